"""Shift, valid region, gain and offset, after NTIA's reduced-reference calibration (ITU-T J.244).

We try every shift where NTIA searches at random, search no scaling, and use one rule for the valid region
at all sizes. The thresholds for reporting are ours.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vqsuite.align.convert.colour import Conversion
from vqsuite.align.faults.pace import Spread
from vqsuite.events import Event
from vqsuite.frame import Format, Frame
from vqsuite.media.picture import Box

_BLACK = 20
_CLEAR_GAIN = 0.8  # a shift must lower the cost to this share
_FEWEST_IN_A_ROW, _MOST_STRETCHES = 3, 100
_LEVEL_FAULT = 2.5  # code values, on the 8-bit scale, anywhere between the darkest and the brightest blocks


@dataclass(frozen=True)
class Calibration:
    """``distorted[y + down, x + right] = gain * reference[y, x] + offset`` within ``valid``.

    ``offset`` is on the 8-bit scale. ``valid`` is in the reference, and leaves out black edges that only
    the distorted clip has.
    """

    right: int
    down: int
    gain: float
    offset: float
    valid: Box
    level_fault: bool


@dataclass
class Stretch:
    """From the distorted frame ``first`` to ``last``, this many samples in a row had one shift of their own."""

    shift: tuple[int, int]
    first: int
    last: int
    samples: int = 1


class Calibrator:
    """Takes sample pairs from all through the programme, in bounded memory."""

    def __init__(self, format: Format) -> None:
        self.format, self.samples = format, 0
        height, width = format.height, format.width
        reach, self._block = (4, 10) if height <= 216 else (8, 22) if height <= 384 else (20, 46)
        self._reach = min(reach, min(height, width) // 6)
        self._scale = 2.0 ** (8 - format.bit_depth)
        self._random = np.random.default_rng(0)
        self._sums = np.zeros((2, 2 * self._reach + 1, 2 * self._reach + 1))
        self._count = 0
        self._lines: Spread[list[list[np.ndarray]]] = Spread()  # sample, clip, axis
        self._blocks: Spread[tuple[tuple[int, int], np.ndarray]] = Spread()
        self._stretches: list[Stretch] = []
        self._pooled = 0, 0

    def add(self, distorted: Frame, reference: Frame) -> None:
        from vqsuite.align.kernels import cell_means, shifted_differences

        (height, width), reach = reference.y.shape, self._reach
        lines = [
            [cell_means(f.y, *grid).ravel() * self._scale for grid in ((height, 1), (1, width))]
            for f in (distorted, reference)
        ]
        count = math.ceil(0.8 * (height + width - 4 * reach))
        rows, columns = (self._random.integers(reach, size - reach, count) for size in (height, width))
        sums = shifted_differences(distorted.y, rows, columns, reference.y[rows, columns].astype(np.float32), reach)
        sums *= np.reshape([self._scale, self._scale**2], (2, 1, 1))
        for axis, pair in enumerate(zip(*lines, strict=True)):
            differences = _slid(pair[0], pair[1], reach)
            sums += np.expand_dims([differences.sum(axis=1), np.square(differences).sum(axis=1)], 2 - axis)
            count += differences.shape[1]
        self._sums += sums
        self._count += count
        self._pooled = _best_shift(self._sums / self._count)
        self._follow(_best_shift(sums / count), distorted.index)
        self._lines.add(lines)
        self._add_blocks(distorted.y, reference.y)
        self.samples += 1

    def stretches(self) -> list[Stretch]:
        """The parts that are shifted although the programme as a whole is not."""
        return [] if any(self._pooled) else [each for each in self._stretches if _is_fault(each)]

    def result(self) -> Calibration:
        right, down = self.shift()
        blocks = [means for shift, means in self._blocks.items if shift == (right, down)]
        gain, offset, fault = _fit_levels(*np.concatenate(blocks, axis=1)) if blocks else (1.0, 0.0, False)
        (top, bottom), (left, end) = (self._valid_lines(axis, shift) for axis, shift in enumerate((down, right)))
        return Calibration(right, down, gain, offset, (end - left, bottom - top, left, top), fault)

    def shift(self) -> tuple[int, int]:
        """Pixels right and down, by the samples so far."""
        return self._pooled

    def _follow(self, shift: tuple[int, int], frame: int) -> None:
        last = self._stretches[-1] if self._stretches else None
        if last and last.shift == shift:
            last.last, last.samples = frame, last.samples + 1
            return
        if last and (not _is_fault(last) or len(self._stretches) > _MOST_STRETCHES):
            self._stretches.pop()
        self._stretches.append(Stretch(shift, frame, frame))

    def _add_blocks(self, distorted: np.ndarray, reference: np.ndarray) -> None:
        from vqsuite.align.kernels import cell_means

        (right, down), block, margin = self.shift(), self._block, 2 * self._reach
        rows, columns = ((size - 2 * margin) // block for size in reference.shape)
        if min(rows, columns) < 1:
            return
        distorted, reference = (
            plane[margin + dy :, margin + dx :][: rows * block, : columns * block]
            for plane, dx, dy in ((distorted, right, down), (reference, 0, 0))
        )
        means = np.array([cell_means(plane, rows, columns).ravel() for plane in (reference, distorted)], np.float64)
        variance = cell_means(reference, rows, columns, squared=True).ravel() - means[0] ** 2
        means *= self._scale
        usable = (variance <= np.median(variance)) & (means.min(axis=0) >= 2) & (means.max(axis=0) <= 253)
        self._blocks.add(((right, down), means[:, usable]))

    def _valid_lines(self, axis: int, shift: int) -> tuple[int, int]:
        """The reference's lines, from and up to, that the distorted clip shows and has not blanked."""
        distorted, reference = (np.array([lines[clip][axis] for lines in self._lines.items]) for clip in (0, 1))
        size = distorted.shape[1]
        start, stop = max(-shift, 0), min(size - shift, size)
        distorted, reference = distorted[:, start + shift : stop + shift], reference[:, start:stop]
        black = _BLACK - 16 * self.format.full_range
        blanked = (distorted.max(axis=0) < black) & ((reference - distorted).max(axis=0) > 12)
        if blanked.sum() > size / 2:
            return start, stop
        return start + int(np.argmin(blanked)), stop - int(np.argmin(blanked[::-1]))


