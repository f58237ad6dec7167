import numpy as np
import pytest

from tests.support.sound import RATE, clip, ffmpeg, film, findings, programme, sine

STEREO = programme(2, 8)
SECONDS = np.arange(8 * RATE) / RATE


@pytest.mark.parametrize(
    "tracks",
    [
        [film()],
        [STEREO, 0 * STEREO],
        [sine(100, 0, 4, 2)],
        [STEREO * (np.abs(SECONDS - 4) > 0.7)],
        [STEREO / np.abs(STEREO).max()],
    ],
    ids=["film", "spare-track", "full-scale-sine", "pause", "normalised"],
)
def test_clean_sound_raises_nothing(tmp_path, tracks):
    assert findings(clip(tmp_path / "a.mkv", *tracks)) == []


@pytest.mark.parametrize("codec", ["pcm_s16le", "aac"])
@pytest.mark.parametrize(
    ("sound", "kind", "first", "count"),
    [
        (STEREO * [[0], [1]], "silence", 0, 200),
        (STEREO * (np.abs(SECONDS - 4.5) > 1.5), "silence", 75, 75),
        (STEREO[:1] * [[1], [-1]], "out-of-phase", 0, 200),
        ((STEREO * np.where(np.abs(SECONDS - 5) < 1, 30, 1)).clip(-1, 1), "clipping", 100, 50),
    ],
)
def test_each_fault_is_one_warning(tmp_path, codec, sound, kind, first, count):
    ffmpeg("-i", clip(tmp_path / "a.mkv", sound), "-c:v", "copy", "-c:a", codec, tmp_path / "b.mkv")
    (found,) = findings(tmp_path / "b.mkv")
    assert (found.kind, found.severity) == (kind, "warning")
    assert (found.frame, found.count) == pytest.approx((first, count), abs=6)
