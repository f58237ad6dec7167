"""``vqs qc``."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from vqsuite.cli._gating import GateFlags
from vqsuite.cli._groups import request_of, with_groups
from vqsuite.cli._inputs import InputFlags
from vqsuite.cli._measuring import MeasureFlags
from vqsuite.cli._running import OutputFlags, run_and_write


@with_groups
def command(
    delivery: Annotated[str, typer.Argument(metavar="DELIVERY", help="The file that is to go out.")],
    master: Annotated[
        str | None, typer.Argument(metavar="MASTER", help="The file that it was made from, if you have it.")
    ] = None,
    *,
    output: OutputFlags,
    gating: GateFlags,
    measuring: MeasureFlags,
    inputs: InputFlags,
) -> None:
    """Say whether a delivery may go out, and if not, where and why.

    It checks picture and sound, and exits with 1 if it finds a fault or a gate is not met. Add -o report.html to see
    each finding. --metrics adds scores to the checks. In the flags below, "distorted" is the delivery and "reference"
    is the master.
    """
    from vqsuite.results.profile import BUILT_IN, QC, read_profile

    request = request_of(measuring, gating, output, inputs, distorted=delivery, reference=master)
    profile = read_profile(Path(gating.profile)) if gating.profile else BUILT_IN
    if QC not in profile.metrics and not output.quiet:
        logging.getLogger("vqsuite").info('%s lacks extends = "qc", so the built-in checks do not run', gating.profile)
    fail_on = gating.fail_on or profile.fail_on or "fault"
    raise typer.Exit(run_and_write(replace(request, profile=gating.profile or BUILT_IN, fail_on=fail_on), output))
