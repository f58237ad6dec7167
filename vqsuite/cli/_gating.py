"""The flags that hold a delivery to limits."""

from __future__ import annotations

import logging
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from vqsuite.results.result import Result

EXIT_STATUS = {"measured": 0, "passed": 0, "failed": 1, "error": 3}


@dataclass
class GateFlags:
    require: Annotated[
        list[str] | None,
        typer.Option(
            metavar="GATE",
            help="Exit with 1 unless this holds: 'ssim>=0.95', 'psnr.min>30', 'events.dropped==0'. Repeatable.",
        ),
    ] = None
    profile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take metrics, options and gates from a TOML file. Flags go over it."),
    ] = None


def log_failed_gates(result: Result, printed_format: str) -> None:
    """Name each failed gate on stderr, unless the user has just been shown it in a table."""
    if printed_format != "table" or not sys.stdout.isatty():
        for verdict in result.gates:
            if not verdict.passed:
                logging.getLogger("vqsuite").error("failed %s: %s", verdict.gate, verdict.message)
