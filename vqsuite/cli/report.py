"""``vqs report``."""

from __future__ import annotations

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vqsuite.cli._gating import EXIT_STATUS, GateFlags
from vqsuite.cli._groups import request_of, with_groups
from vqsuite.errors import UsageError

if TYPE_CHECKING:
    from vqsuite.results.result import Result

log = logging.getLogger("vqsuite")


@with_groups
def command(
    sources: Annotated[
        list[Path], typer.Argument(metavar="RESULT...", help="JSON results, or the results folder of a batch.")
    ],
    *,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write this file, by its extension: .html or .xml, or for one result any format of `vqs run`. "
            "Default: report.html. Repeatable.",
        ),
    ] = None,
    gating: GateFlags,
) -> None:
    """Make one self-contained HTML page from stored results.

    Nothing is measured again. If you give gates or a profile, they replace the stored ones and set the exit status.
    """
    from vqsuite.plugin.discovery import installed
    from vqsuite.report import page
    from vqsuite.results import junit
    from vqsuite.results.outputs import format_for, text_file, write_file
    from vqsuite.run.profiles import resolve

    _, policy = resolve(request_of(gating), installed())
    names = [os.fspath(source) for source in sources]
    files = {path: format_for(installed(), path, names) for path in outputs or [Path("report.html")]}
    results = [result for source in sources for result in _load(source)]
    for_several = {"html": page.write_all, "junit": junit.write_all}
    for path, format in files.items():
        if len(results) > 1 and format.name not in for_several:
            raise UsageError(f"{path} can hold one result, not {len(results)}; several go into .html or .xml")
    for result in results if policy.judges else ():
        policy.apply(result)
        for complaint in result.complaints():
            log.error("%s: %s", result.distorted["path"], complaint)
    for path, format in files.items():
        if len(results) == 1:
            write_file(results[0], format, path)
        else:
            with text_file(path) as stream:
                for_several[format.name](results, stream)
        log.info("wrote %s", path)
    raise typer.Exit(max(EXIT_STATUS[result.status] for result in results) if policy.judges else 0)


def _load(source: Path) -> list[Result]:
    from vqsuite.batch.summary import read_results
    from vqsuite.results.result import Result

    if source.name == "summary.csv" and source.is_file():
        source = source.parent
    return read_results(source) if source.is_dir() else [Result.load(source)]
