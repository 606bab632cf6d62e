"""A run's merged moments on disk, each set with the design that it was drawn by. Pilots are repeated from the seed.

No samples are ever taken out of the file. docs/long-runs.md describes its formats.
"""

import ast
import hashlib
import json
import math
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from reliamc.errors import CheckpointError, OptionError
from reliamc.files import cause_of, require_writable, when_unlocked, write_atomically
from reliamc.montecarlo.moments import Moments
from reliamc.montecarlo.sampler import Level, Reading, Terms

FORMAT = 2
ANSWER = "answer"
"""The purpose of the samples that estimate what was asked."""
PRE_ESTIMATE = "pre-estimate"

_KIND = "reliamc checkpoint"
_PAUSE_SECONDS = 0.5
_ARRAYS = ("sums", "squares", "low", "high")
_FORMAT_1_SAMPLERS = {"lifetimes", "histories", "cycles", "weighted cycles", "cut-set mixture"}
_FORMAT_1_SAMPLERS |= {"weakened system", "first passage", "hybrid paths"}
"""Those that still draw what they drew for format 1, and so can add to its samples."""


@dataclass(frozen=True, kw_only=True)
class Stage:
    """The samples that one design has drawn for one purpose, with all that it takes to read them."""

    purpose: str
    sampler: str | None
    """Its name and its settings. Format 1 has neither, and of its `terms` only the costs."""
    terms: Terms
    replicates: int
    seed: int
    stream: int = 0
    """It keeps the samples of a later design independent of the earlier ones."""
    target: str
    moments: tuple[Moments | None, ...] = ()
    round: tuple[list[int], list[int]] | None = None
    """The sample sizes at which the round under way began, and at which it ends."""
    finished: bool = False
    superseded: bool = False
    """Whether the method has found these samples wanting, and gone on to others."""

    @property
    def samples(self) -> int:
        return sum(moments.count for moments in self.moments if moments) * self.terms.batch

    def has_design_of(self, fresh: "Stage") -> bool:
        """Tell whether the samples of the fresh stage are just more of the same."""
        if (self.purpose, self.seed) != (fresh.purpose, fresh.seed):
            return False
        if self.sampler is None:
            return (fresh.sampler or "").partition(":")[0] in _FORMAT_1_SAMPLERS and self._has_costs_of(fresh)
        mine, theirs = (
            (each.sampler, each.replicates, [(v.key, v.steps, v.integral is None) for v in each.terms.levels])
            for each in (self, fresh)
        )
        return mine == theirs and math.isclose(self.terms.guess, fresh.terms.guess)

    def made_readable(self, fresh: "Stage") -> "Stage | None":
        """Return it with terms that give an estimate, or None if it has too few samples or too little is known."""
        stage = self
        if self.sampler is None and self._has_costs_of(fresh):
            stage = replace(self, terms=replace(fresh.terms, reading=self.terms.reading, batch=1))
        elif self.sampler is None and (first := next(filter(None, self.moments), None)):
            size = math.sqrt(first.variance[0] + first.mean[0] ** 2)
            unseen = size if size and not fresh.terms.is_binary else fresh.terms.unseen
            stage = replace(
                self,
                terms=replace(
                    fresh.terms, levels=self.terms.levels, unseen=unseen, reading=self.terms.reading, batch=1
                ),
            )
        levels = zip(stage.moments, stage.terms.levels, strict=False)
        return stage if stage.samples and all(moments or level.integral for moments, level in levels) else None

    def _has_costs_of(self, fresh: "Stage") -> bool:
        mine, theirs = ([(f"{v.cost:.6g}", v.integral is None) for v in each.terms.levels] for each in (self, fresh))
        return mine == theirs


