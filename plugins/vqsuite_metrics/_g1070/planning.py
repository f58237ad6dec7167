"""``vqs g1070``: the opinion score to expect from a bit rate, a frame rate and a loss rate."""

from __future__ import annotations

import json
import math
import sys
from itertools import product
from typing import Annotated, Literal

import typer

from vqsuite.plugin import UnsuitableInputError, UsageError
from vqsuite_metrics._g1070.sets import SETS, parse

_HEADINGS = ("kbit/s", "fps", "loss %", "MOS", "no loss", "best fps")
_STYLES = ("g", "g", "g", ".4f", ".4f", ".1f")


def command(
    bitrate: Annotated[list[float], typer.Option(metavar="KBPS", help="The video's bit rate in kbit/s. Repeatable.")],
    fps: Annotated[list[float], typer.Option(metavar="RATE", help="Frames a second. Repeatable.")],
    loss: Annotated[
        list[float] | None, typer.Option(metavar="PERCENT", help="Packet loss; 0 unless given. Repeatable.")
    ] = None,
    coefficients: Annotated[
        str, typer.Option(metavar="SET", help=f"v1 to v12 with commas between, or one of {', '.join(SETS)}.")
    ] = "h264-vga",
    format: Annotated[Literal["table", "json"], typer.Option(help="What to print.")] = "table",
) -> None:
    """Plan a service with G.1070's video formula; no file is read.

    Gives the expected opinion score, from 1 to 5, for every combination of the values given.
    """
    chosen, losses = parse(coefficients), loss or [0.0]
    for flag, values, least in (("--bitrate", bitrate, 1e-3), ("--fps", fps, 1e-3)):
        if not all(least <= value < math.inf for value in values):
            raise UsageError(f"{flag} takes a number above 0")
    if not all(0 <= value <= 100 for value in losses):
        raise UsageError("--loss takes a percentage from 0 to 100")
    conditions = list(product(bitrate, fps, losses))
    try:
        rows = [(*each, *chosen.quality(*each)) for each in conditions]
    except UnsuitableInputError as error:
        raise UsageError(str(error)) from None
    outside = dict.fromkeys(departure for each in conditions for departure in chosen.departures(*each))
    notes = [chosen.describe(), *(f"outside the model's range: {departure}" for departure in outside)]
    notes += dict.fromkeys(note for each in conditions for note in chosen.paradox(*each))
    if format == "json":
        keys = ("kbps", "fps", "loss_percent", "mos", "coding_mos", "best_fps")
        named = [dict(zip(keys, row, strict=True)) for row in rows]
        print(json.dumps({"schema": 1, "coefficients": chosen.v, "rows": named, "notes": notes}, indent=2))
        return
    print("  ".join(f"{heading:>8}" for heading in _HEADINGS))
    for row in rows:
        print("  ".join(f"{value:8{style}}" for value, style in zip(row, _STYLES, strict=True)), flush=True)
    for note in notes:
        print(f"vqs: {note}", file=sys.stderr)
