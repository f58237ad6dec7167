"""Run every metric on the rated sets through ``vqs batch`` and ``vqs evaluate``, and write docs/accuracy.md's tables.

    python scripts/accuracy.py --work DIR [--budget SECONDS] [--whole pdm,psnr] [--redo vif] [--only xpsnr]

Figures are kept in DIR, so a second run measures only the metrics that are new, and a stopped one resumes.
On the video set each metric gets the fullest sample that fits the budget.
"""

from __future__ import annotations

import argparse
import hashlib
import json
import math
import re
import shutil
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rated import FRAMES, LARGE, ROOT, STILLS, VIDEO, WHOLE, Rated, Sample, add_folders, evaluate

import vqsuite
from vqsuite.engine.plan import make_plan
from vqsuite.io.files import atomic
from vqsuite.plugin import Format, Metric
from vqsuite.plugin.discovery import installed

PAGE = ROOT / "docs" / "accuracy.md"
CLIPS = 36
SINGLE_FRAMES = (Sample(1, 1), Sample(1, 2), Sample(1, 4))
RUNS = (Sample(5, 2), Sample(5, 4), Sample(5, 8))
OPENING = Sample(50, 0)
ALWAYS_FULLEST = ("psnr", "ssim", "vmaf", "vqm", "pdm", "pdm-mos")
SPACES = ("opponent", "cielab", "cieluv", "ycbcr")
POOLINGS = [
    *(f"minkowski{beta}" for beta in (1, 2, 3, 4, 8)),
    *(f"p{percent}" for percent in (20, 40, 60, 80, 90, 100)),
]
PICTURES = (*STILLS, LARGE)
OPINION_RISES = {"live_iqa": False, "toyama": True, LARGE: True, VIDEO: True}
STIMULI = {"live_iqa": 167, "toyama": 84, LARGE: 40, VIDEO: CLIPS}


class Variant(NamedTuple):
    """A metric with its defaults, or with one ``option=value``."""

    metric: str
    setting: str = ""

    def __str__(self) -> str:
        return f"{self.metric} {self.setting}".strip()


def pdm_in(space: str) -> Variant:
    return Variant("pdm", "" if space == "opponent" else f"colour_space={space}")


