"""The decoder's buffer as a leaky bucket: it fills at a steady rate, and gives up each picture whole."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vqsuite.plugin import Coding
from vqsuite_metrics._spans import counted
from vqsuite_metrics.streams.stream import Stream

VALUES = ("constant_rate", "buffer_kbit", "buffer_kbps", "buffer_lowest", "buffer_underflows", "buffer_needed_kbit")
# An undeclared rate is constant if the stream never strays further than these from its mean.
_STEADY_SECONDS, _STEADY_SHARE = 1.0, 0.1


class Buffering(NamedTuple):
    """``fullness`` is the buffer's share that is left after each picture, or NaN if its size is unknown."""

    values: dict[str, float | None]
    fullness: np.ndarray
    notes: list[str]


def record_of(coding: Coding) -> tuple[float | None, ...]:
    """What ``follow`` needs of a picture."""
    if (buffer := coding.parameters.buffer) is None:
        return coding.decode_number, *[None] * 5
    declared = buffer.size_bits, buffer.bits_per_second, buffer.constant_rate, buffer.source == "encoder"
    return coding.decode_number, *declared, buffer.delay_seconds if coding.number == 0 else None


def follow(stream: Stream, rows: np.ndarray, size_kbit: float | None, kbps: float | None) -> Buffering:
    """``rows`` are from ``record_of``. A size or rate that is given replaces the declared one."""
    decode_numbers, sizes, rates, constant, noted, delays = rows.T
    order = np.argsort(decode_numbers, kind="stable")
    bits, seconds = 8 * stream.sent_bytes[order], stream.interval_seconds
    declared, given = bool(np.isfinite(sizes).all()), bool(size_kbit or kbps)
    sizes = np.full(len(bits), 1000 * size_kbit) if size_kbit else sizes
    rates = np.full(len(bits), 1000 * kbps) if kbps else np.nan_to_num(rates, nan=1000 * stream.kbps)
    spare = 0.0 if given else max(np.nan_to_num(sizes[0] - rates[0] * delays[0]), 0.0)
    fullness = np.empty(len(bits))
    fullness[order] = 1 - _emptied(bits, rates * seconds, spare) / sizes
    values: dict[str, float | None] = dict.fromkeys(VALUES)
    values["constant_rate"] = float(constant.all() if declared else _is_steady(bits, seconds))
    values["buffer_needed_kbit"] = float(_emptied(bits, rates * seconds, 0.0).max()) / 1000
    mode = "constant" if values["constant_rate"] else "variable"
    source = "by the encoder's own note of its settings" if noted.any() else "as the headers declare"
    notes = [f"the rate is {mode}, {source if declared else 'judged by the sizes of the pictures'}"]
    if np.isfinite(sizes).all():
        late = int(np.sum(fullness < -1e-3))  # headers round the size and the rate
        values |= {"buffer_kbit": sizes.max() / 1000, "buffer_kbps": rates.max() / 1000}
        values |= {"buffer_lowest": max(fullness.min(), 0.0), "buffer_underflows": late}
        notes += [f"the decoder's buffer runs dry: {counted(late, 'picture')} would come late"] * bool(late)
    return Buffering(values, fullness.clip(0), notes)


def _emptied(taken: np.ndarray, filled: np.ndarray, at_first: float) -> np.ndarray:
    """How far from full the buffer is after each picture: ``max(before - filled, 0) + taken``."""
    net = np.cumsum(taken - filled)
    return net - np.minimum(np.minimum.accumulate(net - taken), -filled[0] - at_first)


def _is_steady(bits: np.ndarray, seconds: np.ndarray) -> bool:
    ahead = np.cumsum(bits) / bits.sum() * seconds.sum() - np.cumsum(seconds) if bits.any() else np.zeros(1)
    return bool(np.ptp(ahead) <= min(_STEADY_SECONDS, _STEADY_SHARE * seconds.sum()))
