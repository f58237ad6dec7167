"""Tenths of a second: the step in which levels are recorded and judged."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vqsuite.plugin import Sound, Soundtrack, TrackRecords

PER_SECOND = 10
SILENT_POWER = 1e-6  # a mean square of -60 dB from full scale


def block_edges(sound: Sound) -> np.ndarray:
    """The sample at which each of a second's blocks starts, and where the last ends. They stop at a track's end."""
    return np.minimum(np.arange(PER_SECOND + 1) * sound.track.sample_rate // PER_SECOND, sound.samples.shape[1])


def block_means(values: np.ndarray, sound: Sound) -> np.ndarray:
    """(channels, blocks) from (channels, samples). A block beyond the track's end is NaN."""
    edges = block_edges(sound)
    starts = edges[:-1][np.diff(edges) > 0]
    means = np.full((len(values), PER_SECOND), np.nan, np.float32)
    means[:, : len(starts)] = np.add.reduceat(values, starts, axis=1) / np.diff(edges)[: len(starts)]
    return means


def blocks_at(tracks: Sequence[TrackRecords], key: str, seconds: np.ndarray) -> np.ndarray:
    """(channels, times) from records of (channels, blocks). It is 0 outside a track, or NaN if that is unread."""
    rows = [np.empty((0, len(seconds)), np.float32)]
    for track in tracks:
        blocks = np.concatenate(track.read(key), axis=1)
        found = blocks[:, ((seconds - track.start) * PER_SECOND).astype(int).clip(0, blocks.shape[1] - 1)]
        found[:, (seconds < track.start) | (seconds >= track.stop)] = 0 if track.complete else np.nan
        rows.append(found)
    return np.concatenate(rows)


class Timeline:
    """The middles of the blocks that play under the compared pictures, on each clip's own clock."""

    def __init__(self, sound: Soundtrack, fps: float) -> None:
        self.sound = sound
        first, last = sound.seconds[0], sound.seconds[-1] + 1 / fps
        self.seconds = first + (np.arange(max(int((last - first) * PER_SECOND + 0.5), 1)) + 0.5) / PER_SECOND
        self.pairs = sound.pair_at(self.seconds)
        since = self.seconds - sound.seconds[self.pairs]
        held = sound.seconds.searchsorted(sound.seconds[self.pairs])  # the first pair that shows this frame
        self.reference_seconds = sound.reference_seconds[held] + since

    def distorted(self, key: str) -> np.ndarray:
        return blocks_at(self.sound.distorted, key, self.seconds)

    def reference(self, key: str) -> np.ndarray:
        return blocks_at(self.sound.reference or (), key, self.reference_seconds)

    def span(self, first: int, stop: int) -> tuple[float, float]:
        """The seconds at which a run of blocks starts and ends."""
        return self.seconds[first] - 0.5 / PER_SECOND, self.seconds[stop - 1] + 0.5 / PER_SECOND


def runs(marked: np.ndarray, bridge: np.ndarray | int = 0) -> list[tuple[int, int]]:
    """(first, stop) of each run. Runs are joined over gaps of up to ``bridge`` steps, or in which it is all true."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    found: list[tuple[int, int]] = []
    for first, stop in edges.tolist():
        if found and (
            first - found[-1][1] <= bridge if isinstance(bridge, int) else bridge[found[-1][1] : first].all()
        ):
            first = found.pop()[0]
        found.append((first, stop))
    return found


def nearby(values: np.ndarray, blocks: int) -> np.ndarray:
    """With a new last axis that holds each block and so many on either side."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(blocks, blocks)], mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * blocks + 1, axis=-1)
