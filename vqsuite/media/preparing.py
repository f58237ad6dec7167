"""A stored picture, numbered, and tagged, turned and cropped as its file and the user say."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from vqsuite.errors import InputError
from vqsuite.media.picture import Layout, Picture, check_size, crop, turn
from vqsuite.media.reader import Reader
from vqsuite.media.settings import Settings


def prepared(pictures: Iterator[Picture], reader: Reader, settings: Settings, first: int) -> Iterator[Picture]:
    """``prepare`` for each, with numbers from ``first`` on."""
    stored = retagged = None  # of a picture that needed nothing else
    for index, picture in enumerate(pictures, first):
        picture.index = index
        if settings.rate:
            picture.time = None
        if retagged and picture.layout is stored:
            picture.layout = retagged
            yield picture
        else:
            stored, ready = picture.layout, prepare(picture, reader, settings)
            retagged = ready.layout if ready is picture else None
            yield ready


def prepare(picture: Picture, reader: Reader, settings: Settings) -> Picture:
    """Retag, turn upright and crop."""
    check_size(reader.name, picture.layout.width, picture.layout.height)
    picture.layout = _retagged(picture.layout, settings)
    degrees, mirrored = orientation(reader, settings)
    if degrees or mirrored:
        picture = turn(picture, degrees, mirrored)
    if settings.crop:
        (width, height, left, top), layout = settings.crop, picture.layout
        if left + width > layout.width or top + height > layout.height:
            box = ":".join(map(str, settings.crop))
            raise InputError(f"--crop {box} reaches outside the {layout.width}x{layout.height} of {reader.name}")
        picture = crop(picture, settings.crop)
    return picture


def orientation(reader: Reader, settings: Settings) -> tuple[int, bool]:
    if settings.rotate is not None:
        return settings.rotate, False
    quarters = round(reader.rotation / 90)
    if abs(reader.rotation - 90 * quarters) > 1:
        raise InputError(f"{reader.name} is shown rotated by {reader.rotation:.0f} degrees; --rotate 0 ignores that")
    return quarters * 90 % 360, reader.mirrored


@lru_cache(64)
def _retagged(layout: Layout, settings: Settings) -> Layout:
    given = {tag: getattr(settings, tag) for tag in ("range", "matrix", "transfer", "primaries", "sar")}
    changes = {tag: value for tag, value in given.items() if value}
    changes |= {f"exact_{tag}": None for tag in ("matrix", "transfer", "primaries") if tag in changes}
    return replace(layout, **changes)
