"""For constants that were published in 8-bit code values."""

from __future__ import annotations

from vqsuite.plugin import Format


def eight_bit_gain(format: Format) -> float:
    """The factor that takes black and white to their 8-bit codes: 1/4 at 10 bits, or 255/1023 in full range."""
    return (255 if format.full_range else 219) / format.luma_levels[1]
