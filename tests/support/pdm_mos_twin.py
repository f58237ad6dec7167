"""The features of pdm-mos in plain float64 NumPy, from luma whose white is 255 above black."""

import numpy as np
from scipy.ndimage import laplace
from scipy.stats import moment


def blocks(plane):
    rows, columns = (range(0, side, 8) for side in plane.shape)
    return np.array([[plane[y : y + 8, x : x + 8].mean() for x in columns] for y in rows])


def slopes(y):
    return blocks((y[1:-1, 1:-1] - y[1:-1, :-2]) ** 2 + (y[1:-1, 1:-1] - y[:-2, 1:-1]) ** 2)


def shapes(y):
    return blocks((laplace(y)[1:-1, 1:-1] / 4) ** 2) ** 0.5


def boxes(y, side):
    between = (y[1:, 1:] + y[1:, :-1] + y[:-1, 1:] + y[:-1, :-1]) / 4
    rows, columns = (n // side for n in between.shape)
    return between[: rows * side, : columns * side].reshape(rows, side, columns, side).mean((1, 3))


def contrast(plane):
    return (1 + (plane[1:, 1:] - plane[:-1, :-1]) ** 2 + (plane[1:, :-1] - plane[:-1, 1:]) ** 2) ** 0.25


def features(delivered, intended, bands):
    shown, owed = np.log(1 + slopes(delivered) / 36), np.log(1 + slopes(intended) / 36)
    a, b = boxes(delivered, 8), boxes(intended, 8)
    structure = np.sqrt((shapes(a - b) ** 2 - (shapes(a) - shapes(b)) ** 2).clip(0)).mean() / (shapes(b).mean() + 1)
    a = a * max(1, (1 + b.std()) / (1 + a.std())) ** 0.9
    return {
        "lost_detail": np.maximum(owed - shown, 0).mean() / (owed.mean() + 0.05),
        "added_detail": np.maximum(shown - owed, 0).mean(),
        "contrast_loss": np.maximum(contrast(b) - contrast(a), 0).mean(),
        "structure_error": structure,
        "local_damage": max(moment((a - b).ravel(), 4) ** 0.25 - 1.5 * np.std(a - b), 0),
        "visible_error": bands[2:, 1:].sum() + 0.03 * bands[:2].sum(),
        "broad_error": bands[:, -1].sum() + bands[2:, -2].sum(),
        "activity": contrast(boxes(intended, 4)).mean(),
    }
