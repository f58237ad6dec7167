"""PSNR over the frames that arrived, and the two opinion scores that Chan and others fitted to it."""

from __future__ import annotations

import math

import numpy as np

from vqsuite.plugin import Metric, Need, Option, Pair, Record, Records, Summary
from vqsuite_metrics._spans import counted

_IDENTICAL_DB = 100.0


class MatchedPsnr(Metric):
    name = "matched-psnr"
    summary = "Luma PSNR of each received frame against the frame that was sent, with loss rates, POMOS and ROMOS"
    citation = (
        "A. Chan, K. Zeng, P. Mohapatra, S.-J. Lee and S. Banerjee, Metrics for evaluating video streaming "
        "quality in lossy IEEE 802.11 wireless networks, IEEE INFOCOM, 2010"
    )
    version = 2
    range = (0.0, _IDENTICAL_DB)
    perfect = _IDENTICAL_DB
    unit = "dB"
    values = ("pomos", "romos", "pomos_raw", "romos_raw", "lost_percent", "distorted_percent", "distorted_psnr")
    requires = (Need("psnr", options={"cap": _IDENTICAL_DB}),)

    threshold = Option(
        _IDENTICAL_DB, "A frame counts as distorted below this PSNR, in dB.", minimum=0, maximum=_IDENTICAL_DB
    )

    def measure(self, pair: Pair) -> Record:
        return {"score": pair.record("psnr")["score"], "received": pair.distorted.index}

    def pool(self, records: Records) -> Summary:
        # A frame that stays on screen is in several pairs. The best of them is its match.
        order = np.lexsort((-records["score"], records["received"]))
        matches = np.sort(order[np.unique(records["received"][order], return_index=True)[1]])
        scores = records["score"][matches]
        harmed = scores[scores < self.threshold]
        sent = records.positions[-1] - records.positions[0] + 1 + sum(records.missing_at_ends)
        lost_percent, distorted_percent = 100 * (1 - len(scores) / sent), 100 * len(harmed) / len(scores)
        distorted_psnr = harmed.mean() if len(harmed) else math.nan
        with np.errstate(divide="ignore"):
            damage = distorted_percent / distorted_psnr if len(harmed) else 0.0
        raw = {"pomos": 0.8311 + 0.0392 * scores.mean(), "romos": 4.367 - 0.5040 * damage - 0.0517 * lost_percent}
        values = {name: min(max(score, 1.0), 5.0) for name, score in raw.items()}
        values |= {f"{name}_raw": score for name, score in raw.items()}
        values |= {"lost_percent": lost_percent, "distorted_percent": distorted_percent}
        values |= {"distorted_psnr": distorted_psnr}
        notes = []
        if absent := sum(records.missing_at_ends):
            notes.append(f"{counted(absent, 'frame')} missing at the start or the end counted as lost")
        if len(harmed) == len(scores) and self.threshold == _IDENTICAL_DB:
            notes.append("every frame counts as distorted; ROMOS expects the decoded sent stream as the reference")
        return Summary(float(scores.mean()), values, {"score": scores}, records.positions[matches], notes=notes)


METRICS = [MatchedPsnr]
