"""Pairs of colour pictures for the codec metrics, and FFmpeg's verdict on them."""

import json
import subprocess
from functools import cache

import imageio_ffmpeg
import numpy as np
from hypothesis import strategies as st

from tests.support.footage import read
from vqsuite.plugin import Format, Frame

SUBSAMPLINGS = {(2, 2): "420", (2, 1): "422", (1, 1): "444"}


@st.composite
def frame_pairs(draw, least, most, subsamplings=(*SUBSAMPLINGS, (4, 1), None), depths=(8, 10, 12, 16), **tags):
    """(distorted, reference) with padded rows: noise, near black, near the peak or extreme. Each tag is a list."""
    format = Format(
        width=draw(st.integers(least[0], most[0])),
        height=draw(st.integers(least[1], most[1])),
        bit_depth=draw(st.sampled_from(depths)),
        subsampling=draw(st.sampled_from(subsamplings)),
        **{name: draw(st.sampled_from(choices)) for name, choices in tags.items()},
    )
    peak, step = format.peak, 2 ** (format.bit_depth - 8)
    random = np.random.default_rng(draw(st.integers(0, 999)))
    luma = draw(st.sampled_from([np.arange(peak + 1), np.arange(30) * step, peak - np.arange(30) * step, [0, peak]]))
    chroma = draw(st.sampled_from([np.arange(peak + 1), np.arange(124, 133) * step, [128 * step]]))
    shapes = [(rows, columns + 5) for rows, columns in format.plane_shapes]
    clean = [random.choice(chroma if index else luma, shape) for index, shape in enumerate(shapes)]
    harm = draw(st.sampled_from([2, 30])) * step
    harmed = [np.clip(plane + random.normal(0, harm, plane.shape), 0, peak) for plane in clean]

    def frame(planes):
        dtype = draw(st.sampled_from([np.uint8 if format.bit_depth == 8 else np.uint16, np.float32]))
        return Frame([plane.astype(dtype)[:, :-5] for plane in planes], format)

    return frame(harmed), frame(clean)


def signal(frame):
    """R'G'B' as float64 (height, width, 3), with chroma repeated, clipped to 0..1."""
    red, blue = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}[frame.format.matrix]
    y, cb, cr = unit_planes(frame, frame.format)
    r, b = y + 2 * (1 - red) * cr, y + 2 * (1 - blue) * cb
    return np.dstack([r, (y - red * r - blue * b) / (1 - red - blue), b]).clip(0, 1)


def unit_planes(frame, format):
    (black, span), (neutral, chroma_span), (across, down) = (
        format.luma_levels,
        format.chroma_levels,
        format.subsampling or (1, 1),
    )
    y = (frame.y.astype(float) - black) / span
    chroma = [(plane.astype(float) - neutral).repeat(down, 0).repeat(across, 1) for plane in frame.planes[1:]]
    return y, *([plane[: format.height, : format.width] / chroma_span for plane in chroma] or [0 * y] * 2)


@cache
def real_pair(folder, count=3):
    """(distorted, reference) pictures of an x264 encode of Big Buck Bunny."""
    return tuple(read(folder / "oracles/small" / name, count) for name in ("bunny_x264.mp4", "bunny_ref.mp4"))


def reshaped(pictures, width, height, depth=8, subsampling=(2, 2)):
    """4:2:0 pictures tiled or cut to a size, with other chroma and, in the added bits, noise."""
    random = np.random.default_rng(int(pictures[0][0].sum()))
    shapes = Format(width=width, height=height, subsampling=subsampling).plane_shapes

    def plane_as(plane, index):
        if index:
            plane = plane.repeat(2 // subsampling[1], 0).repeat(2 // subsampling[0], 1)
        rows, columns = shapes[index]
        plane = np.pad(plane, [(0, rows), (0, columns)], "wrap")[:rows, :columns]
        if depth == 8:
            return plane
        return (plane.astype(np.uint16) << depth - 8) + random.integers(0, 1 << depth - 8, plane.shape, np.uint16)

    return [[plane_as(plane, index) for index, plane in enumerate(picture)] for picture in pictures]


def ffmpeg(folder, first, second, graph):
    """What FFmpeg prints when it runs a filter on two lists of Frames, which it gets as raw files."""
    format = first[0].format
    layout = f"yuv{SUBSAMPLINGS[format.subsampling]}p" + f"{format.bit_depth}le" * (format.bit_depth > 8)
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-hide_banner", "-nostats"]
    for name, clip in (("first", first), ("second", second)):
        (folder / name).write_bytes(b"".join(plane.tobytes() for frame in clip for plane in frame.planes))
        command += ["-f", "rawvideo", "-s", f"{format.width}x{format.height}", "-pix_fmt", layout]
        command += ["-r", str(format.rate), "-i", name]
    done = subprocess.run([*command, "-lavfi", graph, "-f", "null", "-"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def libvmaf(folder, distorted, reference, settings):
    """libvmaf's JSON log."""
    ffmpeg(folder, distorted, reference, f"libvmaf={settings}:log_fmt=json:log_path=log.json")
    return json.loads((folder / "log.json").read_text())
