"""Measuring part of a clip as if the whole had been measured."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from vqsuite.engine.session import Session
from vqsuite.frame import Frame

Fetch = Callable[[range], Iterable[tuple[Frame, Frame | None]]]
"""Gives the pairs of these numbers."""


def push_stretch(session: Session, fetch: Fetch, rows: range, total: int) -> None:
    """Measure ``rows`` of a run of ``total`` pairs, with the history and look-ahead that the metrics declare."""
    padded = range(max(rows.start - session.history, 0), min(rows.stop + session.lookahead, total))
    for row, pair in zip(padded, fetch(padded), strict=True):
        if not session.alive:
            break
        session.push(*pair, keep=row in rows)
    session.finish()
