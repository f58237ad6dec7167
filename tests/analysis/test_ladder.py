"""From a folder of encodes to a BD-rate in two commands."""

import csv
import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from tests.support import footage
from tests.support.running import vqs
from vqsuite.analysis.hull import Rung, with_hull
from vqsuite.analysis.ladder import tell_encoders


@pytest.fixture(scope="module")
def ladders(tmp_path_factory):
    """Two x264 presets in two folders, each at two sizes; MPEG-2 in a third; and a file that is no video."""
    folder = tmp_path_factory.mktemp("ladders")
    full = footage.pictures("carphone_pristine.mp4", 6)
    half = [[np.uint8(p.reshape(len(p) // 2, 2, -1, 2).mean((1, 3)).round()) for p in picture] for picture in full]
    footage.write(folder / "master.y4m", full)
    for name in ("ultrafast", "slow", "old"):
        (folder / name).mkdir()
    for step, qp in enumerate((26, 36, 46), 1):
        footage.write(folder / f"old/{qp}.mkv", full, "mpeg2video", qmin=9 * step, qmax=9 * step)
        for preset in ("ultrafast", "slow"):
            for size, pictures in (("full", full), ("half", half)):
                footage.write(folder / f"{preset}/{size}{qp}.mp4", pictures, "libx264", qp=qp, preset=preset)
    (folder / "slow/broken.mp4").write_text("no video")
    return folder


def batch(ladders, results, *sources, flags=()):
    vqs(
        "batch",
        *sources,
        "--reference",
        ladders / "master.y4m",
        "-m",
        "psnr",
        "--results",
        results,
        "--workers",
        1,
        *flags,
    )
    return results / "summary.csv"


def test_folders_of_rungs_of_several_sizes(ladders, tmp_path):
    summary = batch(ladders, tmp_path, ladders / "ultrafast", ladders / "slow")
    with summary.open() as stream:
        row = next(row for row in csv.DictReader(stream) if row["distorted"].endswith("ultrafast/half26.mp4"))
    assert [row[f"video_{key}"] for key in ("width", "height", "codec")] == ["88", "72", "h264"]
    in_file = (ladders / "ultrafast/half26.mp4").stat().st_size * 8 / (6 / 25) / 1000
    assert 0.7 * in_file < float(row["video_bitrate_kbps"]) < in_file

    shown = vqs("bdrate", summary, "--plot", tmp_path / "hull.svg")
    assert "Against ultrafast" in shown.out
    assert all(words in shown.err for words in ("apart by folder", "is the anchor: ultrafast", "want of a result"))
    assert all(words in (tmp_path / "hull.svg").read_text() for words in ("convex hull", "88x72", "176x144"))
    found = vqs("bdrate", summary, "--format", "json").json()
    (comparison,) = found["comparisons"]
    assert (comparison["encoder"], comparison["clips"][0]["by_hull"]) == ("slow", True)
    assert comparison["bd_rate_percent"] < -20
    assert not all(rung["on_hull"] for rung in found["rungs"])
    assert vqs("bdrate", summary, "--no-hull", "--format", "json").json()["comparisons"][0]["bd_rate_percent"] is None

    # A summary from before the video columns gives the same, from the results beside it.
    summary.write_text("\n".join(line.rsplit(",", 4)[0] for line in summary.read_text().splitlines()))
    assert vqs("bdrate", summary, "--format", "json").json() == found


def test_one_folder_of_two_codecs_and_then_of_one(ladders, tmp_path):
    (flat := tmp_path / "flat").mkdir()
    for path in [*ladders.glob("old/*"), *ladders.glob("slow/full*")]:
        shutil.copy(path, flat)
    found = vqs("bdrate", batch(ladders, tmp_path / "out", flat), "--format", "json").json()
    assert (found["encoders_by"], found["anchor"], found["comparisons"][0]["encoder"]) == (
        "codec",
        "mpeg2video",
        "h264",
    )

    summary = batch(ladders, tmp_path / "out", flat / "*.mp4", flags=("--frames", 3))  # so the rate is as declared
    alone = vqs("bdrate", summary, "--format", "csv", "--plot", tmp_path / "alone.png")
    assert (alone.status, len(alone.out.splitlines())) == (0, 4)
    assert "h264 is the only encoder" in alone.err
    assert (tmp_path / "alone.png").stat().st_size > 1000


@pytest.mark.parametrize(
    ("pattern", "expected", "by"),
    [
        ("{encoder}/{clip}/{size}_{crf}.mp4", "b", "folder"),
        ("all/{clip}/{encoder}/{size}/{crf}.mp4", "b", "folder"),
        ("{size}\\{encoder}\\{clip}_{crf}.mp4", "b", "folder"),
        ("{encoder}/crf{crf}/{clip}_{size}.mp4", "b", "folder"),
        ("{clip}/{size}/{encoder}_{crf}.mp4", "hevc", "codec"),
        ("{crf}00k/{encoder}_{clip}_{size}.mp4", "hevc", "codec"),
    ],
)
def test_the_level_of_folders_that_names_the_encoder(pattern, expected, by):
    files = [
        {"encoder": encoder, "codec": codec, "clip": clip, "size": size, "crf": crf}
        for encoder, codec in (("a", "h264"), ("b", "hevc"))
        for clip in ("park", "rain")
        for size in ("720", "1080")
        for crf in (20, 30)
    ]
    columns = ([file[key] for file in files] for key in ("clip", "codec", "size"))
    names, said = tell_encoders([pattern.format(**file) for file in files], *columns)
    assert (set(names[8:]), len(set(names)), said) == ({expected}, 2, by)


@given(st.integers(0, 999), st.integers(3, 20), st.sampled_from([1, -1]))
def test_the_hull_is_scipys_upper_left_one(seed, count, direction):
    points = np.random.default_rng(seed).uniform(1, 100, (count, 2))
    marked = with_hull([Rung(rate, direction * quality, "") for rate, quality in points], direction)
    corners = [(points[:, 0].min(), -1), (200, -1), (200, points[:, 1].max())]
    expected = {index for index in ConvexHull([*points, *corners]).vertices if index < count}
    assert {index for index, rung in enumerate(marked) if rung.on_hull} == expected


@pytest.mark.parametrize(("column", "sign"), [("resolution", 1), ("height", -1)])
def test_a_table_with_sizes_is_compared_by_its_hulls(table, column, sign):
    """The rungs off the hull differ between the encoders, and must not matter."""
    hull = [(540, 500, 30), (540, 1000, 34), (1080, 2000, 38), (1080, 4000, 41)]
    rows = [("old", *each) for each in (*hull, (540, 2000, 35), (1080, 900, 20))]
    rows += [("new", size, rate * 0.75, quality) for size, rate, quality in (*hull, (540, 4000, 36.5))]
    path = table(f"encoder,{column},rate,quality", [(*row[:3], sign * row[3]) for row in rows])
    found = json.loads(vqs("bdrate", path, "--format", "json").out)
    assert found["comparisons"][0]["bd_rate_percent"] == pytest.approx(-25)


def test_a_column_of_file_sizes_makes_no_hull_and_a_wide_table_needs_no_anchor(table):
    rows = [(name, rate, quality, rate * 7) for name in "ab" for rate, quality in ((1, 1), (2, 1.1), (3, 3))]
    found = vqs("bdrate", table("encoder,rate,quality,size", rows), "--format", "json").json()
    assert not found["comparisons"][0]["clips"][0]["by_hull"]
    found = vqs("bdrate", table("rate,a,b", [(1, 30, 31), (2, 33, 34)]), "--format", "json").json()
    assert (found["anchor"], found["comparisons"][0]["bd_quality"]) == ("a", pytest.approx(1))
