"""What a run tells its user beside the scores."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

SEVERITIES = ("note", "warning", "fault")


@dataclass(frozen=True)
class Event:
    """Something that was converted, assumed or found.

    ``frame`` counts the distorted clip's frames from 0, and is None for what holds throughout. A metric
    gives a pair's position there; the engine turns that into the frame number and adds the timecode.
    ``details`` holds further numbers and strings for programs to read. ``severity`` is note, warning or
    fault; None leaves it to the kind.
    """

    kind: str
    message: str
    frame: int | None = None
    count: int | None = None
    timecode: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    severity: str | None = None
