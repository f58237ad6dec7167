"""The metric: features of each pair, and the opinion score that they predict."""

from __future__ import annotations

from vqsuite.plugin import Metric, Need, Pair, Record, Records, Summary, pool_series
from vqsuite_metrics.pdm_mos.model import FEATURES, fitted

# PDM's defaults, so that one run of it serves both metrics.
_AS_FITTED = {
    "colour_space": "opponent",
    "ppd": None,
    "viewing_distance": None,
    "luminance_only": False,
    "full_chroma": False,
    "exact": False,
    "fast": False,
}


class PdmMos(Metric):
    name = "pdm-mos"
    summary = "An opinion score from 1 (bad) to 5 (excellent), from lost and added detail and PDM's bands"
    citation = "Our own model, fitted on the LIVE, Toyama and AVT stills and on one scene of the INRS video set"
    version = 2
    range = (1.0, 5.0)
    perfect = 5.0
    series = ("score", *FEATURES)
    values = FEATURES
    min_size = (32, 32)
    requires = (Need("pdm", options=_AS_FITTED),)

    def prepare(self) -> None:
        from vqsuite_metrics.pdm_mos.features import Features

        self._features = Features(self.format)

    def measure(self, pair: Pair) -> Record:
        return self._features(pair, pair.record("pdm")["bands"])

    def pool(self, records: Records) -> Summary:
        model, features = fitted(), {name: records[name] for name in FEATURES}
        opinions = model.opinion(model.impairment(features))
        means = {name: pool_series(steps) for name, steps in features.items()}
        return Summary(model.pooled(opinions), means, {"score": opinions, **features})
