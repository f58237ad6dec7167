"""Knows the user's own stills when they appear in a clip."""

from __future__ import annotations

from pathlib import Path

import av
import numpy as np

from vqsuite.kernels.display import rgb_to_ycbcr
from vqsuite.plugin import Format, Frame, UsageError
from vqsuite_metrics._programme.thumbnail import COLUMNS, ROWS, thumbnail

_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".dpx", ".webp")
_WITHIN = 0.03  # the mean difference of R'G'B'
_LIKENESS = 0.8  # a few words on black are within 3% of any dark picture, so the detail must agree too
_FLAT = 0.004  # the deviation of a still without detail


class Stills:
    """The picture at ``path``, or those in that folder."""

    def __init__(self, path: str, format: Format) -> None:
        place = Path(path).expanduser()
        files = sorted(filter(_is_still, place.iterdir())) if place.is_dir() else [place]
        if not files:
            raise UsageError(f"continuity.slates: the folder {path} has no still, such as a PNG or JPEG file")
        self.names = [file.name for file in files]
        self._stills = np.stack([_read(file) for file in files])
        self._to_rgb = np.linalg.inv(rgb_to_ycbcr(format.matrix)).astype(np.float32)

    def shown_by(self, frame: Frame) -> int | None:
        """The number of the still that the frame shows, if any."""
        seen = (self._to_rgb @ frame.view(thumbnail).reshape(3, -1)).clip(0, 1)
        distances = np.abs(self._stills - seen).mean(axis=(1, 2))
        near = sorted(np.flatnonzero(distances <= _WITHIN).tolist(), key=distances.__getitem__)
        return next((number for number in near if _has_the_detail(self._stills[number], seen)), None)


def _has_the_detail(still: np.ndarray, seen: np.ndarray) -> bool:
    wanted, found = (each - each.mean(axis=1, keepdims=True) for each in (still, seen))
    return bool(wanted.std() < _FLAT or (wanted * found).mean() > _LIKENESS * wanted.std() * max(found.std(), _FLAT))


def _is_still(file: Path) -> bool:
    return file.suffix.lower() in _SUFFIXES and not file.name.startswith(".")


def _read(file: Path) -> np.ndarray:
    """R'G'B' in the cells of a thumbnail, as float32 (3, cells)."""
    try:
        with file.open("rb") as opened, av.open(opened, "r") as container:
            picture = next(container.decode(video=0)).to_ndarray(format="rgb24")
    except (OSError, av.FFmpegError, LookupError, StopIteration) as error:
        why = getattr(error, "strerror", None) or "it has no picture"
        raise UsageError(f"continuity.slates: cannot read the still {file}: {why}") from None
    grey = Format(width=picture.shape[1], height=picture.shape[0], subsampling=None, full_range=True)
    planes = (np.ascontiguousarray(picture[..., channel]) for channel in range(3))
    return np.stack([thumbnail(Frame([plane], grey))[0] for plane in planes]).reshape(3, ROWS * COLUMNS)
