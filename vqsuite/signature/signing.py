"""A master on its own, as a signature describes it."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vqsuite.align.alignment import Alignment
from vqsuite.align.convert.cadence import cadence_of
from vqsuite.align.convert.evidence import Evidence
from vqsuite.align.convert.sampling import Sampler
from vqsuite.align.faults.pace import Pace
from vqsuite.align.log import NAMES
from vqsuite.align.options import AlignOptions
from vqsuite.align.thumbnail import Grid, frame_levels, grid_for, profiles
from vqsuite.events import Event
from vqsuite.frame import Format, Frame
from vqsuite.media.clip import Clip
from vqsuite.signature.reader import LEVEL_STEPS, Head

_CELL_PIXELS = 16 * 16  # so that the thumbnails take a fixed share of a small picture
_FEWEST_CELLS = 96
_LONGEST_STEP = 2**31 - 1


class Signing:
    """Of one clip. Call ``marked`` once; ``head`` is known from its first frame on."""

    def __init__(self, clips: list[Clip], options: AlignOptions, threads: int = 1) -> None:
        self.alignment = alignment = Alignment(clips, options, threads)
        self.options, self.expected_pairs, self.close = options, alignment.expected_pairs, alignment.close

    def marked(self) -> Iterator[tuple[Frame, dict[str, np.ndarray]]]:
        """Each frame with its marks. Times, in microseconds, and cells are steps from the frame before."""
        buffer = self.alignment.timeline.buffers[0]
        self._fields = cadence_of(Sampler(buffer)).shows_fields
        before, clock, pace = np.zeros((1, 1), np.int16), 0, Pace(float(buffer.rate))
        for pair in self.alignment.timed_pairs():
            frame = self.alignment.convert(pair)[0]
            cells = _whole(frame_levels(frame, _grid(frame.format)))
            step = min(round(pair[0].time * 1e6) - clock, _LONGEST_STEP)
            marks = {"time": np.array(step, np.int32), "cells": cells - before}
            if pace.takes(frame.index, partial(np.divide, cells, LEVEL_STEPS)) and pace.worth >= Evidence.WEAK:
                marks["rows"], marks["columns"] = map(_whole, profiles(frame))
            before, clock = cells, round(pair[0].time * 1e6)
            yield frame, marks

    def head(self, format: Format, metrics: dict[str, dict[str, Any]]) -> Head:
        clip = self.alignment.clips[0]
        return Head(
            format=format,
            grid=_grid(format),
            metrics=metrics,
            matrix_known=bool(clip.layout.matrix or clip.layout.rgb),
            sar=clip.layout.sar,
            scan=clip.scan,
            fields=self._fields,
            timecode=clip.reader.timecode,
            master=Path(clip.name).name,
        )

    def master_events(self) -> list[Event]:
        """The events, in the words in which every run from the signature repeats them."""
        events = []
        for event in self.alignment.events():
            where = "" if event.frame is None else f" (its frame {event.frame})"
            events.append(Event(event.kind, event.message.replace(NAMES[0], NAMES[1], 1) + where))
        return events


def _grid(format: Format) -> Grid:
    area = format.width * format.height
    usual = grid_for(format.width, format.height)
    return min(usual, grid_for(format.width, format.height, max(area // _CELL_PIXELS, _FEWEST_CELLS)))


def _whole(means: np.ndarray) -> np.ndarray:
    return np.rint(np.nan_to_num(means * LEVEL_STEPS).clip(-16000, 16000)).astype(np.int16)
