"""Pairs that a program hands over one at a time, already matched in time."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from vqsuite.align.alignment import FramePair, format_change
from vqsuite.align.choosing import best_treatment
from vqsuite.align.colours import describe
from vqsuite.align.conform import Conformer, Recipe
from vqsuite.align.framing import check_same_shape
from vqsuite.align.options import AlignOptions
from vqsuite.align.track import Shot, Stored
from vqsuite.errors import UsageError
from vqsuite.events import Event
from vqsuite.media.clip import Clip, prepare
from vqsuite.media.memory import MemoryReader
from vqsuite.media.picture import Layout, Picture
from vqsuite.media.settings import ROLES


class PairConverter:
    """Turns PyAV frames or arrays into Frames, numbered from 0. The first pair fixes the format.

    ``events`` says what is converted. The rate is that of the options or the frames, or else 25.
    """

    def __init__(self, options: AlignOptions) -> None:
        self.events: list[Event] = []
        self._options = options
        self._settings = [options.settings(role) for role in ROLES]
        self._conformers: list[Conformer] = []
        self._count = 0
        self._layouts: list[Layout] = []
        self._facts: list[dict[str, Any]] = []

    def convert(self, distorted: Any, reference: Any = None) -> FramePair:
        pictures = [
            self._picture(side, given) for side, given in enumerate((distorted, reference)) if given is not None
        ]
        self._conformers = self._conformers or self._plan(pictures, (distorted, reference))
        if len(pictures) != len(self._conformers):
            raise UsageError("give a reference with every picture or with none")
        self._note_changes([picture.layout for picture in pictures])
        frames = [conformer.frame(picture) for conformer, picture in zip(self._conformers, pictures, strict=True)]
        self._count += 1
        return frames[0], frames[1] if frames[1:] else None

    def facts(self) -> list[dict[str, Any]]:
        """Of the distorted pictures so far and, if there are any, the reference's."""
        rate = self._conformers[0].format.rate
        shared = {"fps": float(rate), "rate": f"{rate.numerator}/{rate.denominator}", "frames": self._count}
        return [facts | shared for facts in self._facts]

    def _note_changes(self, layouts: list[Layout]) -> None:
        for side, (old, new) in enumerate(zip(self._layouts, layouts, strict=False)):
            if old != new:
                self.events += format_change(side, self._count, old, new)
        self._layouts = layouts

    def _stated_rate(self, given: tuple[Any, ...]) -> Fraction:
        rates = []
        for role, settings, picture in zip(ROLES, self._settings, given, strict=False):
            with Clip([picture], settings, role=role) as clip:
                self._facts.append(clip.wait().facts())
                rates.append(clip.rate)
        if not any(rates):
            self.events.append(Event("assumed", "no frame rate is stated; 25 a second is assumed"))
        return rates[-1] or rates[0] or Fraction(25)

    def _picture(self, side: int, given: Any) -> Picture:
        reader = MemoryReader(f"<{ROLES[side]}>", [given], self._settings[side])
        picture = prepare(next(reader.pictures()), reader, self._settings[side])
        picture.index = self._count
        return picture

    def _plan(self, pictures: list[Picture], given: tuple[Any, Any]) -> list[Conformer]:
        both, alone = (pictures[0], pictures[-1]), len(pictures) == 1
        layouts = both[0].layout, both[1].layout
        check_same_shape(*layouts)
        sizes = [(layout.width, layout.height) for layout in layouts]
        ours, theirs = (Recipe(stored_size=size, size=sizes[1], scaler=self._options.scaler) for size in sizes)
        rate = self._stated_rate(given[: len(pictures)])
        sample = Shot(Stored(0, 0, lambda: both[0]), 0), Shot(Stored(0, 0, lambda: both[1]), 0)
        treatment = best_treatment(layouts, (ours, theirs), rate, iter([sample]), alone)
        self.events += describe(layouts, treatment, alone)
        return [Conformer(recipe, treatment.format) for recipe in treatment.recipes[: len(pictures)]]
