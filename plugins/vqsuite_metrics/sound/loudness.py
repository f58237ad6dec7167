"""Programme loudness, loudness range and true peak, after ITU-R BS.1770 and EBU Tech 3342."""

from __future__ import annotations

import math
import re
from typing import ClassVar

import numpy as np

from vqsuite.plugin import (
    Option,
    Record,
    Records,
    Sound,
    SoundMetric,
    Soundtrack,
    Summary,
    UnsuitableInputError,
    UsageError,
)
from vqsuite_metrics.sound.blocks import PER_SECOND, block_edges, block_means, blocks_at
from vqsuite_metrics.sound.channels import LAYOUTS, Channel, channels_of, main_mix
from vqsuite_metrics.sound.tone import line_up, tone_hertz

_OFFSET_DB = -0.691
_ABSOLUTE_GATE = 10 ** ((-70 - _OFFSET_DB) / 10)
_MOMENTARY, _SHORT_TERM = 4, 30  # blocks
_SURROUND_WEIGHT = 1.41
_NAMES = ("FL", "FR", "FC", "LFE", "SL", "SR", "BL", "BR", "-")


class Loudness(SoundMetric):
    name = "loudness"
    summary = "Integrated loudness, with true peak in dBTP and loudness range in LU; the series is short-term loudness"
    citation = "ITU-R BS.1770 and EBU Tech 3342"
    in_qc = True
    qc_options: ClassVar = {"line_up": False}
    higher_is_better = None
    unit = "LUFS"
    series = ("score",)
    values = ("true_peak", "range", "short_term_max", "momentary_max")
    value_labels: ClassVar = {
        "score": ("Integrated loudness", "LUFS"),
        "series": ("Short-term loudness", "LUFS"),
        "true_peak": ("True peak", "dBTP"),
        "range": ("Loudness range", "LU"),
    }

    tracks = Option("", "The tracks that make up the programme, counted from 1, such as 1,2 or 3-8.")
    layout = Option(
        "", "What their channels are: mono, stereo, 5.1, 7.1, or names such as FL,FR,-,LFE (- leaves one out)."
    )
    line_up = Option(True, "Count line-up tone as programme. `vqs qc` leaves it out.")

    def prepare(self) -> None:
        if not re.fullmatch(r"(\d{1,3}(-\d{1,3})?([,+ ]+|$))*", self.tracks.strip()):
            raise UsageError(f"loudness.tracks takes numbers such as 1,2 or 3-8, not {self.tracks!r}")
        spans = re.findall(r"(\d+)(?:-(\d+))?", self.tracks)
        self._chosen = [number for first, last in spans for number in range(int(first), int(last or first) + 1)]
        self._names = LAYOUTS.get(self.layout.lower()) or tuple(re.findall(r"[^,+ ]+", self.layout.upper()))
        if set(self._names) - set(_NAMES):
            raise UsageError(f"loudness.layout takes {', '.join(LAYOUTS)} or a list of {', '.join(_NAMES)}")
        if self.track:
            from vqsuite_metrics.sound import kernel

            self._kernel, self._filters = kernel, kernel.peak_filters()
            self._biquads = k_weighting(self.track.sample_rate)
            self._state = np.zeros((len(self.track.channels), 4))
            self._tail = np.empty((len(self.track.channels), 0), np.float32)

    def listen(self, sound: Sound) -> Record:
        squares = np.empty(sound.samples.shape, np.float32)
        self._kernel.filtered_squares(sound.samples, self._biquads, self._state, squares)
        record = {"power": block_means(squares, sound), "peak": self._true_peaks(sound)}
        return record if self.line_up else record | {"tone": tone_hertz(sound)}

    def pool(self, records: Records) -> Summary:
        sound = records.sound
        rows, names, notes = self._programme(channels_of(sound.distorted))
        seconds = _middles(sound, {channels_of(sound.distorted)[row].track for row in rows})
        powers, peaks = (blocks_at(sound.distorted, key, seconds)[rows] for key in ("power", "peak"))
        power = np.array([weight(name, names) for name in names]) @ powers.astype(np.float64)
        short_term = _means(power, _SHORT_TERM)
        if not self.line_up:
            tone = line_up(blocks_at(sound.distorted, "tone", seconds)[rows])
            if (power[~tone] > _ABSOLUTE_GATE).sum() < PER_SECOND:
                notes += ["there is only tone, so that was measured"] * bool(tone.any())
            elif tone.any():
                notes.append(f"{(power[tone] > _ABSOLUTE_GATE).sum() / PER_SECOND:.0f} s of line-up tone are left out")
                power[tone], peaks = np.nan, peaks[:, ~tone]
        momentary, programme = _means(power, _MOMENTARY), _means(power, _SHORT_TERM)
        loud, varied = _gated(momentary, 10), _lufs(_gated(programme, 20))
        peak = np.nanmax(peaks, initial=0)
        values = {
            "true_peak": 20 * math.log10(peak) if peak else None,
            "range": float(np.ptp(np.percentile(varied, [10, 95]))) if varied.size else None,
            "short_term_max": float(varied.max()) if varied.size else None,
            "momentary_max": float(_lufs(loud.max())) if loud.size else None,
        }
        if not loud.size:
            notes.append("the sound is silent or shorter than 0.4 s, so it has no loudness")
        series = np.append(_lufs(short_term), np.nan)[seconds.searchsorted(sound.seconds - 0.499 / PER_SECOND) - 1]
        return Summary(float(_lufs(loud.mean())) if loud.size else None, values, {"score": series}, notes=notes)

    def _true_peaks(self, sound: Sound) -> np.ndarray:
        """Of each block. The first and last few samples of a track count as they are, having too few neighbours."""
        joined, peaks = np.concatenate([self._tail, sound.samples], axis=1), np.abs(sound.samples)
        reach = self._kernel.PEAK_TAPS - 1
        self._tail, between = joined[:, -reach:], np.empty(max(joined.shape[1] - reach, 0), np.float32)
        for channel, found in zip(joined, peaks, strict=True) if between.size else ():
            self._kernel.oversampled_peaks(channel, self._filters, between)
            np.maximum(found[-between.size :], between, out=found[-between.size :])
        return np.maximum.reduceat(peaks, np.minimum(block_edges(sound)[:-1], peaks.shape[1] - 1), axis=1)

    def _programme(self, channels: list[Channel]) -> tuple[list[int], list[str], list[str]]:
        """The rows that are measured, their names, and a note that says so."""
        numbers = sorted({channel.track for channel in channels})
        if missing := [number for number in self._chosen if number not in numbers]:
            raise UnsuitableInputError(f"there is no sound track {missing[0]}, only {', '.join(map(str, numbers))}")
        rows = [row for number in self._chosen or numbers for row, each in enumerate(channels) if each.track == number]
        names = self._names or main_mix([channels[row] for row in rows])
        if len(names) > len(rows) or (self._chosen and len(names) < len(rows) and not self._names):
            raise UnsuitableInputError(f"give loudness.layout a name for each of the {len(rows)} channels")
        used = [(row, name) for row, name in zip(rows, names, strict=False) if name != "-"]
        if not used:
            raise UnsuitableInputError("loudness.layout leaves out every channel")
        layout = next((word for word, each in LAYOUTS.items() if each == names), ",".join(names))
        tracks = list(dict.fromkeys(str(channels[row].track) for row, _ in used))
        note = f"track{'s' * (len(tracks) > 1)} {', '.join(tracks)} of {len(numbers)} measured as {layout}"
        if not self._names and any(channels[row].name != name for row, name in used):
            note += "; that layout is assumed (--set loudness.tracks=, loudness.layout=)"
        return [row for row, _ in used], [name for _, name in used], [note]


