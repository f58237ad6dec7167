"""What an input itself declares, before any assumption or override, as plain data. None means that it is silent."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer

from vqsuite.media import tags
from vqsuite.media.extents import Cursor, Extent
from vqsuite.media.picture import Box, Layout
from vqsuite.media.settings import broadcast_rate
from vqsuite.media.sidedata import Signals

SCANS = {1: "progressive", 2: "tff", 3: "bff", 4: "tff", 5: "bff"}  # FFmpeg's 4 and 5 as they are used, not as named
# Other rates in a stream's header are mostly the tick of the encoder's clock, and no claim about its frames.
USUAL_RATES = {Fraction(1000 * fps, per) for fps in (24, 30, 60) for per in (1000, 1001)} | {Fraction(25), Fraction(50)}
SOUND_KEYS = ("sound_channels", "sound_layout", "sound_codec", "sound_depth", "sample_rate", "sound_duration")
_FROM_A_CONTAINER = ("size", "duration", "bit_rate", "video_bit_rate", "profile", "mastering_display", "light_level")
_STATE_THEIR_SCAN = ("h264", "mpeg2video", "prores", "dnxhd", "dvvideo")
_USUAL_ASPECTS = ("4:3", "16:9", "3:4", "9:16")
_SAME_SHAPE = 0.03  # DV's own pixel shapes are 2.4% from BT.601's, which a container rightly gives
_CONTAINERS = {"qt": "mov", "avif": "avif", "avis": "avif", "heic": "heif", "heix": "heif", "mif1": "heif"}


def of_pictures(
    layout: Layout, rate: Fraction | None, scan: str | None, aperture: Box | None, rotation: float
) -> dict[str, Any]:
    """What every input has, and None for what only a container can tell."""
    width, height = aperture[:2] if aperture else (layout.width, layout.height)
    aspect = width * (layout.sar or Fraction(1)) / height
    return {
        **dict.fromkeys(_FROM_A_CONTAINER),
        "width": layout.width,
        "height": layout.height,
        "aperture": aperture and list(aperture),
        "pixel_shape": layout.sar and _ratio(layout.sar),
        "aspect": _aspect(1 / aspect if round(rotation / 90) % 2 else aspect),
        "rate": rate and _ratio(rate, "/"),
        "scan": scan,
        "depth": int(real[1]) if (real := re.search("f(16|32)", layout.pixel_format)) else layout.bit_depth,
        "chroma": "XYZ" if layout.pixel_format.startswith("xyz") else layout.sampling,
        "siting": layout.siting,
        "range": layout.range,
        "matrix": layout.exact_matrix or layout.matrix,
        "transfer": layout.exact_transfer or layout.transfer,
        "primaries": layout.exact_primaries or layout.primaries,
        **of_sound([]),
        "disagreements": [],
    }


def of_sound(streams: Sequence[av.AudioStream]) -> dict[str, Any]:
    """The number of tracks, and under each of ``SOUND_KEYS`` a list with an entry for each track."""
    tracks = [_track(stream) for stream in streams]
    return {"sound_tracks": len(tracks)} | {key: [track.get(key) for track in tracks] for key in SOUND_KEYS}


def container_name(container: InputContainer, extent: Extent | None) -> str:
    """FFmpeg has one demuxer, and so one name, for MOV and MP4, and one for Matroska and WebM."""
    family = container.format.name.split(",")[0].removesuffix("_pipe")
    if family == "mov":
        brand = container.metadata.get("major_brand", "qt").partition(";")[0].strip()
        return "3gp" if brand.startswith("3g") else _CONTAINERS.get(brand, "mp4")
    return "webm" if family == "matroska" and extent and b"webm" in extent.at(0, 48) else family


def seconds_of(stream: av.stream.Stream) -> float | None:
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    text = next((text for key, text in stream.metadata.items() if key.upper().split("-")[0] == "DURATION"), "")
    clock = re.fullmatch(r"(\d{1,6}):(\d\d):(\d\d(?:\.\d+)?)", text)  # Matroska has only this tag
    return (int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]) or None) if clock else None


def of_container_alone(extent: Extent, demuxer: str, index: int) -> dict[str, Any]:
    """What a container says of a video stream. In a normal opening, the decoder's word replaces it."""
    options = {"codec_whitelist": "none", "probesize": "32", "analyzeduration": "1", "fflags": "noparse+nofillin"}
    try:
        file: Any = Cursor(extent)
        with av.open(file, "r", demuxer, container_options=options, metadata_errors="replace") as container:
            stream: Any = container.streams[index]
            context = stream.codec_context
            size = (context.width, context.height) if context.width else None
            found = {"size": size, "pixel_shape": stream.sample_aspect_ratio, "scan": SCANS.get(context.field_order)}
            return found | tags.exact_names(tags.code_points(context))
    except (av.FFmpegError, LookupError, AttributeError):  # the start of a pipe is gone
        return {}