class Checkpoint:
    """One file. `model` and `job` say what is run, and `seed` is None if any will do."""

    def __init__(self, path: Path, model: str, job: str, seed: int | None, reading: Reading = Reading.MEAN) -> None:
        """`reading` is how the samples of this job were read in format 1."""
        self._path, self._model, self._job, self.seed = path, digest(model), job, seed
        self._stages: list[Stage] = []
        self._used: set[int] = set()
        self._written = 0.0
        self._failure: str | None = None
        if path.exists():
            self._resume(reading)
        require_writable(path)

    def open(self, fresh: Stage, pooling: bool) -> tuple[int, Stage, list[Stage]]:
        """Return a place for a stage, the stage as far as it has come, and others that estimate the same thing."""
        place = next((i for i, stage in enumerate(self._stages) if stage.has_design_of(fresh)), len(self._stages))
        others = {i: stage for i, stage in enumerate(self._stages) if i != place and stage.purpose == fresh.purpose}
        if place < len(self._stages):
            own = replace(self._stages[place], sampler=fresh.sampler, terms=fresh.terms, replicates=fresh.replicates)
        else:
            own = replace(fresh, stream=max((stage.stream + 1 for stage in others.values()), default=0))
        readable = {i: each for i, stage in others.items() if (each := stage.made_readable(fresh))}
        earlier = {i: stage for i, stage in readable.items() if pooling and not (stage.superseded or own.superseded)}
        self._used.update([place, *earlier])
        return place, own, list(earlier.values())

    def holds_only_others(self, sampler: str) -> bool:
        """Tell whether it holds stages, and none of them is of the design of this name."""
        return bool(self._stages) and not any((each.sampler or "").startswith(sampler) for each in self._stages)

    def keep(self, place: int, stage: Stage, now: bool = False) -> None:
        self._stages[place : place + 1] = [stage]
        if now or time.perf_counter() - self._written > _PAUSE_SECONDS:
            stages = {str(number): _pack(each) for number, each in enumerate(self._stages)}
            state = {"model": self._model, "job": self._job, "seed": self.seed, "stages": stages}
            content = {"kind": _KIND, "format": FORMAT, "sha256": digest(json.dumps(state)), "state": state}
            try:
                # A lock that has outlasted one wait does not hold up every round.
                write_atomically(self._path, json.dumps(content) + "\n", wait=now or not self._failure)
                self._failure = None
            except OptionError as error:  # the samples are worth more than their copy
                self._failure = str(error)
            self._written = time.perf_counter()

    def supersede(self, place: int) -> None:
        self.keep(place, replace(self._stages[place], superseded=True), now=True)

    def warnings(self) -> list[str]:
        """Return warnings about stored samples that the run has had no use for, and about any that are not stored."""
        unused = sum(s.samples for i, s in enumerate(self._stages) if i not in self._used and not s.superseded)
        text = (
            f"{unused:,} samples in the checkpoint do not fit this run, so they are not counted; they stay in the file"
        )
        unsaved = f"the checkpoint lacks the latest samples, but this result counts them; {self._failure}"
        return [text] * bool(unused) + [unsaved] * bool(self._failure)

    def _resume(self, reading: Reading) -> None:
        version, state = _read(self._path)
        try:
            packed = list(state["stages"].values())
            self._stages = _from_format_1(packed, state["job"], reading) if version == 1 else list(map(_unpack, packed))
        except (ValueError, LookupError, TypeError, SyntaxError):
            raise _refusal(self._path, "it is damaged, or is no checkpoint") from None
        if state["model"] != self._model:
            raise _refusal(self._path, "the model has changed since it was written")
        if state["job"] != self._job:
            raise _refusal(self._path, f"it belongs to another job ({state['job']})")
        if self.seed not in (None, state["seed"]):
            raise _refusal(self._path, f"it was written with seed {state['seed']}")
        self.seed = state["seed"]


def job_of(path: Path) -> list[str]:
    """Return the words of the job that wrote a checkpoint, command first; none if there is no such file."""
    return str(_read(path)[1]["job"]).split() if path.exists() else []


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _read(path: Path) -> tuple[int, dict[str, Any]]:
    try:
        content = json.loads(when_unlocked(path.read_bytes))
        if content["kind"] == _KIND and content["format"] > FORMAT:
            raise _refusal(path, f"it has format {content['format']}, from a later version of reliamc")
        if content["kind"] != _KIND or content["sha256"] != digest(json.dumps(content["state"])):
            raise ValueError
        return content["format"], content["state"]
    except OSError as error:
        raise _refusal(path, cause_of(error)) from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise _refusal(path, "it is damaged, or is no checkpoint") from None


