"""The flags that say how to read and align the inputs."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import typer

from vqsuite.errors import UsageError


def _setting(name: str, metavar: str, help: str) -> Any:
    return typer.Option(f"--{name}", metavar=f"[ROLE=]{metavar}", help=help)


@dataclass
class ReadFlags:
    """Each holds for both inputs, or with ``distorted=`` or ``reference=`` before its value for one."""

    HEADING = "Reading a file whose tags are missing or wrong"

    size: Annotated[
        list[str] | None,
        _setting(
            "size",
            "WxH",
            "Give the size of raw video. Each flag of this group holds for both inputs, "
            "or for one if you write distorted= or reference= before its value.",
        ),
    ] = None
    pix_fmt: Annotated[list[str] | None, _setting("pix-fmt", "NAME", "Give the pixel format of raw video.")] = None
    rate: Annotated[
        list[str] | None,
        _setting("rate", "FPS", "Give the frame rate of an input that states none. With a ROLE, replace its rate."),
    ] = None
    stream: Annotated[list[str] | None, _setting("stream", "N", "Read this video stream, counted from 0.")] = None
    crop: Annotated[list[str] | None, _setting("crop", "W:H:X:Y", "Use only this part of the picture.")] = None
    rotate: Annotated[
        list[str] | None, _setting("rotate", "DEG", "Replace the rotation, in degrees counter-clockwise.")
    ] = None
    sar: Annotated[list[str] | None, _setting("sar", "W:H", "Replace the shape of a pixel.")] = None
    range: Annotated[list[str] | None, _setting("range", "TAG", "Take the range as limited or full.")] = None
    matrix: Annotated[
        list[str] | None, _setting("matrix", "TAG", "Take the matrix as bt601, bt709, bt2020, smpte240m or fcc.")
    ] = None
    transfer: Annotated[
        list[str] | None, _setting("transfer", "TAG", "Take the transfer curve as sdr, pq, hlg or linear.")
    ] = None
    primaries: Annotated[
        list[str] | None,
        _setting("primaries", "TAG", "Take the primaries as bt709, bt601-625, bt601-525, bt2020 or p3."),
    ] = None
    scan: Annotated[list[str] | None, _setting("scan", "TAG", "Take the scan as progressive, tff or bff.")] = None

    def inputs(self) -> dict[str, str]:
        """The keyword ``inputs`` of ``vqsuite.measure``."""
        inputs = {}
        for name in ReadFlags.__annotations__:
            for given in getattr(self, name) or ():
                role, equals, value = given.rpartition("=")
                roles = [each for each in ("distorted", "reference") if role and each.startswith(role.lower())]
                if equals and not roles:
                    raise UsageError(f"--{name.replace('_', '-')} is for distorted= or reference=, not {role!r}")
                inputs[".".join([*roles, name])] = value
        return inputs

    def translated(self) -> dict[str, Any]:
        return {"inputs": self.inputs()}


@dataclass
class InputFlags(ReadFlags):
    HEADING = "Lining the two files up"

    align: Annotated[
        Literal["auto", "full", "time", "index"] | None,
        typer.Option(
            help="Choose how frames are paired. auto, the default, goes by timestamps and then by content. full also "
            "corrects a shift and wrong levels. time goes by timestamps alone, and index by frame numbers."
        ),
    ] = None  # so that a profile can tell whether it was given
    search: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Look no further than this for a slip in time. By default there is no limit."
        ),
    ] = None
    offset: Annotated[
        str,
        typer.Option(
            metavar="N|TIMECODE",
            help="Say at which frame of the reference the distorted clip starts. A negative number skips its leader.",
        ),
    ] = "0"
    scaler: Annotated[
        Literal["bicubic", "bilinear", "lanczos", "spline", "area", "nearest"],
        typer.Option(help="Choose the filter that scales to the reference's size."),
    ] = "bicubic"
