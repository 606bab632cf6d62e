"""JSON: one strict object per result, on one line."""

import dataclasses
import json
import math
from dataclasses import asdict
from functools import singledispatch
from typing import Any

from reliamc.measures.safety import SIL_NOTICE
from reliamc.report.outcomes import Entry, Failure, Outcome, Skipped, Valid
from reliamc.result import Comparison, CutSets, Importance, Result, Sequences, Study, SurvivalSignature, Trial
from reliamc.version import __version__

JsonObject = dict[str, Any]

_HEADER = {"schema": 1, "version": __version__}
_RUN_KEYS = ("estimate", "std_error", "bias", "rmse", "converged", "samples", "cost", "seconds")
_OF_SAFETY = ("sil", "rrf", "pfd_by_block", "pfd_by_cause")
_ALWAYS = {"at", "of", "time_unit", "warnings", "notes"}
_OPTIONAL = {field.name for field in dataclasses.fields(Result) if field.default in (None, ())} - _ALWAYS | {"outcome"}


def json_line(entry: Entry) -> str:
    return strict_json(record(entry.outcome) | _conditions(entry))


def strict_json(fields: JsonObject) -> str:
    lost: list[str] = []
    strict = _finite(fields, "", lost)
    if lost:
        strict["warnings"].append(f"not a finite number, so written as null: {', '.join(lost)}")
    return json.dumps(strict, allow_nan=False) + "\n"


def _conditions(entry: Entry) -> JsonObject:
    fields: JsonObject = {"settings": entry.values} if entry.settings else {}
    if entry.verdicts:
        fields["requirements"] = [
            {"require": each.requirement, "met": each.met, "verdict": each.finding} for each in entry.verdicts
        ]
        fields["passed"] = entry.passed
    return fields


@singledispatch
def record(outcome: Outcome) -> JsonObject:
    raise TypeError(f"{type(outcome).__name__} has no JSON form")


@record.register
def _estimate(result: Result) -> JsonObject:
    fields: JsonObject = dict(_HEADER)
    for key, value in asdict(result).items():
        if key not in _OPTIONAL or value not in (None, ()):
            fields[key] = value
        if key == "bias":
            fields["rmse"] = result.rmse
        if key == "sil" and value is not None:
            fields["sil_scope"] = SIL_NOTICE
    for level in fields.get("levels", ()):
        del level["cut_sets" if level["steps"] is not None else "steps"]
    if result.points:
        fields["points"] = [{"lambda": point.pop("power"), **point} for point in fields["points"]]
    return fields


@record.register
def _cut_sets(sets: CutSets) -> JsonObject:
    return _HEADER | asdict(sets) | {"orders": dict(sorted(sets.orders.items()))}


@record.register
def _signature(result: SurvivalSignature) -> JsonObject:
    rows = [{"working": row.working, "probability": row.probability} for row in result.signature]
    return _HEADER | vars(result) | {"types": list(map(asdict, result.types)), "signature": rows}


@record.register
def _whole(result: Importance | Sequences) -> JsonObject:
    return _HEADER | asdict(result)


@record.register
def _study(study: Study) -> JsonObject:
    fields = _HEADER | asdict(study)
    if study.sil is None:
        return {key: value for key, value in fields.items() if key not in _OF_SAFETY}
    return fields | {"sil_scope": SIL_NOTICE}


@record.register
def _comparison(comparison: Comparison) -> JsonObject:
    methods = {
        name: {"exponent": method.exponent, "runs": [run_record(run) for run in method.runs]}
        for name, method in comparison.methods.items()
    }
    return _HEADER | vars(comparison) | {"methods": methods}


def run_record(run: Trial) -> JsonObject:
    return {"tolerance": run.tolerance, "warm_up": run.warm_up} | {key: getattr(run.result, key) for key in _RUN_KEYS}


@record.register
def _valid(valid: Valid) -> JsonObject:
    return _HEADER | asdict(valid) | {"valid": True}


@record.register
def _failure(failure: Failure) -> JsonObject:
    return {"file": failure.file, "error": failure.error}


@record.register
def _skipped(skipped: Skipped) -> JsonObject:
    return {"file": skipped.file, "skipped": skipped.reason}


def _finite(value: Any, path: str, lost: list[str]) -> Any:
    """Return a copy with None for each infinity and NaN, and add their dotted paths to `lost`."""
    if isinstance(value, dict):
        return {key: _finite(item, f"{path}.{key}", lost) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item, f"{path}.{index}", lost) for index, item in enumerate(value)]
    if isinstance(value, float) and not math.isfinite(value):
        lost.append(f"{path[1:]} ({value})")
        return None
    return value
