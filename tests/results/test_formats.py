import io
import json
import math
from importlib import resources
from pathlib import Path

import av
import jsonschema
import junitparser
import numpy as np
import opentimelineio
import pytest

import vqsuite
from tests.support.deliveries import delivery, made_result
from tests.support.footage import sample, write
from tests.support.running import vqs
from vqsuite.events import Event
from vqsuite.results import edl, junit, table

SAMPLE = Path(__file__).with_name("samples") / "result-1.json"
SCHEMA = json.loads((resources.files("vqsuite.results") / "result.schema.json").read_text())


def text_of(writer, result):
    stream = io.StringIO()
    writer.write(result, stream)
    return stream.getvalue()


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A folder with one failed run in every format."""
    folder = tmp_path_factory.mktemp("formats")
    outputs = [f"-o{folder}/out.{end}" for end in ("json", "csv", "xml", "edl", "libvmaf.json", "txt")]
    gates = ("--require", "psnr.min>35", "--require", "ssim>0.5")
    assert vqs("run", *delivery(folder), "-m", "psnr,ssim", *gates, *outputs, "--maps", folder / "maps").status == 1
    return folder


def test_real_results_follow_the_schema_and_survive_a_round_trip(written):
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    stored = json.loads((written / "out.json").read_text())
    jsonschema.validate(stored, SCHEMA)
    assert stored.keys() == SCHEMA["properties"].keys()
    assert stored["metrics"]["psnr"].keys() == SCHEMA["$defs"]["metric"]["properties"].keys()
    assert vqsuite.Result.load(written / "out.json").to_dict() == stored


def test_undefined_numbers_are_null_in_the_file_and_nan_in_a_series():
    stored = made_result([Event("frozen", "still", 1, 2)], psnr=[math.nan, math.inf, 1], ssim=[math.nan] * 3).to_dict()
    jsonschema.validate(stored, SCHEMA)
    assert stored["metrics"]["psnr"]["series"]["score"] == [None, None, 1]
    assert stored["metrics"]["ssim"]["score"] is None
    assert np.isnan(vqsuite.Result.from_dict(stored).metrics["psnr"].series["score"][:2]).all()


def test_the_version_1_sample_opens():
    jsonschema.validate(json.loads(SAMPLE.read_text()), SCHEMA)
    result = vqsuite.Result.load(SAMPLE)
    assert (result.status, result.job["columns"]) == ("failed", {"episode": "1"})
    assert result.gates[0].spans[0].worst_value == pytest.approx(result.metrics["psnr"].pooled["min"])
    assert result.metrics["psnr"].score == pytest.approx(result.metrics["psnr"].series["score"].mean())


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-40],
        lambda text: "[]",
        lambda text: text.replace('"schema": 1', '"schema": 2'),
        lambda text: text.replace('"score": [', '"score": [1,'),
    ],
)
def test_a_damaged_or_newer_result_is_refused(tmp_path, damage):
    (tmp_path / "r.json").write_text(damage(SAMPLE.read_text()))
    with pytest.raises(vqsuite.InputError, match="is not a result"):
        vqsuite.Result.load(tmp_path / "r.json")


def test_records_are_plain_and_put_a_long_step_at_its_first_pair():
    result = made_result(psnr=[30, 31, 32, 33], vqm=[0] * 4)
    result.metrics["vqm"].series = {"score": np.array([0.25, 0.5]), "frame": np.array([0, 2])}
    assert json.loads(json.dumps(result.records(), allow_nan=False))[2:] == [
        {"distorted_frame": 2, "reference_frame": 2, "psnr": 32, "vqm": 0.5},
        {"distorted_frame": 3, "reference_frame": 3, "psnr": 33, "vqm": None},
    ]
    assert result.scores() == {"psnr": 31.5, "vqm": 0}


def test_the_csv_holds_the_records(written):
    rows = np.genfromtxt(written / "out.csv", delimiter=",", names=True, deletechars="")
    records = vqsuite.Result.load(written / "out.json").records()
    assert [dict(zip(rows.dtype.names, row, strict=True)) for row in rows] == records


def test_a_junit_parser_sees_the_failed_gate(written):
    (suite,) = junitparser.JUnitXml.fromfile(str(written / "out.xml"))
    (case,) = [case for case in suite if not case.is_passed]
    assert (suite.tests, suite.failures, suite.errors, case.name) == (7, 1, 0, "psnr.min>35")
    assert "00:00:01:0" in case.result[0].message


def test_junit_holds_any_file_name():
    (suite,) = junitparser.JUnitXml.fromstring(text_of(junit, made_result(path='<é&"\x01\udcff>', psnr=[1])).encode())
    assert suite.name == '<é&"\\x01\\udcff>'


def markers_in(text, rate):
    timeline = opentimelineio.adapters.read_from_string(text, "cmx_3600", rate=rate)
    return [marker for clip in timeline.find_clips() for marker in clip.markers]


def test_an_edl_reader_finds_the_failed_stretch(written):
    text = (written / "out.edl").read_text()
    (marker,) = markers_in(text, 25)
    assert (marker.marked_range.start_time.value, marker.color) == (30, "RED")
    assert "|C:ResolveColorRed |M:psnr.min>35 |D:2\n" in text


def test_an_edl_has_drop_frame_timecodes_and_one_marker_a_frame():
    events = [Event("frozen", "a|b\n002", 1800, 5), Event("corrupt", "é", 1800), Event("assumed", "everywhere")]
    result = made_result(events, psnr=[1] * 2000)
    result.distorted |= {"fps": 30000 / 1001, "timecode": "01:00:00;00"}
    text = text_of(edl, result)
    assert "FCM: DROP FRAME" in text
    assert "001  001      V     C        01:01:00;02 01:01:00;03 01:01:00;02 01:01:00;03\r\n" in text
    assert [marker.name for marker in markers_in(text, 30000 / 1001)] == ["frozen, corrupt: a/b\\n002; e"]


def test_the_libvmaf_layout_agrees_with_libvmafs_own_log(written):
    """The expected numbers are from libvmaf 3.2.0's log for the same two files."""
    files = sample("carphone_distorted.mp4"), sample("carphone_pristine.mp4")
    log = vqs("run", *files, "-m", "psnr", "--align", "index", "--format", "libvmaf").json()
    assert list(log) == ["version", "fps", "frames", "pooled_metrics", "aggregate_metrics"]
    assert log["frames"][1] == {
        "frameNum": 1,
        "metrics": {"psnr_y": 25.570864, "psnr_cb": 36.338021, "psnr_cr": 36.522327},
    }
    assert log["pooled_metrics"]["psnr_y"] == {
        "min": 24.052104,
        "max": 25.624808,
        "mean": 24.80304,
        "harmonic_mean": 24.799535,
    }
    assert "float_ssim" in json.loads((written / "out.libvmaf.json").read_text())["pooled_metrics"]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_the_summary_fits_80_columns_with_pools_the_worst_timecode_and_a_spike(monkeypatch):
    for name, value in {"COLUMNS": "80", "TERM": "dumb"}.items():
        monkeypatch.setenv(name, value)
    steps = np.full(100_000, 100.0)
    steps[70_001] = 12.5
    result = made_result(**{"psnr-hvs-m": steps})
    metric = result.metrics["psnr-hvs-m"]
    metric.unit, metric.pooled = "dB", dict.fromkeys(("mean", "min", "max", "harmonic", "p5", "p95"), 100.0)
    table.write(result, stream := Terminal())
    lines = stream.getvalue().splitlines()
    scores, pools = (line.split() for line in lines if line.startswith("psnr-hvs-m"))
    assert max(map(len, lines)) <= 80
    assert scores[:6] == ["psnr-hvs-m", "(dB)", "99.999", "higher", "12.500", "01:46:40:01"]
    assert scores[6].index("▁") == int(0.7 * len(scores[6]))
    assert pools[1:] == ["100.000"] * 6


def test_the_heat_map_video_shows_the_damage_in_step_with_the_reference(written):
    with av.open(str(written / "maps/psnr.mp4")) as video:
        decoded = [(frame.time, frame.to_ndarray(format="rgb24")) for frame in video.decode(video=0)]
    assert [time for time, _ in decoded] == pytest.approx(np.arange(40) / 25)
    assert [i for i, (_, rgb) in enumerate(decoded) if rgb[44:68, 68:92].mean() > 150] == [30, 31]
    assert decoded[30][1][56, 80].tolist() == pytest.approx([255, 255, 190], abs=6)


def test_a_heat_map_video_takes_an_odd_size(tmp_path):
    clip = write(tmp_path / "odd.mkv", [(np.full((33, 35), 99, np.uint8),)] * 2, pix_fmt="gray")
    assert vqs("run", clip, clip, "-m", "psnr", "--maps", tmp_path).status == 0
    with av.open(str(tmp_path / "psnr.mp4")) as video:
        assert [(frame.width, frame.height) for frame in video.decode(video=0)] == [(36, 34)] * 2
