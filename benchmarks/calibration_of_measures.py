"""How often the 95% intervals of each quantity, and of each command that gives many values, hold a known answer.

`python benchmarks/calibration_of_measures.py [WORD...]` runs the rows whose label holds any of the words.
"""

import os
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial, reduce
from inspect import signature
from unittest.mock import Mock, patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import known_answers as known
from judging import Judge, as_flags, holds, print_table
from scipy import stats

import reliamc
from reliamc.errors import TooLargeError

REACH = stats.norm.isf(0.025)


@dataclass(frozen=True)
class Row:
    command: str
    model: str
    options: dict
    truths: dict[str, float]
    """By the dotted path of each value in the result. The empty path is the result's own estimate."""
    seeds: int = 50
    route: str = ""
    """Words of the note that names the way of sampling which the row is about."""
    patches: dict[str, object] = field(default_factory=dict)
    """What sends a small model down a route that is meant for large ones."""

    @property
    def label(self) -> str:
        return f"`{self.command}` | {self.model}{f' ({self.route})' * bool(self.route)} | {as_flags(self.options)}"


def one(command: str, model: str, truth: float, seeds: int = 50, **options: object) -> Row:
    return Row(command, model, options | {"rel_eps": options.get("rel_eps", 0.05)}, {"": truth}, seeds)


def of_pair(command: str, quantities: str, at: float | None = None, seeds: int = 50) -> list[Row]:
    model = "reliable crewed pair" if command == "rare" else "crewed pair"
    truths, time = known.answers_of_pair(known.RATES[model], at), {"at": at} if at else {}
    return [one(command, model, truths[name], seeds, quantity=name, **time) for name in quantities.split()]


def under(path: str, truths: dict[str, float], *names: str) -> dict[str, float]:
    return {f"{path}.{name}": truths[name] for name in names or truths}


