"""The active picture, and where black bars change it."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from vqsuite.plugin import Event, Metric, Pair, Record, Records, Summary
from vqsuite_metrics._programme.findings import event, gathered, to_whole_shots, unbroken
from vqsuite_metrics._programme.mattes import SIDES, Mattes, commonest
from vqsuite_metrics._programme.timeline import Timeline, timelines
from vqsuite_metrics._spans import Span, counted, covered, spans

_WIDEST_BLANKING = 0.03  # of the picture; a wider bar on one side alone is more likely a part of the scene
_ACTIVE = ("active_left", "active_top", "active_width", "active_height")


class Framing(Metric):
    name = "framing"
    summary = "The number of places where black bars change the picture's shape or edges, with the active picture"
    citation = "Our own detectors"
    kind = "no-reference"
    optional_reference = True
    in_qc = True
    handles_hdr = True
    higher_is_better = False
    range = (0.0, None)
    series = ()
    values = (*_ACTIVE, "active_aspect")
    events = ("aspect", "blanking")
    requires = ("structure",)

    def prepare(self) -> None:
        from vqsuite_metrics.framing.kernel import bars_of

        self._bars_of = bars_of

    def measure(self, pair: Pair) -> Record:
        record = {"delivery": self._bars_of(pair.distorted)}
        return record | {"master": self._bars_of(pair.reference)} if pair.has_reference else record

    def pool(self, records: Records) -> Summary:
        delivery, master = timelines(records.of("structure"), float(self.format.rate))
        of_delivery = Mattes(records["delivery"], delivery, self.format)
        of_master = Mattes(records["master"], master, self.format) if master else None
        reshaped = _reshaped(of_delivery, of_master, master or delivery)
        events = [
            *self._aspects(records, reshaped, of_delivery, of_master),
            *_blanking(records, covered(reshaped, delivery.count), of_delivery, of_master, master or delivery),
        ]
        bars = np.where(of_delivery.usual > 0, of_delivery.usual, [_least(side) for side in of_delivery.bars])
        values: dict[str, float | None] = dict.fromkeys(self.values)
        if not np.isnan(bars).all():
            box = of_delivery.active(bars)
            values = {**dict(zip(_ACTIVE, box, strict=True)), "active_aspect": self._shape(box)}
        return Summary(sum(each.severity != "note" for each in events), values, events=events)

    def _aspects(self, records: Records, found: list[Span], delivery: Mattes, master: Mattes | None) -> Iterator[Event]:
        for span, extent in gathered(found, float(self.format.rate)):
            rows = slice(*next(each for each in found if each[0] == span[0]))
            box = delivery.active(np.array([commonest(side[rows]) for side in delivery.wide]))
            proper = np.array([commonest(side[rows]) for side in master.wide]) if master else delivery.usual
            shape, expected = self._shape(box), self._shape(delivery.active(proper))
            other = "the master" if master else "the rest of the programme"
            message = f"The picture is {shape:.2f}:1 {extent}, while {other} is {expected:.2f}:1."
            if f"{shape:.2f}" == f"{expected:.2f}":
                message = f"The picture has other black bars than {other} {extent}."
            yield event(records, "aspect", span, message, region=box, aspect=shape, expected=expected)

    def _shape(self, box: list[int]) -> float:
        """As it is displayed. Compared pictures have the master's pixels."""
        pixel = (self.facts.get("reference") or self.facts["distorted"]).get("sar") or "1:1"
        return round(float(Fraction(pixel.replace(":", "/")) or 1) * box[2] / box[3], 3)


def _reshaped(delivery: Mattes, master: Mattes | None, cut: Timeline) -> list[Span]:
    """Where the matte is not the master's or, without one, not the usual."""
    found: list[Span] = []
    for side in (0, 2):
        gap = np.abs(delivery.wide[side] - (master.wide[side] if master else delivery.usual[side]))
        right = gap <= delivery.thin[side]
        found += to_whole_shots(unbroken(gap > delivery.thin[side], right), right, cut.shots)
    return spans(covered(found, cut.count))


def _blanking(
    records: Records, reshaped: np.ndarray, delivery: Mattes, master: Mattes | None, cut: Timeline
) -> Iterator[Event]:
    excess, wrong = np.zeros((4, cut.count)), np.zeros((4, cut.count), bool)
    least = [
        delivery.usual[side] if delivery.usual[side] > 0 else _least(delivery.bars[side, ~reshaped])
        for side in range(4)
    ]
    for side in range(4):
        proper = master.bars[side] if master else np.full(cut.count, least[side])
        over = np.where(reshaped, np.nan, delivery.bars[side] - proper)
        right = over <= np.where(proper > 0, delivery.slack[side], 0)
        found = ~right & (over <= max(delivery.thin[side], _WIDEST_BLANKING * delivery.sizes[side]))
        excess[side] = np.where(found, over, 0)
        wrong[side] = covered(to_whole_shots(unbroken(found, right | reshaped), right | reshaped, cut.shots), cut.count)
    for span, extent in gathered(spans(wrong.sum(axis=0) > 0), cut.rate):
        widths = excess[:, slice(*span)].max(axis=1)
        side = int(widths.argmax())
        bar = int(delivery.bars[side, span[0] + excess[side, slice(*span)].argmax()])
        message = f"{_black_edges(widths)} {extent}{', which the master does not have' if master else ''}."
        yield event(
            records, "blanking", span, message, "warning", region=_strip(delivery, side, bar), **_by_side(widths)
        )
    throughout = np.where(delivery.usual > 0, 0, np.nan_to_num(least)) * (np.array(least) <= delivery.thin)
    if throughout.any() and not master:
        yield Event(
            "blanking", f"{_black_edges(throughout)} throughout.", details=_by_side(throughout), severity="note"
        )


def _least(bars: np.ndarray) -> float:
    return float(np.fmin.reduce(bars, initial=np.nan))


def _by_side(widths: np.ndarray) -> dict[str, int]:
    return {name: int(width) for name, width in zip(SIDES, widths, strict=True) if width}


def _black_edges(widths: np.ndarray) -> str:
    (name, width), *more = _by_side(widths).items()
    others = "".join(f" and of {each} at the {side}" for side, each in more)
    return f"There is a black edge of {counted(width, 'pixel')} at the {name}{others}"


def _strip(mattes: Mattes, side: int, bar: int) -> list[int]:
    width, height = mattes.format.width, mattes.format.height
    return [[0, 0, width, bar], [0, height - bar, width, bar], [0, 0, bar, height], [width - bar, 0, bar, height]][side]


METRICS = [Framing]
