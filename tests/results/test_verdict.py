"""From events to findings, and from findings to a verdict."""

import json
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vqsuite
from tests.support.deliveries import carphone, with_noise
from tests.support.footage import write
from tests.support.running import vqs
from vqsuite.events import SEVERITIES, Event
from vqsuite.plugin import Metric, Segment, Summary, register
from vqsuite.plugin.discovery import loose_plugins
from vqsuite.results.severity import Expected, graded

FACTS = {"fps": 25.0, "timecode": "01:00:00:00", "frames": 1000}
SCHEMA = json.loads((Path(vqsuite.__file__).parent / "results/result.schema.json").read_text())


def event(kind, frame=None, count=None, severity=None, **details):
    return Event(kind, kind, frame, count, details=details, severity=severity)


def grades(*events, alone=False, **profile):
    return [each.severity for each in graded(events, FACTS, not alone, **profile)]


@pytest.mark.parametrize(
    ("found", "with_master", "alone"),
    [
        (event("differs", 5), "fault", "fault"),
        (event("field-order"), "fault", "warning"),
        (event("silence", 0, 9), "fault", "warning"),
        (event("gamut", 3), "warning", "warning"),
        (event("converted"), "note", "note"),
        (event("house-logo", severity="fault"), "fault", "fault"),
        (event("dropped", 9, 5, missing=5), "fault", "fault"),
        (event("offset", 0, 750, missing=750, programme=False), "note", "note"),
        (event("offset", 0, 750, missing=750, programme=True), "fault", "fault"),
        (event("offset", 0, 750, missing=750, asked=True), "note", "note"),
        (event("length", 9, 50, missing=50, programme=True), "fault", "fault"),
        (event("length", 9, 50, extra=50, programme=True), "warning", "warning"),
        (event("assumed", warning="unrelated"), "fault", "fault"),
    ],
)
def test_each_kind_has_its_severity(found, with_master, alone):
    assert (grades(found), grades(found, alone=True)) == ([with_master], [alone])


def test_one_cause_gives_one_finding():
    matrix = event("colour", explains=["gain", "differs"])
    assert grades(event("gain"), matrix, event("differs", 5, 9)) == ["note", "fault", "note"]
    damage = event("corrupt", 100, 1)
    assert grades(damage, event("differs", 100, 48), event("differs", 400, 1)) == ["fault", "note", "fault"]
    assert grades(event("field-order"), event("field-order", 0, 900)) == ["fault", "note"]


def test_exchanged_fields_explain_a_shift_of_one_line_and_no_other():
    shifts = (event("shift", right=right, down=down) for right, down in ((0, -1), (0, 2), (4, 1)))
    assert grades(event("field-order", 1, 900), *shifts) == ["fault", "note", "fault", "fault"]


def test_a_fault_is_not_hidden_by_a_warning_or_by_a_cause_elsewhere():
    assert grades(event("aspect", explains=["differs"]), event("differs", 5)) == ["warning", "fault"]
    assert grades(event("frozen", 100, 25), event("differs", 0, 900), event("differs", 130, 1)) == ["fault"] * 3
    assert grades(event("corrupt", 5, 1, track=1), event("differs", 5, 1)) == ["fault", "fault"]


KINDS = st.sampled_from(["differs", "colour", "shift", "field-order", "stray", "corrupt", "frozen"])
EVENTS = st.builds(event, KINDS, st.none() | st.integers(0, 60), st.integers(1, 60), explains=st.lists(KINDS))


@given(st.lists(EVENTS, min_size=1, max_size=8))
def test_explaining_keeps_the_worst_severity_and_grading_again_starts_afresh(events):
    once = graded(events, FACTS, True)
    worst = (max(map(SEVERITIES.index, each)) for each in (grades(*events), [grades(each)[0] for each in events]))
    assert len(set(worst)) == 1
    assert graded(graded(events, FACTS, True, {"differs": "note"}, [Expected("stray")]), FACTS, True) == once


