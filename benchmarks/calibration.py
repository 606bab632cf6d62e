"""How often the 95% intervals hold a known answer, and how the true error compares with the target.

`python benchmarks/calibration.py [WORD...]` runs the rows whose label holds any of the words.
"""

import json
import math
import os
from dataclasses import dataclass, field
from functools import cache

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from harness import SYSTEMS
from judging import Judge, as_flags, holds, print_table
from scipy import stats

import reliamc


def exponential(rate: float) -> dict:
    return {"exponential": {"rate": rate}}


def system(diagram: object, *dependencies: dict, **components: dict) -> dict:
    return {"components": components, "diagram": diagram} | ({"dependencies": dependencies} if dependencies else {})


def shared_spare(rate: float) -> dict:
    units = {name: {"life": exponential(rate)} for name in "ABS"}
    return {"components": units, "fault_tree": {"and": [{"spare": ["A", "S"]}, {"spare": ["B", "S"]}]}}


def hybrid(failure: str, components: dict, **variables: dict) -> dict:
    return {"kind": "pdmp", "horizon": 100, "components": components, "variables": variables, "failure": failure}


def limit_state(horizon: float, margin: str, **variables: dict) -> dict:
    return {"kind": "limit_state", "horizon": horizon, "variables": variables, "limit_state": margin}


NORMAL = {"normal": {"mean": 0, "sd": 1}}
BREAKS = {"from": "up", "to": "down", "rate": 1e-4}
MODELS = {
    "heavy tail": system({"parallel": ["C"]}, C={"life": {"lognormal": {"mu": 0, "sigma": 1.5}}, "count": 2}),
    "rare corrections": system({"series": ["A", "B"]}, A={"life": exponential(1)}, B={"life": exponential(2e-3)}),
    "repairable pair": system({"parallel": ["C"]}, C={"life": exponential(1), "repair": exponential(3), "count": 2}),
    "one unit": system("C", C={"life": exponential(1), "repair": exponential(4)}),
    "one crew": system(
        {"parallel": ["C"]},
        {"crew": {"members": ["C"], "size": 1}},
        C={"life": exponential(1), "repair": exponential(2), "count": 2},
    ),
    "reliable 2-of-3": system(
        {"k_of_n": {"k": 2, "of": ["C"]}}, C={"life": exponential(1e-6), "repair": exponential(0.1), "count": 3}
    ),
    "unlike cut sets": system(
        {"series": ["A", {"k_of_n": {"k": 3, "of": ["B"]}}]},
        A={"probability": 1e-3},
        B={"probability": 0.06, "count": 6},
    ),
    "behind a long job": system(
        {"parallel": ["P"]},
        {"crew": {"members": ["P", "T"], "size": 1}},
        P={"life": exponential(1e-5), "repair": exponential(0.5), "count": 2},
        T={"life": exponential(2e-6), "repair": exponential(5e-4)},
    ),
    "outlasted battery": system(
        {"series": [{"parallel": ["G", "B"]}, "X"]},
        {"standby": {"members": ["G", "B"]}},
        G={"life": exponential(1 / 4380), "repair": exponential(3)},
        B={"life": {"fixed": 4}, "repair": {"fixed": 0}},
        X={"life": exponential(1e-9)},
    ),
    "drifting tests": system(
        {"parallel": ["V"]},
        *({"renewal": {"members": name, "every": every}} for name, every in (("V1", 8760), ("V2", 8736))),
        V={"life": exponential(2e-5), "count": 2},
    ),
    "drained battery": system(
        {"series": ["X", {"parallel": ["G", "B"]}]},
        {"load_sharing": {"members": ["G", "B"], "factors": [10000]}},
        G={"life": exponential(1e-3), "repair": {"fixed": 1}},
        B={"life": {"fixed": 85000}},
        X={"life": exponential(1e-9)},
    ),
    "cold pair": system(
        {"parallel": ["P"]},
        {"standby": {"members": ["P"]}},
        {"crew": {"members": ["P"], "size": 1}},
        P={"life": exponential(1e-5), "repair": {"fixed": 8}, "count": 2},
    ),
    "two stages, one crew": system(
        {"series": [{"parallel": ["P"]}, {"parallel": ["Q"]}]},
        {"crew": {"members": ["P", "Q"], "size": 1}},
        P={"life": exponential(0.01), "repair": exponential(1), "count": 2},
        Q={"life": exponential(0.02), "repair": exponential(2), "count": 3},
    ),
    "shared cold spare": shared_spare(1),
    "reliable shared spare": shared_spare(1e-10),
    "brief load": limit_state(50, "5 - u - where(t/50 > 0.24 and t/50 < 0.2404, 2 + v, 0)", u=NORMAL, v=NORMAL),
    "load at a random time": limit_state(
        50, "6 - u - where(abs(t - w) < 0.005, 2, 0)", u=NORMAL, w={"uniform": {"low": 1, "high": 49}}
    ),
    "Slepian process": {
        "kind": "limit_state",
        "horizon": 1,
        "processes": {"Z": {"mean": 0, "sd": 1, "correlation": "max(0, 1 - lag)"}},
        "limit_state": "3.5 - Z",
    },
    "overrunning service": hybrid(
        "drained > 2.5 or pump.failed == 1",
        {
            "pump": {
                "states": ["running", "service", "failed"],
                "faulty": ["failed"],
                "transitions": [
                    {"from": "running", "to": "service", "rate": 0.02},
                    {"from": "service", "to": "running", "rate": 0.8},
                    {"from": ["running", "service"], "to": "failed", "rate": 1e-9},
                ],
            }
        },
        drained={"initial": 0, "derivative": "0.1 * pump.service"},
    ),
    "two regions": {"kind": "limit_state", "variables": {"u": NORMAL}, "limit_state": "3.5 - abs(u)"},
    "ring": {"kind": "limit_state", "variables": {"u": NORMAL, "v": NORMAL}, "limit_state": "25 - u**2 - v**2"},
    # Z(t) = U cos t + V sin t, so over a whole turn its maximum is a Rayleigh variable.
    "turning load": {
        "kind": "limit_state",
        "horizon": 2 * math.pi,
        "processes": {"Z": {"mean": 0, "sd": 1, "correlation": "cos(lag)"}},
        "limit_state": "3 - Z",
    },
    "draining tank": hybrid(
        "level < 1",
        {"pump": {"count": 2, "states": ["up", "down"], "transitions": [BREAKS]}},
        level={"initial": 4, "derivative": "-0.1 * sqrt(level) * (pump.down == 2)"},
    ),
    "spare on demand": hybrid(
        "spare.down",
        {
            "main": {"states": ["up", "down"], "transitions": [BREAKS]},
            "spare": {
                "states": ["up", "running", "down"],
                "faulty": ["down"],
                "transitions": [{"from": "up", "to": {"running": 0.999, "down": 0.001}, "when": "main.down"}],
            },
        },
    ),
}
_BELOW, _DENSITY = stats.norm.cdf(3.5), stats.norm.pdf(3.5)
CLOSED_FORMS = {
    "outlasted battery": 2 * math.exp(-12) + 8760e-9,  # to first order, which is right to 0.1%
    "drained battery": stats.poisson.sf(8, 0.9916) + 1e-6,  # it is flat in the ninth outage
    "one unit": 0.25,
    "shared cold spare": 1 / 2 + 1 / 2 + 1,
    "reliable shared spare": 2 * 2 * 1e-30 / 6,  # to first order
    "cold pair": (8e-5 + math.expm1(-8e-5)) / (8e-5 + math.exp(-8e-5)),  # the M/D/1/2 queue
    "brief load": stats.norm.sf(3 / math.sqrt(2)),
    "load at a random time": stats.norm.sf(4),
    "Slepian process": 1 - _BELOW**2 + _DENSITY * (3.5 * _BELOW + _DENSITY),  # Slepian 1961
    "overrunning service": stats.skellam.sf(0, 1.5, 20) + 1e-7,
    "two regions": 2 * stats.norm.sf(3.5),
    "ring": math.exp(-12.5),
    "turning load": math.exp(-4.5),
    "draining tank": math.expm1(-80e-4) ** 2,
    "spare on demand": -math.expm1(-100e-4) * 1e-3,
}