MEANS, POINTS = "availability frequency mdt mut production pfd pfh", "point-unavailability point-availability"
NO_DIAGRAM = {"reliamc.solvers.rare.mixture.minimal_sets": Mock(side_effect=TooLargeError("too large"))}
TRUNCATED = {
    "reliamc.structure.bounds.TopEvent": Mock(side_effect=TooLargeError("too large")),
    "reliamc.solvers.rare.mixture._SURVIVING": 1,
    "reliamc.structure.truncation.SMALL": 0,
    "reliamc.structure.truncation._GROWTH": 0,
}
OVER_MISSION, IN_LONG_RUN = (known.answers_of_pair(known.RATES["crewed pair"], at) for at in (4, None))
STUDIED = ("availability", "frequency", "mdt", "mut", "production")
LOOSE = {"rel_eps": 0.05}
ROWS = [
    *(row for name in ("mc", "mlmc", "mlqmc") for row in of_pair(name, f"reliability {POINTS} {MEANS}", 4, 100)),
    *of_pair("rare", f"reliability {MEANS}", at=4),
    *(row for name in ("mc", "mlmc", "mlqmc") for row in of_pair(name, "b10 median")),
    *of_pair("mc", MEANS),
    *of_pair("mlmc", "availability mdt"),
    *of_pair("rare", "frequency mdt production"),
    *of_pair("run", "mttf median unavailability"),
    *of_pair("run", "unreliability", at=4),
    one("run", "reliable crewed pair", known.answers_of_pair(1e-3, 4)["pfh"], quantity="pfh", at=4),
    Row("mc", "crewed pair", {"curve": [2]} | LOOSE, {"curve.0": known.PAIR.reliability(2)}),
    Row(
        "compare",
        "crewed pair",
        {"methods": ["mc"], "rel_eps": [0.05]},
        {"methods.mc.runs.0.result": IN_LONG_RUN["mttf"]},
    ),
    one("mc", "maintained by age", known.MAINTAINED["unavailability"], quantity="unavailability"),
    one("mc", "minimal repair, overhauled", known.OVERHAULED_FREQUENCY, quantity="frequency"),
    one("mc", "half restored", known.frequency_when_half_restored(), quantity="frequency"),
    *(
        one(name, "one spare part", known.STOCK.quantities(20)["pfd"], quantity="unavailability", at=20)
        for name in ("mc", "rare")
    ),
    *(
        one(name, "partly tested loop", known.pfd_of_loop(), quantity="pfd", at=known.LOOP_MISSION)
        for name in ("mc", "rare")
    ),
    *(one(name, "alpha factors", known.BY_ALPHA, 100, quantity="probability") for name in ("mc", "rare")),
    one("mc", "alpha factors", 1 - known.BY_ALPHA, 100, quantity="reliability"),
    *(one(name, "Greek letters", known.BY_GREEK_LETTERS, 100, at=1) for name in ("mc", "mlmc", "mlqmc", "rare")),
    one("rare", "three or four of twelve", known.THREE_OR_FOUR, 100, rel_eps=0.01),
    Row("rare", "three of twelve, and a success", LOOSE, {"": known.THREE_AND_SUCCESS}, 50, "a trial run", NO_DIAGRAM),
    Row("rare", "three or four of twelve", LOOSE, {"": known.THREE_OR_FOUR}, 50, "truncated", NO_DIAGRAM | TRUNCATED),
    one("mc", "periodic-test pair", known.MEAN_OF_TESTED_PAIR, quantity="pfd", at=25),
    *(
        one(name, "repaired priority gate", known.PRIORITY.quantities(5)[quantity], quantity=quantity, at=5)
        for name in ("mc", "rare")
        for quantity in ("unreliability", "unavailability")
    ),
    one("mc", "repaired priority gate", known.PRIORITY.mean_life()),
    *(
        Row(name, "priority gate", LOOSE, {"ever_fails": 1 / 3, "mttf_if_fails": 1 / 3 + 1 / 2})
        for name in ("mc", "mlqmc")
    ),
    *(one(name, "correlated lognormals", known.CORRELATED) for name in ("mc", "timevar")),
    Row("study", "crewed pair", {"at": 4} | LOOSE, under("results", OVER_MISSION, *STUDIED, "reliability")),
    Row(
        "study",
        "crewed pair",
        LOOSE,
        under("results", IN_LONG_RUN | {"crew-wait": known.PAIR_DOWN}, *STUDIED, "crew-wait"),
    ),
    Row(
        "study",
        "reliable crewed pair",
        {"at": 4} | LOOSE,
        under("results", known.answers_of_pair(1e-3, 4), *STUDIED) | {"components.P1.downtime_share": 0.5},
    ),
    Row("study", "two in series", {"at": 10} | LOOSE, under("components.A", known.shares_in_series(10))),
    Row("study", "two in series", LOOSE, under("components.A", known.shares_in_series(None))),
    *(
        Row("study", name, {"at": 4} | LOOSE, under("components", known.shares_of_shared_cause(rate, 4)), 100)
        for name, rate in (("a shared cause", 0.5), ("a rare shared cause", 1e-5))
    ),
    Row(
        "study",
        "one long outage",
        {"at": 5} | LOOSE,
        under("percentiles.availability", known.PERCENTILES)
        | under("percentiles.production", known.PERCENTILES, "p10"),
    ),
    Row("study", "maintained by age", LOOSE, under("results", known.MAINTAINED)),
    Row(
        "study",
        "one spare part",
        LOOSE,
        {
            "results.spares-used": known.STOCK.quantities()["frequency"],
            "results.spare-wait": known.STOCK.mean(lambda _, ordered: ordered == 2),
        },
    ),
    Row("study", "partly tested loop", {"at": known.LOOP_MISSION} | LOOSE, known.split_of_loop()),
    Row("importance", "pair and a unit", LOOSE, known.importance_in_pair_and_unit()),
    Row(
        "importance",
        "priority gate and a unit",
        {"at": 1} | LOOSE,
        known.importance_of_first_input(),
        100,
        "solved again",
        {"reliamc.studies.dynamic_tree_importance._Solves._solve_exactly": Mock()},
    ),
    Row(
        "sequences",
        "two barriers",
        {"rel_eps": 0.1},
        {f"outcomes.{name}.probability": truth for name, truth in known.OUTCOMES.items()}
        | {"outcomes.loss.frequency": 0.01 * known.OUTCOMES["loss"]},
    ),
]


def follow(whole: object, path: str) -> object:
    def step(part: object, key: str) -> object:
        return part[int(key)] if key.isdigit() else part[key] if isinstance(part, dict) else getattr(part, key)

    return reduce(step, filter(None, path.split(".")), whole)


def interval_at(result: object, path: str) -> tuple[float, float]:
    """Return a value's interval or, where it has only a standard error, the normal one."""
    if isinstance(result, reliamc.Importance):
        assert result.method == "mc", "it was not sampled"
        middle, error = follow(result.components, path), follow(result.errors, path)
    elif path.startswith("curve"):
        middle, error = follow(result, path).estimate, follow(result, path).std_error
    else:
        assert follow(result, path).method != "exact", f"'{path}' was not sampled"
        return follow(result, path).interval
    return middle - REACH * error, middle + REACH * error


def trial(row: Row, model: reliamc.Model, seed: int) -> dict[str, bool]:
    method = getattr(reliamc, row.command)
    in_process = {"workers": 1} if "workers" in signature(method).parameters else {}
    with ExitStack() as stack:
        for name, value in row.patches.items():
            stack.enter_context(patch(name, value))
        result = method(model, seed=seed, **in_process, **row.options)
    assert not row.route or row.route in " ".join(result.notes), "it took another route"
    return {path: holds(interval_at(result, path), truth) for path, truth in row.truths.items()}


def cells(row: Row, judge: Judge) -> list[object]:
    model = reliamc.loads(known.MODELS[row.model])
    seeds, scores = judge.coverage(row.label, partial(trial, row, model), row.seeds)
    return [seeds, ", ".join(f"`{path}` {score}" if path else str(score) for path, score in scores.items())]


if __name__ == "__main__":
    print_table(__doc__, ["Command", "Model", "Options", "Seeds", "Covered"], ROWS, cells)
