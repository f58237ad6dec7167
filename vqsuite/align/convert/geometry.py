"""Which rectangle of each clip's picture shows the same thing, and what that means for the viewer."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from vqsuite.align.convert.evidence import Evidence
from vqsuite.align.convert.matching import ALIKE, Match, Matcher
from vqsuite.align.convert.rectangles import Keeps, coarse_pixel, is_whole, keeps_of, sizes_of
from vqsuite.align.convert.registration import LEVELS, View, guesses, judged, misfit_of, ranked, refined
from vqsuite.align.log import NAMES
from vqsuite.errors import InputError
from vqsuite.events import Event
from vqsuite.media.picture import Box, Layout, Picture
from vqsuite.media.settings import ROLES

_SAME_SHAPE = 0.012  # sizes rounded to even numbers or whole blocks differ by about this much
_ANALOGUE_MARGIN = 0.03  # SD is shown as 704 or as 720 samples wide
_NEARLY_SQUARE = 0.12  # the pixels of 4:3 SD are no further from square
_MOST_PADDING = 16
_AGREEMENT = 2.0  # pixels of the coarser picture
_CLEAR_GAIN = 0.8  # cropping must lower the misfit to this share
_PLACES, _PLACES_IF_ONE_SHAPE, _MOST_MATCHES = 40, 10, 5
_BLANKING = 0.07  # share of the lines
_REAL_LOSS = 0.06  # share of a picture; overscan and clean apertures take less
_ANAMORPHIC = {(1440, 1080), (1280, 1080), (960, 720)}
_SD_WIDTHS, _SD_HEIGHTS = (176, 352, 360, 480, 528, 544, 704, 720), (144, 240, 288, 480, 486, 512, 576, 608)


@dataclass
class Geometry:
    """The part to keep of the distorted picture and of the reference's. None keeps all."""

    keeps: Keeps = (None, None)
    events: list[Event] = field(default_factory=list)


def register_clips(matcher: Matcher, reduced: bool) -> Geometry:
    """Refuses shapes that nothing explains. A ``reduced`` reference cannot be cropped."""
    layouts = [sampler.clip.layout for sampler in matcher.samplers]
    if not _may_differ(*layouts):
        return Geometry()
    sizes, one_shape = sizes_of(layouts), _one_shape(*layouts)
    places = _PLACES_IF_ONE_SHAPE if one_shape else _PLACES
    found = matcher.matches(guesses, places, settles=lambda fit: one_shape and is_whole(fit.spans, sizes, 0.5))
    with closing(found):
        agreed = _agreed(found, sizes, one_shape)
    geometry = _geometry(layouts, agreed, lambda side: matcher.views(side, 8), reduced)
    if not any(match.evidence == Evidence.FOOTAGE for match in agreed):
        for name, sampler in zip(NAMES, matcher.samplers, strict=True):
            if not (sampler.seeks or sampler.clip.finished) and not (reduced and name == NAMES[1]):
                message = f"the framing of {name} could not be checked on footage: {sampler.unseen} (--crop)"
                geometry.events.append(Event("assumed", message, details={"unseen": "geometry"}))
    return geometry


def register_pair(pictures: Sequence[Picture]) -> Geometry:
    """Of two pictures that are known to show one moment."""
    layouts = [picture.layout for picture in pictures]
    if not (pictures[1:] and _may_differ(*layouts)):
        return Geometry()
    distorted, reference = views = [View(picture) for picture in pictures]
    starts = ranked(distorted, reference, guesses(distorted, reference))[:4]
    fit = min((refined(distorted, reference, start.spans, LEVELS[:2]) for start in starts), key=misfit_of)
    found = [Match(distorted, reference, fit, Evidence.WEAK)] if fit.misfit < ALIKE else []
    return _geometry(
        layouts, _agreed(found, sizes_of(layouts), _one_shape(*layouts)), lambda side: [views[side]], False
    )


def crop_event(side: int, box: Box, why: str = "as the other clip lacks the rest") -> Event:
    message = "{} is cropped to {}:{}:{}:{}, {}".format(NAMES[side], *box, why)
    return Event("crop", message, details={"input": ROLES[side], "box": list(box)})


def aspect_events(layouts: Sequence[Layout], keeps: Keeps, can_be_tagged: bool = True) -> Iterator[Event]:
    """An event if what the clips share is displayed at two shapes. Raw video has no place for a tag."""
    distorted, reference = layouts
    boxes = [keep or (layout.width, layout.height) for layout, keep in zip(layouts, keeps, strict=True)]
    shown, meant = (float(box[0] * (each.sar or 1) / box[1]) for each, box in zip(layouts, boxes, strict=True))
    if (not reference.sar and _may_be_anamorphic(reference)) or not (distorted.sar or can_be_tagged):
        return
    blanked = 0 < 1 - boxes[1][1] / reference.height < _BLANKING
    if blanked and abs(math.log(shown / reference.aspect)) < _SAME_SHAPE:
        return  # IMX is tagged with the shape of its picture, but as if that took in the lines of blanking
    rounding = sum(1 / side for box in boxes for side in box[:2]) * (boxes[0][:2] != boxes[1][:2])
    if abs(math.log(shown / meant)) > (max(_ANALOGUE_MARGIN, rounding) if distorted.sar else _NEARLY_SQUARE + rounding):
        sar = distorted.sar
        why = f"its pixel shape is tagged {sar.numerator}:{sar.denominator}" if sar else "it has no pixel shape tag"
        message = (
            f"the distorted picture is shown at {shown:.2f}:1 and the reference's at {meant:.2f}:1, so every shape in "
            f"it looks too {'wide' if shown > meant else 'thin'}; {why} (--sar)"
        )
        yield Event("aspect", message, details={"shown": shown, "reference_shown": meant}, severity="warning")


