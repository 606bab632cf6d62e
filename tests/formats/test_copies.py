"""A counted block is the same model as its copies written out."""

import pytest

from reliamc import ModelError, convert, exact, load, loads

PARTS = "components: {pump: {probability: 0.1}, motor: {probability: 0.2}, bus: {probability: 0.05}}\n"
TRAINS = "\ndiagram: {parallel: [train]}"
TRAIN = 1 - 0.9 * 0.8


def names(system, nodes):
    return [system.components[node].name for node in nodes]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("blocks: {train: {series: [pump, motor, bus], count: 3}}" + TRAINS, (1 - 0.9 * 0.8 * 0.95) ** 3),
        ("blocks: {train: {series: [pump, motor, bus], count: 3, shared: [bus]}}" + TRAINS, 0.05 + 0.95 * TRAIN**3),
        (
            "blocks: {train: {series: [pump, drive], count: 2, shared: [bus]}, drive: {series: [motor, bus]}}" + TRAINS,
            0.05 + 0.95 * TRAIN**2,
        ),
        (
            "blocks: {train: {series: [pump, drive], count: 2, shared: [drive]}, drive: {series: [motor, bus]}}"
            + TRAINS,
            1 - 0.8 * 0.95 * (1 - 0.1**2),
        ),
        (
            "blocks: {train: {series: [pump, drive], count: 2}, drive: {series: [motor, bus], count: 2, shared: [bus]}}"
            + TRAINS,
            0.05 + 0.95 * TRAIN**2,
        ),
        (
            "blocks: {train: {network: {from: bus, to: t, links: [[bus, pump], [pump, t, motor]]}, count: 2}}" + TRAINS,
            (1 - 0.9 * 0.8 * 0.95) ** 2,
        ),
        (
            "gates: {train: {or: [pump, motor], count: 3}}\nfault_tree: {or: [bus, {at_least: {k: 2, of: [train]}}]}",
            0.05 + 0.95 * (3 * TRAIN**2 - 2 * TRAIN**3),
        ),
    ],
)
def test_the_probability_of_copies(text, expected, tmp_path):
    path = tmp_path / "m.yaml"
    path.write_text(PARTS + text)
    assert load(path).warnings == ()
    assert exact(load(path)).estimate == pytest.approx(expected)
    assert exact(loads(convert(path).text)).estimate == pytest.approx(expected)


def test_copies_are_numbered_alike_and_counted_members_are_dealt_out():
    system = loads("""
        components:
          pump: {modes: {leak: {probability: 0.1}, stop: {probability: 0.1}}}
          motor: {probability: 0.2, count: 2}
        blocks: {train: {series: [pump.leak, motor], count: 2}}
        dependencies: [{common_cause: {members: [motor], beta: 0.1}}]
        diagram: {parallel: [train1, train2]}
    """)
    assert list(system.blocks) == ["train", "train1", "train2"]
    assert names(system, system.blocks["train2"]) == ["pump2.leak", "motor2"]
    assert names(system, system.blocks["train"]) == ["pump1.leak", "pump2.leak", "motor1", "motor2"]


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ("train: {series: [pump, fan], count: 3}", "'fan' has a count of 2 of its own, which cannot be dealt out"),
        ("train: {series: [pump], count: 3}, b: {series: [pump], count: 2}", "has a count of 3 from 'train'"),
        ("train: {series: [pump, fan1], count: 2}", "'fan1' is a copy of 'fan', so 'train' cannot copy it"),
        ("train: {series: [pump], count: 2, shared: [fan]}", "'fan' is not among the names"),
        ("train: {series: [pump], count: 2, shared: [pmup]}", "unknown name 'pmup'"),
        ("train: {series: [pump], shared: [pump]}", "'shared' goes with 'count'"),
        ("train: {series: [{series: [pump], count: 2}]}", "copies need a name"),
        ("train: {series: [pump], count: 0}", "'count' must be a whole number"),
        ("train: {series: [pump], count: 1e9}", "more than 1,000,000 inputs"),
        ("train: {series: [pump, train], count: 1}", "form a cycle"),
        ("train: {series: [pump], count: 2}, train2: fan1", "'train2' is both"),
        ("train: {series: [pump], count: 2, shared: [pump]}, b: {series: [pump], count: 2}", "but copied with 'b'"),
    ],
)
def test_mistakes(blocks, message):
    parts = "components: {pump: {probability: 0.1}, fan: {probability: 0.1, count: 2}}"
    with pytest.raises(ModelError) as caught:
        loads(f"{parts}\nblocks: {{{blocks}}}{TRAINS}")
    [problem] = caught.value.problems
    assert message in problem.message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("blocks: {train: {series: [pump, motor, bus], count: 2}}\ndiagram: {series: [bus, train]}", "all its copies"),
        (
            "blocks: {a: {series: [pump, bus], count: 2}, b: {series: [motor, bus], count: 2}}\n"
            "diagram: {parallel: [a, b]}",
            "their copies hold the same ones",
        ),
    ],
)
def test_a_copy_that_may_not_be_meant_gets_a_warning(text, message):
    [warning] = loads(PARTS + text).warnings
    assert message in warning


@pytest.mark.parametrize(
    ("dependency", "warns"),
    [
        ("standby: {members: [a, b]}", True),
        ("induces: {cause: a, fails: b}", True),
        ("standby: {members: [a1, b1]}", False),
        ("standby: {members: [a]}", False),
        ("crew: {members: [a, b], size: 1}", False),
    ],
)
def test_a_dependency_is_not_copied(dependency, warns):
    part = "{life: {exponential: {mean: 9}}, repair: {fixed: 1}}"
    blocks = "blocks: {train: {parallel: [a, b], count: 2}}"
    system = loads(f"components: {{a: {part}, b: {part}}}\n{blocks}\ndependencies: [{{{dependency}}}]{TRAINS}")
    assert len(system.dependencies) == 1
    assert ["across all copies of 'train'" in warning for warning in system.warnings] == [True] * warns
