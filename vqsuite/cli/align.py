"""``vqs align``."""

import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from vqsuite.cli._groups import request_of, with_groups
from vqsuite.cli._inputs import InputFlags
from vqsuite.cli._progress import progress_bar
from vqsuite.io.terminal import printable

if TYPE_CHECKING:
    from vqsuite.results.result import Result

_MOST_STRETCHES = 40


@with_groups
def command(
    distorted: Annotated[str, typer.Argument(metavar="DISTORTED", help="The delivery.")],
    reference: Annotated[str, typer.Argument(metavar="REFERENCE", help="Its master, or the master's signature.")],
    *,
    format: Annotated[Literal["table", "json"], typer.Option(help="What to print.")] = "table",
    frames: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after N pairs.")] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="No progress bar and no notices.")] = False,
    inputs: InputFlags,
) -> None:
    """Say how two videos line up and differ, without scoring them."""
    import logging

    from vqsuite.results import json_file
    from vqsuite.run.run import Run

    if quiet:
        logging.getLogger("vqsuite").setLevel(logging.WARNING)
    request = request_of(inputs, distorted=distorted, reference=reference, frames=frames)
    with progress_bar(quiet) as progress, Run(request, progress=progress) as run:
        result = run.survey()
    if format == "json":
        json_file.write(result, sys.stdout)
    else:
        print("\n".join(map(printable, _lines(result))))


def _lines(result: "Result") -> list[str]:
    from vqsuite.results.facts import describe

    roles = (("distorted", result.distorted), ("reference", result.reference or {}))
    lines = [f"{role}  {facts['path']}  ({describe(facts)})" for role, facts in roles]
    stretches = _stretches(result)
    lines.append(f"paired     {len(result.positions)} frame{'s' * (len(result.positions) != 1)}")
    lines += [f"           {stretch}" for stretch in stretches[:_MOST_STRETCHES]]
    if len(stretches) > _MOST_STRETCHES:
        lines.append(f"           and {len(stretches) - _MOST_STRETCHES} more stretches; --format json has every pair")
    if found := result.alignment["calibration"]:
        levels = f"gain {found['gain']:.3f}, offset {found['offset']:+.1f}"
        region = ":".join(map(str, found["valid"]))
        lines.append(f"picture    shift {found['right']} right and {found['down']} down, {levels}, valid {region}")
    lines.append("")
    for event in result.events:
        where = "" if event.frame is None else f" at frame {event.frame} ({event.timecode})"
        lines.append(f"{event.kind}{where}: {event.message}")
    return lines if result.events else [*lines, "The clips line up as they are."]


def _stretches(result: "Result") -> list[str]:
    """The runs of pairs between slips."""
    import numpy as np

    distorted, reference = result.pairs["distorted"], result.pairs["reference"]
    slips = np.diff(reference) != 1
    slips &= np.diff(reference) != 0  # a picture of the reference is held
    if result.alignment["rule"] == "frame-for-frame":
        slips |= np.diff(distorted) > 1
    starts = [0, *(np.flatnonzero(slips) + 1)]
    return [
        f"distorted {distorted[first]} to {distorted[stop - 1]} "
        f"with reference {reference[first]} to {reference[stop - 1]}"
        for first, stop in zip(starts, [*starts[1:], len(distorted)], strict=True)
    ]
