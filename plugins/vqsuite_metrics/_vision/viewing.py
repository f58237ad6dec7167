"""How large a pixel looks."""

from __future__ import annotations

import math

from vqsuite.plugin import Metric, Option, UnsuitableInputError

_DEFAULT_PPD = 57.0
_LEAST_PPD, _MOST_PPD = 8.0, 400.0


class ViewedMetric(Metric):
    """A metric that works in degrees of visual angle."""

    ppd: Option[float | None] = Option(
        None,
        "Pixels per degree of visual angle. Unless this or viewing_distance is set it is 57: 1080 lines at three "
        "picture heights.",
        type=float,
        minimum=_LEAST_PPD,
        maximum=_MOST_PPD,
    )
    viewing_distance: Option[float | None] = Option(
        None, "The distance in picture heights, in place of ppd.", type=float, minimum=0.1
    )

    def pixels_per_degree(self) -> float:
        if self.viewing_distance is None:
            return self.ppd or _DEFAULT_PPD
        if self.ppd is not None:
            raise UnsuitableInputError(f"set {self.name}.ppd or {self.name}.viewing_distance, not both")
        ppd = self.format.height / math.degrees(2 * math.atan(0.5 / self.viewing_distance))
        if not _LEAST_PPD <= ppd <= _MOST_PPD:
            raise UnsuitableInputError(
                f"{self.format.height} lines at {self.viewing_distance:g} picture heights give {ppd:.3g} pixels per "
                f"degree; it holds from {_LEAST_PPD:g} to {_MOST_PPD:g}"
            )
        return ppd
