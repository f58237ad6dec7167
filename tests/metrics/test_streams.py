"""The bitstream metrics, on files as users have them."""

import math

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vqsuite
from tests.support.footage import pictures, read, write
from tests.support.running import vqs
from tests.support.streams import EDITS, damage, h264_in_rtp, lose, ts_in_rtp, without, write_capture
from vqsuite_metrics.streams import p1202

MODELS = ["g1070", "g1070e", "p1202", "jeg"]
REGULAR = "ipratio=1:pbratio=1:scenecut=0:b-adapt=0:bframes=2:keyint=12"


def clip(count=48):
    return pictures("bikes.mp4", 60)[:count]


def at_qp(path, qp, count=48):
    return write(path, clip(count), "libx264", qp=qp, preset="veryfast", **{"x264-params": REGULAR})


def measure(path, metrics, *reference, **more):
    return vqsuite.measure(path, *reference, metrics=metrics, threads=1, **more).metrics


def notes(found):
    return "\n".join(found.notes)


@pytest.fixture(scope="module")
def ts(tmp_path_factory):
    return at_qp(tmp_path_factory.mktemp("streams") / "clean.ts", 26)


@pytest.fixture(scope="module")
def mp4(ts):
    return at_qp(ts.with_name("clean.mp4"), 26)


@pytest.fixture(scope="module")
def master(ts):
    return write(ts.with_name("master.y4m"), clip())


def test_facts(mp4):
    with av.open(str(mp4)) as container:
        sizes = np.array([size for _, size in sorted((p.pts, p.size) for p in container.demux(video=0) if p.size)])
    found = measure(mp4, "bitstream")["bitstream"]
    by_second = np.convolve(sizes, np.ones(25), "valid") / 125
    assert found.score == pytest.approx(sizes.sum() / 125 / (48 / 25))
    assert found.series["score"] == pytest.approx([by_second[0]] * 24 + list(by_second))
    assert list(found.series["bytes"]) == list(sizes)
    expected = {"peak_kbps": by_second.max(), "fps": 25, "gop_mean": 12, "gop_max": 12, "b_run_max": 2}
    expected |= {"share_i": 1 / 12, "qp": 26, "qp_i": 26, "qp_b": 26, "missing_frames": 0, "damaged_frames": 0}
    assert {key: found.values[key] for key in expected} == pytest.approx(expected)
    assert "12 pictures: IBBPBBPBBPBP" in notes(found)


def test_loss_that_cannot_show_is_unknown(ts, mp4):
    shown, hidden = (measure(path, "bitstream,g1070,g1070e") for path in (ts, mp4))
    assert [each.values["loss_percent"] for each in shown.values()] == [0, 0, 0]
    assert [each.values["loss_percent"] for each in hidden.values()] == [None] * 3
    assert all("loss is unknown" in notes(each) for each in hidden.values())
    told = measure(mp4, "g1070,g1070e", options={"g1070": {"loss": 2}, "g1070e": {"loss": 2}})
    assert all(told[name].score < hidden[name].score and "unknown" not in notes(told[name]) for name in told)


@pytest.mark.parametrize("carriage", ["ts", "ts in rtp", "h264 in rtp"])
def test_the_command_counts_the_packets_removed(tmp_path, ts, carriage):
    if carriage == "ts":
        removed = lose(ts, path := tmp_path / "in.ts", 1)
    else:
        sent = ts_in_rtp(ts.read_bytes()) if carriage == "ts in rtp" else h264_in_rtp(ts)
        path, removed = write_capture(tmp_path / "in.pcap", without(sent, [20, 21, 40])), 3
    result = vqs("run", path, "--format", "json").json()
    assert list(result["metrics"]) == ["artefacts", "bitstream"]
    assert result["metrics"]["bitstream"]["values"]["lost_packets"] == removed > 2
    losses = [event for event in result["events"] if event["kind"] == "loss"]
    assert sum(int(event["message"].split()[0]) for event in losses) == removed
    assert all(event["timecode"] for event in losses)


