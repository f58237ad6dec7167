"""Stretches of frames, for metrics that turn per-frame findings into events."""

from __future__ import annotations

import numpy as np

Span = tuple[int, int]
"""From a start up to, but without, a stop."""


def spans(flags: np.ndarray, bridge: int = 0) -> list[Span]:
    """The runs of true flags. Runs with at most ``bridge`` false ones between them are one."""
    at = np.flatnonzero(flags)
    if not at.size:
        return []
    breaks = np.flatnonzero(np.diff(at) > bridge + 1)
    return list(zip(at[np.r_[0, breaks + 1]].tolist(), (at[np.r_[breaks, -1]] + 1).tolist(), strict=True))


def covered(stretches: list[Span], count: int) -> np.ndarray:
    """Flags for ``count`` frames, true within the stretches."""
    flags = np.zeros(count, bool)
    for start, stop in stretches:
        flags[start:stop] = True
    return flags


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
