"""The user's choices for reading and aligning."""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from vqsuite.align.convert.conform import SCALERS
from vqsuite.errors import UsageError, unknown
from vqsuite.media.settings import Settings, settings_for

MODES = ("auto", "full", "time", "index")
LONGEST_SEARCH_SECONDS = 60  # the tables of a search grow with its square


@dataclass(frozen=True)
class AlignOptions:
    """The keywords of ``vqsuite.measure`` of the same names."""

    align: str = "auto"
    search: float = 10.0
    offset: int = 0
    scaler: str = "bicubic"
    inputs: Mapping[str, Any] | None = field(default=None)

    def __post_init__(self) -> None:
        if self.align not in MODES:
            raise unknown("alignment", str(self.align), MODES)
        if self.scaler not in SCALERS:
            raise unknown("scaler", str(self.scaler), SCALERS)
        if not (math.isfinite(self.search) and 0 <= self.search <= LONGEST_SEARCH_SECONDS):
            raise UsageError(
                f"--search takes 0 to {LONGEST_SEARCH_SECONDS} seconds, not {self.search:g}; use --offset for more"
            )
        operator.index(self.offset)
        self.settings("distorted")

    def settings(self, role: str) -> Settings:
        return settings_for(role, self.inputs)

    @property
    def by_content(self) -> bool:
        return self.align in ("auto", "full") and self.search > 0