def test_a_reference_hides_no_loss(tmp_path, ts, master):
    """A lost key picture shuffles those that follow, and the alignment passes over some of them."""
    arrived = without(ts_in_rtp(ts.read_bytes()), [14, *range(18, 23), 30])
    path = write_capture(tmp_path / "in.pcap", arrived)
    (bare := tmp_path / "in.ts").write_bytes(b"".join(packet[12:] for packet in arrived))  # without the RTP headers
    missing = len(clip()) - len(read(bare))
    assert missing == 12
    alone, paired = (measure(path, "bitstream,p1202", *reference) for reference in ([], [master]))
    for key, count in (("lost_packets", 7), ("missing_frames", missing), ("fps", 25)):
        assert [each["bitstream"].values[key] for each in (alone, paired)] == pytest.approx([count] * 2)
    assert paired["bitstream"].score == pytest.approx(alone["bitstream"].score)
    assert paired["p1202"].score == pytest.approx(alone["p1202"].score, abs=0.3)


def test_pictures_without_a_partner_count_towards_rate_and_loss(tmp_path, ts):
    lose(ts, path := tmp_path / "in.ts", 1)
    shorter = write(tmp_path / "shorter.y4m", clip()[:10] + clip()[15:], rate="25")
    alone, paired = measure(path, "bitstream")["bitstream"], measure(path, "bitstream", shorter)["bitstream"]
    assert paired.score == pytest.approx(alone.score)
    assert paired.values["lost_packets"] == alone.values["lost_packets"] > 0
    assert "5 coded pictures had no partner" in notes(paired)


def test_a_slower_reference_leaves_no_picture_out(tmp_path, ts):
    slower = write(tmp_path / "slower.y4m", clip(24)[::3], rate="25/3")
    alone, paired = measure(ts, "bitstream", frames=24)["bitstream"], measure(ts, "bitstream", slower)["bitstream"]
    assert paired.score == pytest.approx(alone.score)
    assert "partner" not in notes(paired)


def test_scores_fall_with_rising_qp(tmp_path, master):
    paths = (at_qp(tmp_path / f"{qp}.mp4", qp, 12) for qp in (26, 32, 38, 44))
    found = [measure(path, [*MODELS, "choi"], master, frames=12) for path in paths]
    for name in found[0]:
        assert np.all(np.diff([each[name].score for each in found]) < -0.03), name
    assert [each["jeg"].score for each in found] == pytest.approx([4.777, 3.745, 2.713, 1.681])


@pytest.mark.parametrize(
    ("encoder", "options"),
    [("libx264", {"qp": 18}), ("mpeg2video", {"b": 1_500_000}), ("libx265", {"x265-params": "qp=12:log-level=none"})],
)
def test_scores_fall_with_rising_loss(tmp_path, encoder, options):
    fast = {"preset": "ultrafast"} if encoder != "mpeg2video" else {}
    paths = [write(tmp_path / "0.ts", clip(), encoder, g=12, **options, **fast)]
    for percent in (0.2, 1, 4):
        paths.append(tmp_path / f"{percent}.ts")
        lose(paths[0], paths[-1], percent)
    for name, chosen in (("g1070", {}), ("g1070e", {}), ("p1202", {"mode": 1}), ("p1202", {"mode": 2})):
        scores = [measure(path, name, options={name: chosen})[name].score for path in paths]
        assert np.all(np.diff(scores) < 0), (name, chosen, scores)


