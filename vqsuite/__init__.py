"""Video quality measurement.

    import vqsuite
    result = vqsuite.measure("in.mp4", "ref.y4m", metrics=["pdm", "ssim"])
    result.metrics["ssim"].score

The names in ``__all__``, ``vqsuite.plugin`` and ``vqsuite.kernels`` are public. All else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vqsuite.errors import InputError, MetricError, OutputError, UsageError, VqsError
from vqsuite.version import __version__

if TYPE_CHECKING:
    from vqsuite.api import measure
    from vqsuite.results.result import Result

__all__ = ["InputError", "MetricError", "OutputError", "Result", "UsageError", "VqsError", "__version__", "measure"]

# Imported on first use, so that `vqs --help` does not pay for NumPy and PyAV.
_HOMES = {"measure": "vqsuite.api", "Result": "vqsuite.results.result"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vqsuite' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