def k_weighting(sample_rate: int) -> np.ndarray:
    """The shelf and the high-pass as b0, b1, b2, a1, a2.

    BS.1770 gives them for 48 kHz. These are the analogue filters whose bilinear transform gives its numbers there.
    """

    def poles(hertz: float, quality: float) -> tuple[float, float, float, float]:
        k = math.tan(math.pi * min(hertz / sample_rate, 0.45))
        a0 = 1 + k / quality + k * k
        return k, a0, 2 * (k * k - 1) / a0, (1 - k / quality + k * k) / a0

    high = 10 ** (3.999843853973347 / 20)
    quality, middle = 0.7071752369554196, high**0.4996667741545416
    k, a0, *shelf = poles(1681.974450955533, quality)
    zeros = high + middle * k / quality + k * k, 2 * (k * k - high), high - middle * k / quality + k * k
    return np.array([[*np.divide(zeros, a0), *shelf], [1, -2, 1, *poles(38.13547087602444, 0.5003270373238773)[2:]]])


def weight(name: str, names: list[str]) -> float:
    """Speakers at the sides count for more. The back pair is at the sides unless there is a side pair too."""
    at_the_side = name in ("SL", "SR") or (name in ("BL", "BR") and "SL" not in names)
    return 0.0 if name.startswith("LFE") else _SURROUND_WEIGHT if at_the_side else 1.0


def _middles(sound: Soundtrack, numbers: set[int]) -> np.ndarray:
    """Of the whole blocks of these tracks that belong to the stretch."""
    tracks = [track for track in sound.distorted if track.track.number in numbers]
    start, stop = min(track.start for track in tracks), max(track.stop for track in tracks)
    seconds = start + (np.arange(int((stop - start) * PER_SECOND + 1e-6)) + 0.5) / PER_SECOND
    return seconds[(seconds >= sound.start) & (seconds < sound.stop)]


def _means(power: np.ndarray, blocks: int) -> np.ndarray:
    """Over the window that ends with each block; NaN until there is one."""
    padded = np.concatenate([np.full(blocks, np.nan), power])
    return np.lib.stride_tricks.sliding_window_view(padded, blocks)[1:].mean(axis=1)


def _gated(power: np.ndarray, below_db: float) -> np.ndarray:
    audible = power[power > _ABSOLUTE_GATE]
    return audible[audible > audible.mean() * 10 ** (-below_db / 10)] if audible.size else audible


def _lufs(power: np.ndarray) -> np.ndarray:
    """NaN under the absolute gate."""
    return _OFFSET_DB + 10 * np.log10(np.where(power > _ABSOLUTE_GATE, power, np.nan))
