"""Pairs two clips frame by frame."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from itertools import zip_longest

from vqsuite.errors import InputError
from vqsuite.events import Event
from vqsuite.frame import Frame
from vqsuite.media.clip import Clip


def pairs(distorted: Clip, reference: Clip | None, events: list[Event]) -> Iterator[tuple[Frame, Frame | None]]:
    """(distorted, reference) frames of one format, the reference's index always rising."""
    if reference is None:
        yield from ((frame, None) for frame in distorted.frames())
        return
    for ours, theirs in zip_longest(distorted.frames(), reference.frames()):
        if ours is None or theirs is None:
            longer = "distorted clip" if ours else "reference"
            events.append(Event("length", f"the {longer} is longer; the rest was not compared"))
            return
        if ours.format != theirs.format:
            wanted = asdict(theirs.format)
            differences = [f"{k} {v} against {wanted[k]}" for k, v in asdict(ours.format).items() if v != wanted[k]]
            raise InputError(f"the clips differ in format: {', '.join(differences)}")
        yield ours, theirs
