"""Structural similarity, and the metrics built on it."""

from vqsuite_metrics.ssim.multiscale import MultiScaleSsim
from vqsuite_metrics.ssim.percentile import PercentileSsim
from vqsuite_metrics.ssim.single import Ssim
from vqsuite_metrics.ssim.spacetime import SpaceTimeSsim
from vqsuite_metrics.ssim.universal import Uiqi

METRICS = [Ssim, MultiScaleSsim, Uiqi, PercentileSsim, SpaceTimeSsim]
