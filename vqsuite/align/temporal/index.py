"""An index of a clip's thumbnails, for the far search. It is made a block at a time, when asked, and kept on disk."""

import tempfile
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple, NoReturn

import numpy as np

from vqsuite.align.pictures import LazyPicture, TimedPicture
from vqsuite.align.temporal.track import Reading
from vqsuite.align.thumbnail import Thumbnail
from vqsuite.errors import InputError

BLOCK = 64  # frames
_CELLS = 384  # of each thumbnail; a sample of its cells has the same errors, so all thresholds hold for it
_STEPS = 32  # to one 8-bit code value, in 16 bits
_IN_MEMORY_BYTES = 2 << 20
_GOLDEN = (5**0.5 - 1) / 2


class Rows(NamedTuple):
    """Frames in a row from ``first`` on, with the ticks at which they begin."""

    first: int
    thumbnails: list[Thumbnail]
    ticks: np.ndarray


class Index:
    """Of the frames from ``first`` on. ``stop`` is infinite until the end has been met.

    Its times are in ticks from ``first``. Frames that have not been read are taken to come at their usual pace.
    """

    def __init__(self, scout: Reading, first: int, ticks_per_second: float, ticks_per_frame: float) -> None:
        self._scout, self.first, self._clock, self.ticks_per_frame = scout, first, ticks_per_second, ticks_per_frame
        self.stop: float = np.inf
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, prefix="vqs-")  # noqa: SIM115
        self._places: dict[int, tuple[int, int]] = {}  # of each block in the file, with its bytes
        self._lengths: dict[int, np.ndarray] = {}  # the ticks for which each frame of a block is shown
        self._reading: Iterator[TimedPicture] = iter(())
        self._coming: TimedPicture | None = None

    def close(self) -> None:
        self._reading, self._coming = iter(()), None
        self._file.close()

    def rows(self, first: int, stop: int) -> Rows:
        """Fewer where the clip has fewer."""
        first, parts, lengths = max(first, self.first), [], []
        begin, skipped = divmod(first - self.first, BLOCK)
        for block in range(begin, -((self.first - stop) // BLOCK)):
            if block not in self._places and self.first + block * BLOCK < self.stop:
                self._fill(block)
            if block not in self._places:
                break
            position, size = self._places[block]
            self._file.seek(position)
            parts.append(np.frombuffer(self._file.read(size), np.int16).reshape(len(self._lengths[block]), -1))
            lengths.append(self._lengths[block])
        if not parts:
            return Rows(first, [], np.empty(0))
        kept = slice(skipped, skipped + max(stop - first, 0))
        cells, shown = np.concatenate(parts)[kept] / _STEPS, np.concatenate(lengths)[kept]
        means = cells.mean(axis=1)
        cells -= means[:, None]
        energies = np.einsum("ij,ij->i", cells, cells) / cells.shape[1]
        thumbnails = list(map(Thumbnail, cells, means.tolist(), energies.tolist()))
        return Rows(first, thumbnails, np.cumsum(shown, dtype=np.float64) - shown)

    def pictures(self, first: int) -> Iterator[TimedPicture]:
        """From a frame on, with thumbnails only. Their times begin at 0."""
        begins = 0.0
        while (rows := self.rows(first, first + BLOCK + 1)).thumbnails:
            for at, thumbnail in enumerate(rows.thumbnails[:BLOCK]):
                time = (begins + rows.ticks[at]) / self._clock
                yield TimedPicture(LazyPicture(rows.first + at, time, _no_pixels), time, thumbnail)
            first, begins = rows.first + BLOCK, begins + rows.ticks[-1]

    def time_of(self, frame: int) -> float:
        block, within = divmod(frame - self.first, BLOCK)
        known = [each[: within if at == block else BLOCK] for at, each in self._lengths.items() if at <= block]
        lengths = np.concatenate(known) if known else np.empty(0)
        return float(lengths.sum(dtype=np.float64)) + (frame - self.first - len(lengths)) * self.ticks_per_frame

    def frame_at(self, time: float) -> int:
        """The frame that is shown then."""
        block, usual = 0, np.full(BLOCK, self.ticks_per_frame)
        while time >= (length := float(self._lengths.get(block, usual).sum())) and block <= max(self._lengths or [-1]):
            block, time = block + 1, time - length
        if block not in self._lengths:
            return self.first + block * BLOCK + int(time / self.ticks_per_frame + 1e-3)
        return self.first + block * BLOCK + int(self._lengths[block].cumsum().searchsorted(time + 1e-3, side="right"))

    def _fill(self, block: int) -> None:
        first = self.first + block * BLOCK
        if not (self._coming and self._coming.index == first):
            self._reading = (picture for picture in self._scout(first) if not picture.field)
            self._coming = next(self._reading, None)
        cells, lengths = [], []
        for _ in islice(iter(lambda: self._coming, None), BLOCK):
            picture, self._coming = self._coming, next(self._reading, None)
            assert picture and picture.thumbnail  # noqa: PT018
            cells.append(picture.thumbnail.cells[_sample(picture.thumbnail.cells.size)] + picture.thumbnail.mean)
            lengths.append(max(self._coming.time - picture.time, 0) * self._clock if self._coming else np.nan)
        if not self._coming:
            self.stop = min(self.stop, first + len(cells))
        if cells:
            self._lengths[block] = np.nan_to_num(np.array(lengths, np.float32), nan=self.ticks_per_frame)
            self._store(block, np.rint(np.nan_to_num(cells) * _STEPS).clip(-32000, 32000).astype(np.int16).tobytes())

    def _store(self, block: int, data: bytes) -> None:
        try:
            self._places[block] = self._file.seek(0, 2), self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot keep an index of thumbnails in {tempfile.gettempdir()} while searching for a match: "
                f"{error.strerror}; set TMPDIR, or limit the search with --search"
            ) from error


def _no_pixels() -> NoReturn:
    raise AssertionError("an index holds no pictures")


@cache
def _sample(cells: int) -> np.ndarray:
    """Cells that are spread evenly over a grid of any width."""
    return np.arange(cells) if cells <= _CELLS else np.unique((np.arange(_CELLS) * _GOLDEN % 1 * cells).astype(int))
