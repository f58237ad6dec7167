import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.deliveries import carphone, delivery, made_result, with_noise
from tests.support.footage import write
from tests.support.running import vqs
from vqsuite import UsageError
from vqsuite.events import Event
from vqsuite.plugin.discovery import installed
from vqsuite.results.gates import parse_gate
from vqsuite.results.policy import Policy
from vqsuite.results.profile import read_profile

PROFILE = Path(__file__).with_name("samples") / "profile-1.toml"


def judge(result, *gates, allow=()):
    policy = Policy(tuple(parse_gate(gate, installed()) for gate in gates), frozenset(allow))
    return {verdict.gate: verdict for verdict in policy.judge(result)}


def failed(result, *gates, allow=()):
    return [gate for gate, verdict in judge(result, *gates, allow=allow).items() if not verdict.passed]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return delivery(tmp_path_factory.mktemp("gates"))


@pytest.mark.parametrize(
    ("gate", "value", "passed"),
    [
        ("psnr>=30", 30, True),
        ("psnr>30", 30, False),
        (" PSNR.Score == 3e1 ", 30, True),
        ("psnr.min \u2265 10", 10, True),
        ("psnr.max<50", 50, False),
        ("psnr.p12.5!=15", 15, False),
        ("psnr.u<=44", 44, True),
        ("psnr.u.min>-1.5", 1, True),
    ],
)
def test_a_gate_reads_the_quantity_that_it_names(gate, value, passed):
    result = made_result(psnr=[10, 20, 30, 40, 50])
    result.metrics["psnr"].values["u"] = 44
    result.metrics["psnr"].series["u"] = np.arange(1.0, 6.0)
    verdict = next(iter(judge(result, gate).values()))
    assert (verdict.value, verdict.passed) == (value, passed)


@pytest.mark.parametrize(
    ("gate", "complaint"),
    [
        ("ssim", "in quotes"),
        ("ssim=1", "cannot read"),
        ("ssim>0,95", "cannot read"),
        ("ssim>nan", "cannot read"),
        ("ssim>1e999", "cannot read"),
        ("ssim>0 or print(1)", "cannot read"),
        ("psrn>1", "did you mean 'psnr'"),
        ("psnr.mim>1", "did you mean 'min'"),
        ("psnr.p101>1", "unknown psnr quantity"),
        ("events.droped==0", "did you mean 'dropped'"),
    ],
)
def test_a_gate_that_cannot_be_understood_is_refused(gate, complaint):
    with pytest.raises(UsageError, match=complaint):
        parse_gate(gate, installed())


@given(st.lists(st.floats(0, 100), min_size=1, max_size=150), st.floats(0, 100))
def test_spans_cover_every_frame_beyond_the_limit(steps, limit):
    (verdict, *_) = judge(made_result(psnr=steps), f"psnr.min>={limit!r}").values()
    covered = {frame for span in verdict.spans for frame in range(span.frame, span.frame + span.count)}
    assert verdict.passed == (min(steps) >= limit)
    assert covered >= {frame for frame, step in enumerate(steps) if step < limit}
    assert all(steps[s.frame] < limit and steps[s.frame + s.count - 1] < limit for s in verdict.spans)
    assert [span.worst_value for span in verdict.spans[:1]] == [min(steps)][: not verdict.passed]


def test_a_near_miss_is_not_rounded_into_a_pass():
    assert "0.94999999;" in judge(made_result(ssim=[0.94999999]), "ssim>=0.95")["ssim>=0.95"].message


def test_a_step_of_several_frames_is_marked_whole_in_the_deliverys_own_frames():
    result = made_result(psnr=[0] * 20)
    result.pairs["reference"] = np.arange(20) + 7
    result.metrics["psnr"].series = {"score": np.array([40.0, 10, 40, 40]), "frame": np.arange(7, 27, 5)}
    (span,) = judge(result, "psnr.min>30")["psnr.min>30"].spans
    assert (span.frame, span.count, span.timecode) == (5, 5, "01:00:00:05")


def test_events_are_counted_as_events_or_as_frames():
    result = made_result([Event("dropped", "cut", 5, 3), Event("dropped", "cut", 9, 4)], psnr=[40] * 20)
    verdicts = judge(result, "events.dropped<=2", "events.dropped.frames<=2", "events.frozen==0")
    assert [(v.value, v.passed) for v in verdicts.values()][:3] == [(2, True), (7, False), (0, True)]


def test_a_gate_on_events_that_nothing_looked_for_fails():
    result = made_result(psnr=[40])
    result.alignment["mode"] = "index"
    assert "--align index does not look" in judge(result, "events.dropped==0")["events.dropped==0"].message
    result.reference = None
    assert failed(result, "events.dropped==0", "events.corrupt==0") == ["events.dropped==0"]


@pytest.mark.parametrize(
    ("event", "check"),
    [
        (Event("length", "ends early", details={"missing": 4}), "short"),
        (Event("offset", "starts late", details={"missing": 4}), "short"),
        (Event("dropped", "cut", 0, 4), "short"),
        (Event("corrupt", "damaged", 0), "corrupt"),
    ],
)
def test_a_short_or_corrupt_delivery_fails_under_any_gate_unless_allowed(event, check):
    result = made_result([event], psnr=[40])
    assert failed(result, "psnr>0") == [f"not {check}"]
    assert failed(result, "psnr>0", allow=[check]) == []
    assert judge(result) == {}


