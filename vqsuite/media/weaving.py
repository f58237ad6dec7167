"""Frames from a stream that codes each field as a picture of its own, as interlaced HEVC does."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vqsuite.media.picture import Picture, resized


def woven(fields: Iterator[tuple[Picture, bool]], top_first: bool) -> Iterator[Picture]:
    """``fields`` come with whether each is a top field. One whose partner is lost stands in for both."""
    first: Picture | None = None
    for field, top in fields:
        if top == top_first:
            if first:
                yield _alone(first)
            first = field
        else:
            fits = first is not None and first.layout == field.layout
            yield _weave(first, field, top_first) if first and fits else _alone(field)
            first = None
    if first:
        yield _weave(first, first, top_first)  # a recording may well stop between two fields


def _alone(field: Picture) -> Picture:
    return replace(_weave(field, field, True), damage=field.damage or "one field of the frame is missing", key=False)


def _weave(first: Picture, second: Picture, top_first: bool) -> Picture:
    layout = resized(first.layout, first.layout.width, 2 * first.layout.height)
    top, bottom = (first, second) if top_first else (second, first)
    planes = tuple(
        np.stack(pair, 1).reshape(-1, pair[0].shape[1]) for pair in zip(top.planes, bottom.planes, strict=True)
    )
    coding, later = first.coding, second.coding
    if coding and later and second is not first:
        summed = ("size_bytes", "interval_seconds", "received_packets", "lost_packets")
        sums = {key: getattr(coding, key) + getattr(later, key) for key in summed if getattr(coding, key) is not None}
        coding = replace(coding, height=layout.height, number=coding.number // 2, **sums)
    return replace(first, planes=planes, layout=layout, coding=coding, damage=first.damage or second.damage)
