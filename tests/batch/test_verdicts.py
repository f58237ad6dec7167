"""A batch with the profile qc."""

import csv
import json
from functools import partial
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import vqsuite
from tests.support.deliveries import with_noise
from tests.support.footage import write
from tests.support.programmes import bars, black, painted, shot
from tests.support.running import vqs
from tests.support.sound import RATE, clip, ffmpeg, programme, sine
from vqsuite.batch import driver
from vqsuite.batch.stretches import merge_stretches

SCHEMA = json.loads((Path(vqsuite.__file__).parent / "results/result.schema.json").read_text())


def film(name, pictures, sound):
    ffmpeg(
        "-i",
        write("mute.y4m", pictures),
        "-i",
        clip("sound.mkv", sound),
        *["-map", "0:v", "-map", "1:a", "-c:v", "ffv1", "-c:a", "copy"],
        name,
    )


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """The faults of bad.mkv lie across the ends of stretches of 50 frames."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("verdicts"))
        master = bars(30) + black(10) + shot(0, 60) + shot(2, 50) + shot(3, 50)
        sound = np.hstack([sine(1000, -18, 1.2, 2), np.zeros((2, round(0.4 * RATE))), programme(2, 6.4)])
        bad, dead = with_noise(master, 1), sound.copy()
        bad[95:105] = painted(bad[95:105], np.s_[48:64, 112:144], 235)
        dead[1, 5 * RATE :] = 0
        film("master.mkv", master, sound)
        film("bad.mkv", bad, dead)
        film("good.mkv", with_noise(master, 1), sound)
        yield


def judged(result):
    return result.verdict, [(e.kind, e.severity, e.frame, e.count, e.message) for e in result.events], result.structure


@pytest.mark.parametrize("master", ["master.mkv", None])
def test_qc_measure_and_a_batch_split_or_not_give_one_verdict(desk, monkeypatch, master):
    calls = []
    monkeypatch.setattr(driver, "partial", lambda *call: (calls.append(call), partial(*call))[1])
    expected = vqsuite.measure("bad.mkv", master, profile="qc")
    assert {each.kind for each in expected.findings} == ({"differs", "silence"} if master else {"silence"})
    stored = [vqs("qc", "bad.mkv", *filter(None, [master]), "--format", "json").json()]
    for stretch in (0, 50):
        flags = ["--stretch", stretch, "--workers", 1, "--results", folder := f"{master}-{stretch}"]
        status = vqs("batch", "bad.mkv", *["-r", master] * bool(master), "--profile", "qc", *flags).status
        assert status == (1 if master else 0)
        stored += [json.loads(path.read_text()) for path in Path(folder).glob("*.json")]
    assert [len(call[-1]) for call in calls if call[0] is merge_stretches] == [4]
    assert len(stored) == 3
    for each in stored:
        jsonschema.validate(each, SCHEMA)
        result = vqsuite.Result.from_dict(each)
        assert judged(result) == judged(expected)
        assert result.scores() == pytest.approx(expected.scores(), rel=1e-3, abs=1e-6)
        for ours, theirs in zip(result.shots, expected.shots, strict=True):
            assert ours == theirs | {"scores": pytest.approx(theirs["scores"], rel=1e-3)}
        loudness = [each.metrics["loudness"].series["score"] for each in (result, expected)]
        assert loudness[0] == pytest.approx(loudness[1], nan_ok=True)


def undescribed(value, schema, path=""):
    """The keys that a result has and the schema does not name, where it names any."""
    for part in (schema, *schema.get("anyOf", ())):
        named = SCHEMA["$defs"].get(part.get("$ref", "").rpartition("/")[2], {})
        part = part | named | {"properties": part.get("properties", {}) | named.get("properties", {})}
        if isinstance(value, list) and "items" in part:
            for item in value:
                yield from undescribed(item, part["items"], path)
        for key, item in value.items() if isinstance(value, dict) else ():
            if inner := part["properties"].get(key) or part.get("additionalProperties"):
                yield from undescribed(item, inner, f"{path}.{key}")
            elif part["properties"]:
                yield f"{path}.{key}"


def test_the_summary_gives_each_verdict_and_first_finding_and_the_schema_names_every_key(desk):
    Path("house.toml").write_text('extends = "qc"\nwarn = ["loudness > 0"]\n[format]\nwidth = 176')
    outcome = vqs(
        "batch", "bad.mkv", "good.mkv", "gone.mkv", "-r", "master.mkv", "--profile", "house.toml", "--workers", 1
    )
    rows = list(csv.DictReader(Path("vqs-results/summary.csv").read_text().splitlines()))
    assert [[row[key] for key in ("status", "faults", "warnings")] for row in rows] == [
        ["failed", "2", "1"],
        ["passed", "0", "1"],
        ["error", "", ""],
    ]
    assert rows[0]["first_finding"].startswith("00:00:05:00: ")
    assert f"bad.mkv: {rows[0]['first_finding']} (2 more in its report)" in outcome.out
    assert "sound-differs" not in outcome.out
    assert set(undescribed(json.loads(Path("vqs-results", rows[0]["result"]).read_text()), SCHEMA)) == set()
