"""Metrics that read how a stream was coded and carried."""

from vqsuite_metrics.streams.choi import Choi
from vqsuite_metrics.streams.facts import Bitstream
from vqsuite_metrics.streams.g1070 import G1070, G1070E
from vqsuite_metrics.streams.jeg import Jeg
from vqsuite_metrics.streams.p1202 import P1202

METRICS = [Bitstream, G1070, G1070E, P1202, Jeg, Choi]
