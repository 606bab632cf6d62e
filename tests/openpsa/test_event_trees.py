import math
import random
from dataclasses import replace

import pytest
from mef_text import (
    TIME,
    A,
    B,
    C,
    collect,
    define,
    end,
    event_tree,
    fork,
    initiator,
    plant,
    ref,
    refusal,
    set_house,
    split,
    tag,
)

import reliamc

OK, BAD = end("ok"), end("bad")
P, H = ref("parameter", "p"), ref("house-event", "H")
RANDOM_TREES = 8


def chances(text, at=None, **options):
    model = reliamc.loads(text, **options)
    return {name: reliamc.exact(model.outcome(name), at=at).estimate for name in model.outcomes}


def one_tree(start, *more, **values):
    return plant(initiator(), event_tree(start), *more, **values)


def warned(text, words, **options):
    return any(words in warning for warning in reliamc.loads(text, **options).warnings)


def weighted(barrier, **paths):
    return fork(barrier, **{state: tag("collect-expression", share) + then for state, (share, then) in paths.items()})


def parameter(name, value):
    return tag("model-data", define("parameter", name, value))


def test_barriers_that_share_an_event():
    first, second = tag("or", A, B), tag("or", A, C)
    tree = split("F", first, split("G", second, OK, end("harm")), split("G", second, end("harm"), BAD))
    ok, bad = 0.9 * 0.75 * 0.6, 0.1 + 0.9 * 0.25 * 0.4
    assert chances(one_tree(tree)) == pytest.approx({"ok": ok, "harm": 1 - ok - bad, "bad": bad})
    assert reliamc.exact(reliamc.loads(one_tree(tree), top="bad")).estimate == pytest.approx(bad)


def random_model(rng, by_formulas):
    """Return two linked trees with named branches, rules, conditions and house events."""

    def formula():
        return rng.choice([A, B, C, ref("gate", "G1"), ref("gate", "G2"), tag("or", *rng.sample([A, B, C], 2))])

    def branch(barriers, ends, asked=()):
        if not barriers or (asked and rng.random() < 0.2):
            return rng.choice(ends)
        paths, states = {}, ["a", "b"] if by_formulas else ["a", "b", "c"][: rng.randint(2, 3)]
        shares = [rng.randint(1, 9) for _ in states]
        total, failed = sum(shares) + rng.choice([0, 0, 3]), formula()
        for state, share in zip(states, shares, strict=True):
            if by_formulas:
                test = ref("test-functional-event", rng.choice([*asked, barriers[0]]), state="a")
                extras = ["", set_house("H", rng.random() < 0.5), ref("rule", "R"), tag("if", test, set_house("K"))]
                negated = failed if failed.startswith("<or") else tag("not", failed)
                own = rng.choice(extras) + collect(failed if state == "b" else negated)
            else:
                own = collect(share / total) + rng.choice(["", "", ref("rule", "R")])
            paths[state] = own + branch(barriers[1:], ends, (*asked, barriers[0]))
        return fork(barriers[0], **paths)

    rule = tag("block", set_house("K", False), collect(formula())) if by_formulas else collect(0.5)
    gates = [
        define("gate", "G1", tag("or", tag("and", H, A), B)),
        define("gate", "G2", tag("or", tag("and", ref("gate", "G1"), ref("house-event", "K")), C)),
        define("house-event", "H", tag("constant", value="true")),
        define("house-event", "K"),
    ]
    link = define("sequence", "link", ref("event-tree", "Later"))
    named = define("branch", "N", branch(["F4"], [OK, BAD]))
    first = event_tree(branch(["F1", "F2", "F3"], [OK, BAD, end("link"), ref("branch", "N")]), link, named)
    later = event_tree(branch(["L1", "L2"], [end("late"), end("lost")]), name="Later")
    return plant(initiator(), first, later, define("rule", "R", rule), define("fault-tree", "FT", *gates))


@pytest.mark.parametrize("by_formulas", [True, False])
@pytest.mark.parametrize("seed", range(RANDOM_TREES))
def test_scram_agrees_on_random_trees(seed, by_formulas, scram_sequences, tmp_path):
    (path := tmp_path / "m.xml").write_text(text := random_model(random.Random(seed), by_formulas))
    assert chances(text) == scram_sequences(path)