@pytest.mark.parametrize(
    ("entry", "excused"),
    [
        (Expected("differs"), True),
        (Expected("colour"), False),
        (Expected("differs", (100, 149)), True),
        (Expected("differs", (100, 148)), False),
        (Expected("differs", ("00:59:00:00", "01:00:05:24")), True),
        (Expected("differs", ("01:00:04:01", "01:00:09:00")), False),
        (Expected("differs", region=(410, 10, 50, 25)), True),
        (Expected("differs", region=(0, 0, 100, 100)), False),
    ],
)
def test_a_profile_excuses_what_it_expects_and_no_more(entry, excused):
    logo = event("differs", 100, 50, region=[400, 0, 64, 48])
    assert grades(logo, expected=[entry]) == ["note" if excused else "fault"]


class House(Metric):
    name = summary = "house"
    kind = "no-reference"
    higher_is_better = None
    events = ("logo",)
    series = ()
    in_qc = True

    def measure(self, pair):
        return None

    def pool(self, records):
        return Summary(1, events=[event("logo", 3, 2, "fault", region=[8, 8, 16, 16])])


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("master.y4m", carphone(12))
    write("in.y4m", with_noise(carphone(12), 1))
    with loose_plugins():
        yield


def profile(text, name="house.toml"):
    Path(name).write_text(text)
    return name


def test_a_clean_delivery_passes_and_a_run_is_not_judged(desk):
    checked, measured = (
        vqs(*words, "in.y4m", "master.y4m", "--format", "json") for words in (["qc"], ["run", "-m", "psnr"])
    )
    assert (checked.status, checked.json()["verdict"], checked.json()["profile"]) == (0, "passed", "qc")
    assert (measured.status, measured.json()["verdict"]) == (0, None)
    jsonschema.validate(checked.json(), SCHEMA)


def test_a_plugins_fault_fails_qc_everywhere_but_no_plain_run(desk):
    register(House)
    assert vqs("run", "in.y4m", "-m", "house").status == 0
    assert vqs("run", "in.y4m", "-m", "house", "--profile", profile('[severity]\nlogo = "fault"')).status == 0
    outcome = vqs("qc", "in.y4m", "-m", "siti", "-o", "r.json")
    assert (outcome.status, "logo at 00:00:00:03" in outcome.err) == (1, True)
    result = vqsuite.measure("in.y4m", profile="qc")
    assert (result.verdict, result.status, result.findings[0].kind) == ("failed", "failed", "logo")
    assert vqsuite.Result.load("r.json").findings == result.findings
    assert (
        vqs(
            "report", "r.json", "-o", "r.xml", "--profile", profile('extends = "qc"\n[[expected]]\nkind = "logo"')
        ).status
        == 0
    )


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("", 1),
        ('[severity]\nlogo = "warning"', 0),
        ('fail_on = "warning"\n[severity]\nlogo = "warning"', 1),
        ('require = "events.logo==0"\n[[expected]]\nkind = "logo"\nregion = [0, 0, 32, 32]\nreason = "ours"', 0),
        ('[[expected]]\nkind = "logo"\nspan = [0, 3]', 1),
        ('[[expected]]\nkind = "logo"\nspan = ["00:00:00:00", "00:01:00:00"]', 0),
        ('[[expected]]\nkind = "logo"\nspan = ["00:00:00:99", "00:01:00:00"]', 1),
        ('skip = ["house"]', 0),
        ('skip = ["house"]\nwarn = ["siti<1"]', 0),
        ('skip = ["house"]\nrequire = ["siti<1"]', 1),
    ],
)
def test_a_house_profile_extends_qc(desk, text, status):
    register(House)
    profile('extends = "qc"', "base.toml")
    assert vqs("qc", "in.y4m", "--profile", profile(f'extends = "base.toml"\n{text}')).status == status


