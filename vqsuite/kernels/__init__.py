"""Shared Numba code. Importing this imports Numba, so a metric does it in ``prepare``.

The names in ``__all__`` are public. The submodules serve the bundled metrics and may change.
"""

from vqsuite.kernels.compiler import jit
from vqsuite.kernels.views import float_luma

__all__ = ["float_luma", "jit"]
