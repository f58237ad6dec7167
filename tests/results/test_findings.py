"""What people read of a verdict: the terminal, the EDL and JUnit."""

import io
import re
from dataclasses import replace

import junitparser
import numpy as np
import pytest

from tests.support.deliveries import checked_result
from vqsuite.events import Event
from vqsuite.plugin.discovery import installed
from vqsuite.results import edl, junit, table
from vqsuite.results.findings import findings_of, notes_of
from vqsuite.results.gates import parse_gate
from vqsuite.results.labels import rounded
from vqsuite.results.policy import Policy
from vqsuite.results.result import MetricResult, Verdict

EVENTS = [
    Event("converted", "the distorted clip: 8 to 10 bits"),
    Event("gamut", "Too red.", 0, 75),
    Event("differs", "a logo appears", 30, 2),
    Event("dropped", "the distorted clip lacks the reference's frames", 50, 500, details={"missing": 500}),
    Event("sync", "the sound is [bold]late\n"),
]
WIDTH = Verdict("format.width", False, 176, "expected 1920, found 176", expected="1920", found="176")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def printed(result, writer=table, stream=None):
    writer.write(result, stream := stream or io.StringIO())
    return stream.getvalue()


def test_the_verdict_comes_first_then_the_findings_worst_first_then_notes_and_scores():
    lines = [" ".join(line.split()) for line in printed(checked_result(EVENTS, [WIDTH])).splitlines() if line]
    assert lines[:6] == [
        "FAILED in.mov has 4 faults and 1 warning.",
        "fault Width: expected 1920, found 176. [format.width]",
        "fault throughout The sound is [bold]late\\n. [sync]",
        "fault 01:00:02:00 01:00:02:00 The delivery lacks the master's frames. [dropped]",
        "fault 01:00:01:05 01:00:01:06 A logo appears. [differs]",
        "warning 01:00:00:00 01:00:02:24 Too red. [gamut]",
    ]
    assert lines[-4:] == ["Notes", "converted The delivery: 8 to 10 bits.", "Scores", "psnr 40 (higher is better)"]


def test_a_terminal_wraps_a_sentence_beside_its_timecodes(monkeypatch):
    for name, value in {"COLUMNS": "80", "TERM": "dumb"}.items():
        monkeypatch.setenv(name, value)
    lines = printed(checked_result([Event("differs", "word " * 30 + "end", 3)]), stream=Terminal()).splitlines()
    assert max(map(len, lines)) <= 80
    assert lines[2].index("Word") == lines[3].index("word")


def test_a_check_that_could_not_be_made_is_no_pass():
    result = checked_result([])
    result.failures["sync"] = "no good"
    assert printed(result).startswith("INCOMPLETE  in.mov has no faults and no warnings, but not every check")
    assert "sync could not be measured: no good" in printed(result)


def test_what_a_finding_explains_takes_one_note():
    events = [
        Event("colour", "wrong", details={"explains": ["differs"]}),
        *(Event("differs", "", n) for n in range(40)),
    ]
    result = checked_result(events)
    assert [each.kind for each in findings_of(result)] == ["colour"]
    assert [each.sentence for each in notes_of(result)] == ["40 differs events are explained by the colour finding."]


def test_a_check_shows_no_bare_number_and_the_worst_shot_is_first():
    result = checked_result([])
    result.metrics |= {"differs": MetricResult(0.53), "pdm": MetricResult(3.0619, higher_is_better=False)}
    result.shots = [{"frame": 25 * n, "count": 25, "scores": {"psnr": n, "pdm": pdm}} for n, pdm in enumerate((1, 9.5))]
    text = printed(result)
    assert "0.53" not in text
    assert "Visible distortion  3.06  (pdm, lower is better)" in text
    assert "(pdm)\n  01:00:01:00  01:00:01:24  9.50\n" in text


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (-22.194, "LUFS", "-22.2"),
        (-0.2, "ms", "0"),
        (0.0448, "%", "4.5"),
        (0.987654, "", "0.9877"),
        (38.0219, "dB", "38.02"),
        (123456.7, "", "123457"),
        (np.float64(25), "", "25"),
        (None, "s", "undefined"),
    ],
)
def test_a_figure_is_rounded_as_its_unit_usually_is(value, unit, text):
    assert rounded(value, unit) == text


def test_the_edl_has_a_marker_for_each_finding_and_none_for_a_note():
    text = printed(checked_result([*EVENTS, Event("rate", "a note", 9)], [WIDTH]), edl)
    assert re.findall(r" 01:00:(\S+) \S+\r\nvqs: .*Color(\w+) \|M:(\S+) \|D:(\d+)", text) == [
        ("00:00", "Yellow", "gamut", "75"),
        ("00:01", "Red", "format.width", "1"),
        ("00:02", "Red", "sync", "1"),
        ("01:05", "Red", "differs", "2"),
        ("02:00", "Red", "dropped", "1"),
    ]


def test_an_edl_on_windows_standard_output_has_one_carriage_return_a_line():
    edl.write(checked_result(EVENTS), stream := io.TextIOWrapper(io.BytesIO(), newline="\r\n"))
    stream.flush()
    assert set(re.findall(b"\r*\n", stream.buffer.getvalue())) == {b"\r\n"}


@pytest.mark.parametrize(("fail_on", "gamut_passes"), [("fault", True), ("warning", False)])
def test_junit_has_a_case_for_each_finding_and_fails_as_the_verdict_does(fail_on, gamut_passes):
    result = replace(checked_result([*EVENTS, EVENTS[2]], [replace(WIDTH, severity="warning")]), fail_on=fail_on)
    (suite,) = junitparser.JUnitXml.fromstring(printed(result, junit).encode())
    assert {case.name: case.is_passed for case in suite} == {
        "sync throughout": False,
        "dropped at 01:00:02:00": False,
        "differs at 01:00:01:05": False,
        "differs at 01:00:01:05 (2)": False,
        "gamut at 01:00:00:00": gamut_passes,
        "format.width": True,
        "measure psnr": True,
    }


@pytest.mark.parametrize(("score", "found"), [(-41.712, "-41.7"), (-23.54, "-23.54")])
def test_a_gate_on_loudness_is_told_in_words_and_has_no_place(score, found):
    result = checked_result([])
    result.metrics["loudness"] = MetricResult(score, series={"score": np.linspace(-60, -20, 100)})
    Policy((parse_gate("loudness>=-23.5", installed()),), fail_on="fault").apply(result)
    (finding,) = findings_of(result)
    assert finding.line == f"Integrated loudness: expected at least -23.5 LUFS, found {found} LUFS."


def test_the_verdict_says_when_only_a_part_was_checked():
    result = checked_result([Event("offset", "a leader", 0, 400, details={"extra": 400})])
    result.distorted["frames"] = 500
    assert "only 100 frames" not in printed(result)
    result.distorted["frames"] = 600
    assert "only 100 frames" in printed(result)