@dataclass(frozen=True)
class Row:
    command: str
    model: str
    options: dict = field(default_factory=dict)
    published: bool = False
    """Whether to run the `--textbook` form as well."""
    seeds: int = 400
    """Fewer where a run is slow."""

    @property
    def label(self) -> str:
        return f"`{self.command}` | {self.model} | {as_flags(self.options)}"


LIVES = [
    ("firealarm", {"rel_eps": 1e-3}, True),
    ("firealarm", {"at": 2, "rel_eps": 0.05}, False),
    ("heavy tail", {"rel_eps": 0.02}, True),
    ("rare corrections", {"rel_eps": 5e-4}, False),
]
ROWS = [
    *(Row("mc", *case[:2]) for case in LIVES[:3]),
    Row("mc", "firealarm", {"at": 1, "rel_eps": 0.3}),
    Row("mc", "repairable pair", {"rel_eps": 0.02}, seeds=200),
    Row("mc", "one crew", {"quantity": "unavailability", "rel_eps": 6e-3}, seeds=200),
    Row("mc", "drifting tests", {"quantity": "unavailability", "rel_eps": 0.05}, seeds=100),
    Row("mc", "repairable pair", {"of": "1+1000*(T<0.05)", "rel_eps": 0.05}, seeds=100),
    Row("mc", "repairable pair", {"quantity": "b10", "rel_eps": 0.03}, seeds=200),
    Row("mc", "one unit", {"quantity": "mdt", "rel_eps": 0.005}, seeds=100),
    Row("mc", "renewal-parallel", {"rel_eps": 0.03}),
    *(
        Row(command, name, options, published, seeds=200)
        for command in ("mlmc", "mlqmc")
        for name, options, published in LIVES
    ),
    *(Row(command, "firealarm", {"eps": eps}, seeds=200) for command, eps in (("mlmc", 0.1), ("mlqmc", 4e-4))),
    Row("mlqmc", "repairable pair", {"rel_eps": 0.01}, seeds=100),
    Row("mlmc", "two stages, one crew", {"quantity": "unavailability", "at": 500, "rel_eps": 0.02}, seeds=50),
    Row("mc", "shared cold spare", {"rel_eps": 5e-3}),
    Row("mlqmc", "shared cold spare", {"rel_eps": 5e-4}, seeds=200),
    Row("rare", "unlike cut sets", {"rel_eps": 0.005}),
    Row("rare", "common-cause", {"rel_eps": 0.02}),
    Row("rare", "renewal-parallel", {"rel_eps": 0.02}, seeds=50),
    Row("rare", "reliable 2-of-3", {"at": 1000, "rel_eps": 0.02}, seeds=50),
    Row("rare", "reliable 2-of-3", {"quantity": "mttf", "rel_eps": 0.02}, seeds=50),
    Row("rare", "behind a long job", {"quantity": "mttf", "rel_eps": 0.03}, seeds=50),
    Row("rare", "outlasted battery", {"at": 8760, "rel_eps": 0.03}, seeds=50),
    Row("rare", "drained battery", {"at": 1000, "rel_eps": 0.06}, seeds=50),
    Row("rare", "cold pair", {"quantity": "unavailability", "rel_eps": 0.02}, seeds=50),
    Row("rare", "reliable shared spare", {"at": 1, "rel_eps": 0.003}, seeds=100),
    *(Row("fit-lambda", name, {"max_samples": 10**6}, True, seeds=50) for name in ("series6", "common-cause")),
    Row("fit-lambda", "cascade-2oo3", {"max_samples": 40_000}, seeds=50),
    Row("timevar", "two regions", {"rel_eps": 0.03}, seeds=200),
    Row("timevar", "ring", {"rel_eps": 0.05}, seeds=200),
    Row("timevar", "turning load", {"rel_eps": 0.03}, True, seeds=50),
    Row("timevar", "brief load", {"rel_eps": 0.03}, seeds=50),
    Row("timevar", "load at a random time", {"rel_eps": 0.03}, seeds=50),
    Row("timevar", "Slepian process", {"rel_eps": 0.05}, seeds=50),
    Row("mc", "turning load", {"rel_eps": 0.2}, seeds=50),
    Row("pdmp", "draining tank", {"rel_eps": 0.1}, True, seeds=50),
    Row("pdmp", "spare on demand", {"rel_eps": 0.1}, seeds=50),
    Row("pdmp", "overrunning service", {"rel_eps": 0.1}, seeds=50),
]


