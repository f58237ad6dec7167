"""``vqs plugin``."""

import logging
import shlex
from pathlib import Path
from typing import Annotated

import typer

from vqsuite.cli._measuring import SettingsFlag, complete_metric
from vqsuite.errors import UsageError
from vqsuite.io.terminal import printable

command = typer.Typer(help="Write and check a metric of your own.")


@command.command()
def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The metric's name, such as edge-loss.")],
    folder: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. Default: vqsuite-NAME.")] = None,
) -> None:
    """Write a package with a working metric and its tests."""
    from vqsuite.plugin.discovery import normalise
    from vqsuite.plugin.scaffold import write_package

    place = printable(shlex.quote(str(write_package(name, folder).absolute())))
    print(f"Wrote {place}. Next:\n  pip install --editable {place}\n  vqs plugin check {normalise(name)}")


@command.command()
def check(
    names: Annotated[
        list[str], typer.Argument(metavar="NAME...", autocompletion=complete_metric, help="The metrics to check.")
    ],
    settings: SettingsFlag = None,
    footage: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use the start of this video in place of synthetic pictures.")
    ] = None,
) -> None:
    """Hold metrics to the contract. Exits with 1 if a check fails; --debug shows where."""
    from vqsuite.plugin.discovery import installed
    from vqsuite.plugin.options import options_of
    from vqsuite.plugin.testing import CHECKS, ContractError, check_metric

    chosen, options, failed = [installed().metric(name).name for name in names], options_of(settings), False
    for name in options.keys() - set(chosen):
        raise UsageError(f"an option is set for {name}, which is not among the metrics to check")
    for name in chosen:
        for each in CHECKS:
            try:
                remark = check_metric(name, each, options=options.get(name), footage=footage)
                line = f"n/a   {name}, {each}: {remark}" if remark else f"ok    {name}, {each}"
            except ContractError as error:
                line, failed = f"FAIL  {error}", True
                logging.getLogger("vqsuite").debug("%s failed", each, exc_info=error)
            print(printable(line), flush=True)
    raise typer.Exit(int(failed))
