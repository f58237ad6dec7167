"""Structural similarity, and the metrics built on it."""

from vqsuite_metrics.ssim.single import Ssim

METRICS = [Ssim]
