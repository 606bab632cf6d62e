"""JUnit XML, which CI services show as test results."""

import re
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from reliamc.report.outcomes import RunSummary
from reliamc.report.text import escaped

_COUNTED = {"failures": "failure", "errors": "error", "skipped": "skipped"}


def junit(summaries: Sequence[RunSummary]) -> bytes:
    """Return a document with, for each run, a test that it gave a full result and one for each requirement."""
    cases = [case for summary in summaries for case in (_result_case(summary), *_requirement_cases(summary))]
    totals = {name: str(sum(case.find(tag) is not None for case in cases)) for name, tag in _COUNTED.items()}
    totals |= {"name": "reliamc", "tests": str(len(cases)), "time": f"{sum(each.seconds for each in summaries):.3f}"}
    root = Element("testsuites", totals)
    SubElement(root, "testsuite", totals).extend(cases)
    indent(root)
    document: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def _result_case(summary: RunSummary) -> Element:
    case = _case(summary, "result", summary.seconds)
    if not summary.has_result:
        _remark(case, summary.status, summary.status, summary.answer)
    elif summary.unconverged:
        _remark(case, "failure", "not converged", f"the run stopped short of its target; {_evidence(summary)}")
    else:
        SubElement(case, "system-out").text = "\n".join(map(escaped, _evidence(summary).split("\n")))
    return case


def _requirement_cases(summary: RunSummary) -> Iterator[Element]:
    for verdict in summary.verdicts:
        case = _case(summary, verdict.requirement, 0)
        if not verdict.met:
            evidence = summary.evidence.get(re.split(" [<>]", verdict.requirement)[0]) or _evidence(summary)
            _remark(case, "failure", verdict.finding, f"{verdict}; {evidence}")
        yield case


def _case(summary: RunSummary, name: str, seconds: float) -> Element:
    return Element(
        "testcase", classname=escaped(summary.title), name=name, file=escaped(summary.file), time=f"{seconds:.3f}"
    )


def _remark(case: Element, tag: str, kind: str, message: str) -> None:
    lines = [escaped(each) for each in message.split("\n")]
    SubElement(case, tag, type=kind, message=lines[0]).text = "\n".join(lines)


def _evidence(summary: RunSummary) -> str:
    return "\n".join(summary.evidence.values()) or summary.answer
