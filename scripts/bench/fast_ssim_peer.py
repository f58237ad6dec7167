"""Prints the mean luma SSIM of two clips by the Fast-SSIM package, decoding with PyAV."""

import sys
from collections.abc import Iterator
from statistics import fmean

import av
import fast_ssim
import numpy as np


def lumas(path: str) -> Iterator[np.ndarray]:
    with av.open(path) as container:
        container.streams.video[0].thread_type = "AUTO"
        for frame in container.decode(video=0):
            yield np.frombuffer(frame.planes[0], np.uint8).reshape(frame.height, -1)[:, : frame.width]


print(fmean(fast_ssim.ssim(*pair, data_range=255) for pair in zip(*map(lumas, sys.argv[1:]), strict=True)))
