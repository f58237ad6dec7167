"""The flags that say what to measure."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer


def complete_metric(incomplete: str) -> list[str]:
    """Completions for the last name of a comma-separated list."""
    from vqsuite.plugin.discovery import installed

    before, comma, last = incomplete.rpartition(",")
    return [before + comma + name for name in installed().metrics if name.startswith(last)]


SettingsFlag = Annotated[
    list[str] | None, typer.Option("--set", metavar="METRIC.OPTION=VALUE", help="Set a metric's option. Repeatable.")
]


@dataclass
class MeasureFlags:
    HEADING = "What to measure"

    metrics: Annotated[
        list[str] | None,
        typer.Option(
            "--metrics",
            "-m",
            metavar="A,B",
            autocompletion=complete_metric,
            help="Run these metrics, or 'default' or 'all'. `vqs metrics` lists them, "
            "and --plugin FILE.py adds your own.",
        ),
    ] = None
    settings: SettingsFlag = None
    pool: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[METRIC=]METHOD",
            help="Pool over time by mean, min, max, harmonic, pN (percentile) or minkowskiN, "
            "in place of a metric's own way. Repeatable.",
        ),
    ] = None
    start: Annotated[str, typer.Option(metavar="N|TIMECODE", help="Start at this frame of the reference.")] = "0"
    frames: Annotated[int | None, typer.Option(min=1, metavar="N", help="Score at most N frames.")] = None
    threads: Annotated[
        int | None,
        typer.Option(min=1, max=1024, metavar="N", help="Measure on N threads. The default is one for each core."),
    ] = None
    subsample: Annotated[
        int, typer.Option(min=1, metavar="N", help="Score one frame in N. Alignment and checks still see every frame.")
    ] = 1
    shots: Annotated[bool, typer.Option("--shots", help="Also find the shots, and give each its own scores.")] = False

    def translated(self) -> dict[str, Any]:
        from vqsuite.plugin.options import options_of

        methods = [choice.rpartition("=") for choice in self.pool or ()]
        return {
            "options": options_of(self.settings),
            "pool": {metric or "all": method for metric, _, method in methods},
        }
