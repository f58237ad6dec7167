import os
import unicodedata
from pathlib import Path

import pytest

from vqsuite import InputError, UsageError
from vqsuite.batch import jobs
from vqsuite.batch.jobs import find_jobs


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def make(*names):
        for name in names:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).touch()

    return make


def matches(sources, reference):
    """Each delivery's master or problem, with forward slashes on any system."""
    found = [(job.distorted.name, job.problem or job.reference.name) for job in find_jobs(sources, reference)]
    return {name.replace(os.sep, "/"): match.replace(os.sep, "/") for name, match in found}


def test_folders_are_matched_by_name_or_its_longest_beginning(make):
    make("m/ep1.mov", "m/ep1_tx.mov", "m/ep10.mov", "m/two.mov", "m/two.mxf", "d/notes.pdf", "d/._ep1.mp4")
    make("d/EP1.mp4", "d/ep1_tx_720p.mp4", "d/ep10-low.mp4", "d/ep11.mp4", "d/two.mp4")
    assert matches(["d"], "m") == {
        "d/EP1.mp4": "m/ep1.mov",
        "d/ep1_tx_720p.mp4": "m/ep1_tx.mov",
        "d/ep10-low.mp4": "m/ep10.mov",
        "d/ep11.mp4": "its name matches no master in m",
        "d/two.mp4": "its name matches several masters: m/two.mov, m/two.mxf",
    }


@pytest.mark.parametrize(
    ("source", "reference"), [("x [1]", "x [1]/a.mov"), ("x*/*", "x*/*.mov"), ("**/*.mp4", "**/*.mov")]
)
def test_a_master_among_its_renditions_is_not_a_job(make, source, reference):
    make("x [1]/a.mov", "x [1]/a_low.mp4")
    assert matches([source], reference) == {"x [1]/a_low.mp4": "x [1]/a.mov"}


def test_a_manifest_from_excel_on_windows_finds_files_copied_from_a_mac(make, tmp_path):
    on_disk = unicodedata.normalize("NFD", "show/out/été.mp4")
    make(on_disk, "m.mov")
    text = "Deliveries;;\r\n\r\nDistorted ;REFERENCE;Débit\r\nout\\été.mp4;..\\m.mov;1,5\r\n;;\r\n"
    Path("show/jobs.csv").write_text(text, "utf-16", newline="")
    (job,) = find_jobs(["show/jobs.csv"], None)
    assert (job.distorted.location, job.reference.location) == (str(tmp_path / on_disk), str(tmp_path / "m.mov"))
    assert job.columns == {"Débit": "1,5"}


def test_a_manifest_names_files_and_never_a_pipeline(make, tmp_path):
    Path("jobs.csv").write_text("distorted,reference\ngst:videotestsrc,-\n")
    (job,) = find_jobs(["jobs.csv"], None)
    assert [Path(each.location) for each in (job.distorted, job.reference)] == [
        tmp_path / "gst:videotestsrc",
        tmp_path / "-",
    ]


@pytest.mark.parametrize(
    ("source", "complaint"), [("*.mp4", "no file matches"), ("d", "no video"), ("j.csv", "no jobs")]
)
def test_an_empty_batch_is_no_success(make, source, complaint):
    make("d/notes.pdf")
    Path("j.csv").write_text("distorted,reference\n")
    with pytest.raises(UsageError, match=complaint):
        find_jobs([source], None)


def test_a_workbook_is_not_taken_for_a_video(make):
    Path("jobs.xlsx").write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match="save the sheet as CSV"):
        find_jobs(["jobs.xlsx"], None)


def test_a_misspelt_reference_is_refused_once_but_a_sequence_is_left_to_its_job(make):
    make("masters/a.mov", "a.mp4")
    with pytest.raises(InputError, match="--reference master: no such file or folder"):
        find_jobs(["a.mp4"], "master")
    assert find_jobs(["a.mp4"], "masters/%04d.png")[0].reference.name == "masters/%04d.png"


@pytest.mark.parametrize(
    ("sources", "reference", "notices"),
    [
        (["a.mp4"], "m", ["no delivery was matched to 1 of the masters: b.mov"]),
        (["a.mp4", "m"], None, ["no --reference was given, so each file is measured by itself"]),
        (["a.mp4"], "m/a.mov", []),
    ],
)
def test_what_may_have_been_forgotten_gets_a_notice(make, monkeypatch, sources, reference, notices):
    make("m/a.mov", "m/b.mov", "a.mp4")
    said = []
    monkeypatch.setattr(jobs.log, "info", lambda text, *values: said.append(text % values))
    find_jobs(sources, reference)
    assert said == notices


@pytest.mark.parametrize(("deliveries", "masters"), [("d", "m"), ("d/*", "m/*")])
def test_posters_and_sidecars_are_neither_masters_nor_deliveries(make, deliveries, masters):
    make("m/ep1.mov", "m/ep1.jpg", "m/ep1.xml", "m/ep1.vqsig", "m/ep1_720p.png", "m/ep2.jpg", "m/ep3.vqsig")
    make("d/ep1_720p.mp4", "d/ep1_720p.srt", "d/ep2.mp4", "d/ep3.mp4", "d/ep3_poster.jpg", "d/ep1.webp")
    assert matches([deliveries], masters) == {
        "d/ep1_720p.mp4": "m/ep1.mov",
        "d/ep1.webp": "m/ep1.jpg",
        "d/ep2.mp4": f"its name matches no master in {masters}",
        "d/ep3.mp4": "m/ep3.vqsig",
    }


def test_a_folder_without_video_stands_for_its_subfolders(make):
    make("d/notes.txt", "d/x264/a.mp4", "d/x265/slow/a.mp4", "d/.cache/a.mp4", "e/a.mp4", "e/old/a.mp4")
    assert [Path(job.distorted.name).as_posix() for job in find_jobs(["d", "e"], None)] == [
        "d/x264/a.mp4",
        "d/x265/slow/a.mp4",
        "e/a.mp4",
    ]
