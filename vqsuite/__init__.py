"""Video quality measurement.

    import vqsuite
    result = vqsuite.measure("in.mp4", "ref.y4m", metrics=["pdm", "ssim"])
    result.metrics["ssim"].score

The names in ``__all__`` here and in ``vqsuite.plugin``, ``vqsuite.plugin.testing`` and ``vqsuite.kernels`` are
public. All else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vqsuite.errors import InputError, MetricError, OutputError, UsageError, VqsError
from vqsuite.version import __version__

if TYPE_CHECKING:
    from vqsuite.api import aligned_pairs, extract, measure
    from vqsuite.results.result import MetricResult, Result
    from vqsuite.run.scorer import FrameScores, Scorer

__all__ = [
    "FrameScores",
    "InputError",
    "MetricError",
    "MetricResult",
    "OutputError",
    "Result",
    "Scorer",
    "UsageError",
    "VqsError",
    "__version__",
    "aligned_pairs",
    "extract",
    "measure",
]

# Imported on first use, so that `vqs --help` does not pay for NumPy and PyAV.
_HOMES = {
    "aligned_pairs": "api",
    "extract": "api",
    "measure": "api",
    "MetricResult": "results.result",
    "Result": "results.result",
    "FrameScores": "run.scorer",
    "Scorer": "run.scorer",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vqsuite' has no attribute {name!r}")
    return getattr(import_module(f"vqsuite.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
