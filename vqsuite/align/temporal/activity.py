"""Whether some frames hold programme, or only what a leader does: bars, a slate, black or a still."""

from collections.abc import Iterable

import numpy as np

from vqsuite.align.thumbnail import Thumbnail, error

STILL, STIRS, MOVES, CUT = range(4)

# Levels are in 8-bit code values, and errors in their squares.
_FLAT = 1.0  # variance of a picture that shows nothing
_STIRS = 0.02  # error from one frame to the next, which a graphic does not have
_CHANGED_LEVEL, _CHANGED_SHARE = 1.5, 0.08  # so many cells must change so much; a slate's clock covers fewer
_CUT = 0.25  # share of the variance by which a cut changes the picture
_FEWEST_MOVES = 2  # a coarse encode may sharpen a still once
_MOST_CARDS = 5  # stills in a row that a leader may have; more are a slide show
_BRIEF = 25  # frames; slow footage may not move in so few, and is known by its stirring


class Activity:
    """``marks`` has a byte for each frame that was added. A fade of a still does not count as motion."""

    def __init__(self, thumbnails: Iterable[Thumbnail] = ()) -> None:
        self.marks = bytearray()
        self._still: Thumbnail | None = None  # the picture since the last change
        self._previous: Thumbnail | None = None
        for thumbnail in thumbnails:
            self.add(thumbnail)

    def add(self, thumbnail: Thumbnail, motion: float = 0) -> None:
        """The ``motion`` since the frame before is needed only for the first."""
        first = not self.marks and is_lively(thumbnail, motion)
        self.marks.append(max(self._mark(thumbnail), STIRS * first))
        self._previous = thumbnail

    def _mark(self, thumbnail: Thumbnail) -> int:
        still, previous = self._still, self._previous
        if thumbnail.energy < _FLAT:
            return STILL
        if still is None or previous is None:
            self._still = thumbnail
            return STILL
        dim, bright = (still, thumbnail) if still.energy < thumbnail.energy else (thumbnail, still)
        gain = max(float(dim.cells @ bright.cells) / dim.cells.size / bright.energy, 0)
        changed = np.count_nonzero(np.abs(dim.cells - gain * bright.cells) > _CHANGED_LEVEL) / dim.cells.size
        step = error(thumbnail, previous)
        if changed <= _CHANGED_SHARE:
            self._still = bright
            return STIRS if step > _STIRS else STILL
        self._still = thumbnail
        return CUT if self.marks[-1] < MOVES and step > _CUT * dim.energy else MOVES


def is_lively(thumbnail: Thumbnail, motion: float) -> bool:
    """Whether a picture has moved since the one before, without a cut."""
    return _STIRS < motion < thumbnail.energy / 2


def moves(marks: bytes | bytearray) -> bool:
    """Whether the frames with these marks are plainly programme."""
    return marks.count(MOVES) >= _FEWEST_MOVES or marks.count(CUT) > _MOST_CARDS


def holds_programme(marks: bytes | bytearray) -> bool:
    """As ``moves``, but a few frames have the benefit of the doubt."""
    stirring = len(marks) - marks.count(STILL) - marks.count(CUT)
    return moves(marks) or (0 < len(marks) < _BRIEF and 2 * stirring >= len(marks))
