"""Still pictures and sequences of them, with what cameras and picture editors put into them."""

import struct
import zlib

import numpy as np
import pytest

from tests.media.reading import card, read
from tests.support.running import vqs_process
from tests.support.scene import ffmpeg, psnr_run, said
from vqsuite import InputError


def icc_profile(description):
    """A profile with nothing but its description."""
    text = b"desc" + bytes(4) + struct.pack(">I", len(description) + 1) + description.encode() + b"\0"
    return bytes(36) + b"acsp" + bytes(88) + struct.pack(">I4s2I", 1, b"desc", 144, len(text)) + text


def with_profile(png, description):
    data, chunk = png.read_bytes(), b"iCCPICC\0\0" + zlib.compress(icc_profile(description))
    chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    png.write_bytes(data[:33] + chunk + data[33:])
    return png


@pytest.mark.parametrize("name", ["1.png", "%d.png", "a.mov"])
def test_an_icc_profile_does_not_end_the_process(tmp_path, name):
    card(tmp_path / "%d.png", frames=2)
    for number in (1, 2):
        with_profile(tmp_path / f"{number}.png", "sRGB IEC61966-2.1")
    ffmpeg("-i", tmp_path / "%d.png", "-c", "copy", tmp_path / "a.mov")
    facts = vqs_process("probe", tmp_path / name, "--format", "json").json()
    assert (facts["width"], facts["events"]) == (96, [])


@pytest.mark.parametrize("pix_fmt", ["rgb24", "gray", "pal8"])
def test_a_profile_other_than_srgb_is_named(tmp_path, pix_fmt):
    with_profile(card(tmp_path / "1.png", "-pix_fmt", pix_fmt), "Display P3")
    assert '%d.png has the ICC profile "Display P3", which is ignored' in read(tmp_path / "%d.png").notes


def test_exr_keeps_what_is_brighter_than_white(tmp_path):
    light = np.tile(np.array([-1, 0, 0.5, 8, np.inf, np.nan, 1, 2], "<f4"), (3, 8, 1))
    light.tofile(raw := tmp_path / "a.raw")
    (picture,) = read(
        ffmpeg("-f", "rawvideo", "-pix_fmt", "gbrpf32le", "-s", "8x8", "-i", raw, tmp_path / "a.exr")
    ).pictures
    assert picture.planes[0][0] / 65535 == pytest.approx([0, 0, 0.5, 8, 65504, 0, 1, 2])
    assert picture.layout.floating


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("channels", [3, 4])
def test_float_tiff(tmp_path, order, channels):
    pixels = np.random.default_rng(1).random((6, 10, channels)).astype(f"{order}f4")
    end = 8 + pixels.nbytes
    single = {256: 10, 257: 6, 259: 1, 262: 2, 273: 8, 277: channels, 278: 6, 279: pixels.nbytes}
    entries = {tag: (4, 1, value) for tag, value in single.items()}
    entries |= {258: (3, channels, end), 339: (3, channels, end + 8)}
    table = b"".join(struct.pack(f"{order}2H2I", tag, *entries[tag]) for tag in sorted(entries))
    head = (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, end + 16)
    lists = struct.pack(f"{order}9H", *[32] * 4, *[3] * 4, len(entries))
    (path := tmp_path / "a.tif").write_bytes(head + pixels.tobytes() + lists + table + bytes(4))
    assert np.dstack(read(path).pictures[0].planes) / 65535 == pytest.approx(pixels[..., :3], abs=1e-6)


def test_rgb_keeps_its_range_tag(tmp_path):
    flags = ("-vf", "format=gbrp,setparams=range=tv", "-c:v", "libx264rgb", "-x264-params", "range=tv")
    limited = card(tmp_path / "a.mkv", *flags[:1], flags[1].replace("gbrp", "rgb24"), *flags[2:])
    assert (read(limited).facts["range"], read(card(tmp_path / "a.png")).facts["range"]) == ("limited", "full")