class MeansCalibrator:
    """Shift and levels from what a signature holds: the means of cells, and of whole rows and columns."""

    def __init__(self, format: Format) -> None:
        self._format, self._reach = format, Calibrator(format)._reach
        self._costs = np.zeros((2, 2 * self._reach + 1))  # down and right, for each shift
        self._cells: Spread[np.ndarray] = Spread()

    def add_cells(self, distorted: np.ndarray, reference: np.ndarray) -> None:
        means = np.array([reference.ravel(), distorted.ravel()], np.float64)
        self._cells.add(means[:, (means.min(axis=0) >= 2) & (means.max(axis=0) <= 253)])

    def add_lines(self, distorted: list[np.ndarray], reference: list[np.ndarray]) -> None:
        self._costs += [_slid(a, b, self._reach).var(axis=1) for a, b in zip(distorted, reference, strict=True)]

    def shift(self) -> tuple[int, int]:
        down, right = (
            int(cost.argmin()) - self._reach if cost.min() + 0.01 < 0.4 * cost[self._reach] else 0
            for cost in self._costs
        )
        return right, down

    def result(self) -> Calibration | None:
        if not self._cells.items:
            return None
        right, down = self.shift()
        gain, offset, fault = _fit_levels(*np.concatenate(self._cells.items, axis=1))
        valid = self._format.width - abs(right), self._format.height - abs(down), max(-right, 0), max(-down, 0)
        return Calibration(right, down, gain, offset, valid, fault)


def _is_fault(stretch: Stretch) -> bool:
    """In a pan, a pair that is a frame apart looks shifted, but hardly the same way so many times."""
    return any(stretch.shift) and stretch.samples >= _FEWEST_IN_A_ROW


def _best_shift(moments: np.ndarray) -> tuple[int, int]:
    """Right and down, from the differences' mean and mean square at each shift. (0, 0) unless another is clear."""
    cost, reach = np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0)), moments.shape[1] // 2
    distance = np.abs(np.arange(-reach, reach + 1))
    down, right = divmod(int((cost + 1e-3 * np.add.outer(distance, distance)).argmin()), len(cost))
    return (right - reach, down - reach) if cost[down, right] + 0.1 < _CLEAR_GAIN * cost[reach, reach] else (0, 0)


