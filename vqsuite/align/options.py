"""The user's choices for reading and aligning."""

import math
import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from vqsuite.align.convert.conform import SCALERS
from vqsuite.errors import UsageError, unknown
from vqsuite.media.settings import Settings, settings_for
from vqsuite.media.timecode import is_timecode

MODES = ("auto", "full", "time", "index")
_NEAR_SECONDS = 10.0
_LONGEST_NEAR_SECONDS = 60.0  # the tables of the near search grow with its square


@dataclass(frozen=True)
class AlignOptions:
    """The keywords of ``vqsuite.measure`` of the same names."""

    align: str = "auto"
    search: float | None = None
    offset: int | str = 0
    scaler: str = "bicubic"
    inputs: Mapping[str, Any] | None = field(default=None)

    def __post_init__(self) -> None:
        if self.align not in MODES:
            raise unknown("alignment", str(self.align), MODES)
        if self.scaler not in SCALERS:
            raise unknown("scaler", str(self.scaler), SCALERS)
        if self.search is not None and not (math.isfinite(self.search) and self.search >= 0):
            raise UsageError(f"--search takes a number of seconds from 0 up, not {self.search:g}")
        check_place("--offset", self.offset)
        self.settings("distorted")

    def settings(self, role: str) -> Settings:
        return settings_for(role, self.inputs)

    @property
    def by_content(self) -> bool:
        return self.align in ("auto", "full") and self.search != 0

    def near_seconds(self, files: bool) -> float:
        """How far pictures are held for the near search. Only ``files`` can be searched further in another way."""
        return min(
            _NEAR_SECONDS if self.search is None else self.search, _NEAR_SECONDS if files else _LONGEST_NEAR_SECONDS
        )


def check_place(flag: str, place: int | str) -> None:
    """A frame number, which may be text, or a timecode."""
    if not isinstance(place, str):
        operator.index(place)
    elif not (is_number(place) or is_timecode(place)):
        raise UsageError(f"{flag} takes a frame number or a timecode, such as 10:00:30:00, not {place!r}")


def is_number(place: int | str) -> bool:
    return not isinstance(place, str) or bool(re.fullmatch(r"\s*[+-]?[0-9]{1,18}\s*", place))
