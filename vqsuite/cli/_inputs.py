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

    size: Annotated[
        list[str] | None,
        _setting("size", "WxH", "Size of raw video. Here and below, ROLE is distorted or reference; default: both."),
    ] = None
    pix_fmt: Annotated[list[str] | None, _setting("pix-fmt", "NAME", "Pixel format of raw video.")] = None
    rate: Annotated[
        list[str] | None, _setting("rate", "FPS", "Rate of an input that states none; with ROLE, replaces its own.")
    ] = None
    stream: Annotated[list[str] | None, _setting("stream", "N", "Which video stream, from 0.")] = None
    crop: Annotated[list[str] | None, _setting("crop", "W:H:X:Y", "Use only this part of the picture.")] = None
    rotate: Annotated[list[str] | None, _setting("rotate", "DEG", "Replace the rotation; counter-clockwise.")] = None
    sar: Annotated[list[str] | None, _setting("sar", "W:H", "Replace the shape of a pixel.")] = None
    range: Annotated[list[str] | None, _setting("range", "TAG", "limited or full.")] = None
    matrix: Annotated[list[str] | None, _setting("matrix", "TAG", "bt601, bt709, bt2020, smpte240m or fcc.")] = None
    transfer: Annotated[list[str] | None, _setting("transfer", "TAG", "sdr, pq, hlg or linear.")] = None
    primaries: Annotated[
        list[str] | None, _setting("primaries", "TAG", "bt709, bt601-625, bt601-525, bt2020 or p3.")
    ] = None
    scan: Annotated[list[str] | None, _setting("scan", "TAG", "progressive, tff or bff.")] = None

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
    align: Annotated[
        Literal["auto", "full", "time", "index"] | None,
        typer.Option(
            help="Pair frames by timestamps and then content (auto), also correcting shift and levels (full), "
            "by timestamps alone, or by number. Default: auto."
        ),
    ] = None  # so that a profile can tell whether it was given
    search: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The longest slip in time to look for. Default: any.")
    ] = None
    offset: Annotated[
        str,
        typer.Option(
            metavar="N|TIMECODE", help="The reference frame at which the distorted clip starts; negative for a leader."
        ),
    ] = "0"
    scaler: Annotated[
        Literal["bicubic", "bilinear", "lanczos", "spline", "area", "nearest"],
        typer.Option(help="How to scale to the reference's size."),
    ] = "bicubic"


InputFlags.__annotations__ |= ReadFlags.__annotations__  # with_groups reads only a class's own