def test_shares_add_up_among_the_paths_to_one_outcome():
    tree = weighted("F", a=(0.2, split("G", A, OK, BAD)), b=(0.3, BAD), c=(0.1, OK))
    assert chances(one_tree(tree)) == pytest.approx({"ok": 0.2 * 0.9 + 0.1, "bad": 0.2 * 0.1 + 0.3})


def test_a_share_counts_for_its_path_when_a_sequence_collects_it():
    ends = [
        define("sequence", name, collect(share), ref("event-tree", "L")) for name, share in (("x", 0.3), ("y", 0.6))
    ]
    text = plant(initiator(), event_tree(fork("F", a=end("x"), b=end("y")), *ends), event_tree(BAD, name="L"))
    assert chances(text) == pytest.approx({"bad": 0.9})


def test_the_larger_of_two_shares_needs_no_event():
    model = reliamc.loads(
        one_tree(weighted("F", works=(0.99, OK), fails=(0.01, split("G", A, OK, BAD)))), outcome="bad"
    )
    assert reliamc.cutsets(model).cut_sets == (("A", "F.fails"),)


@pytest.mark.parametrize("other", [tag("sub", 1, P), tag("exp", tag("mul", -0.01, TIME))])
def test_shares_may_depend_on_the_time(other):
    tree = weighted("F", works=(other, split("G", A, OK, BAD)), fails=(P, BAD))
    text, kept = one_tree(tree, parameter("p", tag("exponential", 0.01, TIME))), math.exp(-0.5)
    assert chances(text, at=50) == pytest.approx({"ok": kept * 0.9, "bad": 1 - kept * 0.9})


def test_shares_that_come_to_exceed_1_are_refused_then():
    text = one_tree(weighted("F", a=(0.7, BAD), b=(tag("exponential", 0.01, TIME), BAD)))
    assert chances(text, at=10) == pytest.approx({"bad": 1.7 - math.exp(-0.1)})
    with pytest.raises(reliamc.ReliamcError, match="between 0 and 1"):
        chances(text, at=100)


def test_shares_may_be_uncertain():
    tree = weighted("F", works=(tag("sub", 1, P), OK), fails=(P, weighted("G", works=(0.5, OK), fails=(P, BAD))))
    model = reliamc.loads(one_tree(tree, parameter("p", tag("uniform-deviate", 0, 0.4))), outcome="bad")
    found = reliamc.uncertainty(model, seed=1, workers=1)
    assert abs(found.estimate - 0.4**2 / 3) < 4 * found.rmse + 1e-9


def test_shares_over_1():
    assert chances(text := one_tree(weighted("F", a=(1, OK), b=(0.2, BAD)))) == pytest.approx({"ok": 1, "bad": 0.2})
    assert warned(text, "add up to 1.2")
    text = one_tree(weighted("F", a=(1, split("G", A, OK, BAD)), b=(0.001, BAD)))
    assert chances(text)["bad"] == pytest.approx(0.999 * 0.1 + 0.001)
    assert warned(text, "'a' gets only what the others leave")


def test_formulas_and_expressions_together():
    tree = fork("F", a=collect(tag("not", A)) + collect(0.9) + BAD, b=collect(A) + collect(0.8) + BAD)
    assert chances(one_tree(tree)) == pytest.approx({"bad": 0.9 * 0.9 + 0.1 * 0.8})


def test_a_success_that_collects_nothing_is_warned_of():
    text = one_tree(fork("F", works=OK, fails=collect(A) + BAD))
    assert chances(text) == pytest.approx({"ok": 1, "bad": 0.1})
    assert warned(text, "the paths at 'F' do not exclude each other")
    assert not warned(one_tree(split("F", A, OK, BAD)), "exclude")


