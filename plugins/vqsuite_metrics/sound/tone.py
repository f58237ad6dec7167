"""Tells line-up tone from programme, by the sound alone. The rules are ours."""

from __future__ import annotations

import numpy as np

from vqsuite.plugin import Sound
from vqsuite_metrics.sound.blocks import PER_SECOND, SILENT_POWER, nearby, runs

_PURITY = 0.99  # of a block's power, within 30 Hz of its strongest frequency
_REFERENCE_HERTZ = (980, 1020)
_LEAST_AT_THE_HEAD, _LEAST_ELSEWHERE = 1 * PER_SECOND, 5 * PER_SECOND
_EDGE_BLOCKS = 3  # where a tone starts, stops or changes, a few blocks are neither tone nor silence


def tone_hertz(sound: Sound) -> np.ndarray:
    """(channels, blocks): the frequency of each block that is one pure tone, 0 for silence, and -1 for all else."""
    length = sound.track.sample_rate // PER_SECOND
    count = min(sound.samples.shape[1] // length, PER_SECOND)
    found = np.zeros((len(sound.samples), PER_SECOND), np.float32)
    blocks = sound.samples[:, : count * length].reshape(len(found), count, length)
    spectrum = np.square(np.abs(np.fft.rfft(blocks * np.hanning(length).astype(np.float32))))
    strongest = spectrum.argmax(axis=2)
    around = np.take_along_axis(spectrum, (strongest[..., None] + np.arange(-3, 4)) % spectrum.shape[2], axis=2)
    pure = (around.sum(axis=2) > _PURITY * spectrum.sum(axis=2)) & (strongest > 3)
    found[:, :count] = np.where(pure, strongest * PER_SECOND, -1) * (np.square(blocks).mean(axis=2) > SILENT_POWER)
    return found


def line_up(hertz: np.ndarray) -> np.ndarray:
    """Which blocks are line-up: any tones with which the sound opens, and 1 kHz wherever it holds for five seconds."""
    other = np.asarray((hertz < 0).any(axis=0))
    tone, marked = (hertz > 0).any(axis=0) & ~other, np.zeros(hertz.shape[1], bool)
    if not tone.any():
        return marked
    programme = next((first for first, stop in runs(other, 1) if stop - first > _EDGE_BLOCKS), len(other))
    if (head := np.flatnonzero(tone[:programme])).size >= _LEAST_AT_THE_HEAD:
        marked[: head[-1] + 1] = True
    reference: np.ndarray = tone & ((hertz >= _REFERENCE_HERTZ[0]) & (hertz <= _REFERENCE_HERTZ[1])).any(axis=0)
    for first, stop in runs(reference, PER_SECOND):  # an ident interrupts it
        marked[first:stop] |= reference[first:stop].sum() >= _LEAST_ELSEWHERE
    return np.asarray(nearby(marked, 1).any(axis=-1))
