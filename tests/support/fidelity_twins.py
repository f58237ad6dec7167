"""The fidelity metrics in plain float64 NumPy, written to read like their papers. x is the reference."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from vqsuite.kernels import steerable
from vqsuite.kernels.display import rgb_to_ycbcr


def bell(count, sigma):
    taps = np.exp(-((np.arange(count) - count // 2) ** 2) / (2 * sigma**2))
    return taps / taps.sum()


def valid(plane, taps):
    for axis in (0, 1):
        plane = sliding_window_view(plane, len(taps), axis) @ taps
    return plane


def statistics(x, y, mean):
    x, y = np.asarray(x, float), np.asarray(y, float)
    mx, my = mean(x), mean(y)
    return mx, my, mean(x * x) - mx**2, mean(y * y) - my**2, mean(x * y) - mx * my


def ssim_factors(x, y, peak, mean=lambda plane: valid(plane, bell(11, 1.5))):
    mx, my, vx, vy, cov = statistics(x, y, mean)
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    return (2 * mx * my + c1) / (mx**2 + my**2 + c1), (2 * cov + c2) / (vx + vy + c2)


def ssim_terms(x, y, peak):
    """Luminance, contrast and structure."""
    _, _, vx, vy, cov = statistics(x, y, lambda plane: valid(plane, bell(11, 1.5)))
    c2, product = (0.03 * peak) ** 2, np.sqrt(np.maximum(vx, 0) * np.maximum(vy, 0))
    return ssim_factors(x, y, peak)[0], (2 * product + c2) / (vx + vy + c2), (cov + c2 / 2) / (product + c2 / 2)


def ssim_twin(x, y, peak):
    return np.multiply(*ssim_factors(x, y, peak))


def box_twin(plane, factor):
    wide = np.pad(plane.astype(float), ((factor - 1) // 2, factor // 2), "symmetric")
    return valid(wide, np.full(factor, 1 / factor))[::factor, ::factor]


def ms_ssim_twin(x, y, peak, scales):
    weights = np.array([0.0448, 0.2856, 0.3001, 0.2363, 0.1333])[:scales]
    means = []
    for scale in range(1, scales + 1):
        luminance, structure = ssim_factors(x, y, peak)
        means.append(np.mean(structure * luminance if scale == scales else structure))
        x, y = box_twin(x, 2), box_twin(y, 2)
    return np.prod(np.maximum(means, 0) ** (weights if scales == 5 else weights / weights.sum()))


def uiqi_twin(x, y):
    x, y = (sliding_window_view(plane.astype(float), (8, 8)) for plane in (x, y))
    mx, my = x.mean((2, 3)), y.mean((2, 3))
    cov = ((x - mx[..., None, None]) * (y - my[..., None, None])).mean((2, 3))
    a, b = mx**2 + my**2, x.var((2, 3)) + y.var((2, 3))
    with np.errstate(invalid="ignore"):
        return np.where(a == 0, 1, np.where(b == 0, 2 * mx * my / a, 4 * cov * mx * my / (a * b)))


def worst_twin(local):
    return np.sort(local, axis=None)[: math.ceil(6 * local.size / 100)].mean(dtype=float)


def ssim_3d_twin(xs, ys, peak, motion=True):
    radius = len(xs) // 2
    in_time, line = bell(len(xs), 0.3 * radius), bell(11, 1.5)
    level = np.outer(np.arange(11) == 5, line)
    maps = {}
    for name, window in {"-": level, "|": level.T, "\\": np.diag(line), "/": np.diag(line)[::-1]}.items():

        def mean(volume, window=window):
            return ndimage.correlate(np.tensordot(in_time, volume, 1), window)[5:-5, 5:-5]

        maps[name] = np.multiply(*ssim_factors(xs, ys, peak, mean))
    vectors = rood_twin(xs[radius], xs[radius - 1]) * motion
    local = np.empty_like(maps["-"])
    for at in np.ndindex(local.shape):
        v, u = vectors[min((at[0] + 5) // 8, vectors.shape[0] - 1), min((at[1] + 5) // 8, vectors.shape[1] - 1)]
        straight, diagonal = "-" if abs(u) > abs(v) else "|", "\\" if u * v > 0 else "/"
        excess = max(abs(u), abs(v)) - 2 * min(abs(u), abs(v))
        names = maps if u == v == 0 else straight if excess > 0 else diagonal if excess < 0 else straight + diagonal
        local[at] = np.mean([maps[name][at] for name in names])
    return local


def channel(sxx, syy, sxy, count, eps):
    sxx, syy = np.maximum(sxx, 0), np.maximum(syy, 0)
    g = sxy / (sxx + eps)
    q = (syy - g * sxy) / count
    g, q = np.where(sxx < eps, 0, g), np.where(sxx < eps, syy, q)
    g, q = np.where(syy < eps, 0, g), np.where(syy < eps, 0, q)
    return np.maximum(g, 0), np.maximum(np.where(g < 0, syy, q), eps)


def vifp_twin(x, y, peak, weights=None):
    x, y = (plane.astype(float) * 255 / peak for plane in (x, y))
    weights = np.ones(x.shape) if weights is None else weights
    kept = offered = 0
    for side in (17, 9, 5, 3):
        taps, inside = bell(side, side / 5), slice(side // 2, -(side // 2))
        if side < 17:
            x, y, weights = (each[::2, ::2] for each in (valid(x, taps), valid(y, taps), weights[inside, inside]))
        _, _, vx, vy, cov = statistics(x, y, lambda plane, taps=taps: valid(plane, taps))
        g, q = channel(vx, vy, cov, 1, 1e-10)
        vx = np.where(vx < 1e-10, 0, vx)
        kept += np.sum(weights[inside, inside] * np.log(1 + g**2 * vx / (q + 2)))
        offered += np.sum(weights[inside, inside] * np.log(1 + vx / 2))
    return kept / offered if offered else 1


def bands_twin(plane):
    """{(level, orientation): band}."""

    def whole(part, sign=1):
        top = np.hstack([part, sign * part[:, -2::-1]])
        return np.vstack([top, top[-2::-1]])

    low, bands = ndimage.correlate(plane, whole(steerable.L0), mode="mirror"), {}
    for level in range(4):
        for orientation, taps in ((0, whole(steerable.B0, -1)), (3, -whole(steerable.B0, -1).T)):
            bands[level, orientation] = ndimage.correlate(low, taps, mode="mirror")
        low = ndimage.correlate(low, whole(steerable.L1), mode="mirror")[::2, ::2]
    return bands


def source_twin(band):
    patches = sliding_window_view(band[: band.shape[0] // 3 * 3, : band.shape[1] // 3 * 3].astype(float), (3, 3))
    patches = patches.reshape(*patches.shape[:2], 9)
    covariance, blocks = np.cov(patches.reshape(-1, 9).T, bias=True), patches[::3, ::3]
    return np.linalg.eigvalsh(covariance), np.sum(blocks @ np.linalg.pinv(covariance, 1e-10) * blocks, 2) / 9


def vif_twin(x, y, peak):
    ours, theirs = (bands_twin(plane.astype(float) * 255 / peak) for plane in (y, x))
    kept = offered = 0
    for (level, orientation), c in theirs.items():
        side, margin = (17, 9, 5, 3)[level], (3, 2, 1, 1)[level]
        eigenvalues, s = source_twin(c)
        c, d = (band[: 3 * s.shape[0], : 3 * s.shape[1]] for band in (c, ours[level, orientation]))
        moments = statistics(c, d, lambda band, n=side: ndimage.uniform_filter(band, n, mode="mirror")[1::3, 1::3])
        g, q = channel(*(side**2 * each for each in moments[2:]), side**2, 1e-15)
        g, q, s = (each[margin:-margin, margin:-margin, None] for each in (g, q, s))
        kept += np.log2(1 + g**2 * s * eigenvalues / (q + 0.4)).sum()
        offered += np.log2(1 + s * eigenvalues / 0.4).sum()
    return kept / offered


def csf(f):
    return 2.6 * (0.0192 + 0.114 * f) * np.exp(-((0.114 * f) ** 1.1))


def nqm_twin(x, y, angle):
    """The visible part of each picture."""
    r = np.hypot(*np.meshgrid(*(np.fft.fftfreq(side, 1 / side) for side in x.shape), indexing="ij"))

    def cosine(r, k):
        inside = (2 ** (k - 1) <= r) & (r <= 2 ** (k + 1))
        return inside * (1 + np.cos(np.pi * (np.log2(np.maximum(r, 1)) - k))) / 2

    filters = np.array([cosine(r + 2, 1)] + [cosine(r, k) for k in range(1, 6)])
    a, b = (np.fft.ifft2(np.fft.fft2(plane.astype(float)) * filters).real for plane in (x, y))
    c, d = (bands[1:] / bands.cumsum(0)[:-1] for bands in (a, b))
    k = np.arange(1, 6)[:, None, None]
    t, h = 1 / (200 * csf(k)), 1 / (200 * csf(2**k / angle))
    b = np.where(np.abs(np.where(np.abs(d) > 1, 1, d) - c) < t * (0.86 * (c / t - 1) + 0.3), a[1:], b[1:])
    return np.where(np.abs(c) < h, 0, a[1:]).sum(0), np.where(np.abs(d) < h, 0, b).sum(0)


def dm_twin(x, y, nyquist):
    window = np.outer(*map(np.hanning, x.shape))
    x, y = (np.fft.fft2((plane - plane.mean(dtype=float)) * window) for plane in (x.astype(float), y.astype(float)))
    rings = (np.hypot(*np.meshgrid(*map(np.fft.fftfreq, x.shape), indexing="ij")) * 64 + 1e-9).astype(int)
    energy, shared = (np.bincount(rings.ravel(), (each * x.conj()).real.ravel(), 32)[:32] for each in (x, y))
    gains = np.divide(shared, energy, out=np.ones(32), where=energy > 0)
    u, v = np.meshgrid(*[(np.arange(64) - 31.5) / 64] * 2)
    f = 2 * nyquist * np.hypot(u, v) / (0.15 * np.cos(4 * np.arctan2(v, u)) + 0.85)
    response = gains[np.minimum(np.hypot(u, v) * 64, 31).astype(int)]
    return np.average(np.abs(1 - response), weights=np.where(f < 7.8909, 0.9809, csf(f)))


def saliency_twin(frame, earlier):
    """The small map of a Frame, given the one two before it."""
    format = frame.format
    rows = min(64, format.height)
    shape = rows, round(format.width * rows / format.height)

    def small(frame):
        ycbcr = np.zeros((3, *shape))
        for at, plane in enumerate(frame.planes):
            for count in shape:
                plane = plane.repeat(count, 0).reshape(count, len(plane), -1).mean(1, float).T
            zero, span = format.chroma_levels if at else format.luma_levels
            ycbcr[at] = (plane - zero) / span
        return ycbcr[0], np.clip(np.tensordot(np.linalg.inv(rgb_to_ycbcr(format.matrix)), ycbcr, 1), 0, 1)

    (luma, (r, g, b)), (old_luma, old) = small(frame), small(earlier)
    red, green, blue = r - (g + b) / 2, g - (r + b) / 2, b - (r + g) / 2
    yellow, grey = np.maximum(0, (r + g) / 2 - np.abs(r - g) / 2 - b), (r + g + b) / 3
    motion = np.abs(grey - old.mean(0)) * (np.mean(np.abs(luma - old_luma) * 255 > 5) <= 0.9)
    f1, f2 = np.fft.fft2(motion + 1j * (red - green)), np.fft.fft2(blue - yellow + 1j * grey)
    amplitude = np.sqrt(np.abs(f1) ** 2 + np.abs(f2) ** 2)
    amplitude[amplitude < 1e-7 * amplitude.size] = np.inf
    raw = np.abs(np.fft.ifft2(f1 / amplitude)) ** 2 + np.abs(np.fft.ifft2(f2 / amplitude)) ** 2
    disk = (np.hypot(*np.mgrid[-55.5:56, -55.5:56]) <= 48).reshape(7, 16, 7, 16).sum((1, 3))
    smooth = ndimage.correlate(np.pad(raw[1:-1, 1:-1], 1), disk, mode="constant")
    return (smooth - smooth.min()) / np.ptp(smooth)


def svqa_twin(references, distorteds):
    """The series of two lists of Frames."""
    series, last = {"score": [], "spsnr": [], "svif": [], "weight": []}, None
    for t, (reference, distorted) in enumerate(zip(references, distorteds, strict=True)):
        x, y, peak = reference.y.astype(float), distorted.y.astype(float), reference.format.peak
        p = saliency_twin(reference, references[max(t - 2, 0)])
        w = ndimage.zoom(p, np.divide(x.shape, p.shape), order=1, mode="nearest", grid_mode=True) + 0.01
        series["score"].append(np.average(ssim_twin(x, y, peak), weights=w[5:-5, 5:-5]))
        series["spsnr"].append(10 * np.log10(peak**2 / np.mean(w / w.mean() * (x - y) ** 2)))
        series["svif"].append(vifp_twin(x, y, peak, w))
        series["weight"].append(1 / (1 + np.abs(p - last).mean() / 0.05) if t else 1)
        last = p
    return series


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