def test_an_undefined_score_fails_whatever_the_comparison():
    result = made_result(psnr=[40], ssim=[math.nan])
    assert failed(result, "psnr>0") == ["not undefined"]
    assert failed(result, "ssim!=1", "ssim.max<2") == ["ssim!=1", "ssim.max<2", "not undefined"]
    assert failed(result, "ssim!=1", allow=["undefined"]) == []


def test_a_failure_exits_1_and_names_the_gate_the_value_and_the_timecode(files):
    outcome = vqs("run", *files, "-m", "ssim", "--require", "psnr.min>35", "--format", "json")
    worst = min(outcome.json()["metrics"]["psnr"]["series"]["score"])
    assert outcome.status == 1
    assert f"failed psnr.min>35: psnr.min is {worst:.6g}; worst at 00:00:01:0" in outcome.err
    assert [(span["frame"], span["count"]) for span in outcome.json()["gates"][0]["spans"]] == [(30, 2)]
    assert vqs("run", *files, "-m", "psnr", "--require", "psnr>35").status == 0


def test_the_version_1_profile_sets_metrics_options_and_gates_and_flags_go_over_it(files):
    stored = vqs("run", *files, "--profile", PROFILE, "--format", "json").json()
    assert [each["gate"] for each in stored["gates"]] == ["ssim>=0.9", "psnr.min>20", "not undefined", "not corrupt"]
    assert stored["metrics"]["psnr"]["pooled"]["max"] == 35
    assert stored["metrics"]["ssim"]["pooling"] == "p5"
    outcome = vqs("run", *files, "--profile", PROFILE, "--set", "psnr.cap=10", "--require", "ssim<2")
    assert outcome.status == 1
    assert "FAIL  psnr.min>20" in outcome.out
    assert "pass  ssim<2" in outcome.out


@pytest.mark.parametrize(
    ("flags", "mode", "metrics"),
    [((), "index", ["psnr", "ssim"]), (("--align", "auto", "--metrics", "ssim"), "auto", ["ssim"])],
)
def test_flags_put_aside_a_profiles_alignment_and_its_other_metrics_settings(tmp_path, files, flags, mode, metrics):
    text = 'metrics = ["psnr", "ssim"]\nalign = "index"\noptions.psnr.cap = 60\npool = {psnr = "min", ssim = "p5"}'
    (tmp_path / "p.toml").write_text(text)
    stored = vqs("run", *files, "--profile", tmp_path / "p.toml", *flags, "--format", "json").json()
    assert (stored["alignment"]["mode"], list(stored["metrics"])) == (mode, metrics)
    assert stored["metrics"]["ssim"]["pooling"] == "p5"


@pytest.mark.parametrize(("kept", "arguments", "status"), [(30, (), 1), (30, ("--profile", PROFILE), 0), (40, (), 0)])
def test_a_real_short_delivery_fails_though_its_scores_pass(tmp_path, files, kept, arguments, status):
    short = write(tmp_path / "short.y4m", with_noise(carphone(kept)))
    assert vqs("run", short, files[1], "-m", "psnr", "--require", "psnr>30", *arguments).status == status


def test_a_real_delivery_that_is_longer_than_its_master_is_not_short(tmp_path, files):
    longer = write(tmp_path / "long.y4m", with_noise(carphone(50)))
    assert vqs("run", longer, files[1], "-m", "psnr", "--require", "psnr>30").status == 0


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_profile_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "p.toml").write_text(PROFILE.read_text(), encoding, newline=newline)
    assert read_profile(tmp_path / "p.toml") == read_profile(PROFILE)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("requires = ['ssim>1']", "did you mean 'require'"),
        ("[options.psnr]\nrequire = ['ssim>1']", "above the first"),
        ("allow = ['shorts']", "did you mean 'short'"),
        ("require = [0.95]", "list of strings"),
        ("version = 2", "reads version 1"),
        ("require = [\u201cssim>1\u201d]", "straight quotation marks"),
        ("", "empty"),
    ],
)
def test_a_faulty_profile_is_wrong_usage(tmp_path, files, text, complaint):
    (tmp_path / "p.toml").write_text(text)
    outcome = vqs("run", *files, "--profile", tmp_path / "p.toml")
    assert outcome.status == 2
    assert complaint in outcome.err


@pytest.mark.parametrize(
    ("gate", "warning"),
    [
        ("ssim>=95", "ssim is never over 1, so every score will fail ssim>=95"),
        ("vqm<30", "vqm is never over 1.5, so every score will pass vqm<30"),
        ("psnr.min>-30", "psnr is never under 0, so every score will pass psnr.min>-30"),
        ("ssim>=1", None),
        ("vqm.min<1", None),
    ],
)
def test_a_limit_off_the_metrics_scale_gets_a_warning(tmp_path, gate, warning):
    (tmp_path / "r.json").write_text(json.dumps(made_result(psnr=[40]).to_dict()))
    said = vqs("report", tmp_path / "r.json", "--require", gate, "-o", tmp_path / "r.xml").err
    assert [line for line in said.splitlines() if "is never" in line] == [f"vqs: {warning}"] * bool(warning)
