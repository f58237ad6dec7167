"""Small test files, and all that a Clip gives of them."""

from types import SimpleNamespace

import numpy as np

from tests.support.scene import ffmpeg
from vqsuite.media.clip import Clip
from vqsuite.media.settings import Settings

X264 = ("-c:v", "libx264", "-preset", "veryfast")
X265 = ("-c:v", "libx265", "-preset", "ultrafast", "-x265-params")


def card(path, *flags, frames=1, rate=25, size="96x64"):
    """A moving test card."""
    return ffmpeg("-f", "lavfi", "-i", f"testsrc2=s={size}:r={rate}:d={frames}", *flags, "-frames:v", frames, path)


def read(source, sound=None, **settings):
    with Clip(source, Settings(**settings), sound=sound) as clip:
        pictures = list(iter(clip.wait().read, None))
        facts, notes, damage = clip.facts(), clip.reader.notes, clip.damage()
    return SimpleNamespace(
        pictures=pictures,
        lumas=[picture.planes[0] for picture in pictures],
        facts=facts,
        declared=facts["declared"],
        notes=" | ".join(note.message for note in notes),
        damage=" | ".join(event.message for event in damage),
    )


def same(lumas, others):
    return len(lumas) == len(others) and all(map(np.array_equal, lumas, others))
