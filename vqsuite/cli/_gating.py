"""The flags that hold a delivery to limits."""

from __future__ import annotations

import logging
import os
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from vqsuite.results.result import Result

EXIT_STATUS = {"measured": 0, "passed": 0, "failed": 1, "error": 3}
_MOST_COMPLAINTS = 50


@dataclass
class GateFlags:
    HEADING = "What fails a delivery"

    require: Annotated[
        list[str] | None,
        typer.Option(
            metavar="GATE",
            help="Fail unless this holds, as in 'ssim>=0.95', 'psnr.min>30' or 'events.dropped==0'. Repeatable.",
        ),
    ] = None
    warn: Annotated[
        list[str] | None, typer.Option(metavar="GATE", help="Warn unless this holds, but do not fail. Repeatable.")
    ] = None
    profile: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Take the rules from this TOML file, or from the built-in profile 'qc'. Other flags override it.",
        ),
    ] = None
    fail_on: Annotated[
        Literal["fault", "warning"] | None,
        typer.Option(help="Fail on any finding that is at least this serious. `vqs qc` fails on a fault."),
    ] = None


def is_seen_with_messages() -> bool:
    """Whether standard output goes to a terminal, or to the same log as standard error."""
    try:
        return sys.stdout.isatty() or os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False


def log_complaints(result: Result, printed_format: str) -> None:
    """Say on stderr why a delivery failed, unless the user has just been shown it in a table."""
    if printed_format != "table" or not is_seen_with_messages():
        complaints = result.complaints()[len(result.failures) :]
        for complaint in complaints[:_MOST_COMPLAINTS]:
            logging.getLogger("vqsuite").error("%s", complaint)
        if complaints[_MOST_COMPLAINTS:]:
            logging.getLogger("vqsuite").error("and %d more", len(complaints) - _MOST_COMPLAINTS)