@cache
def load(name: str) -> reliamc.Model:
    return reliamc.loads(json.dumps(MODELS[name])) if name in MODELS else reliamc.load(SYSTEMS / f"{name}.yaml")


def truth_of(row: Row) -> float:
    question = {name: value for name, value in row.options.items() if name in ("at", "quantity", "of")}
    return CLOSED_FORMS.get(row.model) or reliamc.exact(load(row.model), **question).estimate


def cells_of_form(row: Row, judge: Judge, *, textbook: bool) -> list[object]:
    method, form = getattr(reliamc, row.command.replace("-", "_")), {"textbook": True} if textbook else {}
    truth, estimates, warned = truth_of(row), [], []

    def trial(seed: int) -> dict[str, bool]:
        try:
            result = method(load(row.model), seed=seed, workers=1, **row.options, **form)
        except reliamc.UnsuitableError:  # a refusal is a warning too
            warned.append(True)
            return {"": False}
        estimates.append(result.estimate)
        warned.append(bool(result.warnings))
        return {"": holds(result.interval, truth)}

    seeds, scores = judge.coverage(row.label, trial, row.seeds)
    error = math.sqrt(np.mean((np.array(estimates) - truth) ** 2))
    target = row.options.get("eps") or row.options.get("rel_eps", 0) * truth
    warnings = f" ({np.mean(warned):.0%} warn)" if any(warned) else ""
    return [seeds, f"{scores['']}{warnings}", f"{error / target:.2f}" if target else f"{error / truth:.1%}"]


def cells(row: Row, judge: Judge) -> list[object]:
    """A textbook form is there for comparison, so it is not judged."""
    own = cells_of_form(row, judge, textbook=False)
    return own + (cells_of_form(row, Judge(more_seeds=1), textbook=True)[1:] if row.published else ["", ""])


if __name__ == "__main__":
    HEADER = ["Command", "Model", "Options", "Seeds", "Covered", "Error / eps", "Textbook: covered", "Error / eps"]
    print_table(__doc__, HEADER, ROWS, cells)
