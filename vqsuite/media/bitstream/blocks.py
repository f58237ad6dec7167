"""Quantisers and motion by macroblock, which the decoders of H.264, MPEG-2, MPEG-4 and H.263 attach to a picture."""

from __future__ import annotations

from typing import Any

import numpy as np

CODECS = ("h264", "mpeg1", "mpeg2", "mpeg4", "h263")

_SAMPLE = 500  # vectors; their mean is within a few percent, at a fraction of the cost
# The members of FFmpeg's AVMotionVector that are read.
_VECTOR = np.dtype(
    {
        "names": ["w", "h", "x", "y", "scale"],
        "formats": ["u1", "u1", "i4", "i4", "u2"],
        "offsets": [4, 5, 24, 28, 32],
        "itemsize": 40,
    }
)


def mean_qp(parameters: Any, codec: str, bit_depth: int, *, concealed: bool) -> float | None:
    """From a picture's VIDEO_ENC_PARAMS, on the scale of ``Coding.qp``."""
    if parameters is None or not parameters.nb_blocks:
        return None
    offset = parameters.blocks_offset + 16  # past a block's place and size
    deltas = np.ndarray(parameters.nb_blocks, np.int32, parameters, offset, (parameters.block_size,))
    if concealed:  # blocks that never came read 0, or as in an earlier picture
        deltas = deltas[deltas != -parameters.qp]
    if not deltas.size:
        return None
    qp = parameters.qp + int(deltas.sum()) / deltas.size
    return qp - 6 * (bit_depth - 8) if codec == "h264" else qp / 2


def mean_motion(vectors: Any) -> float | None:
    """From a picture's MOTION_VECTORS: their mean length in pixels, weighted by the blocks' areas."""
    if vectors is None:
        return None
    every = np.frombuffer(vectors, _VECTOR)
    some = every[:: len(every) // _SAMPLE | 1]  # an odd step meets both vectors of bi-predicted blocks
    areas = np.multiply(some["w"], some["h"], dtype=np.float64)
    return float(np.hypot(some["x"], some["y"]) @ areas / areas.sum() / some["scale"][0])
