"""Pairs that a program hands over one at a time, already matched in time."""

from fractions import Fraction
from typing import Any

from vqsuite.align.convert.colour import format_change
from vqsuite.align.convert.geometry import aspect_events, crop_event, register_pair
from vqsuite.align.convert.plan import Converter, recipes_for
from vqsuite.align.options import AlignOptions
from vqsuite.align.pictures import FramePair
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
        self._converter: Converter | None = None
        self._count = 0
        self._layouts: list[Layout] = []
        self._facts: list[dict[str, Any]] = []

    def convert(self, distorted: Any, reference: Any = None) -> FramePair:
        pictures = [self._picture(side, each) for side, each in enumerate((distorted, reference)) if each is not None]
        layouts = [picture.layout for picture in pictures]
        if self._converter is None:
            geometry = register_pair(pictures)
            rate = self._stated_rate((distorted, reference)[: len(pictures)])
            self._converter = Converter(
                layouts, recipes_for(layouts, self._options.scaler, geometry.keeps), rate, [pictures]
            )
            self.events += [crop_event(side, keep) for side, keep in enumerate(geometry.keeps) if keep]
            self.events += [*geometry.events, *self._converter.events]
            self.events += aspect_events(layouts, geometry.keeps, can_be_tagged=False) if layouts[1:] else ()
        elif len(layouts) != len(self._layouts):
            raise UsageError("give a reference with every picture or with none")
        for side, (old, new) in enumerate(zip(self._layouts, layouts, strict=False)):
            if old != new:
                self.events += format_change(side, self._count, old, new)
        self._layouts, frames = layouts, self._converter.convert(pictures)
        self._count += 1
        return frames

    def facts(self) -> list[dict[str, Any]]:
        """Of the distorted pictures so far and, if there are any, the reference's."""
        assert self._converter
        rate = self._converter.conversion.format.rate
        shared = {"fps": float(rate), "rate": f"{rate.numerator}/{rate.denominator}", "frames": self._count}
        return [facts | shared | done for facts, done in zip(self._facts, self._converter.facts(), strict=True)]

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
