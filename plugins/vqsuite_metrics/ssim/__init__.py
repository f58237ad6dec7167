"""Structural similarity, and the metrics built on it."""

from vqsuite_metrics.ssim.multiscale import MultiScaleSsim
from vqsuite_metrics.ssim.single import Ssim

METRICS = [Ssim, MultiScaleSsim]
