"""Repair, modes and dependencies. In the samples, § marks where a message points."""

import pytest

from reliamc.behaviours import CommonCause, Crew, Induces, LoadSharing, Renewal, Standby
from reliamc.errors import ModelError
from reliamc.formats.loading import loads
from reliamc.model.distributions import Demand, Fixed
from reliamc.report.outcomes import Valid

TIMED = """components:
  A: {life: {exponential: {rate: 1}}, count: 2}
  W: {life: {weibull: {shape: 2, scale: 1}}, count: 2}
  R: {life: {weibull: {shape: 2, scale: 1}}, repair: {fixed: 1}, count: 2}
  M: {count: 2, modes: {x: {life: {fixed: 5}, repair: {fixed: 1}}, y: {life: {fixed: 5}}}}
  Z: {life: {fixed: 0}}
  P: {probability: 0.1}
blocks: {all: {series: [A, W, R, M, Z, P]}}
diagram: all
"""
STEPS = "components: {A: {probability: 0.2, count: 3}}\ndiagram: {parallel: [A]}\n"


def rules(*entries, model=TIMED):
    return model + "dependencies:\n" + "".join(f"  - {entry}\n" for entry in entries)


def component(body, diagram="A"):
    return f"components:\n  A: {body}\ndiagram: {diagram}\n"


def place(text):
    before = text[: text.index("§")].split("\n")
    return f"m.yaml:{len(before)}:{len(before[-1]) + 1}: "


def read(text):
    return loads(text.replace("§", ""), "m.yaml")


def test_modes_follow_their_component_and_share_its_repair():
    system = read(
        """components:
          A: {count: 2, repair: {fixed: 1}, modes: {x: {life: {fixed: 5}}, y: {probability: 0.1, repair: {fixed: 2}}}}
          B: {modes: {x: {life: {fixed: 6}, repair: {fixed: 3}}, y: {life: {fixed: 7}, repair: {fixed: 3}}}}
          C: {modes: {x: {life: {fixed: 8}, repair: {fixed: 4}}, y: {life: {fixed: 9}}}}
        \ndiagram: {series: [A.y, B, C.x]}"""
    )
    assert [(each.name, each.life, each.repair, each.mode_of) for each in system.components[3:]] == [
        ("A2", Demand(0), Fixed(1), None),
        ("A2.x", Fixed(5), Fixed(1), 3),
        ("A2.y", Demand(0.1), Fixed(2), 3),
        ("B", Demand(0), Fixed(3), None),
        ("B.x", Fixed(6), Fixed(3), 6),
        ("B.y", Fixed(7), Fixed(3), 6),
        ("C", Demand(0), None, None),
        ("C.x", Fixed(8), Fixed(4), 9),
        ("C.y", Fixed(9), None, 9),
    ]
    assert sorted(system.structure.support) == [2, 5, 6, 10]
    assert Valid.of(system).components == 4
    assert ["drawn only once" in warning for warning in system.warnings] == [True]


def test_each_kind_of_dependency():
    text = rules(
        "induces: {cause: M.x, fails: [M2.y, A1], probability: 0, chain: no}",
        "induces: {cause: A, fails: A}",
        "common_cause: {members: W, beta: 0.1}",
        "load_sharing: {members: [A2, A1], factors: [0, 2]}",
        "Standby: {members: [A, M], active: 2, dormant: 0.5}",
        "crew: {members: M, size: 1}",
        "renewal: {members: [W, A1], every: 0.5}",
    )
    assert read(text).dependencies == (
        Induces((7, 10), (11, 0), 0.0, chain=False),
        Induces((0, 1), (0, 1)),
        CommonCause((2, 3), 0.1),
        LoadSharing((1, 0), (0.0, 2.0)),
        Standby((0, 1, 6, 9), 2, 0.5),
        Crew((6, 9), 1),
        Renewal((2, 3, 0), 0.5),
    )


