"""Channels that are silent where they should not be. The limits are ours."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from vqsuite.plugin import Event, Option, Record, Records, Sound, SoundMetric, Summary
from vqsuite_metrics.sound.blocks import PER_SECOND, Timeline, block_means, nearby, runs
from vqsuite_metrics.sound.channels import Channel, channels_of, listed, main_mix

_AUDIBLE = 10 ** (15 / 10)  # times the silent level; a quieter master may fall under that level by a change of gain
_LOST = 10 ** (-30 / 10)  # of the master's power, after the delivery's gain
_SHORTEST_DROPOUT = 2  # blocks
_EDGE_BLOCKS = 2  # the master must be audible this far around, so that a slight offset is not taken for a dropout
_DEAD_SHARE = 0.98

Gaps = Iterator[tuple[int, int, int, str]]
"""A channel, the first block, the block after the last, and the severity."""


class Silence(SoundMetric):
    name = "silence"
    summary = "Finds dead channels and silences that the master does not have; the score is their length"
    in_qc = True
    optional_reference = True
    higher_is_better = None
    range = (0.0, None)
    unit = "s"
    events = ("silence",)
    requires = ("structure",)

    level = Option(-60.0, "Sound under this RMS level, in dB from full scale, is silence.", minimum=-140, maximum=-20)
    seconds = Option(2.0, "Without a master, the shortest silence within the programme that is reported.", minimum=0.1)

    def listen(self, sound: Sound) -> Record:
        return {"power": block_means(np.square(sound.samples), sound)}

    def pool(self, records: Records) -> Summary:
        sound, timeline = records.sound, Timeline(records.sound, self.facts["distorted"]["fps"])
        if not sound.distorted:
            return Summary(None, notes=["the distorted clip has no sound"])
        channels, power = channels_of(sound.distorted), timeline.distorted("power")
        if sound.reference:
            gaps = self._against(power, timeline.reference("power"), channels)
        else:
            gaps = self._alone(power, self._in_programme(records, sound.positions[timeline.pairs]), channels)
        together: dict[tuple[int, int, str], list[int]] = defaultdict(list)
        for channel, first, stop, severity in gaps:  # channels fall silent within a block or two of each other
            near = (
                key for key in together if abs(key[0] - first) < 4 and abs(key[1] - stop) < 4 and key[2] == severity
            )
            together[next(near, (first, stop, severity))].append(channel)
        events, silent = list[Event](), np.zeros(power.shape[1], bool)
        for (first, stop, severity), numbers in sorted(together.items()):
            silent[first:stop] |= severity != "note"
            length = "throughout" if stop - first == len(silent) else f"for {(stop - first) / PER_SECOND:.1f} s"
            message = f"{listed(channels, numbers)} silent {length}" + ", unlike the master" * (severity == "fault")
            details: dict[str, Any] = {
                "channels": [number + 1 for number in numbers],
                "seconds": (stop - first) / PER_SECOND,
            }
            events.append(sound.event("silence", message, *timeline.span(first, stop), severity, **details))
        return Summary(silent.sum() / PER_SECOND, events=events)

    def _against(self, power: np.ndarray, master: np.ndarray, channels: list[Channel]) -> Gaps:
        floor = 10 ** (self.level / 10)
        heard, wanted = np.nansum(power, axis=0), np.nansum(master, axis=0)
        both = (heard > floor) & (wanted > floor)
        gain = min(float(np.median(heard[both] / wanted[both])), 1) if both.any() else 1
        one_to_one = len(master) == len(power) or (len(power) > len(master) > 1)
        for channel, own in enumerate(power):
            if one_to_one and channel < len(master):
                expected = master[channel]
            elif channel < min(len(main_mix(channels)), 2):  # a downmix, or both sides of a mono master
                expected = master[channel] if len(master) > 2 else np.max(master, axis=0)
            else:
                continue
            expected = gain * nearby(expected, _EDGE_BLOCKS).min(axis=-1)
            lost = (own < floor) & (own < _LOST * expected) & (expected > _AUDIBLE * floor)
            if (
                one_to_one
                and (own < floor).mean() > _DEAD_SHARE
                and _is_elsewhere(master[min(channel, len(master) - 1)], power, master, floor)
            ):
                continue
            for first, stop in runs(own < floor, 0):
                if lost[first:stop].sum() >= _SHORTEST_DROPOUT:
                    yield channel, first, stop, "fault"

    def _alone(self, power: np.ndarray, programme: np.ndarray, channels: list[Channel]) -> Gaps:
        silent, mix = power < 10 ** (self.level / 10), main_mix(channels)
        if not programme.any():
            return
        dead = silent[:, programme].mean(axis=1) > _DEAD_SHARE
        for channel in np.flatnonzero(dead).tolist():
            spare = channel >= len(mix) or mix[channel] == "LFE"  # unused tracks are filled with silence
            yield channel, 0, len(programme), "note" if spare else "warning"
        # Centre and surrounds rest often. Only a stereo pair's sides, or the whole mix, are expected to go on.
        live = np.flatnonzero(~dead[: len(mix)])
        for channel in live.tolist():
            quiet = silent[channel] if len(mix) <= 2 else silent[live].all(axis=0)
            for first, stop in runs(quiet & programme):
                if stop - first >= self.seconds * PER_SECOND:
                    yield channel, first, stop, "warning"

    @staticmethod
    def _in_programme(records: Records, positions: np.ndarray) -> np.ndarray:
        """Bars, slate, black and credits may be silent."""
        inside = np.zeros(len(positions), bool)
        for part in records.summary_of("structure").segments:
            inside |= (part.kind == "body") & (positions >= part.start) & (positions < part.stop)
        return inside if inside.any() else ~inside


def _is_elsewhere(wanted: np.ndarray, power: np.ndarray, master: np.ndarray, floor: float) -> bool:
    """Whether a master's channel plays in one that the master leaves silent. That is a swap, for ``sound-differs``."""
    audible = wanted > _AUDIBLE * floor
    spare = [own for own, masters in zip(power, master, strict=False) if not (masters > floor).any()]
    return bool(audible.any()) and any(
        (np.abs(np.log10(own[audible] / wanted[audible] + 1e-9)) < 0.3).mean() > 0.9 for own in spare
    )
