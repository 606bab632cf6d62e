"""JUnit XML, which CI services show as test results."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from reliamc.report.outcomes import RunSummary
from reliamc.report.text import escaped

_COUNTED = {"failures": "failure", "errors": "error", "skipped": "skipped"}
_CaseMaker = Callable[[str, float], Element]


def junit(summaries: Sequence[RunSummary], command: str, options: str) -> bytes:
    """Return a document with, for each run, a test that it gave a full result and one for each requirement."""
    cases = []
    for summary in summaries:
        new_case = partial(_case, summary, command, options)
        cases += [_result_case(summary, new_case), *_requirement_cases(summary, new_case)]
    totals = {name: str(sum(case.find(tag) is not None for case in cases)) for name, tag in _COUNTED.items()}
    totals |= {"name": "reliamc", "tests": str(len(cases)), "time": f"{sum(each.seconds for each in summaries):.3f}"}
    root = Element("testsuites", totals)
    SubElement(root, "testsuite", totals).extend(cases)
    indent(root)
    document: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def _result_case(summary: RunSummary, new_case: _CaseMaker) -> Element:
    case = new_case("result", summary.seconds)
    if not summary.has_result:
        _remark(case, summary.status, summary.status, summary.answer)
    elif summary.unconverged:
        _remark(case, "failure", "not converged", f"the run stopped short of its target; {_evidence(summary)}")
    else:
        SubElement(case, "system-out").text = "\n".join(map(escaped, _evidence(summary).split("\n")))
    return case


def _requirement_cases(summary: RunSummary, new_case: _CaseMaker) -> Iterator[Element]:
    for verdict in summary.verdicts:
        case = new_case(verdict.requirement, 0)
        if not verdict.met:
            evidence = summary.evidence.get(re.split(" [<>]", verdict.requirement)[0]) or _evidence(summary)
            _remark(case, "failure", verdict.finding, f"{verdict}; {evidence}")
        yield case


def _case(summary: RunSummary, command: str, options: str, check: str, seconds: float) -> Element:
    """Return a test whose names no other run has, as GitLab keeps one test for each pair of class and name.

    Jenkins splits the class at its last dot, and so shows the file as a package with a class for each command.
    """
    file = escaped(summary.file.replace(os.sep, "/"))
    settings = (f"--set {path}={value}" for path, value in summary.settings.items())
    run = " ".join(filter(None, [command, summary.quantity, options, *settings]))
    name = escaped(f"{run}: {check}")
    return Element("testcase", classname=f"{file}.{command}", name=name, file=file, time=f"{seconds:.3f}")


def _remark(case: Element, tag: str, kind: str, message: str) -> None:
    lines = [escaped(each) for each in message.split("\n")]
    SubElement(case, tag, type=kind, message=lines[0]).text = "\n".join(lines)


def _evidence(summary: RunSummary) -> str:
    return "\n".join(summary.evidence.values()) or summary.answer