def test_g1070e_tells_an_easy_scene_from_a_hard_one(tmp_path):
    easy = clip(50)
    hard = [(y[:272, :640], u[:136, :320], v[:136, :320]) for y, u, v in pictures("bigbuckbunny.mp4", 50)]
    constant = {"x264-params": "bitrate=400:vbv-maxrate=400:vbv-bufsize=40:nal-hrd=cbr", "preset": "veryfast"}
    easy, hard = (
        measure(write(tmp_path / "in.ts", scene, "libx264", **constant), "g1070,g1070e,psnr", scene, align="index")
        for scene in (easy, hard)
    )
    assert easy["psnr"].score > hard["psnr"].score + 3
    assert easy["g1070"].values["kbps"] == pytest.approx(hard["g1070"].values["kbps"], rel=0.02)
    assert easy["g1070"].score == pytest.approx(hard["g1070"].score, abs=0.03)
    assert easy["g1070e"].score > hard["g1070e"].score + 0.2


def test_g1070_is_the_planners_score_at_the_streams_rates(tmp_path, ts):
    lose(ts, tmp_path / "in.ts", 1)
    found = measure(tmp_path / "in.ts", "g1070", options={"g1070": {"coefficients": "h264-vga-small"}})["g1070"]
    rates = zip(("--bitrate", "--fps", "--loss"), found.values.values(), strict=False)
    planned = vqs(
        "g1070", "--format=json", "--coefficients=h264-vga-small", *(f"{flag}={value}" for flag, value in rates)
    )
    assert found.score == pytest.approx(planned.json()["rows"][0]["mos"])
    assert found.values["kbps"] == pytest.approx(measure(ts, "bitstream")["bitstream"].score, rel=0.02)