def _slid(distorted: np.ndarray, reference: np.ndarray, reach: int) -> np.ndarray:
    inner = reference[reach : len(reference) - reach]
    return np.lib.stride_tricks.sliding_window_view(distorted, len(inner)) - inner


def _fit_levels(reference: np.ndarray, distorted: np.ndarray) -> tuple[float, float, bool]:
    """Gain and offset by reweighted least squares, and whether they amount to a fault."""
    if len(reference) < 8 or np.ptp(reference) < 10 or not np.ptp(distorted):
        return 1.0, 0.0, False
    weights, gain, offset = np.ones_like(distorted), math.inf, 0.0
    for _ in range(100):
        centre, level, before = np.average(reference, weights=weights), np.average(distorted, weights=weights), gain
        spread = reference - centre
        gain = float((weights * spread) @ (distorted - level) / (weights @ spread**2))
        offset = float(level - gain * centre)
        residuals = np.abs(distorted - gain * reference - offset)
        if abs(gain - before) < 1e-4:
            break
        weights = (residuals + 1) ** -2
    if not 0.6 <= gain <= 1.6 or abs(offset) > 80:
        return 1.0, 0.0, False
    departure = np.abs((gain - 1) * np.percentile(reference, (2, 98)) + offset).max()
    return gain, offset, bool(departure > max(_LEVEL_FAULT, 3 * np.median(residuals)))


def describe(found: Calibration, format: Format, corrected: bool, hint: str = "") -> Iterator[Event]:
    """The faults that a calibration shows, in pictures of ``format``."""
    outcome = "corrected" if corrected else f"scored as it is{hint}"
    if found.right or found.down:
        details = {"right": found.right, "down": found.down, "corrected": corrected}
        yield Event("shift", f"{_shifted(found.right, found.down)}; {outcome}", details=details)
    if found.level_fault:
        mistaken = any(abs(found.gain - gain) < 0.02 for gain in (255 / 219, 219 / 255))
        cause = ", as if its range were mistaken (--range)" * mistaken
        message = f"the distorted luma has gain {found.gain:.3f} and offset {found.offset:+.1f}{cause}; {outcome}"
        yield Event("gain", message, details={"gain": found.gain, "offset": found.offset, "corrected": corrected})
    if found.valid[:2] != (format.width - abs(found.right), format.height - abs(found.down)):
        message = "the distorted picture has black edges, and is valid only in {}:{}:{}:{}; ".format(*found.valid)
        yield Event("crop", message + outcome, details={"valid": list(found.valid), "corrected": corrected})


def describe_stretch(stretch: Stretch) -> Event:
    right, down = stretch.shift
    message = f"{_shifted(right, down)} here, and perhaps for a few seconds before and after; scored as it is"
    details = {"right": right, "down": down, "corrected": False}
    return Event("shift", message, stretch.first, stretch.last - stretch.first + 1, details=details)


def _shifted(right: int, down: int) -> str:
    moves = ((right, "left", "right"), (down, "up", "down"))
    words = " and ".join(f"{abs(pixels)} px {ways[pixels > 0]}" for pixels, *ways in moves if pixels)
    return f"the distorted picture is shifted {words}"


def undone(conversion: Conversion, found: Calibration) -> Conversion:
    """``conversion``, with the shift and level faults undone and only the valid region kept."""
    format, (distorted, reference) = conversion.format, conversion.recipes
    if found.level_fault:
        distorted = replace(distorted, gain=found.gain, offset=found.offset * 2 ** (format.bit_depth - 8))
    width, height, left, top = found.valid
    if (width, height) != (format.width, format.height):
        # Even bounds leave the reference's chroma as it is.
        width, height, left, top = (width - left % 2) & ~1, (height - top % 2) & ~1, left + left % 2, top + top % 2
        distorted = replace(distorted, region=(width, height, left + found.right, top + found.down))
        reference = replace(reference, region=(width, height, left, top))
        format = replace(format, width=width, height=height)
    return Conversion(format, (distorted, reference))
