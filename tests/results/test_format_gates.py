import tomllib

import pytest

import vqsuite
from tests.support.running import vqs
from tests.support.sound import clip, ffmpeg, programme
from vqsuite.media.clip import Clip
from vqsuite.results.format_gates import FormatGate
from vqsuite.run.probing import probe


@pytest.fixture(scope="module")
def delivery(tmp_path_factory):
    folder, sound = tmp_path_factory.mktemp("format"), programme(2, 4)
    tags = "setsar=4/3,setfield=tff,setparams=range=tv:colorspace=bt709:color_trc=bt709,format=yuv422p"
    coding = ["-c:v", "libx264", "-flags:v", "+ildct", "-c:a", "pcm_s24le", "-timecode", "10:00:00;00"]
    source = clip(folder / "a.mkv", sound, sound[:1], fps=30)
    ffmpeg("-i", source, "-map", "0", "-r", "30000/1001", "-vf", tags, *coding, folder / "a.mov")
    return folder / "a.mov"


@pytest.fixture(scope="module")
def declared(delivery):
    return probe(str(delivery), {}, False, 1)["declared"]


def judge(line, declared):
    ((key, given),) = tomllib.loads(line).items()
    return FormatGate.parse(key, given).judge(declared)


@pytest.mark.parametrize(
    ("key", "met", "broken", "found"),
    [
        ("container", '["mxf", "MOV"]', '"mp4"', "mov"),
        ("container", '"mov,mp4,m4a,3gp,3g2,mj2"', '"mkv"', "mov"),
        ("duration", '{min = 4, max = "00:00:05"}', "{max = 3.9}", "4.004 s"),
        ("duration", "4.0", "4.04", "4.004 s"),
        ("bit_rate", '{min = "3M", max = 5_000_000}', '{min = "50 Mbit/s"}', "Mbit/s"),
        ("timecode", '"10:00:00;00"', '"10:00:00:00"', "10:00:00;00"),
        ("drop_frame", "true", "false", "true"),
        ("codec", '"H.264"', '"hevc"', "h264"),
        ("profile", '"high 4:2:2"', '"High"', "High 4:2:2"),
        ("width", "64", "{min = 1920}", "64"),
        ("height", "[48, 1080]", "1080", "48"),
        ("aspect", "1.78", '"4:3"', "16:9"),
        ("rate", "29.97", "30", "29.97"),
        ("rate", '"30000/1001"', "[25, 23.976]", "29.97"),
        ("scan", '"interlaced"', '["bff", "progressive"]', "tff"),
        ("depth", "8", "{min = 10}", "8"),
        ("chroma", "422", '"4:2:0"', "4:2:2"),
        ("range", '"tv"', '"full"', "limited"),
        ("matrix", '"BT.709"', '"untagged"', "bt709"),
        ("transfer", '"sdr"', '"pq"', "bt709"),
        ("primaries", '["bt709", "untagged"]', '"bt709"', "untagged"),
        ("mastering_display", "false", "true", "false"),
        ("sound_tracks", "2", "8", "2"),
        ("sound_channels", "[1, 2]", "2", "1 on track 2"),
        ("sound_codec", '"pcm"', '"aac"', "pcm_s24le"),
        ("sound_depth", "24", "32", "24"),
        ("sample_rate", '"48k"', "44100", "48000 Hz"),
    ],
)
def test_each_key_passes_and_fails(declared, key, met, broken, found):
    assert judge(f"{key} = {met}", declared).passed
    verdict = judge(f"{key} = {broken}", declared)
    assert not verdict.passed
    assert verdict.found.endswith(found)
    assert verdict.message == f"expected {verdict.expected}, found {verdict.found}"


def test_a_gate_on_sound_fails_where_there_is_none():
    assert judge("sample_rate = 48000", {"sample_rate": []}).message == "expected 48000 Hz, found no sound"


@pytest.mark.parametrize(
    "line",
    [
        "widht = 1",
        'width = "wide"',
        "width = true",
        "rate = []",
        "rate = nan",
        'rate = "1/0"',
        "codec = {min = 1}",
        "width = {least = 1}",
        'timecode = "ten"',
    ],
)
def test_a_gate_that_cannot_be_read_is_refused(line):
    with pytest.raises(vqsuite.UsageError):
        judge(line, {})


@pytest.mark.parametrize("command", ["run", "qc"])
def test_format_gates_alone_decode_next_to_nothing_and_ignore_overrides(delivery, tmp_path, monkeypatch, command):
    (profile := tmp_path / "a.toml").write_text('[format]\nrate = 25\nprimaries = "bt709"\nwidth = 64')
    monkeypatch.setattr(Clip, "read", None)
    outputs = [word for end in ("json", "html", "xml", "edl", "csv") for word in ("-o", tmp_path / f"out.{end}")]
    outcome = vqs(command, delivery, "--profile", profile, "--primaries", "bt709", "--rate", "distorted=25", *outputs)
    assert outcome.status == 1
    assert "failed format.rate: expected 25, found 29.97" in outcome.err
    assert [gate.passed for gate in vqsuite.Result.load(tmp_path / "out.json").gates] == [False, False, True]


def test_a_batch_can_hold_files_to_a_format_alone(delivery, tmp_path):
    (profile := tmp_path / "a.toml").write_text("[format]\nwidth = 64")
    for _ in ("measured", "resumed"):
        assert (
            vqs("batch", delivery, "--profile", profile, "--results", tmp_path / "results", "--workers", 1).status == 0
        )


def test_a_file_passes_the_profile_that_probe_writes_and_another_fails_it(delivery, tmp_path):
    (profile := tmp_path / "a.toml").write_text(vqs("probe", delivery, "--format", "profile").out)
    assert vqs("qc", delivery, "--profile", profile).status == 0
    assert vqs("qc", delivery.with_suffix(".mkv"), "--profile", profile).status == 1


def test_sound_that_ends_early_is_a_warning(tmp_path):
    path = clip(tmp_path / "a.mkv", programme(2, 1.5), frames=range(50))
    (found,) = (event for event in vqsuite.measure(path, profile="qc").findings if event.kind == "format")
    assert (found.severity, found.message) == ("warning", "the sound ends 0.50 s before the picture")


def test_the_padding_of_an_mxf_is_no_disagreement(tmp_path):
    ffmpeg("-i", clip(tmp_path / "a.mkv", frames=range(3)), "-vf", "scale=160:90,setsar=1", tmp_path / "a.mxf")
    assert probe(str(tmp_path / "a.mxf"), {}, False, 1)["declared"]["disagreements"] == []
