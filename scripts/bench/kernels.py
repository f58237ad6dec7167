"""The main kernels on one core, beside what that core can do: python -m scripts.bench.kernels DISTORTED REFERENCE"""

import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

import vqsuite
from vqsuite.align.kernels import cell_means
from vqsuite.kernels import jit
from vqsuite.kernels.colour import Conversion, Converter, convert_row, three_planes
from vqsuite.kernels.iir import Coefficients, filter_row
from vqsuite.kernels.masking import masked_error, power_tables
from vqsuite.kernels.planes import Plane, scratch
from vqsuite.kernels.pyramid import MARGIN, STRIP, THIRDS_SCRATCH, analyse_thirds, halve, pitch_of, rows_around
from vqsuite.kernels.simd import advance, load, pointer, splat, total
from vqsuite.kernels.similarity import Similarity
from vqsuite.kernels.temporal import filters
from vqsuite.kernels.vector import LANES
from vqsuite_metrics.pdm.lattice import level_sizes, thinning
from vqsuite_metrics.psnr.kernel import mean_squared_error
from vqsuite_metrics.vqm.kernel import edge_sums, moment_sums
from vqsuite_metrics.vqm.layout import Region

HEIGHT, WIDTH = 1080, 1920
PITCH = pitch_of(WIDTH)
ROUNDS = 40


class Kernel(NamedTuple):
    """One pass over a picture. The counts are for a sample: arithmetic and shuffles, and bytes beyond the caches."""

    run: Callable[[], object]
    instructions: float
    memory_bytes: float
    passes_a_frame: float


@jit
def arithmetic(count: int, seed: float) -> float:
    """Twelve independent instructions a step: as many fused multiply-adds as plain sums."""
    k = splat(seed)
    a, b, c, d, e, f = k + 1, k + 2, k + 3, k + 4, k + 5, k + 6
    g, h, i, j, m, n = a, b, c, d, e, f
    for _ in range(count):
        a, b, c, d, e, f = a * k + k, b * k + k, c * k + k, d * k + k, e * k + k, f * k + k
        g, h, i, j, m, n = g + k, h + k, i + k, j + k, m + k, n + k
    return total(a + b + c + d + e + f + g + h + i + j + m + n)


@jit
def stream(block: np.ndarray) -> float:
    sums = splat(0.0)
    for x in range(0, len(block), LANES):
        sums += load(pointer(block), x)
    return total(sums)


@jit
def colour(planes: tuple[Plane, ...], how: Conversion, work: np.ndarray) -> None:
    for y in range(HEIGHT):
        convert_row(planes, y, how, pointer(work[0]), (pointer(work[1]), pointer(work[2]), pointer(work[3])))


@jit
def over_time(sustained: Coefficients, transient: Coefficients, rows: np.ndarray, state: np.ndarray) -> None:
    for y in range(HEIGHT):
        filter_row(transient, 1, pointer(rows[0]), WIDTH, pointer(state[y, 2]), PITCH, pointer(state[0, 6]))
        filter_row(sustained, 1, pointer(rows[0]), WIDTH, pointer(state[y, 0]), PITCH, pointer(state[0, 6]))


@jit
def pyramid(rows: np.ndarray, bands: np.ndarray) -> None:
    for y in range(3 * HEIGHT):
        around = rows_around(advance(pointer(rows), MARGIN), y, 3 * HEIGHT, PITCH, 7)
        for left in range(0, WIDTH, 3 * STRIP):
            analyse_thirds(around, left, STRIP, advance(pointer(bands), 8 * STRIP), pointer(bands))


@jit
def halving(rows: np.ndarray, out: np.ndarray) -> None:
    for y in range(0, HEIGHT, 2):
        halve(rows_around(advance(pointer(rows), MARGIN), y, HEIGHT, PITCH, 7), WIDTH, pointer(out), 0, pointer(rows))


