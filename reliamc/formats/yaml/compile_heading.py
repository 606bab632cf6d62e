"""The fields that every compiled model has."""

from pathlib import PurePath
from typing import Any

from reliamc.formats.problems import Problems
from reliamc.formats.yaml.document import Document


def heading(spec: Document, problems: Problems) -> dict[str, Any]:
    return {
        "file": problems.file,
        "name": spec.name or PurePath(problems.file).stem,
        "description": spec.description,
        "time_unit": spec.time_unit,
        "warnings": problems.warnings,
    }
