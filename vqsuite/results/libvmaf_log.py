"""The layout of libvmaf's JSON log, for scripts that already read it."""

from __future__ import annotations

import json
from typing import TextIO

import numpy as np

from vqsuite.results.result import Result, defined

# libvmaf's names for the same quantities. Its float_ssim shrinks large pictures first; see docs/results.md.
_NAMES = {"psnr": "psnr_y", "psnr.u": "psnr_cb", "psnr.v": "psnr_cr", "ssim": "float_ssim", "ms-ssim": "float_ms_ssim"}
_NAMES |= {"psnr-hvs.u": "psnr_hvs_cb", "psnr-hvs.v": "psnr_hvs_cr"}


def write(result: Result, stream: TextIO) -> None:
    columns = {}
    for name, metric in result.metrics.items():
        for key, steps in metric.features.items():
            columns[key] = np.full(len(result.positions), np.nan)
            columns[key][result.rows_of(name)] = steps
    columns |= {
        _name(label): steps for label, steps in result.columns().items() if label.split(".")[0] in result.metrics
    }
    lists = {name: steps.tolist() for name, steps in columns.items()}
    frames = [
        {"frameNum": position, "metrics": {name: _rounded(steps[row]) for name, steps in lists.items()}}
        for row, position in enumerate(result.positions.tolist())
    ]
    if any(event.kind == "sampled" for event in result.events):  # libvmaf lists only the frames that it scored
        frames = [frame for frame in frames if any(value is not None for value in frame["metrics"].values())]
    log = {
        "version": f"vqsuite {result.vqsuite}",
        "fps": 0.0,  # libvmaf's own speed, which a result does not keep
        "frames": frames,
        "pooled_metrics": {name: _pooled(steps) for name, steps in columns.items()},
        "aggregate_metrics": {_name(label): _rounded(value) for label, value in result.scores().items()},
    }
    json.dump(log, stream, indent=2, allow_nan=False)
    stream.write("\n")


def _name(label: str) -> str:
    return _NAMES.get(label) or label.replace("-", "_").replace(".", "_")


def _rounded(value: float | None) -> float | None:
    number = defined(value)
    return None if number is None else round(number, 6)


def _pooled(steps: np.ndarray) -> dict[str, float | None]:
    steps = steps[np.isfinite(steps)]
    if not steps.size:
        return dict.fromkeys(("min", "max", "mean", "harmonic_mean"))
    # libvmaf's harmonic mean is that of the scores plus one, less one.
    harmonic = 1 / np.mean(1 / (steps + 1)) - 1 if steps.min() > -1 else None
    pools = {"min": steps.min(), "max": steps.max(), "mean": steps.mean(), "harmonic_mean": harmonic}
    return {name: _rounded(value) for name, value in pools.items()}
