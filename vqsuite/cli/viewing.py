"""``vqs viewing``."""

import logging
from pathlib import Path
from typing import Annotated, Literal

import typer

from vqsuite.cli._groups import with_groups
from vqsuite.cli._inputs import ReadFlags
from vqsuite.cli._progress import progress_bar
from vqsuite.errors import UsageError
from vqsuite.io.terminal import printable

_SETTLING_TRIALS = 5


@with_groups
def command(
    clips: Annotated[
        Path,
        typer.Argument(metavar="LIST", help="CSV with the columns clip and reference, and perhaps scene and training."),
    ],
    *,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="The new folder to make.")],
    method: Annotated[
        Literal["acr", "acr-hr", "dcr", "dsis", "ccr", "dscqs", "samviq"],
        typer.Option(case_sensitive=False, help="How the clips are shown and rated. dsis is another name for dcr."),
    ] = "acr",
    session_minutes: Annotated[
        float, typer.Option(min=1, metavar="N", help="Split the test so that no session takes longer than this.")
    ] = 30,
    settling: Annotated[
        int | None,
        typer.Option(
            min=0, metavar="N", help="Trials at the start of each session that do not count. Default: 5; samviq has 0."
        ),
    ] = None,
    grey: Annotated[float, typer.Option(min=0, max=60, metavar="SECONDS", help="The grey pause before a clip.")] = 2,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Makes the viewers' orders repeatable. Default: drawn at random.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The list's code page, such as cp1251, if it is not Unicode.")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="No progress bar and no advice.")] = False,
    reading: ReadFlags,
) -> None:
    """Make a subjective test: a folder whose page shows clips to viewers and saves votes for `vqs mos`."""
    from vqsuite.io.tables import read_table
    from vqsuite.viewing.folder import make_test
    from vqsuite.viewing.sessions import Design
    from vqsuite.viewing.stimuli import COLUMNS, read_stimuli

    if not (grey >= 0 and session_minutes >= 1):
        raise UsageError("--grey and --session-minutes take numbers, not nan")
    if settling is None:
        settling = 0 if method == "samviq" else _SETTLING_TRIALS
    design = Design("dcr" if method == "dsis" else method, settling, grey, session_minutes)
    table = read_table(clips, expect=COLUMNS, encoding=encoding)
    stimuli = read_stimuli(table, clips.parent, needs_references=method != "acr")
    with progress_bar(quiet, "clips") as progress:
        made = make_test(stimuli, design, output, seed=seed, inputs=reading.inputs(), progress=progress)
    for note in () if quiet else made.notes:
        logging.getLogger("vqsuite").warning("%s", note)
    for number, (trials, minutes) in enumerate(made.sessions, 1):
        print(f"Session {number}: {trials} trial{'s' * (trials != 1)}, about {max(minutes, 1):.0f} min")
    print(f"Open {printable(str(output / 'index.html'))} in a browser.")
    print(f"Afterwards, run: vqs mos votes.csv --method {design.method}")
