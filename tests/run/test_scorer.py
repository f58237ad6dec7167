import av
import numpy as np
import pytest

import vqsuite
from tests.support.deliveries import carphone, delivery
from tests.support.footage import encode, planes_of, read
from vqsuite.results import json_file

METRICS = ["psnr", "ssim", "siti", "vssim", "vqm", "vmaf"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return delivery(tmp_path_factory.mktemp("clips"), count=12, damaged=(5,))


@pytest.mark.parametrize("wait", [True, False])
def test_pushing_into_reused_frames_gives_the_result_of_the_files(files, wait, tmp_path):
    whole = vqsuite.measure(*files, METRICS)
    buffers, seen = [av.VideoFrame(176, 144, "yuv420p") for _ in files], []
    with vqsuite.Scorer(METRICS, wait=wait) as scorer:
        for pictures in zip(*map(read, files), strict=True):
            for buffer, picture in zip(buffers, pictures, strict=True):
                for target, plane in zip(planes_of(buffer), picture, strict=True):
                    target[:] = plane
            seen += scorer.push(*buffers)
        result = scorer.finish()
        seen += scorer.take()
    assert result.scores() == whole.scores()
    assert result.records() == whole.records()
    assert [(each.frame, each.scores["psnr"]) for each in seen] == list(
        enumerate(whole.metrics["psnr"].series["score"])
    )
    with (tmp_path / "r.json").open("w") as file:
        json_file.write(result, file)
    assert vqsuite.Result.load(tmp_path / "r.json").distorted["frames"] == 12


def test_push_returns_the_scores_of_its_own_picture():
    with vqsuite.Scorer("psnr", threads=2) as scorer:
        for number, (y, _, _) in enumerate(carphone(4)):
            (found,) = scorer.push(y ^ 1, y)
            assert found == vqsuite.FrameScores(number, {"psnr": pytest.approx(20 * np.log10(255))})


def test_one_picture_gets_the_no_reference_defaults():
    scorer = vqsuite.Scorer()
    scorer.push(carphone(1)[0])
    result = scorer.finish()
    assert result.reference is None
    assert "artefacts" in result.metrics


def test_the_frames_own_rate_is_used_and_an_assumed_one_is_reported(tmp_path):
    with av.open(str(encode(tmp_path / "a.mp4", carphone(2), 20, rate=50))) as container:
        frame = next(container.decode(video=0))
    for picture, fps, assumed in ((frame, 50, False), (carphone(1)[0], 25, True)):
        scorer = vqsuite.Scorer("siti")
        scorer.push(picture)
        result = scorer.finish()
        assert result.distorted["fps"] == fps
        assert any("rate" in event.message for event in result.events) == assumed


def test_a_change_of_size_is_converted_and_reported():
    y = carphone(1)[0][0]
    scorer = vqsuite.Scorer("psnr", inputs={"rate": 25})
    scorer.push(y, y)
    scorer.push(y[::2, ::2], y)
    (event,) = (event for event in scorer.finish().events if event.frame is not None)
    assert (event.kind, event.frame) == ("converted", 1)
    assert "176x144 to 88x72" in event.message


def test_errors_are_typed():
    y = carphone(1)[0][0]
    with pytest.raises(vqsuite.UsageError, match="did you mean 'psnr'"):
        vqsuite.Scorer("psrn")
    with pytest.raises(vqsuite.InputError, match="no frames"):
        vqsuite.Scorer("psnr").finish()
    with pytest.raises(vqsuite.UsageError, match="needs a reference"):
        vqsuite.Scorer("psnr").push(y)
    with pytest.raises(vqsuite.MetricError, match="too small"):
        vqsuite.Scorer("ms-ssim").push(y, y)
    scorer = vqsuite.Scorer("psnr,ms-ssim")
    scorer.push(y, y)
    with pytest.raises(vqsuite.UsageError, match="every picture or with none"):
        scorer.push(y)
    with pytest.raises(vqsuite.MetricError) as caught:
        scorer.finish()
    assert caught.value.result.metrics["psnr"].score == 100
    with pytest.raises(vqsuite.UsageError, match="has finished"):
        scorer.push(y, y)


def test_aligned_pairs_follow_a_late_start():
    clip, events = carphone(30), []
    pairs = list(vqsuite.aligned_pairs(clip[4:], clip, events=events))
    assert [(ours.index, theirs.index) for ours, theirs in pairs] == [(n, n + 4) for n in range(26)]
    assert all(np.array_equal(ours.y, theirs.y) for ours, theirs in pairs)
    assert "offset" in [event.kind for event in events]
