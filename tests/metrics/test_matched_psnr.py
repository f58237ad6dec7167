import numpy as np
import pytest

import vqsuite
from tests.support.footage import frames, pictures, write
from tests.support.running import run_metric

OFF_BY_ONE_DB = 20 * np.log10(255)


@pytest.fixture
def sent():
    return [picture[0] for picture in pictures("carphone_pristine.mp4", 40)]


def measure(sent, lost=(), harmed=(), hold=False, **options):
    """Lost frames are cut out, or with ``hold`` leave the last frame on screen."""
    arrived = [at for at in range(len(sent)) if at not in lost]
    received = frames([sent[at] ^ (at in harmed) for at in arrived])
    shown = range(len(sent)) if hold else arrived
    reference = frames(sent)
    distorted = [received[np.searchsorted(arrived, at, "right") - 1] for at in shown]
    return run_metric("matched-psnr", distorted, [reference[at] for at in shown], **options)


def test_a_clean_stream_tops_both_scales(sent):
    found = measure(sent)
    assert (found.score, found.values["distorted_psnr"], found.notes) == (100, None, [])
    assert (found.values["pomos"], found.values["romos"]) == pytest.approx((4.7511, 4.367))


@pytest.mark.parametrize("hold", [False, True])
def test_rates_and_opinion_scores_follow_the_paper(sent, hold):
    found = measure(sent, lost=(5, 6, 7, 20), harmed=range(8, 17), hold=hold)
    mean = (27 * 100 + 9 * OFF_BY_ONE_DB) / 36
    pomos, romos = 0.8311 + 0.0392 * mean, 4.367 - 0.5040 * 25 / OFF_BY_ONE_DB - 0.0517 * 10
    expected = {"lost_percent": 10, "distorted_percent": 25, "distorted_psnr": OFF_BY_ONE_DB}
    assert found.score == pytest.approx(mean)
    expected |= {"pomos": pomos, "romos": romos, "pomos_raw": pomos, "romos_raw": romos}
    assert found.values == pytest.approx(expected)
    assert found.series["score"][4:15] == pytest.approx([100, *[OFF_BY_ONE_DB] * 9, 100])


def test_romos_falls_with_lost_frames_until_the_scale_ends(sent):
    found = [measure(sent, lost=range(1, 1 + count)).values for count in (0, 2, 10, 30)]
    assert (np.diff([each["romos"] for each in found]) < -0.2).all()
    assert found[-1]["romos_raw"] < found[-1]["romos"] == 1
    assert len({each["pomos"] for each in found}) == 1


def test_a_lower_threshold_serves_a_reference_that_was_never_sent(sent):
    assert "every frame counts as distorted" in measure(sent, harmed=range(40)).notes[0]
    lenient = measure(sent, harmed=range(40), threshold=40)
    assert (lenient.values["distorted_percent"], lenient.notes) == (0, [])


def test_a_psnr_of_zero_gives_the_worst_romos():
    black = np.zeros((4, 4), np.uint8)
    values = run_metric("matched-psnr", frames([black + 255]), frames([black])).values
    assert (values["romos"], values["romos_raw"]) == (1, None)


@pytest.mark.parametrize(
    ("arrived", "settings", "lost_percent"),
    [
        (slice(20), {}, 50),
        (slice(10, None), {}, 25),
        (slice(10, 30), {}, 50),
        (slice(20), {"frames": 15}, 0),
        (slice(None), {"start": 10}, 0),
        (slice(10, None), {"offset": 10}, 0),
    ],
)
def test_a_lost_tail_or_head_counts_unless_the_user_left_it_out(tmp_path, arrived, settings, lost_percent):
    source = pictures("carphone_pristine.mp4", 40)
    paths = write(tmp_path / "received.y4m", source[arrived]), write(tmp_path / "sent.y4m", source)
    found = vqsuite.measure(*paths, metrics="matched-psnr", **settings).metrics["matched-psnr"]
    assert found.values["lost_percent"] == pytest.approx(lost_percent)
    assert found.values["romos"] == pytest.approx(4.367 - 0.0517 * lost_percent)
