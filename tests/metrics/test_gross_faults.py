"""Every metric that gives a verdict must score a ruined delivery as one, unless its page says that it cannot."""

import numpy as np
import pytest

import vqsuite
from tests.docs.pages import ROOT
from tests.support.footage import encode, pictures, write
from vqsuite.plugin.discovery import installed

FRAMES, ROWS, COLUMNS = 30, 176, 224
LADDER = (20, 28, 36)  # CRFs; the last is a poor encode, which every ruined clip must score worse than
METRICS = installed().metrics
# A check gives its verdict in events, which its own tests look at.
JUDGES = [name for name, each in METRICS.items() if each.higher_is_better is not None and not each.events]


def excerpt(name, first, top, left):
    def part(plane, step):
        return plane[top // step : (top + ROWS) // step, left // step : (left + COLUMNS) // step]

    return [list(map(part, picture, (1, 2, 2))) for picture in pictures(name, first + FRAMES)[first:]]


def blacked(clip, share):
    def black(plane, level):
        return np.where(np.arange(len(plane))[:, None] < (1 - share) * len(plane), plane, level)

    return [list(map(black, picture, (16, 128, 128))) for picture in clip]


def noisy(clip):
    random = np.random.default_rng(0)
    return [[(plane + random.normal(0, 30, plane.shape)).clip(0, 255) for plane in picture] for picture in clip]


FAULTS = {
    "upside down": lambda clip: [[plane[::-1] for plane in picture] for picture in clip],
    "another clip": lambda clip: excerpt("bikes.mp4", 32, 48, 200),
    "black": lambda clip: blacked(clip, 1),
    "heavy noise": noisy,
    "a long freeze": lambda clip: clip[:4] + clip[3:4] * (FRAMES - 4),
    "half missing": lambda clip: blacked(clip, 0.5),
}
# The published models that miss some of these by design: their page, and the faults that they may miss.
BLIND = {
    "cambi": ("vmaf", FAULTS),
    "dm": ("nqm", ["heavy noise", "a long freeze"]),
    "jpeg-nr": ("siti-jpeg-nr", FAULTS),
    "s-hat": ("s-hat", ["upside down"]),
    "vif": ("vif", ["half missing"]),
    "vmaf": ("vmaf", ["heavy noise"]),
} | dict.fromkeys(("g1070", "g1070e", "jeg", "p1202"), ("bitstream-models", FAULTS))


@pytest.fixture(scope="module")
def scores(tmp_path_factory):
    """By CRF or fault, and metric. The faults are coded with care, so that the bitstream does not give them away."""
    folder, source = tmp_path_factory.mktemp("faults"), excerpt("bigbuckbunny.mp4", 30, 240, 300)
    master = write(folder / "master.y4m", source)
    paths = {crf: encode(folder / f"{crf}.mp4", source, crf) for crf in LADDER}
    paths |= {name: encode(folder / f"{name}.mp4", ruin(source), 18) for name, ruin in FAULTS.items()}
    results = {key: vqsuite.measure(path, master, metrics=JUDGES, align="index") for key, path in paths.items()}
    return {key: {name: each.score for name, each in result.metrics.items()} for key, result in results.items()}


def merit(scores, clip, name):
    """The score, turned so that higher is better."""
    return scores[clip][name] * (1 if METRICS[name].higher_is_better else -1)


@pytest.mark.parametrize("name", JUDGES)
def test_a_ruined_clip_scores_worse_than_a_poor_encode(scores, name):
    poor = merit(scores, LADDER[-1], name)
    missed = {fault for fault in FAULTS if scores[fault][name] is None or merit(scores, fault, name) >= poor}
    page, excused = BLIND.get(name, (None, ()))
    assert missed <= set(excused)
    if page:
        assert missed, "it is not blind after all"
        assert "blind" in (ROOT / f"docs/metrics/{page}.md").read_text()
    if METRICS[name].range == (1, 5):  # on the opinion scale, about "annoying" at best
        assert all(scores[fault][name] < 2.25 for fault in FAULTS if fault not in excused)


@pytest.mark.parametrize("name", [name for name in JUDGES if name != "cambi"])  # banding need not grow with the CRF
def test_a_ladder_of_files_is_in_order(scores, name):
    assert np.all(np.diff([merit(scores, crf, name) for crf in LADDER]) < 0)
