"""Counts each cell's changes of luminance and of red. Time is in ticks: frames, or the fields of interlaced video."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from vqsuite.kernels.compiler import inline, jit
from vqsuite.kernels.display import rgb_to_xyz
from vqsuite.plugin import Frame
from vqsuite_metrics.flashes.light import Light

HOT, WARM = 7, 4  # changes in a second: over three flashes, and enough to tire the eye if it goes on
STEP_NITS, BRIGHT_NITS = 20.0, 160.0
RED_SHARE, RED_DISTANCE = 0.8, 0.2
RED_FLOOR_NITS, BLACK_NITS = 2.0, 0.5  # ours: dimmer red is not saturated, and black has no colour of its own
RED_SECONDS = Fraction(66, 1000)
TOGETHER_SECONDS = Fraction(20, 1000)
NEVER = -(1 << 30)

_XYZ = rgb_to_xyz("bt709")
_X, _Y, _SUM = (tuple(row.tolist()) for row in (_XYZ[0], _XYZ[1], (1, 15, 3) @ _XYZ))
_WHITE_U, _WHITE_V = 0.1978, 0.4683


class Ticks(NamedTuple):
    """Spans of time. ``within`` is 0 if a change of luminance may take any time."""

    second: int
    together: int
    red: int
    within: int


class Tally(NamedTuple):
    """Of luminance or of red at one tick, as shares of the picture."""

    hot: float
    rising: float  # hot, and changing upwards now
    falling: float
    warm: float  # with 4 changes or more in the last second, and changing one way now
    age: float  # the mean ticks since the first of those 7 changes, in the cells that are hot and changing


class Changes:
    """Follows one clip. The first axis of ``directions`` and ``times`` is luminance, then red."""

    def __init__(self, light: Light, rate: Fraction, within: Fraction | None, hdr: bool) -> None:
        red, limit = (max(int(span * rate), 1) if span else 0 for span in (RED_SECONDS, within))
        self.ticks = Ticks(math.ceil(rate), int(TOGETHER_SECONDS * rate) if rate > 50 else 0, red, limit)
        self._light, self._hdr, self.now = light, hdr, -1
        self._recent = light.buffer(max(red, limit) + 1)
        self._luminance = np.zeros((len(self._recent), *light.shape), np.float32)
        self._extremes = np.zeros((2, *light.shape), np.float32)
        self._last_red = np.full(light.shape, NEVER, np.int32)
        self.directions = np.zeros((2, *light.shape), np.int32)
        self.times = np.full((2, HOT, *light.shape), NEVER, np.int32)  # of the latest changes, newest first
        self._latest = np.full((2, light.shape[0]), NEVER, np.int32)  # of any change in each row

    def add(self, frame: Frame, field: int, forget: bool) -> list[Tally]:
        """With ``forget``, the cells that have not changed for a second start afresh from the tick before."""
        self.now += 1
        self._light.read(frame, field, self._recent[self.now % len(self._recent)])
        state = self._recent, self._luminance, self._extremes, self._last_red, self.directions, self.times, self._latest
        return [Tally(*each) for each in _follow(*state, self.now, *self.ticks, self._hdr, forget).tolist()]

    def hot(self) -> np.ndarray:
        """Flags for the cells with 7 changes in the last second, for luminance and for red."""
        return self.now - self.times[:, HOT - 1] < self.ticks.second

    def changing(self, kind: int, direction: int) -> np.ndarray:
        """Flags for the hot cells that change this way now."""
        recent = self.now - self.times[kind, 0] <= self.ticks.together
        return self.hot()[kind] & recent & (self.directions[kind] == direction)


@inline
def _is_a_change(darker: float, brighter: float, hdr: bool) -> bool:
    step = brighter - darker
    return ((darker < BRIGHT_NITS) & (step >= STEP_NITS)) | (hdr & (darker >= BRIGHT_NITS) & (8 * step > darker))


@inline
def _is_red(red: float, green: float, blue: float) -> bool:
    return bool((red >= np.float32(RED_FLOOR_NITS)) & (red >= np.float32(RED_SHARE) * (red + green + blue)))


@inline
def _chromaticity(red: float, green: float, blue: float) -> tuple[float, float]:
    if max(red, green, blue) < BLACK_NITS:
        return _WHITE_U, _WHITE_V
    whole = _SUM[0] * red + _SUM[1] * green + _SUM[2] * blue
    u = 4 * (_X[0] * red + _X[1] * green + _X[2] * blue) / whole
    return u, 9 * (_Y[0] * red + _Y[1] * green + _Y[2] * blue) / whole


@jit
def _luminance_turns(
    light: np.ndarray, low: np.ndarray, high: np.ndarray, directions: np.ndarray, hdr: bool, turns: np.ndarray
) -> int:
    """For one row: ``turns`` gets 1 for a rise and -1 for a fall. A staircase is one change."""
    count = 0
    for x in range(len(turns)):
        value = light[x]
        rises = (directions[x] != 1) & _is_a_change(low[x], value, hdr)
        falls = (directions[x] != -1) & _is_a_change(value, high[x], hdr)
        turn = np.int32(1) if rises else np.int32(-1) if falls else np.int32(0)
        low[x], high[x] = value if turn else min(low[x], value), value if turn else max(high[x], value)
        turns[x] = turn
        count += turn != 0
    return count


@jit
def _red_turns(
    recent: np.ndarray, y: int, now: int, span: int, last_red: np.ndarray, directions: np.ndarray, turns: np.ndarray
) -> int:
    """For one row: ``turns`` gets 1 where it enters red and -1 where it leaves."""
    slot, count, near = now % len(recent), 0, 0
    reds, greens, blues = recent[slot, 0, y], recent[slot, 1, y], recent[slot, 2, y]
    for x in range(len(turns)):
        last_red[x] = now if _is_red(reds[x], greens[x], blues[x]) else last_red[x]
        near += now - last_red[x] <= span
        turns[x] = 0
    for x in range(len(turns) if near else 0):
        turn = 1 if last_red[x] == now else -1
        if now - last_red[x] > span or directions[x] == turn:
            continue
        for tick in range(max(now - span, 0), now):
            then = tick % len(recent)
            red, green, blue = recent[then, 0, y, x], recent[then, 1, y, x], recent[then, 2, y, x]
            if _is_red(red, green, blue) != (turn == 1):
                (u, v), (u_then, v_then) = _chromaticity(reds[x], greens[x], blues[x]), _chromaticity(red, green, blue)
                if (u - u_then) ** 2 + (v - v_then) ** 2 > RED_DISTANCE**2:
                    turns[x], count = turn, count + 1
                    break
    return count


@jit
def _note(turns: np.ndarray, now: int, directions: np.ndarray, times: np.ndarray, y: int) -> None:
    for age in range(HOT - 1, 0, -1):
        older, newer = times[age, y], times[age - 1, y]
        for x in range(len(turns)):
            older[x] = newer[x] if turns[x] else older[x]
    newest = times[0, y]
    for x in range(len(turns)):
        newest[x] = now if turns[x] else newest[x]
        directions[x] = turns[x] if turns[x] else directions[x]


@jit
def _count(
    directions: np.ndarray, times: np.ndarray, y: int, now: int, second: int, together: int, sums: np.ndarray
) -> None:
    newest, fourth, seventh = times[0, y], times[WARM - 1, y], times[HOT - 1, y]
    hot = rising = falling = warm_rising = warm_falling = ages = 0
    for x in range(len(directions)):
        is_hot, is_warm, changes = seventh[x] > now - second, fourth[x] > now - second, newest[x] >= now - together
        rises, falls = changes & (directions[x] > 0), changes & (directions[x] < 0)
        hot, rising, falling = hot + is_hot, rising + (is_hot & rises), falling + (is_hot & falls)
        warm_rising, warm_falling = warm_rising + (is_warm & rises), warm_falling + (is_warm & falls)
        ages += now - seventh[x] if is_hot & changes else 0
    for index, value in enumerate((hot, rising, falling, warm_rising, warm_falling, ages)):
        sums[index] += value


@jit
def _follow(
    recent: np.ndarray,
    luminance: np.ndarray,
    extremes: np.ndarray,
    last_red: np.ndarray,
    directions: np.ndarray,
    times: np.ndarray,
    latest: np.ndarray,
    now: int,
    second: int,
    together: int,
    red_span: int,
    within: int,
    hdr: bool,
    forget: bool,
) -> np.ndarray:
    rows, columns = last_red.shape
    slot, turns, sums = now % len(recent), np.zeros(columns, np.int32), np.zeros((2, 6))
    for y in range(rows):
        light, low, high = luminance[slot, y], extremes[0, y], extremes[1, y]
        reds, greens, blues = recent[slot, 0, y], recent[slot, 1, y], recent[slot, 2, y]
        for x in range(columns):
            light[x] = np.float32(_Y[0]) * reds[x] + np.float32(_Y[1]) * greens[x] + np.float32(_Y[2]) * blues[x]
        before = luminance[max(now - 1, 0) % len(recent), y]
        for x in range(columns if forget or now == 0 else 0):
            if now - times[0, 0, y, x] >= second:
                low[x], high[x], directions[0, y, x] = before[x], before[x], 0
            if now - times[1, 0, y, x] >= second:
                directions[1, y, x] = 0
        for x in range(columns if within else 0):
            low[x] = high[x] = before[x]
            for tick in range(max(now - within, times[0, 0, y, x], 0), now - 1):
                then = luminance[tick % len(recent), y, x]
                low[x], high[x] = min(low[x], then), max(high[x], then)
        for kind in range(2):
            if kind == 0:
                count = _luminance_turns(light, low, high, directions[0, y], hdr, turns)
            else:
                count = _red_turns(recent, y, now, red_span, last_red[y], directions[1, y], turns)
            if count:
                _note(turns, now, directions[kind, y], times[kind], y)
                latest[kind, y] = now
            if now - latest[kind, y] < second:
                _count(directions[kind, y], times[kind], y, now, second, together, sums[kind])
    tallies = np.zeros((2, 5))
    for kind in range(2):
        for index in range(3):
            tallies[kind, index] = sums[kind, index] / (rows * columns)
        tallies[kind, 3] = max(sums[kind, 3], sums[kind, 4]) / (rows * columns)
        tallies[kind, 4] = sums[kind, 5] / max(sums[kind, 1] + sums[kind, 2], 1)
    return tallies
