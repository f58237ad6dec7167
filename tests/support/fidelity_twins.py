"""The fidelity metrics in plain float64 NumPy, written to read like their papers. x is the reference."""

import numpy as np


def block_cost(current, other, corner, shift):
    (y, x), (v, u) = corner, np.add(corner, shift)
    if min(v, u) < 0 or v + 8 > other.shape[0] or u + 8 > other.shape[1]:
        return np.inf
    return np.abs(current[y : y + 8, x : x + 8].astype(float) - other[v : v + 8, u : u + 8]).sum()


def rood_twin(current, other):
    def best(corner, centre, arm, *more):
        v, u = centre
        points = [centre, (v - arm, u), (v, u - arm), (v, u + arm), (v + arm, u), *more]
        return min((p for p in points if np.abs(p).max() <= 7), key=lambda p: block_cost(current, other, corner, p))

    vectors = np.zeros((current.shape[0] // 8, current.shape[1] // 8, 2), int)
    for row, column in np.ndindex(vectors.shape[:2]):
        corner, left = (8 * row, 8 * column), tuple(vectors[row, column - 1])
        found = best(corner, (0, 0), np.abs(left).max(), left) if column else best(corner, (0, 0), 2)
        while (better := best(corner, found, 1)) != found:
            found = better
        vectors[row, column] = found
    return vectors