def test_a_file_named_qc_comes_first_except_in_vqs_qc(desk):
    profile('metrics = ["siti"]', "qc")
    assert list(vqsuite.measure("in.y4m", profile="qc").metrics) == ["siti"]
    assert "structure" in vqs("qc", "in.y4m", "--format", "json").json()["metrics"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('extends = "house.toml"', "extends itself"),
        ('extends = "absent.toml"', "cannot read the profile"),
        ('[severity]\ndifers = "note"', "did you mean 'differs'|unknown kind"),
        ('[severity]\ncorrupt = "error"', "note, warning or fault"),
        ("[[expected]]\nspan = [1, 2]", "needs a kind"),
        ('[[expected]]\nkind = "corrupt"\nregoin = [1]', "did you mean 'region'"),
        ('[[expected]]\nkind = "corrupt"\nspan = "1-2"', "first and last frame"),
        ('[format]\nrate = 25\nrequire = ["psnr>1"]', "must stand above"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("[severity.gamut" + ".a" * 3000 + "]", r"note, warning or fault, not .{1,80}$"),
        ("[options.loudness.tracks" + ".a" * 3000 + "]", "takes one value|nested too deeply"),
        ('[[expected]]\nkind = "corrupt"\nspan = [9, 1]', "ends before it starts"),
        ("[format]\nrate = {min = 30, max = 25}", "above its max"),
        ('extends = ""', "extends is empty"),
    ],
    ids=range(14),
)
def test_a_faulty_profile_is_refused(desk, text, words):
    with pytest.raises(vqsuite.UsageError, match=words):
        vqsuite.measure("in.y4m", profile=profile(text))


def test_a_resumed_batch_is_judged_anew(desk):
    Path("short.y4m").write_bytes(Path("in.y4m").read_bytes()[:-100])
    batch = ("batch", "short.y4m", "-m", "siti", "--workers", 1, "--profile")
    assert vqs(*batch, profile('fail_on = "fault"')).status == 1
    (stored,) = Path("vqs-results").glob("*.json")
    seconds = vqsuite.Result.load(stored).job["seconds"]
    assert vqs(*batch, profile('fail_on = "fault"\n[severity]\ncorrupt = "warning"')).status == 0
    assert (vqsuite.Result.load(stored).job["seconds"], vqsuite.Result.load(stored).verdict) == (seconds, "passed")


def test_an_event_stored_without_a_severity_reads_with_its_kinds():
    stored = json.loads((Path(__file__).with_name("samples") / "result-1.json").read_text())
    stored["events"] = [
        {"kind": kind, "message": "", "frame": 1, "count": 1, "timecode": None} for kind in ("dropped", "rate")
    ]
    assert [each.severity for each in vqsuite.Result.from_dict(stored).events] == ["fault", "note"]


class Cuts(Metric):
    name = summary = "cuts"
    higher_is_better = None
    series = ()

    def measure(self, pair):
        return None

    def pool(self, records):
        parts = [("black", 0, 4), ("body", 4, 12), ("shot", 0, 4), ("shot", 4, 9), ("shot", 9, 12)]
        return Summary(3, segments=[Segment(*part) for part in parts])


class Position(Metric):
    name = summary = "position"

    def measure(self, pair):
        return {"score": pair.position}


@pytest.mark.parametrize(("metrics", "score"), [("cuts,position", 5.5), ("cuts,qc,position", 7.5)])
def test_each_shot_has_its_scores_and_qc_scores_the_body(desk, metrics, score):
    register(Cuts)
    register(Position)
    result = vqsuite.measure("in.y4m", "master.y4m", metrics, require=["position.mean>0", "position.min>=0"])
    assert [(shot["frame"], shot["count"], shot["scores"]["position"]) for shot in result.shots] == [
        (0, 4, 1.5),
        (4, 5, 6),
        (9, 3, 10),
    ]
    assert [part["kind"] for part in result.structure] == ["black", "body"]
    assert (result.metrics["position"].score, result.gates[0].value, result.gates[1].value) == (score, score, 0)


def test_any_run_can_score_its_shots(desk):
    (shot,) = vqs("run", "in.y4m", "master.y4m", "-m", "psnr", "--shots", "--format", "json").json()["shots"]
    assert shot["scores"] == pytest.approx({"psnr": vqsuite.measure("in.y4m", "master.y4m", "psnr").scores()["psnr"]})
