"""Colour differences, pixel by pixel."""

from vqsuite_metrics.delta_e.metrics import Ciede2000, DeltaE, DeltaEItp

METRICS = [DeltaE, DeltaEItp, Ciede2000]
