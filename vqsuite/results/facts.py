"""What is known of an input, in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from vqsuite.results.findings import timecodes
from vqsuite.results.result import Result


def describe(facts: Mapping[str, Any]) -> str:
    """A clip's main facts in a few words."""
    rate = f"{facts['fps']:.5g} fps" if facts.get("fps") else None
    parts = (facts.get("codec"), f"{facts['width']}x{facts['height']}", facts.get("pixel_format"), rate)
    return ", ".join(part for part in parts if part)


def extent(result: Result) -> str:
    """How much of the delivery was looked at."""
    frames = result.pairs["distorted"]
    if not len(frames):
        return "the format only, not the picture or the sound"
    first, last = int(frames.min()), int(frames.max())
    count = last - first + 1
    alone = ", without a master" * (result.reference is None)
    return f"{count} frame{'s' * (count != 1)}, {' to '.join(timecodes(result, first, last))}{alone}"
