"""Results made by hand, and small deliveries with known faults."""

import numpy as np

from tests.support.footage import pictures, write
from vqsuite.plugin import pool_series
from vqsuite.results.policy import Policy
from vqsuite.results.result import MetricResult, Result


def made_result(events=(), path="in.mov", **series):
    """A 25 fps result that starts at 01:00:00:00, with the mean of each series as its metric's score."""
    count = len(next(iter(series.values())))
    facts = {"width": 176, "height": 144, "fps": 25.0, "timecode": "01:00:00:00"}
    pairs = {"distorted": np.arange(count), "reference": np.arange(count)}
    result = Result({"path": path, **facts}, {"path": "master.mov", **facts}, pairs, events=list(events))
    for name, steps in series.items():
        score = pool_series(steps)
        columns = {"score": np.array(steps, float)}
        result.metrics[name] = MetricResult(None if np.isnan(score) else score, series=columns, higher_is_better=True)
    return result


def carphone(count):
    return list(pictures("carphone_pristine.mp4")[:count])


def with_noise(clip, strength=2, damaged=()):
    """Light noise throughout, and a grey block in the frames numbered in ``damaged``."""
    random = np.random.default_rng(strength)
    noisy = []
    for index, (y, *chroma) in enumerate(clip):
        y = np.clip(y + random.integers(-strength, strength + 1, y.shape), 0, 255).astype(np.uint8)
        if index in damaged:
            y[40:72, 64:96] = 235
        noisy.append((y, *chroma))
    return noisy


def delivery(folder, count=40, damaged=(30, 31), name="in.y4m"):
    """The paths of a delivery and its master."""
    master = carphone(count)
    return write(folder / name, with_noise(master, damaged=damaged)), write(folder / "master.y4m", master)


def checked_result(events, gates=(), count=100):
    """As ``made_result``, judged as ``vqs qc`` would."""
    result = Policy(fail_on="fault", profile="qc").apply(made_result(events, psnr=[40] * count))
    result.gates = list(gates)
    return result