def _agreed(matches: Iterable[Match], sizes: np.ndarray, one_shape: bool) -> list[Match]:
    """Two that give the same rectangles, or the only one. One is enough to bear out plain scaling."""
    seen: list[Match] = []
    for match in matches:
        if seen and match.evidence < seen[0].evidence:
            break
        views, fit = match[:2], match.fit
        if not is_whole(fit.spans, sizes, 0.5):
            fit = refined(*views, fit.spans, LEVELS[2:])
            whole = judged(*views, match.distorted.whole, LEVELS[-1])
            fit = whole if one_shape and fit.misfit > _CLEAR_GAIN * whole.misfit else fit
        match = match._replace(fit=fit)
        if one_shape and is_whole(fit.spans, sizes):
            return [match]
        near = _AGREEMENT * coarse_pixel(fit.spans, sizes)[:, None]
        if alike := [other for other in seen if (np.abs(other.fit.spans - fit.spans) < near).all()]:
            return [*alike, match]
        if len(seen := [*seen, match]) == _MOST_MATCHES:
            break
    return [] if seen[1:] else seen


def _geometry(
    layouts: Sequence[Layout], agreed: list[Match], views: Callable[[int], list[View]], reduced: bool
) -> Geometry:
    if not agreed:
        return Geometry() if _one_shape(*layouts) else _by_bars(layouts, views, reduced)
    keeps = keeps_of(agreed, sizes_of(layouts), reduced)
    if reduced and (box := keeps[1]):
        if max(layouts[1].width - box[0], layouts[1].height - box[1]) > _MOST_PADDING:
            raise _unlike(layouts, ", and a signature can be cropped only when it is extracted")
        keeps = keeps[0], None
    events = []
    for side, keep in enumerate(keeps):
        lost = min(_lost_share((match.distorted, match.reference)[side], keep) for match in agreed) if keep else 0
        if lost > _REAL_LOSS:
            message = f"{lost:.0%} of the picture of {NAMES[side]} lies outside that of {NAMES[1 - side]}"
            details = {"input": ROLES[side], "share": lost}
            events.append(Event("aspect", f"{message}, and is not compared", details=details, severity="warning"))
    return Geometry(keeps, events)


def _by_bars(layouts: Sequence[Layout], views: Callable[[int], list[View]], reduced: bool) -> Geometry:
    """With no frames to compare, the tags' shapes are believed if one clip is black wherever the other would end."""
    for side in (0,) if reduced else (0, 1):
        layout, other = layouts[side], layouts[1 - side]
        across = layout.aspect > other.aspect
        full = layout.width if across else layout.height
        length = max(round(full * min(layout.aspect / other.aspect, other.aspect / layout.aspect) / 2) * 2, 1)
        start = (full - length) // 4 * 2
        box = (length, layout.height, start, 0) if across else (layout.width, length, 0, start)
        seen = views(side)
        if 2 * sum(_lost_share(view, box) < 0.02 for view in seen) > len(seen):
            message = f"no frames could be matched, so {NAMES[side]} is taken to have equal black bars (--crop)"
            return Geometry((None, box) if side else (box, None), [Event("assumed", message)])
    raise _unlike(layouts, ", and no part of one was found that shows the same as the other throughout")


def _lost_share(view: View, keep: Box) -> float:
    """Of what is not black in a picture."""
    (rows, columns), (width, height, left, top) = view.lit_lines, keep
    lit = rows.sum() * columns.sum()
    return float(1 - rows[top : top + height].sum() * columns[left : left + width].sum() / lit) if lit else 0.0


def _may_differ(distorted: Layout, reference: Layout) -> bool:
    """Pictures of one size and shape are compared whole, so that a shift or a zoom counts as the fault that it is."""
    if (distorted.width, distorted.height) != (reference.width, reference.height):
        return True
    return bool(distorted.sar and reference.sar) and abs(math.log(distorted.aspect / reference.aspect)) > _SAME_SHAPE


def _one_shape(distorted: Layout, reference: Layout) -> bool:
    """Whether the whole pictures fit each other well enough as they are displayed, or as they are stored."""
    stored = abs(math.log(distorted.width * reference.height / (distorted.height * reference.width)))
    sides = (distorted.width, reference.width), (distorted.height, reference.height)
    padded = all(abs(one - other) <= min(_MOST_PADDING, other // 8) for one, other in sides)
    return abs(math.log(distorted.aspect / reference.aspect)) < _ANALOGUE_MARGIN or stored < _SAME_SHAPE or padded


def _may_be_anamorphic(layout: Layout) -> bool:
    return (layout.width, layout.height) in _ANAMORPHIC or (layout.width in _SD_WIDTHS and layout.height in _SD_HEIGHTS)


def _unlike(layouts: Sequence[Layout], more: str) -> InputError:
    distorted, reference = (f"{each.width}x{each.height} ({each.aspect:.2f}:1)" for each in layouts)
    return InputError(
        f"the pictures differ in shape, {distorted} against the reference's {reference}{more}; "
        "say what they share with --crop, or correct --sar or --rotate"
    )
