"""The Moving Pictures Quality Metric, and its colour version."""

from vqsuite_metrics.mpqm.metric import Cmpqm, Mpqm

METRICS = [Mpqm, Cmpqm]
