"""Still pictures, with what cameras and picture editors put into them."""

import struct
import zlib

import pytest

from tests.support.running import vqs_process
from tests.support.scene import ffmpeg


def icc_profile(description):
    """A profile with nothing but its description."""
    text = b"desc" + bytes(4) + struct.pack(">I", len(description) + 1) + description.encode() + b"\0"
    return bytes(36) + b"acsp" + bytes(88) + struct.pack(">I4s2I", 1, b"desc", 144, len(text)) + text


def with_profile(png, description):
    data, chunk = png.read_bytes(), b"iCCPICC\0\0" + zlib.compress(icc_profile(description))
    chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    png.write_bytes(data[:33] + chunk + data[33:])
    return png


def card(path, *flags, frames=1):
    return ffmpeg("-f", "lavfi", "-i", "testsrc2=s=96x64", "-frames:v", frames, *flags, path)


@pytest.mark.parametrize("name", ["1.png", "%d.png", "a.mov"])
def test_an_icc_profile_does_not_end_the_process(tmp_path, name):
    card(tmp_path / "%d.png", frames=2)
    for number in (1, 2):
        with_profile(tmp_path / f"{number}.png", "sRGB IEC61966-2.1")
    ffmpeg("-i", tmp_path / "%d.png", "-c", "copy", tmp_path / "a.mov")
    facts = vqs_process("probe", tmp_path / name, "--format", "json").json()
    assert (facts["width"], facts["events"]) == (96, [])
