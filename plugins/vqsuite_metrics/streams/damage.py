"""How visible the damage from lost data is, picture by picture. All of this is our own."""

from __future__ import annotations

import numpy as np

from vqsuite_metrics.streams.stream import Stream

_LINES = 720  # motion is counted in the pixels of a picture this high
_LEAST_MOTION = 0.1  # even a still scene changes a little
_ASSUMED_MOTION = 1.0  # where the decoder exports no vectors
_ASSUMED_SHARE = 0.5  # of a picture that lost packets, where the decoder reports no concealment
_MACROBLOCK = 16
_STRIDE = 4  # pixels are looked at on this grid


def motion(stream: Stream) -> np.ndarray:
    """For each picture, the mean length of the vectors in the last three intact pictures that have any."""
    known = np.flatnonzero(np.isfinite(stream.motion_pixels) & ~(stream.concealed > 0))
    if not known.size:
        return np.full(len(stream), _ASSUMED_MOTION)
    lengths = (stream.motion_pixels * _LINES / stream.heights)[known]
    latest = known.searchsorted(np.arange(len(stream)), "right") - 1
    return _LEAST_MOTION + np.mean([lengths[np.maximum(latest - back, 0)] for back in range(3)], axis=0)


def damage(stream: Stream, visibility: np.ndarray) -> np.ndarray:
    """Each fault's size times its ``visibility``, added up until the next I picture.

    The size is the root of the share concealed, or of the number of reference pictures lost: errors add in power.
    """
    lost = stream.lost_reference & ~stream.intra
    if stream.codec == "hevc":  # its decoder flags every picture that depends on the lost one
        lost[1:] &= ~stream.lost_reference[:-1]
    unreported = np.isnan(stream.concealed) | ((stream.missing > 0) & ~stream.intra & (stream.codec != "h264"))
    share = np.where(stream.concealed > 0, stream.concealed, _ASSUMED_SHARE * (unreported & (stream.lost_packets > 0)))
    passing = np.sqrt(share) * visibility * stream.bidirectional  # little is predicted from a B picture
    lasting = np.sqrt(share * ~stream.bidirectional + lost * np.maximum(stream.missing, 1)) * visibility
    running = np.cumsum(lasting)
    healed = np.maximum.accumulate(np.where(stream.intra | stream.key, running - lasting, 0.0))
    return np.maximum(running - healed, 0.0) + passing


def discontinuities(luma: np.ndarray, previous: np.ndarray) -> tuple[float, float]:
    """In code values: the RMS change from the previous picture, and the excess of the steps between macroblocks."""
    change = np.subtract(luma[::_STRIDE, ::_STRIDE], previous[::_STRIDE, ::_STRIDE], dtype=np.float32).ravel()
    excess = 0.0
    for lines in (luma[::_STRIDE], luma.T[::_STRIDE]):
        inner, last, first = (lines[:, start::_MACROBLOCK].astype(np.float32) for start in (14, 15, 16))
        if count := first.shape[1]:
            excess += (
                float(np.abs(first - last[:, :count]).mean() - np.abs(last - inner[:, : last.shape[1]]).mean()) / 2
            )
    return float(np.sqrt(change @ change / change.size)), excess


def pixel_visibility(changes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The larger of a picture's change and the one before, plus any growth of the macroblocks' edges."""
    return np.maximum(changes, np.r_[0.0, changes[:-1]]) + np.maximum(np.diff(edges, prepend=edges[0]), 0.0)