@jit
def masking(bands: np.ndarray, tables: np.ndarray, errors: np.ndarray) -> None:
    ours, theirs = pointer(bands), advance(pointer(bands), 8 * STRIP)
    for _ in range(HEIGHT * WIDTH // STRIP):
        masked_error(ours, theirs, STRIP, 50.0, pointer(tables), pointer(errors))


def noise(*shape: int) -> np.ndarray:
    values = scratch(*shape)
    values[:] = np.random.default_rng(0).standard_normal(shape, np.float32) / 10
    return values


def kernels(distorted: str, reference: str) -> dict[str, Kernel]:
    pairs = list(islice(vqsuite.aligned_pairs(distorted, reference, align="index"), ROUNDS))
    turn = cycle(pairs)  # so that no picture is still in a cache

    def lumas() -> list[np.ndarray]:
        return [frame.y for frame in next(turn)]

    format = pairs[0][0].format
    converter, similarity = Converter(format, "opponent"), Similarity(255)
    taps, region, levels = [tuple(each) for each in filters(25.0)], Region(6, 6, HEIGHT - 16, WIDTH - 32), (1.0, 0.0)
    work, rows, bands = scratch(4, PITCH), noise(8, PITCH), noise(16 * STRIP)
    sizes, steps = np.prod(level_sizes(format)[:-1], axis=1), thinning(format, 57, "usual", full_chroma=False)
    compared = float((sizes / np.where(steps, steps, np.inf)).sum() / (HEIGHT * WIDTH))  # in whole pictures
    return {
        "PDM: colour": Kernel(lambda: colour(three_planes(next(turn)[0]), converter.conversion, work), 35, 1.5, 2),
        "PDM: filters over time": Kernel(partial(over_time, *taps, rows, noise(HEIGHT, 7, PITCH)), 16, 32, 2),
        "PDM: halving": Kernel(partial(halving, rows, work), 6, 0, 8 * 4 / 3),
        "PDM: pyramid": Kernel(partial(pyramid, rows, scratch(8 * STRIP + THIRDS_SCRATCH)), 140, 0, 2 * compared),
        "PDM: masking": Kernel(partial(masking, bands, power_tables(2.3), work), 165, 0, compared),
        "VQM: edges": Kernel(lambda: edge_sums(lumas()[0], region, levels), 56, 1, 2),
        "VQM: contrast and motion": Kernel(lambda: moment_sums(*lumas(), region, 4, levels), 14, 3, 2),
        "SSIM": Kernel(lambda: similarity(*lumas()), 131, 2, 1),
        "PSNR": Kernel(lambda: mean_squared_error(*lumas()), 3, 2, 1.5),
        "Alignment's thumbnail": Kernel(lambda: cell_means(lumas()[0], 36, 64), 4, 1, 2),
    }


def seconds(run: Callable[[], object]) -> float:
    started = time.perf_counter()
    run()
    return time.perf_counter() - started


def main() -> None:
    chosen, block, steps = kernels(*sys.argv[1:]), noise(1 << 26), 500_000
    runs = [partial(arithmetic, steps, 0.5), partial(stream, block), *(each.run for each in chosen.values())]
    busy, reading, *times = np.min([[seconds(run) for run in runs] for _ in range(ROUNDS)], axis=0)
    lanes_a_second, bytes_a_second = 12 * steps * LANES / busy, block.nbytes / reading
    print(f"\n### Kernels on one core\n\nIt runs {lanes_a_second / LANES / 1e9:.1f} billion instructions", end=" ")
    print(f"of {LANES} lanes a second, and reads {bytes_a_second / 1e9:.0f} GB a second.\n")
    print("| kernel | ms a frame | instructions a sample | bytes a sample | nearer limit | share of it |")
    print("|---|--:|--:|--:|---|--:|")
    for (name, kernel), taken in zip(chosen.items(), times, strict=True):
        least = {"arithmetic": kernel.instructions / lanes_a_second, "memory": kernel.memory_bytes / bytes_a_second}
        limit = max(least, key=least.get)
        cells = f"{1000 * taken * kernel.passes_a_frame:.1f} | {kernel.instructions:g} | {kernel.memory_bytes:g}"
        print(f"| {name} | {cells} | {limit} | {least[limit] * HEIGHT * WIDTH / taken:.0%} |")


if __name__ == "__main__":
    main()