MISTAKES = [
    (component("{life: {fixed: 1}, repair: {fixed: §-1}}"), "a repair time cannot be negative"),
    (component("{life: §{fixed: 0}, repair: {fixed: 1}}"), "fail for ever"),
    (component("{repair: {fixed: 1}, modes: {x: {life: §{fixed: 0}}}}"), "fail for ever"),
    (component("{probability: 0.1, §repair: {fixed: 1}}"), "no component has a 'life'"),
    (component("{life: §3, repair: {fixed: 1}}"), "two readings"),
    (component("{modes: §[x]}", "A.x"), "must be a map"),
    (component("{count: §many, modes: {x: {probability: 0.1}}}", "A2.x"), "must be a number"),
    (component("{count: §60000, modes: {x: {probability: 0.1}}}", "A2.x"), "more than 100,000"),
    (component("{modes: {wear: {probability: 0.1}}}", "§A.waer"), "did you mean 'A.wear'"),
    (component("{probability: 0.1}", "§A.x"), "'A' has no modes"),
    (component("{count: 2, modes: {x: {probability: 0.1}}}", "§A.x"), "such as 'A1.x'"),
    (component("{modes: {x: {probability: 0.1}}}\n  §A.x: {probability: 0.1}"), "both a component and a mode"),
    ("components: {A: {modes: {x: {life: {fixed: 1}}}}}\nfault_tree: {§not: A}", "'not' is only for"),
    (rules("§stanby: {members: A}"), "did you mean 'standby'"),
    (rules("§standby"), "must be a map"),
    (rules("standby: {members: [A, §A2]}"), "'A2' is in this list twice"),
    (rules("standby: {members: §all}"), "is a block"),
    (rules("standby: {members: A, active: §3}"), "between 1 and 2"),
    (rules("standby: {members: A, dormant: §-1}"), "at least 0"),
    (rules("standby: {members: §M, start_failure: 0.1}"), "unclear which follows a failure to start"),
    (rules("standby: {members: A}", "standby: {members: [W, §A]}"), "its role"),
    (rules("crew: {members: R, size: 1}", "crew: {members: §R1, size: 1}"), "its repairer"),
    (rules("§crew: {members: A, size: 1}"), "nothing to repair"),
    (rules("crew: {members: §M.x, size: 1}"), "acts on whole components"),
    (rules("induces: {cause: [M1, §M.x], fails: A}"), "both 'M1' and its mode 'M1.x'"),
    (rules("induces: {cause: A, fails: §M}"), "unclear which follows an induced failure"),
    (rules("common_cause: {members: A, beta: 0.1}", "common_cause: {members: §A, beta: 0.2}"), "its share"),
    (rules("common_cause: {members: [A, §W], beta: 0.1}"), "different distributions"),
    (rules("common_cause: {members: §A1, beta: 0.1}"), "at least 2 members"),
    (rules("common_cause: {members: §M, beta: 0.1}"), "such as 'M.x'"),
    (rules("§common_cause: {members: R, beta: 0.1}"), "'R1' is repaired on its own"),
    (rules("§common_cause: {members: M.y, beta: 0.1}"), "'M1' is repaired on its own"),
    (rules("§common_cause: {members: W, beta: 0.1}", "renewal: {members: W1, every: 1}"), "only some"),
    (
        rules(
            "common_cause: {members: [A.x, §A.y], beta: 0.1}",
            model=component("{modes: {x: {probability: 0.1}, y: {probability: 0.1}}}"),
        ),
        "modes of one component",
    ),
    (rules("load_sharing: {members: A, factors: [2, §-1]}"), "at least 0"),
    (rules("renewal: §{members: A}"), "needs 'every' or 'when_failed'"),
    (rules("renewal: {members: A, when_failed: §3}"), "between 1 and 2"),
    (rules("renewal: {members: §Z, every: 1}"), "fail for ever"),
    (rules("§standby: {members: A}", model=STEPS), "no component has a 'life'"),
    (rules("§crew: {members: A, size: 1}", model=STEPS), "no component has a 'life'"),
    (rules("renewal: {members: A, every: §1.5}", model=STEPS), "whole number of steps"),
    (rules("load_sharing: {members: A, factors: §[2, 6]}", model=STEPS), "to 1.2,"),
    (
        rules("load_sharing: {members: A, factors: [2]}", "load_sharing: {members: A, factors: §[3]}", model=STEPS),
        "to 1.2,",
    ),
]


@pytest.mark.parametrize(("text", "words"), MISTAKES, ids=[words for _, words in MISTAKES])
def test_one_mistake_gives_one_message_at_its_place(text, words):
    with pytest.raises(ModelError) as caught:
        read(text)
    [problem] = map(str, caught.value.problems)
    assert problem.startswith(place(text))
    assert words in problem


def test_all_mistakes_come_at_once():
    text = rules("crew: {members: A, size: 0}", "standby: {members: B}", "common_cause: {members: R, beta: 2}")
    with pytest.raises(ModelError) as caught:
        read(text)
    assert [problem.line for problem in caught.value.problems] == [11, 11, 12, 13, 13]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (rules("renewal: {members: [A, §P], every: 1}"), "drawn only at time 0"),
        (rules("§load_sharing: {members: A, factors: [5]}", model=STEPS), "no effect"),
    ],
)
def test_warnings(text, words):
    [warning] = read(text).warnings
    assert warning.startswith(place(text))
    assert words in warning


@pytest.mark.parametrize(
    ("entries", "unused"),
    [
        (["induces: {cause: A3, fails: A2}", "induces: {cause: A2, fails: A1.x}"], None),
        (["standby: {members: [A2, A1]}"], "component 'A3' is"),
        (["renewal: {members: A, when_failed: 2}"], None),
        (["renewal: {members: A, every: 2}"], "components 'A2' and 'A3' are"),
        (["induces: {cause: A1, fails: A2}", "induces: {cause: A3, fails: A2}"], "components 'A2' and 'A3' are"),
    ],
)
def test_a_component_is_used_if_it_influences_the_structure(entries, unused):
    warnings = read(rules(*entries, model=component("{count: 3, modes: {x: {life: {fixed: 1}}}}", "A1"))).warnings
    assert warnings == ((f"m.yaml:2:3: {unused} not used in the structure",) if unused else ())


def test_load_sharing_of_one_member_in_steps_is_a_clear_error():
    text = "components: {C: {probability: 0.1}}\ndependencies: [{load_sharing: {members: C, factors: [2]}}]\ndiagram: C"
    with pytest.raises(ModelError, match="load_sharing"):
        loads(text)
