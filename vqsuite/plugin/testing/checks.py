"""The checks. Each returns None, or why it does not apply. Every run is also held to the metric's declarations."""

from __future__ import annotations

import gc
import io
import math
import tracemalloc
from collections.abc import Callable
from contextlib import redirect_stdout

import numpy as np

from vqsuite.plugin.testing.bench import Bench, Trial, expect, expect_same
from vqsuite.plugin.testing.footage import changed, flat, padded, renumbered

_LADDER = (18, 32, 46)
_DEPTH_TOLERANCE = 0.03  # peaks of 255 and 1023 are not quite four apart, and some metrics round to whole levels
_SPLIT_TOLERANCE = 1e-3  # a recursive filter never quite forgets


def outputs(bench: Bench) -> None:
    for name in ("series", "values", "events"):
        given = getattr(bench.metric, name)
        expect(not isinstance(given, str), f"{name} is a tuple, and one item needs a comma: {name} = ({given!r},)")
    with redirect_stdout(io.StringIO()) as printed:
        distorted, reference, run = bench.usual()
    expect(not printed.getvalue(), "it prints, which would spoil `--format json`; use Summary.notes")
    expect("score" in run.result.series or "score" not in bench.metric.series, "its series 'score' is missing")
    if "score" in run.records and "score" in run.result.series:  # live users take the record for the step's score
        pooled, measured = ({"score": s[~np.isnan(s)]} for s in (run.result.series["score"], run.records["score"]))
        expect_same(pooled, measured, "when pooled", 1e-6)
    if bench.metric.map_range is not None:
        mapped = bench.run(distorted, reference, "with maps", maps=True)
        expect(mapped.maps, "it declares map_range, but gives no map when wants_map is set")
        expect(all(np.ndim(each) == 2 and np.size(each) for each in mapped.maps), "its map is not a 2-D array")
        expect_same(mapped.numbers(), run.numbers(), "with maps", 1e-5)


def perfect_copy(bench: Bench) -> str | None:
    _, reference, usual = bench.usual()
    score, perfect = bench.run(reference, reference, "on a perfect copy").score, bench.metric.perfect
    if perfect is not None and bench.has_defaults:
        expect(math.isclose(score, perfect, abs_tol=1e-5), f"a perfect copy scores {score:g}, not {perfect:g}")
    elif _judges_fidelity(bench):
        expect(_gain(bench, score, usual.score) >= 0, f"a perfect copy scores {score:g}, an encode {usual.score:g}")
    else:
        return "it declares no perfect score"
    return None


def ladder_scores(bench: Bench) -> list[float]:
    _, reference, _ = bench.usual()
    return [bench.run(bench.clip(crf, len(reference)), reference, f"at CRF {crf}").score for crf in _LADDER]


def direction(bench: Bench) -> str | None:
    if not _judges_fidelity(bench):
        return "it gives no verdict against a reference"
    best, *_, worst = ladder_scores(bench)
    complaint = f"CRF {_LADDER[0]} scores {best:g} and CRF {_LADDER[-1]} {worst:g}"
    expect(_gain(bench, best, worst) > 0, f"{complaint}, yet higher_is_better is {bench.metric.higher_is_better}")
    return None


def flat_frames(bench: Bench) -> None:
    distorted, reference, _ = bench.usual()
    black, grey, white = (flat(distorted, level) for level in (16, 128, 235))
    cases = {"black": (black, black), "flat grey": (grey, grey), "white for black": (white, black)}
    cases |= {"black for a picture": (black, list(reference)), "a picture for black": (list(distorted), black)}
    for name, clips in cases.items():
        run, perfect = bench.run_if_suitable(*clips, f"on {name}"), bench.metric.perfect
        if run and clips[0] is clips[1] and perfect is not None and bench.has_defaults:
            complaint = f"a perfect copy of {name} scores {run.score:g}, which is neither {perfect:g} nor undefined"
            expect(not abs(run.score - perfect) > 1e-4, complaint)


def odd_sizes(bench: Bench) -> None:
    distorted, reference, _ = bench.usual()

    def run(filling: int, **format: object) -> Trial | None:
        return bench.run_if_suitable(
            padded(distorted, filling, **format), padded(reference, filling, **format), f"at {format}"
        )

    for width, height in ((bench.size[0] - 3, bench.size[1] - 1), bench.least_size):
        first, second = (run(filling, width=width, height=height) for filling in (0, 255))
        if first and second:
            expect_same(first.numbers(), second.numbers(), f"when the memory around {width}x{height} changes")
    for subsampling in ((2, 1), (1, 1), None):
        run(0, width=bench.size[0] - 1, subsampling=subsampling)


