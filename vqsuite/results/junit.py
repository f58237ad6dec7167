"""JUnit XML for CI systems: a suite for each delivery, and a case for each finding, gate and metric."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TextIO
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from vqsuite.io.terminal import printable
from vqsuite.results.findings import of_event
from vqsuite.results.result import Result


def write(result: Result, stream: TextIO) -> None:
    write_all([result], stream)


def write_all(results: Iterable[Result], stream: TextIO) -> None:
    root = Element("testsuites", name="vqsuite")
    root.extend([_suite(result) for result in results])
    _count(root)
    indent(root)
    # As character references, the text survives whatever encoding the stream has.
    stream.write(f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "us-ascii").decode()}\n')


def _suite(result: Result) -> Element:
    name = _text(result.distorted["path"])
    suite = Element("testsuite", name=name)
    properties = SubElement(suite, "properties")
    facts = {"reference": result.reference["path"] if result.reference else None, **result.scores()}
    for key, value in facts.items():
        SubElement(properties, "property", name=_text(key), value=_text("" if value is None else str(value)))

    def case(title: str, outcome: str, message: str, body: str = "") -> None:
        element = SubElement(suite, "testcase", classname=name, name=_text(title), time="0")
        if outcome == "system-out":
            SubElement(element, outcome).text = _text(message)
        else:
            SubElement(element, outcome, message=_text(message)).text = _text(message) + body

    failing, titles = {id(event) for event in result._failing_events()}, Counter[str]()
    for event in result.findings if result.fail_on else ():
        finding = of_event(result, event)
        title = f"{finding.kind} at {finding.timecodes[0]}" if finding.timecodes else f"{finding.kind} throughout"
        titles[title] += 1  # CI systems merge cases of one name
        outcome = "failure" if id(event) in failing else "system-out"
        message = f"{finding.severity}, {finding.place}: {finding.sentence}"
        case(title + f" ({titles[title]})" * (titles[title] > 1), outcome, message)
    for verdict in result.gates:
        places = "".join(f"\nframe {s.frame} ({_text(s.timecode or '')}), {s.count} long" for s in verdict.spans)
        fails, warns = (not verdict.passed and verdict.severity == each for each in ("fault", "warning"))
        case(verdict.gate, "failure" if fails else "system-out", "warning: " * warns + verdict.message, places)
    for metric, found in result.metrics.items():
        case(f"measure {metric}", "system-out", f"{metric} is {'undefined' if found.score is None else found.score}")
    for outcome, reasons in (("error", result.failures), ("skipped", result.skipped)):
        for metric, reason in reasons.items():
            case(f"measure {metric}".strip(), outcome, reason)
    _count(suite)
    return suite


def _count(element: Element) -> None:
    for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        element.set(attribute, str(len(element.findall(f".//{tag}"))))


def _text(text: str) -> str:
    """Without the characters that XML cannot hold."""
    return printable(text).replace("\ufffe", "\\ufffe").replace("\uffff", "\\uffff")
