"""Recognises a few frames of the distorted clip, a window, in the index of the reference. The constants are ours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vqsuite.align.temporal.fit import CLOSE, FLOOR, POOR, VISIBLE
from vqsuite.align.temporal.index import Index, Rows
from vqsuite.align.thumbnail import Thumbnail, error, errors

# An error is in squared 8-bit code values.
_TELLING = 0.1  # variance over time; in a window with less, one place is as good as the next
_WEIGHED_WINDOWS = 5  # the frames after a window help to place it, as it may be a fade
_LAG = 2  # frames over which a change is taken, so that a rate converter's repeats still show one
_FEWEST_CHANGES = 3  # a cut alone gives two, and two cuts between the same cameras are much alike
_STRONG, _WEAK = 0.8, 0.5  # correlations of changes
_MOST_ODD = 2  # frames in a row that may be damaged within a passage
_MOST_LIKES = 16  # frames
HALF = 0.49  # ticks; a picture that begins within this is the one shown


class Anchor(NamedTuple):
    """The distorted ``frame`` shows the reference's ``reference_frame``, ``late`` ticks after that began.

    A ``strong`` one needs no comparison with the rest of the reference.
    """

    frame: int
    reference_frame: int
    late: float
    error: float
    strong: bool


def telling_windows(rows: Rows, length: int) -> list[int]:
    """The rows at which windows begin in which something happens. They overlap, so that no cut falls between two."""
    starts = range(0, len(rows.thumbnails) - length + 1, length - 1)
    return [at for at in starts if _cells(rows.thumbnails[at : at + length]).var(axis=0).mean() > _TELLING]


def likeliest(rows: Rows, windows: list[int], length: int, reference: Rows, free: np.ndarray) -> np.ndarray:
    """(2, windows): each one's least error at its two ends, and the frame with which its end has that.

    Only the rows of the reference that are ``free`` may be that frame.
    """
    ends = [at + length - 1 for at in windows]
    first, last = (errors([rows.thumbnails[at] for at in each], reference.thumbnails) for each in (windows, ends))
    earlier = _shown(reference, reference.ticks - (rows.ticks[ends] - rows.ticks[windows])[:, None])
    sums = np.where(free, last + np.take_along_axis(first, earlier, axis=1), np.inf)
    return np.array([sums.min(axis=1), sums.argmin(axis=1) + reference.first])


def anchor(distorted: Index, frame: int, length: int, index: Index, near: int, usual: float | None) -> Anchor | None:
    """Place the window that begins at ``frame``, if it ends about the reference's frame ``near``.

    ``usual`` is the error that a true match may have, if that is known.
    """
    rows = distorted.rows(frame, frame + _WEIGHED_WINDOWS * length)
    if len(rows.thumbnails) < length:
        return None
    span = rows.ticks[length - 1]
    margin = int(np.ceil(span / index.ticks_per_frame)) + 2
    reference = index.rows(near - 3 * margin, near + (_WEIGHED_WINDOWS + 1) * margin)
    if not 0 <= near - reference.first < len(reference.thumbnails):
        return None
    reach = min(round(span), 4 * length)
    shifts = reference.ticks[near - reference.first] - round(span) + np.arange(-reach, reach + 1)
    if not (shifts := shifts[shifts > -HALF]).size:
        return None
    columns = _shown(reference, shifts[:, None] + rows.ticks)
    table = errors(rows.thumbnails, reference.thumbnails)[np.arange(len(rows.ticks)), columns]
    of_distorted, of_reference = _cells(rows.thumbnails), _cells(reference.thumbnails)
    correlations = np.array([_correlations(of_distorted, of_reference[each]) for each in columns])
    costs = np.log(table + FLOOR)
    costs[:, _LAG:] += np.log1p(-0.95 * correlations**2)
    best = int((costs @ (1 / (1 + np.arange(len(of_distorted)) / length) ** 2)).argmin())
    found, window, matched = (
        float(np.median(table[best, :length])),
        of_distorted[:length],
        of_reference[columns[best, :length]],
    )
    energy = float(np.median([each.energy for each in rows.thumbnails[:length]]))
    moving = np.square(window[_LAG:] - window[:-_LAG]).mean(axis=1) > 10 * FLOOR
    agrees = np.median(correlations[best, : length - _LAG][moving]) if moving.sum() >= _FEWEST_CHANGES else 0
    related = found <= 2 * POOR * energy + VISIBLE
    throughout = table[best, :length].max() <= POOR * max(each.energy for each in rows.thumbnails[:length]) + VISIBLE
    alike = throughout and found <= CLOSE * energy + VISIBLE and _correlation(window, matched) > _WEAK
    strong = (related and agrees > _STRONG) or (alike and found <= (usual or CLOSE * CLOSE * energy + FLOOR))
    if not (strong or (related and agrees > _WEAK) or (alike and (usual is None or not agrees))):
        return None
    column = int(columns[best, 0])
    return Anchor(frame, reference.first + column, float(shifts[best] - reference.ticks[column]), found, bool(strong))


def beginning(found: Anchor, distorted: Index, first: int, index: Index, lowest: int) -> Anchor:
    """Follow an anchor back through black, stills and fades, to the frames ``first`` and ``lowest`` at most."""
    allowed, step = 3 * found.error + VISIBLE, 256
    while found.frame > first:
        rows = distorted.rows(max(found.frame - step, first), found.frame + 1)
        time = index.time_of(found.reference_frame) + found.late - rows.ticks[-1]
        reference = index.rows(max(index.frame_at(max(time, 0)) - 1, lowest), found.reference_frame + 1)
        if not reference.thumbnails:
            break
        times = rows.ticks - rows.ticks[-1] + reference.ticks[-1] + found.late
        columns, odd, start = _shown(reference, times).tolist(), 0, found.frame
        for row in reversed(range(len(times) - 1)):
            if times[row] < -HALF or odd > _MOST_ODD:
                return found
            of_distorted, column = rows.thumbnails[row], columns[row]
            odd = (
                0
                if error(of_distorted, reference.thumbnails[column]) <= allowed + POOR * of_distorted.energy
                else odd + 1
            )
            if not odd:
                late = float(times[row] - reference.ticks[column])
                found = found._replace(frame=rows.first + row, reference_frame=reference.first + column, late=late)
        if found.frame == start:
            break
    return found


def likes_before(found: Anchor, distorted: Index, first: int, index: Index) -> int:
    """How many frames just before an anchor, from ``first`` on, also pass for its frame of the reference."""
    wanted = index.rows(found.reference_frame, found.reference_frame + 1).thumbnails
    before = distorted.rows(max(found.frame - _MOST_LIKES, first), found.frame).thumbnails
    alike = [error(each, own) <= 3 * found.error + VISIBLE for each in reversed(before) for own in wanted]
    return [*alike, False].index(False)


def _shown(rows: Rows, times: np.ndarray) -> np.ndarray:
    return np.maximum(rows.ticks.searchsorted(times + HALF, side="right") - 1, 0)


def _cells(thumbnails: Sequence[Thumbnail]) -> np.ndarray:
    return np.array([each.cells for each in thumbnails])


def _correlations(distorted: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Of each frame's change, and 0 for one that is negative."""
    a, b = distorted[_LAG:] - distorted[:-_LAG], reference[_LAG:] - reference[:-_LAG]
    products, *motions = (np.einsum("ij,ij->i", x, y) / a.shape[1] for x, y in ((a, b), (a, a), (b, b)))
    return np.asarray(np.maximum(products, 0) / np.sqrt((motions[0] + FLOOR) * (motions[1] + FLOOR)))


def _correlation(distorted: np.ndarray, reference: np.ndarray) -> float:
    """Of all that changes within a window."""
    a, b = distorted - distorted.mean(axis=0), reference - reference.mean(axis=0)
    return float(np.vdot(a, b) / np.sqrt(np.vdot(a, a) * np.vdot(b, b) + 1e-9))
