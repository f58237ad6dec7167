"""All that a plugin needs: the metric contract, the types it meets, and the hook marker."""

from vqsuite.coding import Coding
from vqsuite.errors import UnsuitableInputError, UsageError
from vqsuite.events import Event
from vqsuite.frame import Format, Frame
from vqsuite.plugin.discovery import register
from vqsuite.plugin.hookspecs import OutputFormat, hookimpl
from vqsuite.plugin.metric import Features, Metric, Need, ReducedReferenceMetric, SoundMetric
from vqsuite.plugin.options import Option
from vqsuite.plugin.pair import Pair, Record
from vqsuite.plugin.pooling import pool_series
from vqsuite.plugin.records import Records, Segment, Summary, Window
from vqsuite.plugin.soundtrack import Soundtrack, TrackRecords
from vqsuite.samples import Sound, Track

__all__ = [
    "Coding",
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
    "Segment",
    "Sound",
    "SoundMetric",
    "Soundtrack",
    "Summary",
    "Track",
    "TrackRecords",
    "UnsuitableInputError",
    "UsageError",
    "Window",
    "hookimpl",
    "pool_series",
    "register",
]