def _refusal(path: Path, reason: str) -> CheckpointError:
    return CheckpointError(f"cannot resume from the checkpoint {path}: {reason}; it is left as it is")


def _pack(stage: Stage) -> dict[str, Any]:
    terms = stage.terms
    levels = [
        {"key": v.key, "cost": v.cost, "cut_sets": v.cut_sets, "steps": v.steps}
        | {"least_variance": v.least_variance, "integral": v.integral}
        for v in terms.levels
    ]
    design = {"sampler": stage.sampler, "seed": stage.seed, "stream": stage.stream, "replicates": stage.replicates}
    design |= {
        "reading": terms.reading.value,
        "binary": terms.is_binary,
        "weighted": terms.is_weighted,
        "batch": terms.batch,
    }
    moments = [m and {"count": m.count, **{name: getattr(m, name).tolist() for name in _ARRAYS}} for m in stage.moments]
    return {
        "purpose": stage.purpose,
        "design": {**design, "unseen": terms.unseen, "guess": terms.guess, "levels": levels},
        "target": stage.target,
        "round": stage.round,
        "finished": stage.finished,
        "superseded": stage.superseded,
        "moments": moments,
    }


def _unpack(packed: dict[str, Any]) -> Stage:
    design = packed["design"]
    levels = [
        Level(key=v["key"], cost=v["cost"], block=0, cut_sets=v["cut_sets"], steps=v["steps"], integral=integral)
        for v in design["levels"]
        for integral in [None if v["integral"] is None else tuple(v["integral"])]
    ]
    levels = [replace(v, least_variance=w["least_variance"]) for v, w in zip(levels, design["levels"], strict=True)]
    reading = Reading(design["reading"])
    return Stage(
        purpose=packed["purpose"],
        sampler=design["sampler"],
        terms=Terms(
            levels, design["unseen"], reading, design["guess"], design["binary"], design["weighted"], design["batch"]
        ),
        replicates=design["replicates"],
        seed=design["seed"],
        stream=design["stream"],
        target=packed["target"],
        moments=_moments(packed),
        round=packed["round"] and tuple(packed["round"]),
        finished=packed["finished"],
        superseded=packed["superseded"],
    )


def _moments(packed: dict[str, Any]) -> tuple[Moments | None, ...]:
    return tuple(
        m and Moments(m["count"], *(np.array(m[name], dtype=float) for name in _ARRAYS)) for m in packed["moments"]
    )


def _from_format_1(stages: list[dict[str, Any]], job: str, reading: Reading) -> list[Stage]:
    """Work out what format 1 left unsaid. It has the seed, and of each level its cost and whether it is sampled."""
    migrated = []
    for number, packed in enumerate(stages):
        seed, *described = ast.literal_eval(packed["levels"])
        pairs = (text.split() for text in described)
        levels = [
            Level(cost=float(cost), block=0, integral=None if sampled == "True" else ()) for cost, sampled in pairs
        ]
        if job.startswith("timevar") or "Resolution(" in job:
            levels = [replace(level, steps=round(level.cost) - 1) for level in levels]
        purpose = f"run {number}" if job.startswith("fit-lambda") else PRE_ESTIMATE if seed >> 64 else ANSWER
        moments = _moments(packed)
        migrated.append(
            Stage(
                purpose=purpose,
                sampler=None,
                terms=Terms(levels, 0.0, reading),
                replicates=next((each.sums.shape[1] for each in moments if each), 1),
                seed=seed,
                target=packed["target"],
                moments=moments,
                round=packed["round"] and tuple(packed["round"]),
                # Without a round under way it had met its target, unless `--max-samples` had stopped it.
                finished=packed["round"] is None and packed["target"].endswith("None]") and any(moments),
                superseded=purpose == ANSWER and number < len(stages) - 1,  # by a longer warm-up
            )
        )
    return migrated
