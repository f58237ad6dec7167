"""Every bundled metric passes the kit that a stranger's would, on real footage, and some stricter checks."""

import pytest

from tests.support.footage import sample
from vqsuite.plugin.discovery import installed
from vqsuite.plugin.testing import CHECKS, check_metric
from vqsuite.plugin.testing.bench import Bench
from vqsuite.plugin.testing.checks import ladder_scores

FOOTAGE = sample("carphone_pristine.mp4")
METRICS = installed().metrics
# CAMBI, as published, first undoes dither in what was coded with fewer than 10 bits.
OPTIONS = {("cambi", "bit-depths"): {"encoded_depth": 8}}
# The no-reference ones look for faults that x264 need not cause.
JUDGES = [name for name, each in METRICS.items() if each.higher_is_better is not None and each.kind != "no-reference"]


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("name", METRICS)
def test_the_contract(name, check):
    remark = check_metric(name, check, options=OPTIONS.get((name, check)), footage=FOOTAGE)
    inapplicable = ["perfect-copy", "direction"] + ["split", "flat-memory"] * (METRICS[name].kind == "sound")
    assert remark is None or check in inapplicable


@pytest.mark.parametrize("name", JUDGES)
def test_order_along_a_crf_ladder(name):
    scores = ladder_scores(Bench(installed(), name, {}, FOOTAGE))
    assert scores == sorted(set(scores), reverse=METRICS[name].higher_is_better)
