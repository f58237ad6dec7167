"""How early or late the sound is against the master's, at the same picture. The method is ours."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from vqsuite.plugin import Event, Option, Records, SoundMetric, Soundtrack, Summary
from vqsuite_metrics.sound.blocks import SILENT_POWER, runs
from vqsuite_metrics.sound.waveform import SAMPLE_RATE, Waveform, band
from vqsuite_metrics.sound.windows import Window, windows_of

REACH_SECONDS = 2.5
_TRANSFORM = 32_768  # samples; holds the longest window and the reach on both sides
_MOST_CHANNELS = (2, 6)  # the loudest so many of each clip are tried against each other
_CLEAR_PEAK = 9.0  # times the correlation's RMS; chance gives up to about 5
_RIVAL = 0.7  # of the peak; a tone or a loop fits in several places, and says nothing
_PEAK_SAMPLES = 80
_AGREEMENT_SECONDS = 0.012  # between neighbouring windows; a drift of 0.1% moves 2 ms
_PRIMING_SAMPLES = (1024, 2048, 2112)  # that AAC encoders put first, and some containers cannot declare
_TOLERANCE_SECONDS = (0.012, 0.02)  # half a frame, but within these
_DISPLACES_SILENCE_SECONDS = 0.2


class Sync(SoundMetric):
    name = "sync"
    summary = "How late the sound is against the master's, at the same picture; negative is early"
    in_qc = True
    needs_reference = True
    higher_is_better = None
    unit = "ms"
    series = ("score",)
    values = ("worst", "frames")
    events = ("sync",)
    value_labels: ClassVar = {"score": ("Sound later than the master's by", "ms")}
    requires = ("waveform",)

    tolerance = Option(
        None, "The offset in ms that is still in sync. Default: half a frame, within 12 to 20.", type=float, minimum=1
    )

    def pool(self, records: Records) -> Summary:
        sound, fps = records.of("waveform").sound, self.facts["distorted"]["fps"]
        series = np.full(len(sound.positions), np.nan)
        if not (sound.distorted and sound.reference):
            return Summary(None, series={"score": series}, notes=["only one of the clips has sound"])
        waveforms = Waveform(sound.distorted), Waveform(sound.reference)
        windows = windows_of(sound, fps, self.facts["reference"]["fps"])
        offsets = np.array([offset_in(window, *waveforms) for window in windows])
        known = _borne_out(offsets)
        if not known.size:
            note = "sync could not be measured: the sound is silent, a steady tone, or not the master's"
            return Summary(None, series={"score": series}, notes=[note])
        windows, offsets = [windows[number] for number in known], offsets[known]
        for window, offset in zip(windows, offsets, strict=True):
            series[slice(*sound.seconds.searchsorted([window.start - 1e-6, window.stop - 1e-6]))] = 1000 * offset
        usual, notes = float(np.median(offsets)), []
        if priming := _priming(usual, sound, fps):
            notes.append(
                f"{1000 * abs(priming):.1f} ms of the offset is AAC's priming, which the file does not declare"
            )
        values = {"worst": 1000 * float(offsets[np.abs(offsets).argmax()]), "frames": usual * fps}
        events = list(self._events(sound, windows, offsets, priming, fps))
        return Summary(1000 * usual, values, {"score": series}, notes=notes, events=events)

    def _events(
        self, sound: Soundtrack, windows: list[Window], offsets: np.ndarray, priming: float, fps: float
    ) -> Iterator[Event]:
        tolerance = self.tolerance / 1000 if self.tolerance else float(np.clip(0.5 / fps, *_TOLERANCE_SECONDS))
        out = np.abs(offsets - priming) > tolerance + np.array([window.doubt for window in windows])
        middles = np.array([(window.start + window.stop) / 2 for window in windows])
        jumps = np.abs(np.diff(offsets)) > tolerance + 0.002 * np.diff(middles)
        for begin, end in runs(out, 1):
            for first, stop in pairwise([begin, *(np.flatnonzero(jumps[begin : end - 1]) + begin + 1).tolist(), end]):
                if out[first:stop].sum() < min(2, len(windows)):
                    continue
                own = offsets[first:stop]
                drifts = abs(own[-1] - own[0]) > tolerance / 2
                offset = float(own[np.abs(own).argmax()] if drifts else np.median(own))
                message = f"the sound is {_words(offset, fps)}"
                details: dict[str, Any] = {
                    "offset_ms": round(1000 * offset, 1),
                    "offset_frames": round(offset * fps, 2),
                }
                explained = ["silence"] * (abs(offset) > _DISPLACES_SILENCE_SECONDS)
                if drifts:
                    message = f"the sound drifts from {_words(own[0], fps)} to {_words(own[-1], fps)}"
                    details["drift_ms_per_minute"] = round(60_000 * np.polyfit(middles[first:stop], own, 1)[0], 1)
                start = windows[first].start if first else sound.seconds[0]
                finish = windows[stop - 1].stop if stop < len(windows) else np.inf
                yield sound.event("sync", message, start, finish, "fault", **details, explains=explained)


def offset_in(window: Window, distorted: Waveform, reference: Waveform) -> float:
    """The seconds by which the sound is late, or NaN if the window cannot tell.

    The cross-spectrum is whitened, so that every frequency has one vote and a hum or a note cannot rule.
    """
    found = distorted.spectra(window.start, window.count, pad_to=_TRANSFORM)
    before = window.reference_start - REACH_SECONDS * window.speed
    wanted = reference.spectra(before, _TRANSFORM, window.speed, taper=False)
    powers = [
        np.square(np.abs(each)).sum(axis=1) for each in (found * np.float32(np.sqrt(window.count / _TRANSFORM)), wanted)
    ]
    rows = [
        [row for row in np.argsort(-power)[:most] if power[row] > SILENT_POWER / 100]
        for power, most in zip(powers, _MOST_CHANNELS, strict=True)
    ]
    if not all(rows):
        return np.nan
    whitened = [
        each[chosen] / np.maximum(np.abs(each[chosen]), 1e-20)
        for each, chosen in zip((found, wanted), rows, strict=True)
    ]
    cross = np.zeros((len(rows[0]), len(rows[1]), _TRANSFORM // 2 + 1), np.complex64)
    cross[..., band(_TRANSFORM)] = whitened[0].conj()[:, None] * whitened[1]
    lags = round(2 * REACH_SECONDS * SAMPLE_RATE) + 1
    fits = np.abs(np.fft.irfft(cross)[..., :lags]).reshape(-1, lags)
    fit = fits[fits.max(axis=1).argmax()]
    best = int(fit.argmax())
    rival = max(fit[: max(best - _PEAK_SAMPLES, 0)].max(initial=0), fit[best + _PEAK_SAMPLES :].max(initial=0))
    if fit[best] < _CLEAR_PEAK * np.sqrt(np.square(fit).mean()) or rival > _RIVAL * fit[best]:
        return np.nan
    return REACH_SECONDS - best / SAMPLE_RATE


def _borne_out(offsets: np.ndarray) -> np.ndarray:
    """The windows whose offset a neighbour shares. Two unrelated clicks fit each other too, but only once."""
    known = np.flatnonzero(np.isfinite(offsets))
    agree = np.abs(np.diff(offsets[known])) < _AGREEMENT_SECONDS + 0.004 * np.minimum(np.diff(known), 2)
    return known if len(offsets) <= 2 or not known.size else known[np.append(agree, False) | np.append(False, agree)]


def _priming(offset: float, sound: Soundtrack, fps: float) -> float:
    """The offset, if it is an AAC encoder's priming in either clip sooner than a number of frames."""
    track = (sound.distorted if offset > 0 else sound.reference or ())[0].track
    miss = min(abs(abs(offset) - samples / track.sample_rate) for samples in _PRIMING_SAMPLES)
    return (
        offset if track.codec.startswith("aac") and miss < min(0.001, abs(offset - round(offset * fps) / fps)) else 0.0
    )


def _words(offset: float, fps: float) -> str:
    frames = f"{abs(offset) * fps:.1f}".removesuffix(".0")
    return f"{1000 * abs(offset):.0f} ms ({frames} frame{'s' * (frames != '1')}) {'late' if offset > 0 else 'early'}"