def test_dpx_gives_its_rate_and_timecode_and_is_not_believed_to_be_linear(tmp_path):
    pattern = card(tmp_path / "%d.dpx", "-pix_fmt", "gbrp10le", frames=2)
    for path in tmp_path.iterdir():  # FFmpeg writes no film and television headers
        data = path.read_bytes()
        head = bytearray(data[:1664] + b"\xff" * 384)
        struct.pack_into("<I", head, 4, 2048)
        struct.pack_into("<I", head, 16, len(data) + 384)
        struct.pack_into("<f", head, 1724, 23.976)
        struct.pack_into("<I", head, 1920, 0x01020319 + int(path.stem) - 1)
        head[801] = 2
        path.write_bytes(head + data[1664:])
    clip = read(pattern)
    assert (clip.facts["rate"], clip.facts["timecode"]) == ("24000/1001", "01:02:03:19")
    assert (clip.facts["transfer"], clip.declared["transfer"]) == (None, "linear")
    assert "says it is linear" in clip.notes
    believed = read(pattern, transfer="linear")
    assert (believed.facts["transfer"], believed.notes) == ("linear", "")


def test_xyz_says_that_it_is_converted(tmp_path):
    assert "is in cinema XYZ" in read(card(tmp_path / "a.nut", "-pix_fmt", "xyz12le", "-c:v", "rawvideo")).notes


@pytest.mark.parametrize("grain", [0, 1])
def test_film_grain_says_that_it_is_applied(tmp_path, grain):
    flags = ("-c:v", "libaom-av1", "-cpu-used", 8, "-aom-params", f"film-grain-test={grain}")
    assert ("film grain" in read(card(tmp_path / "a.mp4", *flags, frames=2)).notes) == bool(grain)


@pytest.mark.parametrize("digits", ["{:04d}", "{:05d}"])
def test_a_sequence_may_start_below_zero(tmp_path, digits):
    card(tmp_path / "%d.png", frames=4)
    expected = read(tmp_path / "%d.png").lumas
    for number in range(-2, 2):
        (tmp_path / f"{number + 3}.png").rename(
            tmp_path / f"a.{(digits if number < 0 else '{:04d}').format(number)}.png"
        )
    assert np.array_equal(read(tmp_path / "a.%04d.png").lumas, expected)


def test_missing_numbers_are_named_alone_and_as_the_master(tmp_path):
    pattern = card(tmp_path / "%04d.png", "-start_number", 1001, frames=9)
    for number in (1003, 1004, 1007):
        (tmp_path / f"{number}.png").unlink()
    assert read(pattern).damage == "3 of its files are missing: 1003 to 1004, 1007"
    assert "the reference is damaged at its frame 2: 3 of" in said(psnr_run(pattern, pattern), "corrupt")


def test_tiles_are_put_together_in_the_files_order(shared):
    whole, upturned = (read(shared / f"data/real/sofa_grid1x5_420{end}.avif") for end in ("", "_reversed_dimg_order"))
    assert whole.lumas[0].shape == (770, 1024)
    assert np.array_equal(np.split(whole.lumas[0], 5)[::-1], np.split(upturned.lumas[0], 5))


def test_a_gain_map_is_not_the_picture(shared):
    clip = read(shared / "data/real/seine_sdr_gainmap_big_srgb.avif")
    assert (clip.lumas[0].shape, "gain map, which is ignored" in clip.notes) == ((300, 400), True)


@pytest.mark.parametrize(
    ("head", "words"),
    [
        (b"\xff\x0a\xfa\x7f", "is JPEG XL"),
        (b"\0\0\0\x0cJXL \r\n\x87\n", "is JPEG XL"),
        (b"RIFF\n\0\0\0WEBPVP8X\n\0\0\0\x12", "is an animated WebP"),
        (b"\0\0\0\x18stypmsdh", "without the initialisation segment"),
        (b"#EXTM3U\n", "give its segments as a pattern"),
    ],
)
def test_what_cannot_be_read_is_refused_by_its_format(tmp_path, head, words):
    (path := tmp_path / "a").write_bytes(head + bytes(100))
    with pytest.raises(InputError, match=words):
        read(path)


@pytest.mark.parametrize("at", [8, 12])  # the number of entries, and the item that the first belongs to
def test_a_damaged_list_of_items_is_refused(tmp_path, at):
    path = card(tmp_path / "a.avif", "-cpu-used", 8)
    assert read(path).lumas[0].shape == (64, 96)
    data = bytearray(path.read_bytes())
    data[data.index(b"ipma") + at] = 0x7F
    path.write_bytes(data)
    with pytest.raises(InputError, match="list of items is damaged"):
        read(path)