class Study:
    """``figures`` holds all that was found so far: by variant, then by set and sample, or under ``cost``."""

    def __init__(self, rated: Rated, redo: Sequence[str]) -> None:
        self.rated, self._path = rated, rated.work / "figures.json"
        stored = json.loads(self._path.read_text()) if self._path.exists() else {}
        self.figures = defaultdict(dict, {key: each for key, each in stored.items() if key.split()[0] not in redo})
        for folder in rated.work.glob("results/*/*"):
            if set(re.split("[+ ]", folder.name)) & set(redo):
                shutil.rmtree(folder)

    def _save(self) -> None:
        with atomic(self._path) as temporary:
            temporary.write_text(json.dumps(self.figures, indent=1))

    def found(self, variant: Variant, name: str, sample: Sample = WHOLE) -> dict[str, Any]:
        return self.figures[str(variant)].get(f"{name}, {sample}", {})

    def cost(self, variant: Variant) -> float:
        """CPU seconds a 720p frame on one thread, with reading the frames. Start-up is taken off."""
        if "cost" not in self.figures[str(variant)]:
            row = self.rated.data / VIDEO / "distorted" / "q31_nr0_plr0.mp4", self.rated.data / VIDEO / "reference.mp4"
            options = {variant.metric: dict([variant.setting.split("=")])} if variant.setting else None

            def seconds(frames: int) -> float:
                start = time.process_time()
                vqsuite.measure(*row, [variant.metric], options=options, frames=frames, threads=1, align="index")
                return time.process_time() - start

            few = 15 if _sees_motion(variant.metric) else 2
            if whole_volumes := installed().metrics[variant.metric].lookback > few:  # a shorter clip costs as much
                few = 33
            seconds(few)  # compiles
            short = seconds(few)
            more = 15 * math.ceil(few / 15 / short) if short / few < 0.1 else 5  # about a second's worth
            more = 16 * math.ceil(more / 16) if whole_volumes else more  # one frame in 16 is judged
            self.figures[str(variant)]["cost"] = max(seconds(few + more) - short, 0) / more
            self._save()
        return self.figures[str(variant)]["cost"]

    def measure(self, name: str, sample: Sample, variants: Iterable[Variant]) -> None:
        """Judge those that have no figures yet. Variants with no setting share a batch, and so the decoding."""
        groups = defaultdict(list)
        for variant in variants:
            if not self.found(variant, name, sample):
                groups[str(variant) if variant.setting else ""].append(variant)
        for group in groups.values():
            print(f"{name}, {sample}: {', '.join(map(str, group))}", flush=True)
            metrics = [variant.metric for variant in group]
            label = "+".join(map(str, group))
            label = label if len(label) < 60 else hashlib.sha256(label.encode()).hexdigest()[:12]
            settings = [word for each in group if each.setting for word in ("--set", f"{each.metric}.{each.setting}")]
            alone = all(map(_reads_stream_alone, metrics))
            results = self.rated.batch(name, sample, label, "-m", ",".join(metrics), *settings, alone=alone)
            judged = self._judge(name, results, metrics)
            for variant in group:
                self.figures[str(variant)][f"{name}, {sample}"] = judged[variant.metric]
            self._save()

    def _judge(self, name: str, results: Path, metrics: list[str]) -> dict[str, dict[str, Any]]:
        """For each metric: its statistics by subset, and for PDM those of its luminance and of other poolings."""
        judged: dict[str, dict[str, Any]] = {metric: {"all": {}} for metric in metrics}
        header = (results / "summary.csv").read_text().partition("\n")[0].split(",")
        columns = [column for column in (*metrics, "pdm.bw_sustained") if column in header]
        if columns:
            by = ("--by", "distortion") if name in STILLS else ()
            for row in evaluate(results, "-m", ",".join(columns), *by).get("metrics", ()):
                metric, _, value = row["metric"].partition(".")
                if not value or row["subset"] == "all":
                    judged[metric][value or row["subset"]] = row
        if name == VIDEO and "pdm" in columns:
            judged["pdm"]["sweep"] = {row["pooling"]: row for row in evaluate(results, "-m", "pdm", "--sweep")["sweep"]}
        return judged

    def sample_for(self, variant: Variant, budget: float, whole: Sequence[str]) -> Sample:
        """The fullest that was measured before, or that fits the budget; at the least, the sparsest."""
        if variant.metric in whole or _reads_stream_alone(variant.metric):
            return WHOLE
        if installed().metrics[variant.metric].kind == "bitstream":  # a digest has no bitstream
            return WHOLE if CLIPS * FRAMES * self.cost(variant) <= budget else OPENING
        samples = [WHOLE, *(RUNS if _sees_motion(variant.metric) else SINGLE_FRAMES)]
        for sample in samples:
            frames = sample.length * len(sample.starts) if sample != WHOLE else FRAMES
            owed = sample == samples[1] and not variant.setting and variant.metric in ALWAYS_FULLEST
            if owed or self.found(variant, VIDEO, sample) or CLIPS * frames * self.cost(variant) <= budget:
                return sample
        return samples[-1]


def _is_check(metric: type[Metric]) -> bool:
    """A check finds faults, and makes no claim to rank pictures. Two that also describe the picture are listed."""
    finds = bool(metric.events) or metric.kind == "sound" or metric.name == "structure"
    return finds and metric.name not in ("artefacts", "bitstream")


def _reads_stream_alone(name: str) -> bool:
    plan = make_plan(installed(), [name])
    return installed().metrics[name].kind == "bitstream" and not plan.reported[name].uses_reference


def _sees_motion(name: str) -> bool:
    instances = [
        step.metric(Format(width=1280, height=720), step.options) for step in make_plan(installed(), [name]).steps
    ]
    for instance in instances:
        instance.prepare()
    return any(instance.history or instance.lookback or instance.lookahead for instance in instances)


def _correlations(row: dict[str, Any], metric: str, name: str) -> str:
    """Spearman's and Pearson's, negative where the metric runs against its declared direction."""
    if row.get("spearman") is None:
        return "-"
    better = installed().metrics[metric].higher_is_better
    sign = 1 if better is None or (row["direction"] > 0) == (better == OPINION_RISES[name]) else -1
    partial = f" ({row['n']} only)" * (row["n"] < STIMULI[name])
    return f"{sign * row['spearman']:.3f} / {sign * (row['pearson'] or 0):.2f}{partial}"


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows))


def metrics_table(study: Study, samples: dict[Variant, Sample], kinds: Sequence[str]) -> str:
    def standing(variant: Variant) -> float:
        return -sum(study.found(variant, name).get("all", {}).get("spearman") or 0 for name in PICTURES)

    rows = []
    for variant in sorted((each for each in samples if installed().metrics[each.metric].kind in kinds), key=standing):
        sample = samples[variant]
        sets = [*((name, WHOLE) for name in PICTURES), (VIDEO, sample)]
        cells = [_correlations(study.found(variant, *each).get("all", {}), variant.metric, each[0]) for each in sets]
        psnr = study.found(Variant("psnr"), VIDEO, sample).get("all", {}).get("spearman")
        cost = study.cost(variant) / study.cost(Variant("vmaf"))
        rows.append([f"`{variant}`", *cells, str(sample), f"{psnr:.3f}" if psnr else "-", f"{cost:.1f}"])
    return _markdown(["Metric", "LIVE", "Toyama", "AVT", "INRS", "INRS sample", "`psnr` on it", "Cost"], rows)