def of_stream(context: av.VideoCodecContext, first: av.VideoFrame, signals: Signals) -> dict[str, Any]:
    """What the coded stream says, under the keys of ``of_container_alone``."""
    rate = broadcast_rate(Fraction(context.framerate)) if context.framerate else None
    return tags.exact_names(tags.code_points(first)) | {
        "size": (first.width, first.height),
        "pixel_shape": signals.sar,
        "scan": signals.scan or ("progressive" if context.name in _STATE_THEIR_SCAN else None),
        "rate": rate if rate in USUAL_RATES else None,
    }


def disagreements(container: dict[str, Any], stream: dict[str, Any]) -> Iterator[dict[str, str]]:
    """The facts that the container and the coded stream both state, and state differently."""
    shape, outer, inner = container.get("pixel_shape"), container.get("size"), stream.get("size")
    if shape and outer and inner and outer != inner and _agree("size", outer, inner):
        # MXF states the picture's shape, which FFmpeg spreads over the padded size.
        container = container | {"pixel_shape": shape * Fraction(outer[0] * inner[1], outer[1] * inner[0])}
    for key, coded in stream.items():
        if (wrapped := container.get(key)) and coded and not _agree(key, wrapped, coded):
            yield {"key": key, "container": _text(key, wrapped), "stream": _text(key, coded)}


def _agree(key: str, wrapped: Any, coded: Any) -> bool:
    if key == "size":  # MXF gives the size in whole macroblocks
        return all(
            outer in (inner, inner + -inner % 16, inner + -inner % 32)
            for outer, inner in zip(wrapped, coded, strict=True)
        )
    if key == "pixel_shape":
        return abs(wrapped / coded - 1) < _SAME_SHAPE
    if key == "transfer":  # three names for one curve
        return wrapped == coded or {wrapped, coded} <= {"bt709", "bt601", "bt2020"}
    return wrapped == coded


def _text(key: str, value: Any) -> str:
    if isinstance(value, Fraction):
        return _ratio(value, "/" if key == "rate" else ":")
    return "{}x{}".format(*value) if key == "size" else value


def _track(stream: av.AudioStream) -> dict[str, Any]:
    track: dict[str, Any] = {"sound_duration": seconds_of(stream)}
    if context := stream.codec_context:
        track |= {"sound_codec": context.codec.canonical_name, "sound_depth": _sound_depth(context)}
        track |= {"sound_channels": context.channels or None, "sample_rate": context.sample_rate or None}
        track["sound_layout"] = None if "channels" in context.layout.name else context.layout.name
    return track


def _sound_depth(context: av.AudioCodecContext) -> int | None:
    """The bits of a stored sample, which the decoder's sample format is not. Lossy codecs have none."""
    codec, setup = context.codec.canonical_name, context.extradata or b""
    if stated := re.match(r"pcm_[suf](\d+)", codec):
        return int(stated[1])
    if codec == "flac" and len(setup) >= 14:
        return (int.from_bytes(setup[12:14]) >> 4 & 31) + 1
    if codec == "alac" and len(setup) >= 18:
        return setup[17]
    if codec in ("s302m", "pcm_bluray", "pcm_dvd", "truehd", "mlp") and context.format:
        return min(context.format.bits, 24)
    return None


def _ratio(value: Fraction, sign: str = ":") -> str:
    return f"{value.numerator}{sign}{value.denominator}"


def _aspect(value: Fraction) -> str:
    usual = (text for text in _USUAL_ASPECTS if abs(value / Fraction(text.replace(":", "/")) - 1) < 0.003)
    return next(usual, _ratio(value))
