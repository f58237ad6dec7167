"""All that a plugin needs: the metric contract, the types it meets, and the hook marker."""

from vqsuite.errors import UnsuitableInputError
from vqsuite.events import Event
from vqsuite.frame import Format, Frame
from vqsuite.plugin.hookspecs import OutputFormat, hookimpl
from vqsuite.plugin.metric import Features, Metric, Need, Pair, Record, ReducedReferenceMetric
from vqsuite.plugin.options import Option
from vqsuite.plugin.pooling import pool_series
from vqsuite.plugin.records import Records, Summary, Window

__all__ = [
    "Event",
    "Features",
    "Format",
    "Frame",
    "Metric",
    "Need",
    "Option",
    "OutputFormat",
    "Pair",
    "Record",
    "Records",
    "ReducedReferenceMetric",
    "Summary",
    "UnsuitableInputError",
    "Window",
    "hookimpl",
    "pool_series",
]
