"""Pairs that a program hands over one at a time, already matched in time."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from vqsuite.align.alignment import FramePair
from vqsuite.align.choosing import best_treatment
from vqsuite.align.colours import describe
from vqsuite.align.conform import Conformer, Recipe
from vqsuite.align.framing import check_same_shape
from vqsuite.align.options import AlignOptions
from vqsuite.align.track import Shot, Stored
from vqsuite.errors import UsageError
from vqsuite.events import Event
from vqsuite.media.clip import prepare
from vqsuite.media.memory import MemoryReader
from vqsuite.media.picture import Picture
from vqsuite.media.settings import ROLES


class PairConverter:
    """Turns PyAV frames or arrays into Frames, numbered from 0. The first pair fixes the format.

    ``events`` says what is converted. The rate is that of the ``inputs`` in ``options``, or else 25.
    """

    def __init__(self, options: AlignOptions) -> None:
        self.events: list[Event] = []
        self._options = options
        self._settings = [options.settings(role) for role in ROLES]
        self._conformers: list[Conformer] = []
        self._count = 0

    def convert(self, distorted: Any, reference: Any = None) -> FramePair:
        pictures = [
            self._picture(side, given) for side, given in enumerate((distorted, reference)) if given is not None
        ]
        self._conformers = self._conformers or self._plan(pictures)
        if len(pictures) != len(self._conformers):
            raise UsageError("give a reference with every picture or with none")
        frames = [conformer.frame(picture) for conformer, picture in zip(self._conformers, pictures, strict=True)]
        self._count += 1
        return frames[0], frames[1] if frames[1:] else None

    def _picture(self, side: int, given: Any) -> Picture:
        reader = MemoryReader(f"<{ROLES[side]}>", [given], self._settings[side])
        picture = prepare(next(reader.pictures()), reader, self._settings[side])
        picture.index = self._count
        return picture

    def _plan(self, pictures: list[Picture]) -> list[Conformer]:
        both, alone = (pictures[0], pictures[-1]), len(pictures) == 1
        layouts = both[0].layout, both[1].layout
        check_same_shape(*layouts)
        sizes = [(layout.width, layout.height) for layout in layouts]
        ours, theirs = (Recipe(stored_size=size, size=sizes[1], scaler=self._options.scaler) for size in sizes)
        rates = (rate for each in self._settings[::-1] for rate in (each.rate, each.fallback_rate) if rate)
        sample = Shot(Stored(0, 0, lambda: both[0]), 0), Shot(Stored(0, 0, lambda: both[1]), 0)
        treatment = best_treatment(layouts, (ours, theirs), next(rates, Fraction(25)), iter([sample]), alone)
        self.events += describe(layouts, treatment, alone)
        return [Conformer(recipe, treatment.format) for recipe in treatment.recipes[: len(pictures)]]
