"""The flags that say how to read and align the inputs."""

from dataclasses import dataclass
from typing import Any


@dataclass
class InputFlags:
    def arguments(self) -> dict[str, Any]:
        """The keywords of ``vqsuite.measure``."""
        return dict(vars(self))
