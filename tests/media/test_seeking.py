"""A seek gives the frames, under the numbers, that reading from the start gives."""

from contextlib import closing
from itertools import islice

import pytest

from tests.media.reading import X264, X265, card, read, same
from tests.support.scene import FFV1, ffmpeg
from vqsuite.media.clip import Clip, Rereader
from vqsuite.media.settings import Settings

FRAMES, START = 400, 347
OPEN_GOP = (*X264, "-g", 30, "-x264-params", "open-gop=1")
FORMS = {
    "a.mp4": OPEN_GOP,
    "fragments.mp4": (*X264, "-g", 30, "-movflags", "frag_keyframe+empty_moov"),
    "a.mkv": OPEN_GOP,
    "a.ts": OPEN_GOP,
    "fields.ts": ("-vf", "scale=64:128,setfield=tff,separatefields", *X265, "interlace=tff:keyint=60:log-level=none"),
    "a.mxf": ("-c:v", "mpeg2video", "-g", 12, "-bf", 2),
    "a.avi": FFV1,
    "a.y4m": (),
    "%d.bmp": (),
}


def from_start(path):
    """Whether it seeks, the pictures from START on, and how many were decoded."""
    with Clip(path) as clip:
        clip.wait().read()
        sought = clip.start_at(START)
        pictures = [picture for picture in iter(clip.read, None) if sought or picture.index >= START]
        return sought, pictures, clip._feed.decoded, clip.frame_count


@pytest.mark.parametrize("name", FORMS)
def test_a_clip_starts_at_a_frame(tmp_path, name):
    whole = read(
        path := card(
            tmp_path / name, *FORMS[name], frames=FRAMES * (1 + (name == "fields.ts")), rate="30000/1001", size="64x48"
        )
    )
    sought, pictures, decoded, count = from_start(path)
    assert (sought, count, decoded < FRAMES / 2) == (True, FRAMES, True)
    assert [(p.index, p.time) for p in pictures] == [(p.index, p.time) for p in whole.pictures[START:]]
    assert same([picture.planes[0] for picture in pictures], whole.lumas[START:])
    with closing(Rereader(path, Settings())) as rereader:
        assert same([picture.planes[0] for picture in rereader.pictures(START, [])], whole.lumas[START:])
        with closing(rereader.near(8)) as near:
            (picture,) = islice(near, 1)
        assert (200 <= picture.index <= 240, same([picture.planes[0]], [whole.lumas[picture.index]])) == (True, True)


def test_frames_that_an_edit_list_hides_are_not_counted(tmp_path):
    path = ffmpeg(
        "-ss", 0.5, "-i", card(tmp_path / "a.mp4", *OPEN_GOP, frames=FRAMES), "-c", "copy", tmp_path / "b.mp4"
    )
    sought, pictures, _, _ = from_start(path)
    assert (sought, same([picture.planes[0] for picture in pictures], read(path).lumas[START:])) == (True, True)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.h264"])
def test_where_frames_are_missing_it_does_not_seek(tmp_path, name):
    flags = ("-vf", "select='not(eq(n,100))'", "-fps_mode", "passthrough", *X264, "-g", 30)
    path = card(tmp_path / name, *flags, frames=FRAMES, size="64x48")
    sought, pictures, _, _ = from_start(path)
    assert (sought, same([picture.planes[0] for picture in pictures], read(path).lumas[START:])) == (False, True)
