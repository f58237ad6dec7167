"""The sound of one input in a run: decoded as it is demuxed, heard by the metrics, and spooled."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from vqsuite.engine.plan import Step
from vqsuite.engine.schedule.listener import Listener
from vqsuite.engine.spool import Spool
from vqsuite.events import Event
from vqsuite.media.clip import Clip
from vqsuite.media.sound import Damage, SoundDecoder
from vqsuite.results.result import Result

_BEYOND_SECONDS = 4  # past the last pair, so that sound which is early or late can be found
_LONGEST_WAIT_SECONDS = 30  # of pictures, for sound that is stored behind them
_ONE_DAMAGE_SECONDS = 2


class Hearing:
    """Give ``decoder`` to the Clip. ``finish`` gives the records once the run knows its pairs."""

    def __init__(self, steps: list[Step]) -> None:
        self._listener = Listener(steps)
        self.decoder = SoundDecoder(self._listener)

    def close(self) -> None:
        self.decoder.close()
        self._listener.spool.close()

    def finish(self, clip: Clip, last_frame: int, fps: float) -> Spool:
        """Read on until the sound of ``last_frame`` has come. A run that ends early has not got that far."""
        decoder, spool = self.decoder, self._listener.spool
        while not clip.finished and clip.frames_read < last_frame + _LONGEST_WAIT_SECONDS * fps:
            if clip.frames_read > last_frame and decoder.heard_seconds > self._time(last_frame, fps) + _BEYOND_SECONDS:
                break
            clip.read()
        decoder.close()
        spool.picture_seconds, spool.complete = np.array(decoder.picture_seconds), decoder.ended
        return spool

    def events(self, role: str, result: Result) -> Iterator[Event]:
        """One for each track that could not be read, and for each stretch of damage."""
        name = "the distorted clip" if role == "distorted" else "the reference"
        for track, damage in groupby(sorted(self.decoder.damage, key=lambda each: each.track), lambda each: each.track):
            details = {"input": role, "track": track}
            for first, last in _stretches(list(damage)):
                if first.seconds is None or last.seconds is None:
                    message = f"sound track {track} of {name} was not checked: {first.message}"
                    yield Event("assumed", message, details=details | {"warning": "sound"}, severity="warning")
                elif role == "distorted":
                    start, stop = (self._frame(each, result.distorted["fps"]) for each in (first.seconds, last.seconds))
                    if start <= result.pairs["distorted"].max() and stop >= result.pairs["distorted"].min():
                        message = f"sound track {track} of {name} is damaged: {first.message}"
                        yield Event("corrupt", message, start, stop - start + 1, result.timecode(start), details)
                else:
                    message = f"sound track {track} of {name} is damaged at {first.seconds:.1f} s: {first.message}"
                    yield Event("corrupt", message, details=details)

    def _time(self, frame: int, fps: float) -> float:
        times = self.decoder.picture_seconds
        return times[frame] if frame < len(times) and np.isfinite(times[frame]) else frame / fps

    def _frame(self, seconds: float, fps: float) -> int:
        times = np.array(self.decoder.picture_seconds)
        times = np.where(np.isfinite(times), times, np.arange(len(times)) / fps)
        return max(int(times.searchsorted(seconds, "right")) - 1, 0)


def _stretches(damage: list[Damage]) -> list[list[Damage]]:
    """The first and last of each run of damage that lies close together."""
    found: list[list[Damage]] = []
    for each in damage:
        if found and (each.seconds or 0) - (found[-1][1].seconds or 0) < _ONE_DAMAGE_SECONDS:
            found[-1][1] = each
        else:
            found.append([each, each])
    return found
