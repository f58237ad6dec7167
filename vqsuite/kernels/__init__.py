"""Shared Numba code. Importing this imports Numba, so a metric does it in ``prepare``.

The names in ``__all__`` are public. The submodules serve the bundled metrics and may change.
"""

from vqsuite.kernels.compiler import jit
from vqsuite.kernels.views import float_luma, linear_light, rgb
from vqsuite.kernels.vision import RecursiveFilter, gain_control, steerable_pyramid

__all__ = ["RecursiveFilter", "float_luma", "gain_control", "jit", "linear_light", "rgb", "steerable_pyramid"]
