"""``vqs run``."""

from typing import Annotated

import typer

from vqsuite.cli._gating import GateFlags
from vqsuite.cli._groups import request_of, with_groups
from vqsuite.cli._inputs import InputFlags
from vqsuite.cli._measuring import MeasureFlags
from vqsuite.cli._running import OutputFlags, run_and_write


@with_groups
def command(
    distorted: Annotated[str, typer.Argument(metavar="DISTORTED", help="The video or picture to judge.")],
    reference: Annotated[
        str | None, typer.Argument(metavar="REFERENCE", help="The original that it was made from.")
    ] = None,
    *,
    measuring: MeasureFlags,
    gating: GateFlags,
    output: OutputFlags,
    inputs: InputFlags,
) -> None:
    """Measure a video, against its reference if one is given."""
    request = request_of(measuring, gating, output, inputs, distorted=distorted, reference=reference)
    raise typer.Exit(run_and_write(request, output))
