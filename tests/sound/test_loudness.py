import numpy as np
import pyloudnorm
import pytest
from scipy import signal

import vqsuite
from tests.support.sound import RATE, clip, film, programme, sine
from vqsuite_metrics.sound import kernel
from vqsuite_metrics.sound.loudness import k_weighting


@pytest.fixture
def loudness(tmp_path):
    def measure(*tracks, rate=RATE, start=0, frames=None, **options):
        path = clip(tmp_path / "a.mkv", *tracks, fps=5, rate=rate)
        return vqsuite.measure(
            path, None, "loudness", options={"loudness": options}, start=start, frames=frames
        ).metrics["loudness"]

    return measure


def test_the_filters_at_48_khz_are_the_standards():
    shelf = [1.53512486, -2.69169619, 1.19839281, -1.69065929, 0.73248077]
    assert k_weighting(48000) == pytest.approx(np.array([shelf, [1, -2, 1, -1.99004745, 0.99007225]]), abs=1e-7)


def test_the_kernels_agree_with_their_twins():
    samples, biquads = programme(2, 1).astype(np.float32), k_weighting(44100)
    state, parts = np.zeros((2, 4)), []
    for part in (samples[:, :777].copy(), samples[:, 777:].copy()):
        part.flags.writeable = False
        kernel.filtered_squares(part, biquads, state, squares := np.empty_like(part))
        parts.append(squares)
    plain = signal.sosfilt(np.insert(biquads, 3, 1, axis=1), samples.astype(np.float64)) ** 2
    np.testing.assert_allclose(np.concatenate(parts, axis=1), plain, rtol=1e-5, atol=1e-12)
    filters, peaks = kernel.peak_filters(), np.empty(RATE - kernel.PEAK_TAPS + 1, np.float32)
    kernel.oversampled_peaks(samples[0], filters, peaks)
    plain = np.abs([np.correlate(samples[0].astype(np.float64), taps) for taps in filters]).max(axis=0)
    np.testing.assert_allclose(peaks, plain, atol=1e-6)


@pytest.mark.parametrize(
    ("gains", "expected"),
    [([1, 1], -23), ([1, 0], -26), ([0, 0, 0, 0, 1, 0], -24.5), ([0, 0, 0, 1, 0, 0], None), ([0, 0], None)],
)
def test_a_tone_in_each_kind_of_channel(loudness, gains, expected):
    assert loudness(sine(1000, -23, 2) * np.array(gains)[:, None]).score == pytest.approx(expected, abs=0.05)


def test_range_and_the_short_term_series(loudness):
    found = loudness(np.hstack([sine(1000, -20, 20, 2), sine(1000, -30, 20, 2)]))
    assert found.values["range"] == pytest.approx(10, abs=0.01)
    assert found.series["score"][[14, 15, 99, 199]] == pytest.approx([np.nan, -20, -20, -30], abs=0.05, nan_ok=True)


def test_the_true_peak_lies_between_the_samples(loudness):
    found = loudness(sine(12000, 20 * np.log10(0.5), 1.5, phase=np.pi / 4))
    assert 10 ** (found.values["true_peak"] / 20) == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize("rate", [48000, 44100])
@pytest.mark.parametrize("channels", [2, 6])
@pytest.mark.parametrize("separate", [False, True])
def test_real_sound_against_pyloudnorm(loudness, channels, separate, rate):
    sound = film()[:channels] + np.roll(film()[0], 30_000) * np.linspace(0, 1, channels)[:, None]
    expected = pyloudnorm.Meter(rate).integrated_loudness(sound[[0, 1, 2, 4, 5][:channels]].T.astype(np.float64))
    found = loudness(*(sound[:, None] if separate else [sound]), rate=rate)
    assert found.score == pytest.approx(expected, abs=0.1)
    assert f"measured as {'stereo' if channels == 2 else '5.1'}" in found.notes[0]
    assert "assumed" in found.notes[0] or not separate


def test_the_user_groups_mono_tracks(loudness):
    tracks = [sine(1000, level, 1) for level in (-23, -23, -33, -33)]
    assert loudness(*tracks).score == pytest.approx(-23, abs=0.05)
    assert loudness(*tracks, tracks="3-4").score == pytest.approx(-33, abs=0.05)
    assert loudness(*tracks, layout="-,FC").score == pytest.approx(-26, abs=0.05)
    with pytest.raises(vqsuite.MetricError, match="no sound track 5, only 1, 2, 3, 4"):
        loudness(*tracks, tracks="4,5")
    with pytest.raises(vqsuite.UsageError, match="layout takes"):
        loudness(*tracks, layout="quad")


def test_line_up_tone_is_left_out_on_request(loudness):
    body = programme(2, 4)
    whole = np.hstack([sine(1000, -9, 3.03, 2), np.zeros((2, 46560)), body])
    alone, without = loudness(np.pad(body, ((0, 0), (RATE, 0)))), loudness(whole, line_up=False)
    assert loudness(whole).score > alone.score + 5
    assert without.score == pytest.approx(alone.score, abs=0.01)
    assert without.values["true_peak"] == pytest.approx(alone.values["true_peak"], abs=0.01)
    assert loudness(sine(1000, -23, 2, 2), line_up=False).score == pytest.approx(-23, abs=0.05)


def test_only_the_measured_range_counts(loudness):
    sound = np.hstack([sine(1000, level, 2, 2) for level in (-10, -23, -10, -10, -10, -10)])
    assert loudness(sound, start=11, frames=9).score == pytest.approx(-23, abs=0.05)
