"""What ``vqs run`` and ``vqs qc`` share: the flags that say where a result goes, and getting it there."""

from __future__ import annotations

import json
import logging
import os
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vqsuite.cli._gating import EXIT_STATUS, log_complaints
from vqsuite.cli._progress import progress_bar
from vqsuite.errors import MetricError, OutputError, UsageError

if TYPE_CHECKING:
    from vqsuite.plugin import OutputFormat
    from vqsuite.report.stills import FrameKeeper
    from vqsuite.run.request import Request


@dataclass
class OutputFlags:
    HEADING = "Where the result goes"

    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="Print this format: table (the default), json, csv, html, junit, edl, libvmaf or a plugin's.",
        ),
    ] = None
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Also write this file: .html for the report, .json, .csv, .xml for JUnit or .edl. Repeatable.",
        ),
    ] = None
    maps: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write heat maps of the distortion into this folder.")
    ] = None
    every: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH",
            help="Watch a live source, and print a JSON line every so often, as in 2s, 500ms, 1m or 50f (frames).",
        ),
    ] = None
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress bar and no notices.")] = False


def run_and_write(request: Request, output: OutputFlags) -> int:
    """Gives the exit status."""
    format, outputs, every, quiet = output.format, output.outputs, output.every, output.quiet
    from vqsuite.plugin.discovery import installed
    from vqsuite.results.outputs import format_for, format_named, write_file, write_stream
    from vqsuite.run.run import Run, checked

    if quiet:
        logging.getLogger("vqsuite").setLevel(logging.WARNING)
    if every is not None:
        if outputs or request.maps or (format or "json").lower() != "json":
            raise UsageError("--every prints JSON lines and keeps nothing, so it takes no --format, -o or --maps")
        return _monitor(request, every)
    printed = format_named(installed(), format or "table")
    names = [name for name in (request.distorted, request.reference) if name]
    files = {path: format_for(installed(), path, names) for path in outputs or ()}
    keeper = _frame_keeper(names, [printed, *files.values()])
    with progress_bar(quiet) as progress, Run(request, progress=progress, observers=filter(None, [keeper])) as run:
        result = run.measure()
    problems: list[Exception] = []
    try:
        checked(result)
    except MetricError as error:
        if not result.metrics:
            raise
        problems.append(error)
    if keeper:
        keeper.give_to(result)
    for path, file_format in files.items():
        try:
            write_file(result, file_format, path)
        except OutputError as error:  # the other outputs must still get the result
            problems.append(error)
    write_stream(result, printed, sys.stdout)
    log_complaints(result, printed.name)
    for problem in problems:
        logging.getLogger("vqsuite").error("%s", problem)
    return 3 if problems else EXIT_STATUS[result.status]


def _monitor(request: Request, every: str) -> int:
    """Print each window as it closes, and return the exit status of the worst."""
    from vqsuite.run.monitor import monitor
    from vqsuite.run.run import Run

    status, failed = 0, set[str]()
    with closing(monitor(Run(request), every)) as lines:
        for line in lines:
            print(json.dumps(line, allow_nan=False), flush=True)
            status = max(status, EXIT_STATUS[line["status"]])
            for name in sorted(line["failures"].keys() - failed):
                logging.getLogger("vqsuite").error("%s failed: %s", name, line["failures"][name])
                failed.add(name)
    return status


def _frame_keeper(names: list[str], formats: list[OutputFormat]) -> FrameKeeper | None:
    """A report reads its pictures from the inputs again; of what is not a file, they must be kept on the way."""
    if all(format.name != "html" for format in formats) or all(os.path.isfile(name) for name in names):  # noqa: PTH113
        return None
    from vqsuite.report.stills import FrameKeeper
    from vqsuite.signature.reader import is_signature

    return None if is_signature(names[-1]) else FrameKeeper()
