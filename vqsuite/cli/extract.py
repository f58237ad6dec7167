"""``vqs extract``."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from vqsuite.cli._groups import request_of, with_groups
from vqsuite.cli._inputs import ReadFlags
from vqsuite.cli._measuring import MeasureFlags, complete_metric
from vqsuite.cli._progress import progress_bar


@with_groups
def command(
    reference: Annotated[str, typer.Argument(metavar="REFERENCE", help="The master.")],
    *,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.vqsig", help="The signature to write.")],
    metrics: Annotated[
        list[str] | None,
        typer.Option(
            "--metrics",
            "-m",
            metavar="A,B",
            autocompletion=complete_metric,
            help="Reduced-reference metrics to serve, 'default' (vqm) or 'all'.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="METRIC.OPTION=VALUE", help="Set a metric's option. Repeatable."),
    ] = None,
    frames: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after N frames.")] = None,
    threads: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="Measuring threads. Default: one a core.")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="No progress bar and no notices.")] = False,
    reading: ReadFlags,
) -> None:
    """Write a master's signature, which `vqs run` takes in its place."""
    from vqsuite.run.run import Run

    log = logging.getLogger("vqsuite")
    if quiet:
        log.setLevel(logging.WARNING)
    request = request_of(MeasureFlags(metrics, settings, frames=frames, threads=threads), reading, reference=reference)
    with progress_bar(quiet) as progress, Run(request, progress=progress) as run:
        events = run.extract(output)
    for event in events:
        log.log(logging.WARNING if event.kind == "corrupt" else logging.INFO, "%s: %s", event.kind, event.message)
    if output.is_file():
        log.info("wrote %s (%s bytes)", output, f"{output.stat().st_size:,}")
