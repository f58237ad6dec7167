"""The example profiles of the manual, on files that are made to them."""

import numpy as np
import pytest

import vqsuite
from tests.docs.pages import ROOT
from tests.support.footage import write
from tests.support.programmes import black, shot
from tests.support.running import vqs
from tests.support.sound import clip, ffmpeg, programme

TAGS = "setsar=1,setparams=range=tv:colorspace=bt709:color_trc=bt709:color_primaries=bt709"
MADE_TO = {
    "broadcast": (
        "a.mxf",
        f"-vf scale=1920:1080,{TAGS},setfield=tff -c:v mpeg2video -pix_fmt yuv422p -flags:v +ildct -b:v 50M "
        "-minrate 50M -maxrate 50M -bufsize 3M -timecode 09:59:30:00 -c:a pcm_s24le "
        "-filter_complex [1:a]channelsplit[l][r] -map [l] -map [r]",
    ),
    "web": ("a.mp4", f"-vf {TAGS} -c:v libx264 -c:a aac -map 1:a"),
}


@pytest.mark.parametrize(("name", "other"), [("broadcast", "web"), ("web", "broadcast")])
def test_a_file_that_is_made_to_an_example_has_its_format_and_fails_the_other(tmp_path, name, other):
    path, coding = tmp_path / MADE_TO[name][0], MADE_TO[name][1].split()
    sources = write(tmp_path / "a.y4m", shot(0, 12)), clip(tmp_path / "a.mkv", programme(2, 0.48))
    ffmpeg("-i", sources[0], "-i", sources[1], "-map", "0:v", *coding, path)
    result = vqsuite.measure(path, profile=ROOT / f"docs/examples/{name}.toml")
    gates = {gate.gate: gate for gate in result.gates}
    assert [gate for gate in gates.values() if gate.expected and not gate.passed] == []
    assert gates["loudness.true_peak<=-1"].passed
    stored = tmp_path / "a.json"
    assert vqs("qc", path, "--frames", 1, "--profile", ROOT / f"docs/examples/{other}.toml", "-o", stored).status == 1
    assert not vqsuite.Result.load(stored).gates[0].passed


def test_the_lengths_of_black_can_be_gated_and_a_warning_fails_nothing(tmp_path):
    path = write(tmp_path / "a.y4m", black(25) + shot(0) + black(15) + shot(2) + black(50))
    lengths = ("leading_black==1", "trailing_black==2", "inner_black==0.6")
    assert vqs("run", path, "-m", "siti", *(f"--require=structure.{each}" for each in lengths)).status == 0
    assert vqs("qc", path, "--require", "structure.inner_black<0.5").status == 1
    warned = vqs("qc", path, "--warn", "structure.inner_black<0.5")
    assert (warned.status, warned.out.split()[0]) == (0, "PASSED")
    assert "Longest black within it: expected under 0.5 s, found 0.60 s." in warned.out


def test_a_check_with_nothing_to_measure_is_no_undefined_score():
    pictures = np.stack([y for y, *_ in shot(0, 5)])
    result = vqsuite.measure(pictures, profile="qc", inputs={"range": "full"}, require="structure.inner_black<1")
    assert (result.metrics["gamut"].score, result.verdict) == (None, "passed")
