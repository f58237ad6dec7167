"""The low end of each channel's waveform, by which two clips' sound is compared. Every codec keeps it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from vqsuite.plugin import Record, Records, Sound, SoundMetric, Summary, TrackRecords, pool_series

SAMPLE_RATE = 4000
BAND_HERTZ = (30, 1600)  # above it the resampler is no longer flat, and lets aliases through
_DELAY = 80  # samples; a resampler must see beyond the second that it gives


class WaveformMetric(SoundMetric):
    """Records ``wave``, (channels, SAMPLE_RATE) and late by a fixed delay, and each channel's whole ``power``."""

    name = "waveform"
    summary = "Keeps the waveform under 2 kHz, on which other sound checks build; the score is the RMS level"
    optional_reference = True
    higher_is_better = None
    unit = "dBFS"

    def prepare(self) -> None:
        import av  # not at the top, where it would slow every command's start

        self._frame_from = av.AudioFrame.from_ndarray
        if track := self.track:
            self._layout = f"{len(track.channels)} channels"
            self._resampler = av.AudioResampler("flt", self._layout, SAMPLE_RATE, threads=1)
            self._made: np.ndarray = np.zeros((_DELAY, len(track.channels)), np.float32)

    def listen(self, sound: Sound) -> Record:
        padded = np.zeros((sound.track.sample_rate, len(sound.samples)), np.float32)
        padded[: sound.samples.shape[1]] = sound.samples.T
        frame = self._frame_from(padded.reshape(1, -1), "flt", self._layout)
        frame.sample_rate = sound.track.sample_rate
        parts = [made.to_ndarray().reshape(made.samples, -1) for made in self._resampler.resample(frame)]
        made = np.concatenate([self._made, *parts])
        self._made = made[SAMPLE_RATE:]
        wave = np.pad(made[:SAMPLE_RATE], ((0, max(SAMPLE_RATE - len(made), 0)), (0, 0)))
        return {"wave": wave.T.astype(np.float16), "power": np.square(sound.samples).mean(axis=1)}

    def pool(self, records: Records) -> Summary:
        power = pool_series(np.concatenate([[], *(track.read("power").ravel() for track in records.sound.distorted)]))
        return Summary(10 * math.log10(power) if power > 0 else None)


class Waveform:
    """Reads any stretch of all the channels of a clip. What is outside a track, or was not read, is silent."""

    def __init__(self, tracks: Sequence[TrackRecords]) -> None:
        self._tracks = tracks

    def samples(self, start: float, count: int) -> np.ndarray:
        """(channels, count), to the nearest sample."""
        return np.concatenate([self._read(track, start, count)[0] for track in self._tracks])

    def spectra(self, start: float, count: int, speed: float = 1, taper: bool = True, pad_to: int = 0) -> np.ndarray:
        """(channels, bins) in the band, of ``count`` samples from exactly ``start`` of the sound played at ``speed``.

        Unless padded, a channel's squared magnitudes sum to about its mean square.
        """
        length, rows = pad_to or count, []
        bins = band(length)
        for track in self._tracks:
            samples, late = self._read(track, start, round(count * speed))
            if taper:
                samples *= _taper(samples.shape[1])
            spectra = np.fft.rfft(samples, round(length * speed))[:, bins] * np.float32(math.sqrt(2) / samples.shape[1])
            rows.append(
                spectra
                * np.exp(-2j * np.pi * late / (length * speed) * np.arange(bins.start, bins.stop)).astype(np.complex64)
            )
        return np.concatenate(rows)

    def power(self, start: float, stop: float) -> np.ndarray:
        """Each channel's mean square at all frequencies, over the whole seconds that touch this stretch."""
        rows = [t.read("power", math.floor(start - t.start), math.floor(stop - t.start) + 1) for t in self._tracks]
        return np.concatenate([np.nan_to_num(each).mean(axis=0) for each in rows])

    @staticmethod
    def _read(track: TrackRecords, start: float, count: int) -> tuple[np.ndarray, float]:
        """The samples, and by what part of a sample they start late."""
        exact = (start - track.start) * SAMPLE_RATE + _DELAY
        second, first = divmod(round(exact), SAMPLE_RATE)
        rows = track.read("wave", second, second + -(-(first + count) // SAMPLE_RATE)).astype(np.float32)
        return np.nan_to_num(np.concatenate(rows, axis=1)[:, first : first + count], copy=False), round(exact) - exact


def band(length: int) -> slice:
    """The bins of BAND_HERTZ in a transform of this length."""
    return slice(*(math.ceil(hertz * length / SAMPLE_RATE) for hertz in BAND_HERTZ))


@lru_cache(8)
def _taper(count: int) -> np.ndarray:
    """Flat, with a raised cosine over a tenth at either end."""
    ramp = np.minimum(np.arange(count) + 0.5, np.arange(count)[::-1] + 0.5) / (0.1 * count)
    return np.square(np.sin(np.pi / 2 * np.minimum(ramp, 1))).astype(np.float32)
