"""What is done about two clips' fields, from their flags and from what their frames show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from vqsuite.align.convert.cadence import INTERLACED, Cadence, cadence_of
from vqsuite.align.convert.rectangles import Keeps
from vqsuite.align.convert.sampling import Sampler
from vqsuite.align.log import NAMES
from vqsuite.align.options import AlignOptions
from vqsuite.align.pictures import ReducedReference
from vqsuite.errors import InputError
from vqsuite.events import Event
from vqsuite.media.settings import ROLES

_PULLDOWN = Fraction(5, 4)
_FIRST = {"tff": "top", "bff": "bottom"}


@dataclass
class FieldPlan:
    """For each clip: the field order by which it is deinterlaced, and whether its straddling fields are rejoined.

    With ``weaves``, the distorted clip's pulldown is woven to the reference's frames. With ``both_fields``, each
    of its fields makes a picture. ``as_fields`` is set if frames are compared that hold two
    moments, and is None if they hold one but a flag says two, so that chroma may have been made either way.
    """

    orders: list[str | None] = field(default_factory=lambda: [None, None])
    rejoined: list[bool] = field(default_factory=lambda: [False, False])
    weaves: bool = False
    both_fields: bool = False
    as_fields: bool | None = False
    events: list[Event] = field(default_factory=list)


class Scans:
    """Looks at the clips' frames, unless their flags leave nothing to decide."""

    def __init__(self, samplers: Sequence[Sampler], options: AlignOptions, reduced: ReducedReference | None) -> None:
        self._samplers, self._options, self._reduced = samplers, options, reduced
        self._flags = flags = [each.clip.scan if each.clip.scan in INTERLACED else None for each in samplers]
        self._ratio = ratio = samplers[0].exact_rate / samplers[1].exact_rate
        forms = [(each.clip.layout.height, each.clip.layout.subsampling) for each in samplers]
        self._seen = seen = [Cadence(), Cadence()]
        self._looked = [False, False]
        self._pulldown = options.by_content and ratio == _PULLDOWN
        if not (flags[0] and flags[0] == flags[1] and forms[0] == forms[1] and ratio == 1):
            # Flags are often wrong: progressive frames travel as interlaced, and fields are coded as frames.
            wanted = bool(flags[0]) and not self._pulldown, bool(flags[1]) or ratio == 1 / _PULLDOWN
            for side in (0, 1):
                self._look(side, wanted[side])
            for side in (0, 1):
                self._look(side, bool(seen[1 - side].shows_fields and flags[1 - side]))

    def single_fields(self) -> list[int | None]:
        """For each clip, the field by which to compare it with the other while their geometry is unknown."""
        shown = [each.shows_fields for each in self._seen]
        alone = [shown[side] and not (shown[1 - side] and self._ratio == 1) for side in (0, 1)]
        found: list[int | None] = [int(self._order(side) == "bff") if alone[side] else None for side in (0, 1)]
        return [0 if self._pulldown else found[0], None if self._reduced else found[1]]

    def plan(self, keeps: Keeps) -> FieldPlan:
        seen, flags, ratio = self._seen, self._flags, self._ratio
        shown = [each.shows_fields for each in seen]
        if self._pulldown and seen[1].kind != "interlaced":
            return FieldPlan(weaves=True)
        if ratio == 1 / _PULLDOWN and seen[1].kind == "pulldown" and not shown[0] and self._options.align != "index":
            if self._reduced:
                raise _needs_the_master()
            message = f"{NAMES[1]}: 2:3 pulldown is undone, by rejoining the two fields of each film frame"
            return FieldPlan(rejoined=[False, True], events=[Event("converted", message, details={"input": ROLES[1]})])
        heights = [
            keep[1] if keep else each.clip.layout.height for keep, each in zip(keeps, self._samplers, strict=True)
        ]
        alike = heights[0] == heights[1] and (all(flags) or (all(shown) and ratio == 1))
        plan = FieldPlan()
        for side in (0, 1) if any(flags) else ():
            if seen[side].kind == "straddling" and seen[1 - side].kind == "progressive":
                plan.rejoined[side] = True
            elif shown[side] and not alike:
                plan.orders[side] = self._order(side)
        if self._reduced and (plan.orders[1] or plan.rejoined[1]):
            raise _needs_the_master()
        plan.both_fields = bool(plan.orders[0]) and ratio < 0.75 and self._options.align != "index"
        if any(flags) and not any(plan.orders):
            plan.as_fields = True if alike and False not in shown else None
        plan.events = [*self._remarks(plan), *self._field_order(plan, keeps, alike)]
        return plan

    def _look(self, side: int, wanted: bool) -> None:
        if wanted and not self._looked[side]:
            self._looked[side] = True
            if side and self._reduced:
                kinds = {True: "interlaced", False: "progressive", None: None}
                self._seen[side] = Cadence(kinds[self._reduced.shows_fields])
            else:
                self._seen[side] = cadence_of(self._samplers[side])

    def _order(self, side: int) -> str | None:
        """A delivery was made by its master's flag, right or wrong. Its own is only a claim."""
        flag, seen = self._flags[side], self._seen[side].order
        return (flag or seen if side else seen or flag) or self._flags[1 - side]

    def _remarks(self, plan: FieldPlan) -> Iterator[Event]:
        for side, (name, flag, seen) in enumerate(zip(NAMES, self._flags, self._seen, strict=True)):
            sampler, details = self._samplers[side], {"input": ROLES[side]}
            if plan.rejoined[side]:
                message = f"{name}: progressive, but each picture lies in the fields of two frames, which are rejoined"
                yield Event("converted", message, details=details)
            elif flag and self._looked[side] and seen.kind is None and sampler.blind:
                message = f"{name} is flagged interlaced, but nothing was seen to move: {sampler.unseen}"
                yield Event("assumed", f"{message}; compared as it is (--scan)", details=details | {"unseen": "scan"})
            elif flag and not (plan.orders[side] or all(self._flags)):
                why = (
                    "the other clip holds fields too" if seen.shows_fields else "its fields show no motion between them"
                )
                yield Event("assumed", f"{name} is flagged interlaced, but {why}; compared as it is")

    def _field_order(self, plan: FieldPlan, keeps: Keeps, alike: bool) -> Iterator[Event]:
        """Only what a check of the compared frames cannot see: the two flags, and fields that were deinterlaced."""
        (flag, masters), seen = self._flags, self._seen[0]
        if not (flag and (plan.orders[0] or (masters and masters != flag))):
            return
        details = {"flag": flag, "reference_flag": masters, "motion": seen.order}
        flagged = f"the distorted clip is flagged {_FIRST[flag]} field first"
        moved = sum(keep[3] for keep in keeps if keep) % 2  # a crop by an odd number of lines exchanges the fields
        against = f", against the reference's {_FIRST[masters]} field first" if masters and masters != flag else ""
        if seen.order and seen.order != flag:
            message = f"{flagged}{against}, but its {_FIRST[seen.order]} field is the earlier, so motion will judder"
            yield Event("field-order", message, details=details, severity="fault")
        elif alike and against and not moved:
            if seen.order:
                yield Event("assumed", f"{flagged}{against}, and its motion agrees with its flag; compared as it is")
            elif seen.kind == "progressive":
                message = f"{flagged}{against}; that does no harm, as its fields show no motion between them"
                yield Event("field-order", message, details=details, severity="note")
            else:
                message = f"{flagged}{against}; too little was seen to move to tell which is right"
                yield Event("field-order", message, details=details, severity="warning")


def _needs_the_master() -> InputError:
    return InputError(
        "the signature's master is interlaced and would have to be deinterlaced for this delivery; use the "
        "master, or extract with --scan progressive to compare the frames as they are"
    )
