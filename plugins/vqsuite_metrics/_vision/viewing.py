"""How large a pixel looks."""

from __future__ import annotations

import math

from vqsuite.plugin import Metric, Option, UnsuitableInputError, UsageError

_DEFAULT_PPD = 57.0


def ppd_option(least: float, most: float) -> Option[float | None]:
    help = (
        "Pixels per degree of visual angle. Unless this or viewing_distance is set it is 57: 1080 lines at three "
        "picture heights."
    )
    return Option(None, help, type=float, minimum=least, maximum=most)


class ViewedMetric(Metric):
    """A metric that works in degrees of visual angle."""

    ppd = ppd_option(8.0, 400.0)
    viewing_distance: Option[float | None] = Option(
        None, "The distance in picture heights, in place of ppd.", type=float, minimum=0.1
    )

    def pixels_per_degree(self) -> float:
        if self.viewing_distance is None:
            return self.ppd or _DEFAULT_PPD
        if self.ppd is not None:
            raise UsageError(f"set {self.name}.ppd or {self.name}.viewing_distance, not both")
        ppd = self.format.height / math.degrees(2 * math.atan(0.5 / self.viewing_distance))
        allowed = self.declared_options()["ppd"]
        least, most = allowed.minimum or 0.0, allowed.maximum or math.inf
        if not least <= ppd <= most:
            raise UnsuitableInputError(
                f"{self.format.height} lines at {self.viewing_distance:g} picture heights give {ppd:.3g} pixels per "
                f"degree; it holds from {least:g} to {most:g}"
            )
        return ppd
