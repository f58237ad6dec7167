"""Each check catches the fault that it is for."""

import itertools
import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests.support.running import vqs
from vqsuite.plugin import Metric, Summary
from vqsuite.plugin.testing import CHECKS, ContractError, check_metric


class Sound(Metric):
    name, summary = "trial", "Mean absolute error"
    higher_is_better, perfect, range = False, 0.0, (0.0, 255.0)

    def error(self, pair):
        return np.abs(pair.distorted.y.astype(float) - pair.reference.y).mean() * 255 / self.format.peak

    def measure(self, pair):
        return {"score": self.error(pair)}


def scoring(function, **declared):
    return type("Faulty", (Sound,), {"measure": lambda self, pair: {"score": function(self, pair)}, **declared})


def declaring(**declared):
    return scoring(Sound.error, **declared)


def beyond_the_row(self, pair):
    y = pair.distorted.y
    return self.error(pair) + np.lib.stride_tricks.as_strided(y, (1, y.shape[1] + 1)).mean() / 255


def with_the_last(self, pair):
    last, self.last = getattr(self, "last", 0), self.error(pair)
    return (last + self.last) / 2


def hoarding(self, pair):
    vars(self).setdefault("frames", []).append(pair.distorted)
    return self.error(pair)


def remembering(self, pair):
    self.seen = True
    return self.error(pair)


CALLS = itertools.count()
FAULTS = [
    ("outputs", declaring(pool=lambda self, r: Summary(1, {"extra": 2})), "extra, which is not among its declared"),
    ("outputs", declaring(range=(0, 0.01)), "outside its range"),
    ("outputs", declaring(map_range=(0, 1)), "gives no map"),
    ("outputs", scoring(lambda self, pair: print("hello") or 1), "it prints"),
    ("outputs", scoring(lambda self, pair: np.nan), "get no score"),
    ("outputs", declaring(pool=lambda self, r: Summary(1, {}, {"score": 2 * r["score"]})), "when pooled"),
    ("perfect-copy", declaring(perfect=1.0), "a perfect copy scores 0, not 1"),
    ("direction", declaring(higher_is_better=True), "yet higher_is_better is True"),
    ("flat-frames", scoring(lambda self, pair: 1 / float(pair.reference.y.std())), "on black .* ZeroDivisionError"),
    ("odd-sizes", scoring(lambda self, pair: pair.distorted.y.reshape(-1, 2).mean()), "cannot reshape"),
    ("odd-sizes", scoring(lambda self, pair: pair.distorted.planes[1].mean()), "None.* IndexError"),
    ("odd-sizes", scoring(beyond_the_row), "when the memory around"),
    ("bit-depths", scoring(lambda self, pair: self.error(pair) * self.format.peak / 255), "in 10 bits"),
    ("bit-depths", scoring(lambda self, pair: (pair.distorted.y >> self.format.bit_depth - 8).mean()), "on float32"),
    ("short-clips", declaring(pool=lambda self, r: Summary(r["score"][1])), "1 frame .* IndexError"),
    ("repeatable", scoring(lambda self, pair: 1 + next(CALLS) / 1e6), "the second time, the score changes"),
    ("repeatable", scoring(lambda self, pair: self.threads), "on two threads"),
    ("split", scoring(with_the_last), "history=0"),
    ("split", scoring(remembering, pool=lambda self, r: Summary(self.seen)), "measured nothing"),
    ("flat-memory", scoring(hoarding), "keeps about"),
]


@pytest.mark.parametrize("check", CHECKS)
def test_a_sound_metric_passes(check):
    assert check_metric(Sound, check) is None
    assert check in [name for name, *_ in FAULTS]


@pytest.mark.parametrize(("check", "metric", "complaint"), FAULTS)
def test_a_fault_is_caught(check, metric, complaint):
    with pytest.raises(ContractError, match=f"trial, {check}: .*{complaint}"):
        check_metric(metric, check)


def test_a_new_package_passes_the_check_until_it_is_broken(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert vqs("plugin", "new", "Edge_Loss").status == 0
    project = tomllib.loads(Path("vqsuite-edge-loss/pyproject.toml").read_text())["project"]
    module = Path("vqsuite-edge-loss", project["entry-points"]["vqsuite"]["edge-loss"] + ".py")
    outcome = vqs("plugin", "check", "edge-loss", "--plugin", module, "--set", "edge-loss.ignore=0")
    assert (outcome.status, outcome.out.count("ok  ")) == (0, len(CHECKS))
    module.write_text(edited := module.read_text().replace("255 / self.format.peak", "1"))
    outcome = vqs("plugin", "check", "edge-loss", "--plugin", module)
    assert (outcome.status, outcome.out.count("FAIL")) == (1, 1)
    assert "exists already" in vqs("plugin", "new", "edge-loss").err
    assert module.read_text() == edited


@pytest.mark.parametrize("name", ["ssim", "all", "metrics", "3d", "../x", "a b"])
def test_a_name_that_cannot_work_is_refused(name, tmp_path):
    assert vqs("plugin", "new", name, "--folder", tmp_path / "new").status == 2
    assert not list(tmp_path.iterdir())
