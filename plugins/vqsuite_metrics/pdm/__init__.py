"""Winkler's Perceptual Distortion Metric."""

from vqsuite_metrics.pdm.metric import Pdm

METRICS = [Pdm]
