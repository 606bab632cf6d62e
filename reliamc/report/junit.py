"""JUnit XML, which CI services show as test results."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from reliamc.report.briefs import Brief
from reliamc.report.text import inert

_COUNTED = {"failures": "failure", "errors": "error", "skipped": "skipped"}


def junit(briefs: Sequence[Brief]) -> bytes:
    """For each run, one test that it gave a full result, and one for each requirement."""
    cases = [case for brief in briefs for case in (_result_case(brief), *_requirement_cases(brief))]
    totals = {name: str(sum(case.find(tag) is not None for case in cases)) for name, tag in _COUNTED.items()}
    totals |= {"name": "reliamc", "tests": str(len(cases)), "time": f"{sum(each.seconds for each in briefs):.3f}"}
    root = Element("testsuites", totals)
    SubElement(root, "testsuite", totals).extend(cases)
    indent(root)
    document: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def _result_case(brief: Brief) -> Element:
    case = _case(brief, "result", brief.seconds)
    if not brief.has_result:
        _remark(case, brief.status, brief.status, brief.answer)
    elif brief.fell_short:
        _remark(case, "failure", "not converged", f"the run stopped short of its target; {_evidence(brief)}")
    else:
        SubElement(case, "system-out").text = inert(_evidence(brief))
    return case


def _requirement_cases(brief: Brief) -> Iterator[Element]:
    for verdict in brief.verdicts:
        case = _case(brief, verdict.requirement, 0)
        if not verdict.met:
            _remark(case, "failure", verdict.finding, f"{verdict}; {_evidence(brief)}")
        yield case


def _case(brief: Brief, name: str, seconds: float) -> Element:
    return Element("testcase", classname=inert(brief.title), name=name, file=inert(brief.file), time=f"{seconds:.3f}")


def _remark(case: Element, tag: str, kind: str, message: str) -> None:
    lines = [inert(each) for each in message.split("\n")]
    SubElement(case, tag, type=kind, message=lines[0]).text = "\n".join(lines)


def _evidence(brief: Brief) -> str:
    if brief.interval is None:
        return brief.answer
    return f"{brief.answer}, interval {brief.interval[0]:.10g} to {brief.interval[1]:.10g}"