def test_g1070e_sees_a_loss_only_within_its_window(tmp_path, ts):
    sent = ts_in_rtp(ts.read_bytes())
    path = write_capture(tmp_path / "in.pcap", without(sent, [len(sent) // 3]))
    found = measure(path, "bitstream,g1070e", options={"g1070e": {"window": 0.4}})
    [hit] = np.flatnonzero(found["bitstream"].series["lost_packets"])
    seen = np.flatnonzero(found["g1070e"].series["loss_percent"])
    assert seen[0] == hit
    assert 8 <= len(seen) <= 10  # a picture that was lost whole takes up time too


def test_p1202_terms(tmp_path, ts):
    clean = measure(ts, "p1202")["p1202"]
    knee = 41.5 - 4.7 * math.sqrt(clean.values["complexity"] / 60)
    assert clean.score == clean.values["compression"] == pytest.approx(1.4163 + 2.9116 / (1 + (26 / knee) ** 13))
    assert (clean.values["slicing"], clean.values["freezing"]) == (5, 5)
    assert p1202.CONSTANTS["720p"].freezing(0.1, 25, 1) == pytest.approx(5 - 4 / (1 + 7.411672 / 25 / 0.1**0.914548))

    sent = h264_in_rtp(ts)
    stamps = list(dict.fromkeys(packet[4:8] for packet in sent))
    fragment = [n for n, packet in enumerate(sent) if packet[4:8] == stamps[12]][3]
    sliced = measure(write_capture(tmp_path / "sliced.pcap", without(sent, [fragment])), "p1202")["p1202"]
    assert list(np.flatnonzero(sliced.series["damage"])) == list(range(12, 24))  # up to the next I picture
    assert sliced.values["slicing"] < 4.5 < sliced.values["freezing"] == 5

    kept = [packet for packet in sent if packet[4:8] not in stamps[18:24]]
    frozen = measure(write_capture(tmp_path / "frozen.pcap", kept), "p1202")["p1202"]
    assert frozen.values["frozen"] == 6 / 48
    assert frozen.values["freezing"] < 4 < frozen.values["slicing"]


def test_each_model_says_where_it_comes_from_and_what_it_was_not_made_for(tmp_path):
    small = pictures("carphone_pristine.mp4", 6)
    path = write(tmp_path / "in.mp4", small, "libx265", **{"x265-params": "log-level=none"})
    found = measure(path, [*MODELS, "bitstream"])
    expected = {
        "g1070": ("second-hand", "pictures of 176x144", "0.68 times", "fitted to AVT"),
        "g1070e": ("G.1070E-style", "pictures of 176x144", "QP is the headers'"),
        "p1202": ("P.1202.2-style", "recalled", "the codec (hevc", "pictures of 176x144"),
        "jeg": ("published", "made for H.264"),
    }
    for name, phrases in expected.items():
        assert [phrase for phrase in phrases if phrase not in notes(found[name])] == []
    assert found["bitstream"].values["damaged_frames"] is None  # HEVC's decoder would not tell


def test_choi_builds_on_ms_ssim(mp4, master):
    found = measure(mp4, "choi,ms-ssim", master, frames=6)
    assert found["choi"].values["ms_ssim"] == pytest.approx(found["ms-ssim"].score)
    assert "Choi-style" in notes(found["choi"])
    assert "fitted at 3840x2160" in notes(found["choi"])
    assert "needs a reference" in vqs("run", "--metrics", "choi", mp4).err


@pytest.mark.parametrize("qp", [0, 30])
def test_choi_scores_a_ruined_picture_as_one_whatever_its_bits(tmp_path, master, qp):
    upside_down = [[plane[::-1] for plane in picture] for picture in clip(3)]
    path = write(tmp_path / "in.mp4", upside_down, "libx264", qp=qp, preset="ultrafast")
    assert measure(path, "choi", master, frames=3, align="index")["choi"].score < 1.5


def test_h263_is_scored_by_its_quantiser(tmp_path):
    paths = (
        write(tmp_path / f"{q}.3gp", pictures("carphone_pristine.mp4", 12), "h263", qmin=q, qmax=q) for q in (4, 24)
    )
    fine, coarse = (measure(path, "g1070,g1070e,p1202") for path in paths)
    assert all(fine[name].score > coarse[name].score for name in fine)


def test_inputs_that_do_not_suit_are_refused_or_skipped(tmp_path, master):
    vp9 = write(tmp_path / "in.webm", clip(2), "libvpx-vp9", deadline="realtime")
    for name, path, reason in [
        ("jeg", vp9, "not of vp9"),
        ("p1202", vp9, "not of vp9"),
        ("g1070", master, "raw video"),
    ]:
        done = vqs("run", "--metrics", name, path)
        assert done.status == 3
        assert reason in done.err
    assert "index from 0 to 255" in notes(measure(vp9, "bitstream")["bitstream"])
    assert list(vqsuite.measure(master, frames=2).skipped) == ["bitstream"]
    assert vqs("run", "--metrics", "g1070", "--set", "g1070.coefficients=1,2", "absent.ts").status == 2


def test_a_rate_that_the_user_gives_counts(mp4):
    own, given = (measure(mp4, "bitstream", inputs=each)["bitstream"] for each in ({}, {"distorted.rate": "50"}))
    assert (given.score, given.values["fps"]) == pytest.approx((2 * own.score, 50))


@pytest.fixture(scope="module")
def carriers(ts):
    small = write(ts.with_name("small.ts"), pictures("carphone_pristine.mp4", 20), "libx264", qp=20, g=8)
    sent = {"ts.pcap": ts_in_rtp(small.read_bytes()), "h264.pcapng": h264_in_rtp(small)}
    return {"small.ts": small} | {name: write_capture(ts.with_name(name), each) for name, each in sent.items()}


@pytest.mark.parametrize("name", ["small.ts", "ts.pcap", "h264.pcapng"])
@given(edits=EDITS, length=st.sampled_from([None, None, None, 900, 20000]))
def test_damaged_bytes_give_scores_or_a_clear_error(carriers, name, edits, length):
    path = carriers[name].with_stem("damaged")
    path.write_bytes(damage(carriers[name].read_bytes(), edits)[:length])
    done = vqs("run", "--metrics", ",".join(["bitstream", *MODELS]), "--set", "p1202.mode=2", "--format", "json", path)
    assert done.status in (0, 3)
    assert "unexpected" not in done.err
    assert "Error" not in done.err
    if done.status:
        assert done.err
    else:
        assert all(1 <= done.json()["metrics"][name]["score"] <= 5 for name in MODELS)
