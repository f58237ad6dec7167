"""``vqs batch``."""

from __future__ import annotations

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vqsuite.cli._gating import EXIT_STATUS, GateFlags, is_seen_with_messages
from vqsuite.cli._groups import request_of, with_groups
from vqsuite.cli._inputs import InputFlags
from vqsuite.cli._measuring import MeasureFlags
from vqsuite.cli._progress import batch_bar
from vqsuite.errors import OutputError, UsageError, unknown

if TYPE_CHECKING:
    from vqsuite.batch.state import Outcome
    from vqsuite.batch.summary import Writer

log = logging.getLogger("vqsuite")

_OUTPUT = "Where the results go"
_WORK = "How the work is spread"


@with_groups
def command(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="MANIFEST|VIDEO...",
            help="A CSV file with the columns distorted and reference; or videos, folders or patterns.",
        ),
    ],
    *,
    reference: Annotated[
        str | None,
        typer.Option(
            "--reference",
            "-r",
            metavar="PATH",
            help="Use this master for all, or match masters by name in this folder or pattern.",
        ),
    ] = None,
    measuring: MeasureFlags,
    gating: GateFlags,
    results: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="Keep each job's result and summary.csv in this folder.", rich_help_panel=_OUTPUT
        ),
    ] = Path("vqs-results"),
    format: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="NAME",
            help="Print the summary as table, csv, jsonl, junit or html.",
            rich_help_panel=_OUTPUT,
        ),
    ] = "table",
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Also write a .csv, .jsonl, .html or .xml summary. Repeatable.",
            rich_help_panel=_OUTPUT,
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=1024,
            metavar="N",
            help="Run N jobs at once. The default is one for each core, up to 16.",
            rich_help_panel=_WORK,
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Run on this Dask cluster, which must see the same files.", rich_help_panel=_WORK
        ),
    ] = None,
    stretch: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="FRAMES",
            help="Split long jobs into stretches of this length. The default is 7500, and 0 never splits.",
            rich_help_panel=_WORK,
        ),
    ] = None,
    timeout: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=1e6,
            metavar="SECONDS",
            help="Give up a job or a stretch that takes longer than this.",
            rich_help_panel=_WORK,
        ),
    ] = None,
    quiet: Annotated[
        bool, typer.Option("--quiet", "-q", help="Show no progress bar and no notices.", rich_help_panel=_OUTPUT)
    ] = False,
    inputs: InputFlags,
) -> None:
    """Measure or check many videos.

    With --profile qc, each gets the verdict of `vqs qc`. Run the same command again to resume: only new, changed and
    unfinished jobs are measured.
    """
    from vqsuite.batch.driver import Settings, run_batch
    from vqsuite.batch.jobs import find_jobs, is_one_master
    from vqsuite.batch.summary import WRITERS, tally

    if quiet:
        log.setLevel(logging.WARNING)
    if format.lower() not in WRITERS:
        raise unknown("summary format", format, WRITERS)
    if scheduler and workers:
        raise UsageError("--workers is for local processes; with --scheduler, start as many Dask workers as you want")
    request = request_of(measuring, gating, inputs)
    jobs = find_jobs(sources, reference)
    files = _writers([results / "summary.csv", *(outputs or ())], results, sources)
    settings = Settings(workers, scheduler, timeout, stretch, share_master=is_one_master(reference))
    with batch_bar(quiet, len(jobs)) as watch:
        outcomes = run_batch(jobs, results, request, settings, watch)
    written = [_write(path, writer, outcomes) for path, writer in files.items()]
    WRITERS[format.lower()](outcomes, sys.stdout, Path())
    status = max(EXIT_STATUS[outcome.result.status] for outcome in outcomes)
    if status and not (format.lower() == "table" and is_seen_with_messages()):
        log.error("%s; see %s", tally(outcomes), results / "summary.csv")
    raise typer.Exit(status if all(written) else 3)


def _writers(paths: list[Path], results: Path, sources: list[str]) -> dict[Path, Writer]:
    """Checked before anything is measured."""
    from vqsuite.batch.summary import EXTENSIONS, WRITERS
    from vqsuite.io.files import check_writable
    from vqsuite.results.outputs import refuse_overwriting

    for path in paths:
        if path.suffix.lower() not in EXTENSIONS:
            raise UsageError(f"cannot tell a summary's format from the name {path}; end it in {', '.join(EXTENSIONS)}")
        refuse_overwriting(path, sources)
        if path.parent.absolute() != results.absolute():  # which may not exist yet
            check_writable(path)
    return {path: WRITERS[EXTENSIONS[path.suffix.lower()]] for path in paths}


def _write(path: Path, writer: Writer, outcomes: list[Outcome]) -> bool:
    from vqsuite.results.outputs import text_file

    try:
        with text_file(path) as stream:
            writer(outcomes, stream, path.parent)
    except OutputError as error:  # the other summaries must still be written
        log.error("%s", error)
        return False
    return True
