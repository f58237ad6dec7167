"""Builds an hour at 29.97 drop-frame, and runs ``vqs run -m psnr`` on a whole delivery of it and on an edited one.

    python scripts/long_programme.py DATA WORK

The edited one has lost its leader, lacks ten minutes, and has two scenes in each other's place. DATA holds ``clips``
and ``rated/inrs``. The files are kept in WORK, and take 1.5 GB. Needs the ``test`` extra.
The exit status is 1 if a pair, a score or an event is wrong.
"""

import argparse
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
import numpy as np
from bench.timing import cost_of
from programmes.shooting import Pictures, Studio, encode, ffmpeg

from vqsuite.results.result import Result

RATE, SIZE, SAMPLE_RATE = Fraction(30000, 1001), (128, 72), 48000
# Frames, in fives, which hold a whole number of samples. Each part is coded once, and the files are joined from them.
PARTS = {
    "leader": 900,
    "one": 35965,
    "cut": 17980,
    "two": 26975,
    "early": 450,
    "late": 300,
    "three": 24875,
    "end": 1345,
}
EDIT = ("one", "two", "late", "early", "three", "end")
EVENTS = [
    ("offset", 0, 900, "01:00:00;00"),
    ("dropped", 35965, 17980, "01:20:00;01"),
    ("moved", 62940, 300, "01:35:00;04"),
]


def pictures(studio: Studio, part: str) -> Pictures:
    if part == "leader":
        return chain(studio.bars(450), studio.card(300, "Episode 1", 50), studio.card(150))
    if part == "end":
        return chain(studio.credits(PARTS[part] - 90), studio.card(90))
    return studio.shots(PARTS[part], list(PARTS).index(part))


def sound(part: str) -> Iterator[bytes]:
    """One channel: tone on the bars, silence to the first picture, and then notes in noise that swells and dies."""
    random, samples = np.random.default_rng(list(PARTS).index(part)), int(5 * SAMPLE_RATE / RATE)
    for at in range(PARTS[part] // 5):
        time = np.arange(at * samples, (at + 1) * samples) / SAMPLE_RATE
        if part == "leader":
            wave = 0.1 * np.sin(2000 * np.pi * time) * (at < 90)
        else:
            note = np.sin(2 * np.pi * random.uniform(150, 900) * time) + random.uniform(-0.3, 0.3, samples)
            wave = note * random.uniform(0.02, 0.25) * np.hanning(samples)
        yield (wave * 32767).astype("<i2").tobytes()


def build(data: Path, work: Path) -> None:
    studio = Studio(data, work, *SIZE)
    for part in PARTS:
        if not (work / f"{part}.pcm").exists():
            master = encode(work / f"{part}-master.mp4", pictures(studio, part), RATE, 12)
            with av.open(str(master)) as container:
                encode(work / f"{part}-delivery.mp4", (f.to_ndarray() for f in container.decode(video=0)), RATE, 23)
            (work / f"{part}.pcm").write_bytes(b"".join(sound(part)))
    join(work / "master.mov", "master", tuple(PARTS), "00:59:30;00")
    join(work / "whole.mov", "delivery", tuple(PARTS), "00:59:30;00")
    join(work / "edited.mov", "delivery", EDIT, "01:00:00;00")


def join(target: Path, version: str, parts: tuple[str, ...], timecode: str) -> None:
    if target.exists():
        return
    listing, part = target.with_suffix(".txt"), target.with_name(f"part-{target.name}")
    listing.write_text("".join(f"file {each}-{version}.mp4\nduration {float(PARTS[each] / RATE)}\n" for each in parts))
    samples = "concat:" + "|".join(str(target.with_name(f"{each}.pcm")) for each in parts)
    inputs = "-f", "concat", "-i", listing, "-f", "s16le", "-ar", SAMPLE_RATE, "-i", samples
    ffmpeg(*inputs, "-c", "copy", "-timecode", timecode, part)
    part.rename(target)


def measure(name: str, work: Path) -> Result:
    output = work / f"{name}.json"
    vqs = str(Path(sys.executable).with_name("vqs"))
    cost = cost_of([vqs, "run", "-q", "-m", "psnr", f"{work}/{name}.mov", f"{work}/master.mov", "-o", str(output)])
    result = Result.load(output)
    print(
        f"{name}: {len(result.positions)} pairs, {cost.cpu_seconds:.0f} s of CPU, {cost.peak_megabytes:.0f} MB at most",
        flush=True,
    )
    for event in result.events:
        print(f"    {event.kind} at {event.frame} ({event.timecode}): {event.message}")
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(1) as builder:  # a child's peak memory counts from its parent's, which must stay small
        builder.submit(build, arguments.data, arguments.work).result()
    whole, edited = (measure(name, arguments.work) for name in ("whole", "edited"))
    frames = dict(zip(PARTS, np.split(np.arange(sum(PARTS.values())), np.cumsum([*PARTS.values()])), strict=False))
    order = np.concatenate([frames[part] for part in EDIT])
    scores = [result.metrics["psnr"].series["score"] for result in (whole, edited)]
    checks = {
        "the whole one has no event": not whole.events,
        "its pairs are right": all(
            np.array_equal(each, np.arange(sum(PARTS.values()))) for each in whole.pairs.values()
        ),
        "each edit is one event": [(e.kind, e.frame, e.count, e.timecode) for e in edited.events] == EVENTS,
        "the edited one's pairs are right": np.array_equal(edited.pairs["reference"], order),
        "its frames score as in the whole one": len(scores[0]) > order.max()
        and np.array_equal(scores[1], scores[0][order]),
    }
    for claim, holds in checks.items():
        print(f"{'yes' if holds else 'NO':4}{claim}")
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main())