def _merged(old: str, new: str) -> str:
    """Two tables of metrics as one, in the same order. The new one's rows replace the old one's."""

    def standing(row: str) -> float:
        stills = row.split(" | ")[1 : 1 + len(PICTURES)]
        return -sum(abs(float(cell.split()[0])) for cell in stills if cell != "-")

    rows = {row.split(" | ")[0]: row for table in (old, new) for row in table.strip().splitlines()[2:]}
    return "\n".join([*new.splitlines()[:2], *sorted(rows.values(), key=standing)])


def spaces_table(study: Study, sample: Sample) -> str:
    def cell(space: str, name: str, key: str) -> str:
        return _correlations(study.found(pdm_in(space), name, sample if name == VIDEO else WHOLE)[key], "pdm", name)

    # A still has nothing in the transient stream, so its sustained luminance is the luminance-only score.
    rows = [
        [
            f"`{space}`",
            *(cell(space, name, key) for name in STILLS for key in ("all", "bw_sustained")),
            cell(space, VIDEO, "all"),
        ]
        for space in SPACES
    ]
    header = ["Space", "LIVE", "LIVE, luminance only", "Toyama", "Toyama, luminance only", f"INRS, {sample}"]
    return _markdown(header, rows)


def pooling_table(study: Study, sample: Sample) -> str:
    sweep = study.found(Variant("pdm"), VIDEO, sample)["sweep"]
    names = [re.sub("^p(.*)", r"\1%", pooling).replace("minkowski", "β ") for pooling in POOLINGS]
    rows = [[key.title(), *(f"{sweep[each][key]:.3f}" for each in POOLINGS)] for key in ("spearman", "pearson")]
    return _markdown([f"INRS, {sample}", *names], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_folders(parser)
    parser.add_argument("--budget", type=float, default=20, help="CPU seconds for each metric on the video set, or inf")
    parser.add_argument("--whole", default="", help="metrics to run on the whole video set, whatever it costs")
    parser.add_argument("--redo", default="", help="metrics whose figures are out of date")
    parser.add_argument("--skip", default="", help="metrics to leave for another run; the page is then not written")
    parser.add_argument("--only", default="", help="metrics whose rows to write, leaving the rest of the page as it is")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    study = Study(Rated(arguments.data, arguments.work), arguments.redo.split(","))

    kinds = {name: metric.kind for name, metric in installed().metrics.items() if not _is_check(metric)}
    only = [installed().metric(name).name for name in arguments.only.split(",") if name]
    skipped = [*arguments.skip.split(","), *(name for name in kinds if only and name not in only)]
    variants = [
        each for each in (*map(Variant, kinds), Variant("ssim", "downsample=true")) if each.metric not in skipped
    ]
    spaces = [] if "pdm" in skipped or only else [pdm_in(space) for space in SPACES]
    for name in PICTURES:
        study.measure(name, WHOLE, [each for each in variants if kinds[each.metric] != "bitstream"])
    for name in STILLS:
        study.measure(name, WHOLE, spaces)
    samples = {each: study.sample_for(each, arguments.budget, arguments.whole.split(",")) for each in variants}
    for sample in sorted(set(samples.values()), key=lambda sample: (sample != RUNS[0], sample == WHOLE, sample)):
        chosen = [each for each in variants if samples[each] == sample]
        study.measure(VIDEO, sample, [each for each in chosen if _reads_stream_alone(each.metric)])
        if pictures := [each for each in chosen if not _reads_stream_alone(each.metric)]:
            study.measure(VIDEO, sample, dict.fromkeys([Variant("psnr"), *pictures]))
    if arguments.skip:
        return
    tables = {
        "with a reference": metrics_table(study, samples, ("full-reference", "reduced-reference")),
        "without a reference": metrics_table(study, samples, ("no-reference", "bitstream")),
    }
    if not only:
        spaces_sample = study.sample_for(pdm_in("cielab"), arguments.budget, ())
        study.measure(VIDEO, spaces_sample, spaces)
        tables["colour spaces"] = spaces_table(study, spaces_sample)
        tables["pooling"] = pooling_table(study, samples[Variant("pdm")])
    page = PAGE.read_text(encoding="utf-8")
    for title, table in tables.items():
        start = page.index(opening := f"<!-- table: {title} -->") + len(opening)
        end = page.index("<!-- end -->", start)
        page = f"{page[:start]}\n{_merged(page[start:end], table) if only else table}\n{page[end:]}"
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
