"""The check ``differs``: content that is not the master's, and that compression does not explain."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vqsuite.plugin import Event, Metric, Option, Pair, Record, Records, Summary
from vqsuite_metrics._timing import frames_a_second, pairs_spanned, stride
from vqsuite_metrics.differs.tracks import SPOT, Difference, area, differences, fleeting

_LINES = 480  # pictures are reduced to about this height
_WHOLE = 0.6  # of the picture
_FLASH = 8.0  # levels by which a frame's colours must change, if that is too brief to be a grade
_UNRELATED = 4.0  # levels by which two pictures must differ, if no grade makes them alike
_FOREIGN = 0.25  # the share of the picture with other edges that scores 1
_ONE_SIDED = 0.6  # a balance beyond which only one of the pictures has detail in a spot
_WHOLE_SCORE = 4.0
_SPECK = 10  # pixels; a damaged block is larger
_LOST_SPECK, _TINTED_BLOCKS = 0.03, 0.125  # of the picture's height
_TINT = 0.35  # luma's share of an error that is one of colour alone


class Differs(Metric):
    name = "differs"
    summary = "Finds content that compression does not explain; a frame that scores over about 1 differs"
    citation = "Our own method"
    in_qc = True
    higher_is_better = None
    range = (0.0, None)
    perfect = 0.0
    events = ("differs",)
    handles_hdr = True
    requires = ("colour",)
    min_size = (32, 32)

    sensitivity = Option(
        1.0,
        "Multiplies every score: above 1 finds fainter differences, and risks false alarms.",
        minimum=0.1,
        maximum=2,
    )

    def prepare(self) -> None:
        from vqsuite_metrics.differs.comparison import Comparison

        format, delivery, master = self.format, self.facts["distorted"], self.facts["reference"] or {}
        lines = min(format.width, format.height)
        enlarged = math.sqrt(format.width * format.height / _pixels(delivery, format.width * format.height))
        factor = max(1, min(max(round(lines / _LINES), math.ceil(enlarged / 1.6)), lines // 32))
        resampled = enlarged > 1.05 or delivery.get("deinterlaced") or master.get("deinterlaced")
        self._comparison = Comparison(format, factor, 0.06 if resampled else 0.02)
        rates = [Fraction(each.get("rate") or format.rate) for each in (delivery, master)]
        ratio = max(rates) / min(rates)
        if abs(ratio / round(ratio) - 1) > 0.002:  # a converter may have blended frames, or rounded the other way
            self.lookback = self.lookahead = 1

    def measure(self, pair: Pair) -> Record:
        colour = pair.record("colour")
        grade = colour["grade"] if "grade" in set(colour) else None
        slack = 0.0 if grade is None else 0.3 * float(colour["score"])  # a fitted grade is not exact
        neighbours = [each.reference for each in (*pair.behind, *pair.ahead)]
        spots, coarseness, foreign = self._comparison.spots(pair.distorted, pair.reference, grade, slack, neighbours)
        brightness = pair.reference.y[8::32, 8::32].mean(dtype=np.float64) * 255 / self.format.peak
        record = {f"spot{rank}": spot for rank, spot in enumerate(spots)}
        return record | {"frame": (pair.distorted.index, coarseness, foreign, brightness)}

    def pool(self, records: Records) -> Summary:
        shown, coarseness, foreign, brightness = records["frame"].T
        # Black and graphics say little of how coarse the encode is, and the rest of the programme speaks for them.
        told = coarseness[np.isfinite(coarseness) & (foreign < _FOREIGN)]
        usual = float(np.median(told)) if len(told) else 1.0
        graded, spots = _graded(records), self._spots(records, usual)
        rate = frames_a_second(records, float(self.format.rate))
        # A frame with little colour may not show what went wrong, and then a small, vivid thing in it is left changed.
        colour = records.of("colour")
        undone = np.isin(records.positions, colour.positions_of("grade") if "grade" in colour else [])
        spots["score"] *= np.where(graded, np.where(undone, 0.85, 0.6), 1)[spots["frame"]]
        spots = np.concatenate([spots, self._whole_frames(records, usual, graded)])
        spots = spots[~(graded & _crushed(colour, round(rate / 2)))[spots["frame"]]]
        spots = spots[np.argsort(spots["frame"], kind="stable")]
        scores = np.zeros(len(shown))
        np.maximum.at(scores, spots["frame"], spots["score"])
        # A frame that is on screen for several of the master's is judged against the one that it matches best.
        starts = np.flatnonzero(np.r_[True, np.diff(shown) != 0])
        best = np.minimum.reduceat(scores, starts).repeat(np.diff(np.r_[starts, len(shown)]))
        spots["score"] *= (best / np.maximum(scores, 1e-9))[spots["frame"]]
        found = differences(spots[spots["score"] >= 0.4], brightness, rate)
        events = [self._event(each, records) for each in found]
        return Summary(float(best.max()), series={"score": best}, events=events)

    def _spots(self, records: Records, usual: float) -> np.ndarray:
        keys = [key for key in records if key.startswith("spot")]
        rows = np.concatenate([np.empty((0, 8)), *(records[key] for key in keys)])
        spots = np.zeros(len(rows), SPOT)
        spots["frame"] = records.positions.searchsorted(np.concatenate([[], *map(records.positions_of, keys)]))
        spots["score"] = self.sensitivity * np.minimum(rows[:, 0], rows[:, 1] / max(0.7 * usual, 1e-3))
        spots["box"], spots["balance"] = rows[:, 2:6] / self._size, rows[:, 6]
        order = np.argsort(spots["frame"], kind="stable")
        spots, sides = spots[order], np.sqrt(area(rows[order, 2:6]))
        # An encoder may well drop a spark or a snowflake, which no other frame predicts, or leave one behind.
        lost = (sides <= _LOST_SPECK * self.format.height) & (spots["balance"] < -_ONE_SIDED)
        # A fast one chooses its blocks by luma alone, and now and then one of them has another colour.
        tinted = (rows[order, 7] < _TINT) & (sides <= _TINTED_BLOCKS * self.format.height)
        spots["score"][(lost | tinted | (sides < _SPECK)) & fleeting(spots)] *= 0.5
        return spots

    def _whole_frames(self, records: Records, usual: float, graded: np.ndarray) -> np.ndarray:
        """Other pictures altogether, and changes of colour that ``colour`` leaves because they are no grade."""
        colour = records.of("colour")
        change = colour["score"]
        unrelated = np.isnan(change) & (colour["fit"][:, 0] > max(_UNRELATED, 1.5 * usual) ** 2)
        flashed = ~graded & (change > max(_FLASH, 2 * usual))
        _, coarseness, foreign, _ = records["frame"].T
        scores = np.where(unrelated | flashed, _WHOLE_SCORE, np.fmin(foreign / _FOREIGN, np.nan_to_num(coarseness) / 4))
        frames = np.flatnonzero(scores >= 0.5)
        spots = np.zeros(len(frames), SPOT)
        spots["frame"], spots["score"], spots["box"] = frames, scores[frames] * self.sensitivity, (0, 0, 1, 1)
        return spots

    @property
    def _size(self) -> np.ndarray:
        return np.array([self.format.width, self.format.height] * 2)

    def _event(self, difference: Difference, records: Records) -> Event:
        box, first = difference.box, int(records.positions[difference.start])
        left, top, right, bottom = np.rint(box * self._size).astype(int).tolist()
        rate = frames_a_second(records, float(self.format.rate))
        message, explains = _described(difference, box, (difference.stop - difference.start) / rate)
        details = {
            "region": [left, top, right - left, bottom - top],
            "worst_offset": pairs_spanned(records, difference.start, difference.worst + 1) - 1,
            "score": round(float(difference.spots["score"].max()), 2),
            "explains": explains,
        }
        count = pairs_spanned(records, difference.start, difference.stop)
        return Event("differs", message, first, count, details=details, severity="fault")


def _graded(records: Records) -> np.ndarray:
    """Flags for the frames that lie within a finding of ``colour``."""
    flags = np.zeros(len(records.positions), bool)
    for event in records.summary_of("colour").events:
        start = records.positions.searchsorted(event.frame or 0)
        flags[start : None if event.count is None else start + -(-event.count // stride(records))] = True
    return flags


def _crushed(colour: Records, reach: int) -> np.ndarray:
    """Flags for the frames that no grade fits, but that are no further off than the graded ones around them.

    A grade can clip all the detail out of a dark frame, as at the end of a fade.
    """
    change = colour["score"]
    nearby = sliding_window_view(np.pad(np.nan_to_num(change), reach), 2 * reach + 1).max(axis=1)
    return np.isnan(change) & (colour["fit"][:, 0] < (1.2 * nearby) ** 2)


def _pixels(facts: dict, default: int) -> int:
    shown = facts.get("compared") or facts
    return shown["width"] * shown["height"] if shown.get("width") and shown.get("height") else default


def _described(difference: Difference, box: np.ndarray, seconds: float) -> tuple[str, list[str]]:
    """The message, and the kinds of event that such a difference causes."""
    spots = difference.clearest
    covered = float(
        np.percentile(np.bincount(np.unique(spots["frame"], return_inverse=True)[1], area(spots["box"])), 75)
    )
    explains = ["quality"] if covered > 0.05 or seconds < 30 else []  # a logo spoils no shot
    if covered >= _WHOLE:
        explains += ["aspect", "black", "blanking", "flash", "freeze", "gain", "red-flash", "slate", "stray"]
        return "the whole picture differs from the master", explains
    starts, stops = spots["box"][:, :2], spots["box"][:, 2:]
    along_an_edge = ((stops - starts > 0.7) & ((starts < 0.01) | (stops > 0.99))[:, ::-1]).any(axis=1)
    if along_an_edge.mean() > 0.5:
        return "the edge of the picture differs from the master", [*explains, "aspect", "blanking"]
    balance = np.median(spots["balance"])
    if balance > _ONE_SIDED:
        return f"something that the master lacks appears {_place(box)}", explains
    if balance < -_ONE_SIDED:
        return f"something in the master is missing {_place(box)}", explains
    return f"the picture differs from the master {_place(box)}", explains


def _place(box: np.ndarray) -> str:
    across, down = ((box[:2] + box[2:]) * 1.5).astype(int).clip(0, 2)
    words = f"{('top', '', 'bottom')[down]} {('left', '', 'right')[across]}".strip()
    return f"at the {words}" if words else "in the centre"


METRICS = [Differs]
