"""The pairs of a finished run again, from its stored record."""

import json
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import vqsuite
from tests.support.scene import FFV1, ffmpeg, psnr_run, said
from vqsuite.align.convert.conform import Recipe
from vqsuite.align.replay import format_from, replay


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        ("interlace", "converted", "each field"),
        ("telecine", "rate", "pulldown"),
        ("phase=t,setfield=tff", "converted", "rejoined"),
        ("pad=iw:ih+40:0:20", "crop", "0:20"),
        ("crop=310:132:8:2,scale=240:102,pad=240:136:0:16", "crop", "310:132:8:2"),
        ("shuffleframes=0 1 2 3 4 5 6 7 -1 -1 -1 11 12 13 14 15 16 17 18 19 20 21 22,setpts=N/25/TB", "dropped", "3"),
    ],
)
def test_the_frames_are_those_of_the_run(scene, tmp_path, change, kind, words):
    delivery = ffmpeg("-i", scene.master, "-vf", change, "-frames", 20, *FFV1, tmp_path / "a.mkv")
    result = psnr_run(delivery, scene.master)
    assert words in said(result, kind)
    record = json.loads(json.dumps(result.alignment["replay"]))
    again = replay(record, result.pairs, range(len(result.pairs["distorted"])))
    for first, second in zip(vqsuite.aligned_pairs(delivery, scene.master), again, strict=True):
        for ours, theirs in zip(first, second, strict=True):
            assert ours.position == theirs.position
            assert all(map(np.array_equal, ours.planes, theirs.planes))


def test_a_record_of_version_1_still_opens():
    sample = Path(__file__).parents[1] / "results/samples/result-1.json"
    record = json.loads(sample.read_text())["alignment"]["replay"]
    assert format_from(record["format"]).width == record["clips"][1]["recipe"]["size"][0]
    assert record["clips"][0]["recipe"].keys() <= {field.name for field in fields(Recipe)}
