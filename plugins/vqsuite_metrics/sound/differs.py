"""Channels that are swapped, inverted, missing or from another mix than the master's. The method is ours."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from vqsuite.plugin import Event, Records, SoundMetric, Soundtrack, Summary
from vqsuite_metrics.sound.blocks import SILENT_POWER, nearby, runs
from vqsuite_metrics.sound.channels import channels_of, listed, main_mix
from vqsuite_metrics.sound.matching import Match, Verdict
from vqsuite_metrics.sound.waveform import Waveform, band
from vqsuite_metrics.sound.windows import Window, windows_of

_JUDGED_POWER = 10 * SILENT_POWER
_IN_BAND = 10 ** (-20 / 10)  # of a channel's whole power; with less, the band holds mostly coding noise
_BESIDE_THE_LOUDEST = 10 ** (-25 / 10)  # joint coding leaks the loud channels into the quiet ones
_BRIDGED_WINDOWS = 2
_DRIFT_SECONDS = 0.0002  # from one window to the next; that much already smears the waveform
_SAME_CONTOUR = 0.6  # the correlation of two loudness contours
_EXPLAINS = {"inverted": ["out-of-phase"]}


class SoundDiffers(SoundMetric):
    name = "sound-differs"
    summary = "Finds channels swapped, inverted, missing or from another mix; the score is the length of that"
    in_qc = True
    needs_reference = True
    higher_is_better = None
    range = (0.0, None)
    unit = "s"
    events = ("sound-differs",)
    requires = ("waveform", "sync")

    def pool(self, records: Records) -> Summary:
        sound = records.of("waveform").sound
        if not sound.reference:
            return Summary(None, notes=["the master has no sound to compare with"])
        whole = sound.seconds[0], sound.seconds[-1] + 1 / self.facts["distorted"]["fps"]
        if not sound.distorted:
            if not any((track.read("power") > SILENT_POWER).any() for track in sound.reference):
                return Summary(0, notes=["there is no sound, and the master's is silent"])
            lost = sound.event(
                "sound-differs", "there is no sound, and the master has some", *whole, "fault", cause="missing"
            )
            return Summary(whole[1] - whole[0], events=[lost])
        windows = windows_of(sound, self.facts["distorted"]["fps"], self.facts["reference"]["fps"])
        late = np.asarray(records.summary_of("sync").series["score"]) / 1000
        comparison = _Comparison(sound)
        offsets = _offsets(sound, windows, late)
        drifts = (
            np.abs(np.median(nearby(np.gradient(offsets), 2), axis=-1)) > _DRIFT_SECONDS
            if len(windows) > 2
            else 0 * offsets
        )
        verdicts = [comparison.judge(*each) for each in zip(windows, offsets, drifts, strict=True)]
        found = list(comparison.events(windows, verdicts, whole))
        covered = {number for numbers, _ in found for number in numbers}
        seconds = sum(windows[number].stop - windows[number].start for number in covered)
        return Summary(seconds, notes=comparison.notes, events=[event for _, event in found])


class _Comparison:
    def __init__(self, sound: Soundtrack) -> None:
        self._sound, master = sound, sound.reference or ()
        self._waveforms = Waveform(sound.distorted), Waveform(master)
        self._channels, self._master = channels_of(sound.distorted), channels_of(master)
        self._mix = main_mix(self._master)
        self._low_passed = [row for row, name in enumerate(main_mix(self._channels)) if name == "LFE"]  # by codecs
        self.notes: list[str] = []
        if len(self._channels) != len(self._master):
            self.notes.append(f"it has {len(self._channels)} channels, and the master {len(self._master)}")

    def judge(self, window: Window, offset: float, drifts: bool) -> set[Verdict] | None:
        """None if the window has too little sound to tell."""
        starts = window.start, window.reference_start - offset * window.speed
        spectra, usable = [], []
        for waveform, start, speed in zip(self._waveforms, starts, (1, window.speed), strict=True):
            spectra.append(waveform.spectra(start, window.count, speed))
            power = np.square(np.abs(spectra[-1])).sum(axis=1)
            floor = np.maximum(_IN_BAND * waveform.power(start, start + window.stop - window.start), _JUDGED_POWER)
            usable.append(power > np.maximum(floor, _BESIDE_THE_LOUDEST * power.max()))
        if not (usable[0].any() and usable[1].any()):
            return None
        match = Match(spectra[0], _in_step(spectra[0], spectra[1], window.count), usable[0], usable[1])
        if len(self._channels) >= len(self._master):
            verdicts = set(match.one_to_one())
        else:
            names = [*self._mix, *(channel.name for channel in self._master[len(self._mix) :])]
            verdicts = set(match.mixed_down(names, whole=len(self._mix) == len(self._master)))
        verdicts -= {Verdict("other-mix", row) for row in self._low_passed}
        if any(each.cause == "other-mix" for each in verdicts):
            verdicts -= {Verdict("other-mix", row) for row in self._dropping_out(window, starts)}
        retimed = drifts or window.speed != 1
        if retimed and any(each.cause == "other-mix" for each in verdicts) and self._same_contour(window, starts):
            note = "the sound drifts or was retimed, so in places only its rise and fall could be compared"
            self.notes += [note] * (note not in self.notes)
            return set()
        return verdicts

    def events(
        self, windows: list[Window], verdicts: list[set[Verdict] | None], whole: tuple[float, float]
    ) -> Iterator[tuple[list[int], Event]]:
        """Each with the numbers of its windows. Channels that go wrong together in one way give one event."""
        judged = [number for number, each in enumerate(verdicts) if each is not None]
        by_cause: dict[str, dict[int, set[Verdict]]] = defaultdict(lambda: defaultdict(set))
        for step, number in enumerate(judged):
            for verdict in verdicts[number] or ():
                by_cause[verdict.cause][step].add(verdict)
        for cause, steps in by_cause.items():
            marked = np.isin(np.arange(len(judged)), list(steps))
            # A swap or an inversion is hidden wherever both sides are alike, so far-apart signs of it are one.
            for first, stop in runs(marked, _BRIDGED_WINDOWS if cause == "other-mix" else len(judged)):
                seen = Counter(verdict for step in range(first, stop) for verdict in steps.get(step, ()))
                lasting = sorted(each for each, count in seen.items() if count >= min(2, len(judged)))
                if lasting:
                    start = windows[judged[first]].start if first else whole[0]
                    end = windows[judged[stop - 1]].stop if stop < len(judged) else whole[1]
                    details: dict[str, Any] = {
                        "cause": cause,
                        "channels": sorted({each.channel + 1 for each in lasting}),
                    }
                    event = self._sound.event(
                        "sound-differs",
                        self._words(cause, lasting),
                        start,
                        end,
                        "fault",
                        **details,
                        explains=_EXPLAINS.get(cause, []),
                    )
                    yield judged[first:stop], event

    def _words(self, cause: str, verdicts: list[Verdict]) -> str:
        channels = self._channels
        numbers = sorted({verdict.channel for verdict in verdicts})
        if cause == "missing":
            return f"the master's {listed(self._master, numbers)} missing from the mix"
        if cause == "swapped":
            if len(verdicts) == 2 and (verdicts[0].source, verdicts[1].source) == (numbers[-1], numbers[0]):
                return f"{channels[numbers[0]].label} and {channels[numbers[1]].label} are swapped"
            sources = {verdict.channel: verdict.source for verdict in verdicts}
            return "; ".join(
                f"{channels[own].label} has the master's {self._master[other].label}" for own, other in sources.items()
            )
        return f"{listed(channels, numbers)} " + (
            "inverted in polarity" if cause == "inverted" else "not the master's mix"
        )

    def _dropping_out(self, window: Window, starts: tuple[float, float]) -> list[int]:
        """The channels that are silent for a part of the window while the master plays, which ``silence`` reports."""
        found, wanted = (
            np.square(waveform.samples(start, window.count)).reshape(-1, 10, window.count // 10).mean(axis=2)
            for waveform, start in zip(self._waveforms, starts, strict=True)
        )
        return np.flatnonzero(((found < SILENT_POWER) & (wanted.max(axis=0) > _JUDGED_POWER)).any(axis=1)).tolist()

    def _same_contour(self, window: Window, starts: tuple[float, float]) -> bool:
        """Stretching time without changing pitch keeps no waveform, but does keep the rise and fall of the level."""
        steps, contours = window.count // 200, []
        for waveform, start, speed in zip(self._waveforms, starts, (1, window.speed), strict=True):
            power = np.square(waveform.samples(start, round(window.count * speed))).sum(axis=0)
            contours.append(np.log(np.add.reduceat(power, np.arange(steps) * len(power) // steps) + 1e-9))
        found, wanted = (each - each.mean() for each in contours)
        steady = max(found.std(), wanted.std()) < 0.5
        return steady or bool(
            (found @ nearby(wanted, 1)).max() > _SAME_CONTOUR * np.linalg.norm(found) * np.linalg.norm(wanted)
        )


def _offsets(sound: Soundtrack, windows: list[Window], late: np.ndarray) -> np.ndarray:
    """For each window, the offset that ``sync`` found there or else nearest to it."""
    known = np.flatnonzero(np.isfinite(late))
    if not (known.size and windows):
        return np.zeros(len(windows))
    middles, times = np.array([(window.start + window.stop) / 2 for window in windows]), sound.seconds[known]
    return late[known[np.searchsorted((times[1:] + times[:-1]) / 2, middles)]]


def _in_step(found: np.ndarray, wanted: np.ndarray, count: int) -> np.ndarray:
    """The master's spectra, moved by the part of a sample that ``sync`` leaves."""
    loudest = found[np.abs(found).sum(axis=1).argmax()]
    cross = loudest.conj() * wanted
    turns = _turns(count)
    fits = np.abs((cross / np.sqrt(np.maximum(np.abs(cross), 1e-30))) @ turns.T)
    return wanted * turns[fits.max(axis=0).argmax()]


@lru_cache(4)
def _turns(count: int) -> np.ndarray:
    bins = band(count)
    return np.exp(2j * np.pi / count * np.outer(np.linspace(-0.75, 0.75, 25), np.arange(bins.start, bins.stop))).astype(
        np.complex64
    )
