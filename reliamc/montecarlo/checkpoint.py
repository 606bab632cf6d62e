"""A run's merged moments on disk. Pilots are not kept: the seed repeats them."""

import hashlib
import itertools
import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from reliamc.errors import CheckpointError
from reliamc.files import require_writable, write_atomically
from reliamc.montecarlo.moments import Moments

FORMAT = 1
_KIND = "reliamc checkpoint"
_PAUSE_SECONDS = 0.5
_ARRAYS = ("sums", "squares", "low", "high")


@dataclass(frozen=True)
class Stage:
    """Where one driver stands. A method may run several in turn."""

    levels: str
    """What was sampled. Moments of other levels are of no use."""
    target: str
    moments: tuple[Moments | None, ...]
    round: tuple[list[int], list[int]] | None
    """The sample sizes at which the round under way began, and at which it ends."""


class Checkpoint:
    def __init__(self, path: Path, model: str, job: str, seed: int | None) -> None:
        """`model` and `job` describe what is run. `seed` is None if any will do."""
        self._path, self._model, self._job, self.seed = path, digest(model), job, seed
        self._stages: dict[int, Stage] = {}
        self._numbers, self._written = itertools.count(), 0.0
        if path.exists():
            self._resume()
        require_writable(path)

    def next_stage(self) -> tuple[int, Stage | None]:
        number = next(self._numbers)
        return number, self._stages.get(number)

    def keep(self, number: int, stage: Stage, now: bool = False) -> None:
        self._stages[number] = stage
        if now or time.perf_counter() - self._written > _PAUSE_SECONDS:
            stages = {str(key): _pack(each) for key, each in self._stages.items()}
            state = {"model": self._model, "job": self._job, "seed": self.seed, "stages": stages}
            content = {"kind": _KIND, "format": FORMAT, "sha256": digest(json.dumps(state)), "state": state}
            write_atomically(self._path, json.dumps(content) + "\n")
            self._written = time.perf_counter()

    def _resume(self) -> None:
        try:
            content = json.loads(self._path.read_bytes())
            if content["kind"] == _KIND and content["format"] > FORMAT:
                raise self._refusal(f"it has format {content['format']}, from a later version of reliamc")
            state = content["state"]
            if content["kind"] != _KIND or content["sha256"] != digest(json.dumps(state)):
                raise ValueError
            self._stages = {int(key): _unpack(each) for key, each in state["stages"].items()}
        except OSError as error:
            raise self._refusal(str(error.strerror)) from None
        except (ValueError, LookupError, TypeError, RecursionError):
            raise self._refusal("it is damaged, or is no checkpoint") from None
        if state["model"] != self._model:
            raise self._refusal("the model has changed since it was written")
        if state["job"] != self._job:
            raise self._refusal(f"it belongs to another job ({state['job']})")
        if self.seed not in (None, state["seed"]):
            raise self._refusal(f"it was written with seed {state['seed']}")
        self.seed = state["seed"]

    def _refusal(self, reason: str) -> CheckpointError:
        return CheckpointError(f"cannot resume from the checkpoint {self._path}: {reason}; it is left as it is")


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _pack(stage: Stage) -> dict[str, Any]:
    moments = [m and {"count": m.count, **{name: getattr(m, name).tolist() for name in _ARRAYS}} for m in stage.moments]
    return {"levels": stage.levels, "target": stage.target, "round": stage.round, "moments": moments}


def _unpack(packed: dict[str, Any]) -> Stage:
    moments = (
        m and Moments(m["count"], *(np.array(m[name], dtype=float) for name in _ARRAYS)) for m in packed["moments"]
    )
    return Stage(packed["levels"], packed["target"], tuple(moments), packed["round"] and tuple(packed["round"]))
