import io
import json

import numpy as np
import pytest
from vqsuite_example import vqsuite_metrics
from vqsuite_example.reporting import rank, write_markdown

import vqsuite
from vqsuite.plugin.testing import CHECKS, check_metric


def picture(y, cb=128, cr=128):
    return tuple(np.full((side, side), level, np.uint8) for side, level in ((32, y), (16, cb), (16, cr)))


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("metric", vqsuite_metrics())
def test_the_contract(metric, check):
    check_metric(metric, check)


def test_known_errors():
    result = vqsuite.measure(picture(200, 125, 132), picture(50), "chroma-error,level-drift,damaged-area")
    expected = {"chroma-error": 500 / 224, "chroma-error.worst": 500 / 224, "level-drift": 15000 / 219}
    assert result.scores() == pytest.approx(expected | {"damaged-area": 1})
    write_markdown(result, text := io.StringIO())
    assert "| chroma-error | 2.232 % |" in text.getvalue()


def test_a_cut_is_an_event():
    result = vqsuite.measure([picture(50), picture(52), picture(150)], metrics="luma-change")
    assert result.metrics["luma-change"].score == 50
    assert [event.frame for event in result.events if event.kind == "hard-cut"] == [2]


def test_rank_puts_the_best_first(tmp_path, capsys):
    paths = [tmp_path / "far.json", tmp_path / "near.json"]
    for path, level in zip(paths, (90, 51), strict=True):
        path.write_text(json.dumps(vqsuite.measure(picture(level), picture(50), "psnr").to_dict()))
    rank(paths, "psnr")
    assert capsys.readouterr().out.split()[1::2] == [str(paths[1]), str(paths[0])]


def test_texture_hides_noise_from_the_vision_model():
    random = np.random.default_rng(0)
    noise, texture = random.integers(-4, 5, (32, 32)), random.integers(-60, 61, (32, 32))
    on_flat, on_texture = (
        vqsuite.measure(picture(128 + ground + noise), picture(128 + ground), "masked-error").scores()["masked-error"]
        for ground in (0, texture)
    )
    assert 0 < on_texture < on_flat / 2