@pytest.mark.parametrize(
    ("own", "before", "frequency"),
    [("", collect(3), 3), (P, "", 2), (P, collect(0.5), 1), (ref("basic-event", "D"), "", 7), ("", "", None)],
)
def test_frequencies(own, before, frequency):
    text = plant(initiator("I", own), event_tree(before + split("F", A, OK, BAD)), parameter("p", 2), D=7)
    assert reliamc.loads(text).events[0].frequency == frequency
    assert chances(text)["bad"] == pytest.approx(0.1)


def test_an_initiating_event_has_occurred_in_the_fault_trees_too():
    tree = event_tree(split("F", tag("and", A, B), OK, BAD))
    assert chances(plant(initiator("I", ref("basic-event", "A")), tree))["bad"] == pytest.approx(0.25)
    by_gate = plant(initiator("I", ref("gate", "G")), tree, define("gate", "G", tag("or", A, C)))
    assert chances(by_gate) == pytest.approx({"bad": 0.025, "ok": 0.46 - 0.025})


def test_a_factor_without_a_fork_is_a_probability():
    assert chances(one_tree(collect(0.3) + BAD)) == pytest.approx({"bad": 0.3})


def two_initiators(*more):
    choice = tag("if", ref("test-initiating-event", "Fire"), set_house("H"))
    tree = event_tree(choice + split("F", tag("or", H, A), OK, split("G", B, end("harm"), BAD)))
    return plant(initiator("Fire"), initiator("Leak"), tree, define("house-event", "H"), *more)


def test_each_initiating_event_flavours_the_tree():
    found = chances(two_initiators())
    assert (found["Fire/bad"], found["Fire/ok"], found["Leak/bad"]) == pytest.approx((0.25, 0, 0.025))
    assert chances(two_initiators(), top="Leak")["bad"] == pytest.approx(0.025)


def test_a_group_gives_its_tree_to_its_members():
    group = define("initiating-event-group", "All", ref("initiating-event", "I"), **{"event-tree": "E"})
    tree = event_tree(tag("if", ref("test-initiating-event", "All"), collect(A)) + BAD)
    assert chances(plant(define("initiating-event", "I"), group, tree)) == pytest.approx({"bad": 0.1})


def test_a_group_of_consequences_is_one_outcome():
    each = [define("consequence", f"c{n}", ref("initiating-event", "Leak"), end(n)) for n in ("harm", "bad")]
    text = two_initiators(
        *each, define("consequence-group", "Loss", ref("consequence", "charm"), ref("consequence", "cbad"))
    )
    assert chances(text, top="Loss") == pytest.approx({"ok": 0.9, "Loss": 0.1})


@pytest.mark.parametrize(
    "setting",
    [
        tag("set-parameter", 0.5, name="p"),
        tag("set-basic-event", 0.5, name="B"),
        tag("set-gate", tag("or", ref("event", "D")), name="G"),
    ],
)
def test_settings_hold_from_their_place_on(setting):
    later = split("F2", ref("gate", "G"), OK, BAD)
    text = one_tree(split("F1", A, later, setting + later), define("gate", "G", B), parameter("p", 0.25), B=P, D=0.5)
    assert chances(text)["bad"] == pytest.approx(0.9 * 0.25 + 0.1 * 0.5)


def test_a_parameter_may_test_the_path():
    value = tag("ite", ref("test-functional-event", "F", state="fails"), 0.5, 0.01)
    later = weighted("G", works=(tag("sub", 1, P), OK), fails=(P, BAD))
    assert chances(one_tree(split("F", A, later, later), parameter("p", value)))["bad"] == pytest.approx(0.009 + 0.05)
    assert warned(one_tree(split("F", A, later, later), parameter("p", value.replace("fails", "fail"))), "always false")


def test_lives_are_taken_at_the_mission_time():
    text = one_tree(split("F", A, split("G", B, OK, BAD), OK), A=tag("exponential", 0.1, TIME))
    assert chances(text, at=2)["bad"] == pytest.approx(math.exp(-0.2) * 0.25)


def test_shared_branches_are_walked_once():
    def step(n):
        return define(
            "branch",
            f"N{n}",
            weighted(f"F{n}", a=(0.5, ref("branch", f"N{n + 1}")), b=(0.5, ref("branch", f"N{n + 1}"))),
        )

    tree = event_tree(ref("branch", "N0"), *map(step, range(1100)), define("branch", "N1100", collect(A) + BAD))
    assert reliamc.loads(plant(initiator(), tree)).events[0].path_count == 2**1100


