"""The check ``colour``: whether the delivery's colours are the master's, and if not, why."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from vqsuite.plugin import Event, Metric, Pair, Record, Records, Summary
from vqsuite_metrics._timing import frames_a_second, pairs_spanned
from vqsuite_metrics.colour.causes import GAMMAS, GRADE, MISTAKES, MODELS, SAME

if TYPE_CHECKING:
    from vqsuite_metrics.colour.stretches import Stretch

_DISPLAY_GAMMA = 2.4  # ITU-R BT.1886
_THROUGHOUT = 0.9  # of the frames
_CASTS = ("blue", "magenta", "red", "yellow", "green", "cyan")
_CAST_DEGREES = np.array([355, 50, 103, 175, 230, 283])  # on a vectorscope


class Colour(Metric):
    """A frame whose colours are not the master's has the record ``grade``, which takes the master's to them."""

    name = "colour"
    summary = "Finds a wrong range, matrix, gamma or grade; the score is how far colours have moved, in 8-bit levels"
    citation = "Our own method"
    in_qc = True
    higher_is_better = None
    range = (0.0, None)
    perfect = 0.0
    events = ("colour",)
    handles_hdr = True
    min_size = (32, 32)

    def prepare(self) -> None:
        from vqsuite_metrics.colour.fit import Fitter
        from vqsuite_metrics.colour.patches import Patches

        self._patches, self._fitter = Patches(self.format), Fitter(self.format.matrix)

    def measure(self, pair: Pair) -> Record:
        (delivery, _), (master, variances) = self._patches.of(pair.distorted), self._patches.of(pair.reference)
        fit = self._fitter.fit(delivery, master, variances)
        change = np.sqrt(fit.errors[SAME] - fit.errors.min()) if fit.related else np.nan
        record = {"score": change, "fit": np.concatenate([fit.errors, fit.powers])}
        if change > 1.5:
            record["look"] = fit.look
        return record if fit.grade is None else record | {"grade": fit.grade}

    def pool(self, records: Records) -> Summary:
        from vqsuite_metrics.colour.stretches import Evidence

        scores, fits = records["score"], records["fit"]
        related, rate = ~np.isnan(scores), frames_a_second(records, float(self.format.rate))
        evidence = Evidence(fits[:, :MODELS], fits[:, MODELS:], related, rate)
        events = [self._event(stretch, records) for stretch in evidence.stretches()]
        return Summary(
            float(scores[related].mean()) if related.any() else None, series={"score": scores}, events=events
        )

    def _event(self, stretch: Stretch, records: Records) -> Event:
        positions, scores = records.positions, records["score"][stretch.start : stretch.stop]
        first, stop = int(positions[stretch.start]), int(positions[stretch.stop - 1]) + 1
        throughout = len(scores) >= _THROUGHOUT * len(positions) and not self._has_clear_ends(stretch, records)
        details: dict[str, Any]
        if stretch.model == GRADE:
            message, details = _grade(records.between(first, stop), throughout)
        elif stretch.model in GAMMAS:
            message, details = self._gamma(stretch.power)
        else:
            mistake = MISTAKES[stretch.model - 1]
            message, details = mistake.message, {"cause": mistake.cause, "variant": mistake.variant}
        details["levels"] = round(float(np.nanmedian(scores)), 1)
        details["explains"] = [
            "gain",
            "gamut",
            "quality",
            *["aspect", "black", "blanking"] * (details["cause"] == "range"),
        ]
        # Leader and cards may change most, but a typical picture shows a change of colour better.
        shown = stretch.start + int(np.nanargmin(np.abs(scores - np.nanpercentile(scores, 70))))
        details["worst_offset"] = pairs_spanned(records, 0 if throughout else stretch.start, shown + 1) - 1
        frame, count = (None, None) if throughout else (first, pairs_spanned(records, stretch.start, stretch.stop))
        return Event("colour", message, frame, count, details=details, severity="fault")

    def _has_clear_ends(self, stretch: Stretch, records: Records) -> bool:
        """Whether frames outside the stretch show that its model does not hold there."""
        errors = np.delete(records["fit"], slice(stretch.start, stretch.stop), axis=0)
        return bool((errors[:, stretch.model] > errors[:, SAME] + 4).sum() > self.format.rate)

    def _gamma(self, power: float) -> tuple[str, dict[str, Any]]:
        message = (
            f"the gamma is shifted by a power of {power:.2f}: mid-tones are {'darker' if power > 1 else 'lighter'}"
        )
        if self.format.transfer == "sdr":
            message += f", as if gamma {_DISPLAY_GAMMA} were shown at {_DISPLAY_GAMMA * power:.2f}"
        return message, {"cause": "gamma", "power": round(power, 3)}


def _grade(records: Records, throughout: bool) -> tuple[str, dict[str, Any]]:
    message, details = f"the grade differs from the master's{' throughout' * throughout}", {"cause": "grade"}
    if "look" not in records:
        return message, details
    lift, cb, cr, contrast, saturation, hue = np.median(records["look"], axis=0).tolist()
    words = [f"{abs(lift) / 2.19:.0f}% {'lighter' if lift > 0 else 'darker'}"] * (abs(lift) >= 2)
    for name, ratio in (("contrast", contrast), ("saturation", saturation)):
        words += [f"{abs(ratio - 1):.0%} {'more' if ratio > 1 else 'less'} {name}"] * (abs(ratio - 1) >= 0.04)
    if np.hypot(cb, cr) >= 2 and saturation > 0.5:
        turn = (np.degrees(np.arctan2(cr, cb)) - _CAST_DEGREES + 180) % 360 - 180
        words.append(f"a shift toward {_CASTS[np.abs(turn).argmin()]}")
    elif abs(hue) >= 4:
        words.append(f"hues turned by {abs(hue):.0f} degrees")
    numbers = {"brightness": lift, "cb": cb, "cr": cr, "contrast": contrast, "saturation": saturation, "hue": hue}
    return message + f": {', '.join(words)}" * bool(words), details | {k: round(v, 2) for k, v in numbers.items()}


METRICS = [Colour]