def bit_depths(bench: Bench) -> str | None:
    distorted, reference, usual = bench.usual()
    variants: dict[str, tuple[int, Callable[[np.ndarray, int], np.ndarray]]] = {
        "10 bits": (10, lambda plane, _: plane * np.uint16(4)),
        "float32 planes": (8, lambda plane, _: plane.astype(np.float32)),
    }
    scale = min(abs(usual.score), abs(usual.score - (bench.metric.perfect or 0)))
    refused = []
    for name, (bits, change) in variants.items():
        clips = changed(distorted, change, bit_depth=bits), changed(reference, change, bit_depth=bits)
        if run := bench.run_if_suitable(*clips, f"on {name}"):
            agrees = abs(run.score - usual.score) <= _DEPTH_TOLERANCE * scale + 1e-6
            expect(agrees, f"the same pictures score {usual.score:g} in 8 bits and {run.score:g} in {name}")
        else:
            refused.append(name)
    return f"it refuses {' and '.join(refused)}" if refused else None


def short_clips(bench: Bench) -> None:
    distorted, reference, _ = bench.usual()
    for count in (1, 2):
        bench.run_if_suitable(distorted[:count], reference[:count], f"on a clip of {count} frame{'s' * (count > 1)}")
    late = [renumbered(frame, 1000 + frame.index + 7 * (frame.index > 1)) for frame in reference]
    bench.run(distorted, late, "on a clip that starts late and lacks frames")


def repeatable(bench: Bench) -> None:
    distorted, reference, usual = bench.usual()
    expect_same(bench.run(distorted, reference, "the second time").numbers(), usual.numbers(), "the second time")
    expect_same(
        bench.run(distorted, reference, "on two threads", threads=2).numbers(), usual.numbers(), "on two threads"
    )


def split(bench: Bench) -> None:
    length = len(bench.usual()[0])
    kept = range(bench.history + 3, bench.history + 3 + length)
    distorted, reference = (bench.clip(crf, kept.stop + bench.lookahead + 2) for crf in (30, 0))
    given = slice(kept.start - bench.history, kept.stop + bench.lookahead)
    whole = bench.run(distorted, reference, "on the whole clip").records.between(kept.start, kept.stop)
    stretch = bench.run(distorted[given], reference[given], "on a stretch", keep=kept)
    part = stretch.records
    when = f"when taken up in the middle with history={bench.history} and lookahead={bench.lookahead}"
    taken_up, unbroken = ({f"the record {key}": each[key] for key in each} for each in (part, whole))
    expect_same(taken_up, unbroken, when, _SPLIT_TOLERANCE)

    with bench.scheduler(distorted[0].format) as scheduler:  # as a batch pools, with an instance that measured nothing
        (step,) = scheduler.recording.plan.reported.values()
        with bench.blamed("in pool(), on an instance that measured nothing,"):
            fresh = scheduler.recording.metrics[step].pool(part).score
    expect_same({"the score": fresh}, {"the score": stretch.score}, "when pooled by an instance that measured nothing")


def flat_memory(bench: Bench) -> None:
    """Sees what Python, NumPy and Numba allocate, but not a C library's own memory."""
    distorted, reference, _ = bench.usual()
    span, settle = len(distorted), bench.history + 2 * bench.lookahead  # buffers fill within these
    held = []
    started = not tracemalloc.is_tracing()
    with bench.scheduler(distorted[0].format) as scheduler:
        tracemalloc.start()
        try:
            for index in range(settle + 3 * span):
                scheduler.push(renumbered(distorted[index % span], index), renumbered(reference[index % span], index))
                scheduler.wait()
                scheduler.recording.cut(index)
                gc.collect(0)
                held.append(tracemalloc.get_traced_memory()[0])
        finally:
            if started:
                tracemalloc.stop()
    growth = (min(held[-span:]) - max(held[-3 * span : -2 * span])) / span
    expect(
        growth < distorted[0].y.size / 4, f"it keeps about {growth / 2000:.0f} kB of each {bench.size} frame for good"
    )


def _judges_fidelity(bench: Bench) -> bool:
    return bench.uses_reference and bench.metric.higher_is_better is not None


def _gain(bench: Bench, score: float, other: float) -> float:
    return score - other if bench.metric.higher_is_better else other - score


BY_NAME: dict[str, Callable[[Bench], str | None]] = {
    check.__name__.replace("_", "-"): check
    for check in (
        *(outputs, perfect_copy, direction, flat_frames, odd_sizes),
        *(bit_depths, short_clips, repeatable, split, flat_memory),
    )
}