def test_a_tree_needs_no_initiating_event():
    assert chances(plant(event_tree(split("F", A, OK, BAD))))["bad"] == pytest.approx(0.1)


def linked(*instructions):
    return plant(initiator(), event_tree(BAD, define("sequence", "bad", *instructions)), event_tree(OK, name="L"))


GROUP = define(
    "CCF-group",
    "Pair",
    tag("members", ref("basic-event", "X"), ref("basic-event", "Y")),
    tag("distribution", 0.1),
    tag("factor", P),
    model="beta-factor",
)
DOUBLING = [define("rule", f"R{n}", ref("rule", f"R{n + 1}") * 2) for n in range(40)]
REFUSALS = {
    "undefined event-tree 'X'": plant(initiator(tree="X"), event_tree(OK)),
    "undefined branch 'N'": one_tree(ref("branch", "N")),
    "undefined functional-event 'G'": one_tree(split("F", A, OK, BAD)).replace('event="F"', 'event="G"'),
    "undefined house-event 'H'": one_tree(set_house("H") + OK),
    "used as a house-event, but defined as a basic-event": one_tree(set_house("A") + OK),
    "cycle: N -> N": plant(initiator(), event_tree(ref("branch", "N"), define("branch", "N", ref("branch", "N")))),
    "cycle: E -> bad -> E": linked(ref("event-tree", "E")),
    "cycle: R -> R": one_tree(ref("rule", "R") + OK, define("rule", "R", ref("rule", "R"))),
    "cycle: G -> G": one_tree(
        tag("set-gate", tag("or", ref("gate", "G"), B), name="G") + collect(ref("gate", "G")) + OK,
        define("gate", "G", A),
    ),
    "nothing can follow the link": linked(ref("event-tree", "L"), collect(A)),
    "only a <define-sequence> can link": one_tree(ref("event-tree", "L") + OK, event_tree(BAD, name="L")),
    "must end in a <fork>": one_tree(collect(A)),
    "<sequence> is not supported as an instruction": one_tree(OK + BAD),
    "did you mean 'collect-formula'": one_tree(tag("collect-formulas", A) + OK),
    "takes one <initial-state>": plant(initiator(), define("event-tree", "E")),
    "have the state 'works'": one_tree(split("F", A, OK, BAD)).replace('"fails"', '"works"'),
    "comes to 'F' again": one_tree(split("F", A, OK, split("F", B, OK, BAD))),
    "must be a probability, but is 2": one_tree(weighted("F", a=(2, OK))),
    "add up to 1.2, and cannot be added": one_tree(weighted("F", a=(0.6, OK), b=(0.6, OK))),
    "frequency of 'I' is negative": one_tree(collect(-1) + OK),
    "direction 'backward'": one_tree(tag("set-basic-event", 0.5, name="A", direction="backward") + OK),
    "'A' is collected with two probabilities": one_tree(
        split("F", A, OK, tag("set-basic-event", 0.5, name="A") + split("G", A, OK, BAD))
    ),
    "CCF group 'Pair' cannot be set": one_tree(
        tag("set-parameter", 0.5, name="p") + collect(ref("event", "X")) + OK, GROUP, parameter("p", 0.1)
    ),
    "<if> cannot be uncertain or depend on": one_tree(tag("if", tag("gt", TIME, 1), collect(A)) + OK),
    "as an initiating event is not supported": plant(
        initiator("I", ref("consequence-group", "G")), event_tree(OK), define("consequence-group", "G")
    ),
    "takes more than 1,000 steps": one_tree(ref("rule", "R0") + OK, *DOUBLING, define("rule", "R40")),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(message, monkeypatch):
    monkeypatch.setattr("reliamc.formats.openpsa.instructions.MAX_STEPS", 1000)
    assert message in refusal(REFUSALS[message])


def test_a_linked_tree_has_functional_events_of_its_own():
    halved = tag("if", ref("test-functional-event", "G", state="fails"), collect(0.5))
    link = define("sequence", "on", ref("event-tree", "L"))
    first = event_tree(split("F", A, OK, split("G", B, OK, end("on"))), link)
    text = plant(initiator(), first, event_tree(halved + split("F", C, OK, BAD), name="L"))
    assert reliamc.loads(text).events[0].barriers == ("E.F", "G", "L.F")
    assert chances(text)["bad"] == pytest.approx(0.1 * 0.25 * 0.4)


@pytest.mark.parametrize(
    ("unit", "time_unit"), [({}, None), ({"unit": "years-1"}, None), ({"unit": "hours-1"}, "hours")]
)
def test_a_frequency_is_hourly_only_if_the_file_says_so(unit, time_unit, tmp_path):
    numbers = define("parameter", "p", 0.01, **unit), define("parameter", "rate", 1e-3, unit="hours-1")
    life = tag("exponential", ref("parameter", "rate"), TIME)
    (path := tmp_path / "m.xml").write_text(
        plant(initiator("I", P), event_tree(split("F", A, OK, BAD)), *numbers, A=life)
    )
    for model in (reliamc.load(path), *(reliamc.loads(reliamc.convert(path, to=to).text) for to in ("yaml", "xml"))):
        assert (model.time_unit, model.events[0].frequency) == (time_unit, 0.01)


@pytest.mark.parametrize(
    ("factors", "time_unit"),
    [([P, 0.5], "hours"), ([P, 8760], None), ([tag("mul", P, 8760)], None), ([tag("exponential", P, 8760)], None)],
)
def test_a_formula_over_an_hourly_rate_need_not_be_hourly(factors, time_unit):
    start = "".join(tag("collect-expression", each) for each in factors) + split("F", A, OK, BAD)
    text = plant(initiator(), event_tree(start), define("parameter", "p", 1e-5, unit="hours-1"))
    assert reliamc.loads(text).time_unit == time_unit


@pytest.mark.parametrize("share", [0.6, tag("uniform-deviate", 0.5, 0.7), tag("mul", 0.06, TIME)])
def test_paths_with_the_same_formula_add_up(share):
    paths = {
        "works": collect(tag("not", A)) + collect(0.9) + BAD,
        "early": collect(A) + tag("collect-expression", share) + BAD,
        "late": collect(A) + collect(0.3) + BAD,
    }
    result = reliamc.exact(reliamc.loads(plant(initiator(), event_tree(fork("F", **paths))), outcome="bad"), at=10)
    assert result.estimate == pytest.approx(0.9 * 0.9 + 0.1 * (0.6 + 0.3))
    assert not any("hold together" in each for each in result.warnings)


@pytest.mark.parametrize(("other", "overlaps"), [(B, True), (tag("nor", A, B), False)])
def test_weighted_paths_whose_formulas_overlap_are_warned_of(other, overlaps):
    start = fork("F", one=collect(A) + collect(0.7) + BAD, two=collect(other) + collect(0.6) + BAD)
    assert (
        any("hold together" in each for each in reliamc.loads(plant(initiator(), event_tree(start))).warnings)
        == overlaps
    )


@pytest.mark.parametrize("method", [reliamc.exact, reliamc.cutsets, reliamc.importance])
@pytest.mark.parametrize("quantity", [None, "unavailability"])
@pytest.mark.parametrize("top", ["bad", "G"])
def test_a_mission_time_may_be_given_where_nothing_depends_on_it(method, quantity, top):
    text = plant(initiator(), event_tree(split("F", ref("gate", "G"), OK, BAD)), define("gate", "G", tag("and", A, B)))
    model = reliamc.loads(text, top=top)
    found, plain = method(model, at="1y", quantity=quantity), method(model)
    assert replace(found, notes=(), seconds=0) == replace(plain, notes=(), seconds=0)
    assert ["--at changes nothing" in each for each in found.notes if each not in plain.notes] == [True]
    with pytest.raises(reliamc.OptionError):
        method(model, at=-1)


def test_a_tree_without_any_event():
    assert reliamc.sequences(reliamc.loads(tag("opsa-mef", event_tree(OK)))).outcomes["ok"]["probability"].estimate == 1
