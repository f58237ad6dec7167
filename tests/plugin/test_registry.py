from types import SimpleNamespace

import pytest

from tests.support.running import registry_with
from vqsuite import UsageError
from vqsuite.plugin import Metric, hookimpl


def offering(metrics):
    return lambda: SimpleNamespace(vqsuite_metrics=hookimpl(lambda: metrics()))


def one(**declared):
    return offering(lambda: [type("Mine", (Metric,), {"name": "mine", "summary": "Mine"} | declared)])


@pytest.mark.parametrize(
    ("load", "reason"),
    [
        (lambda: __import__("no_such_module"), "No module named 'no_such_module'"),
        (offering(lambda: 1 / 0), "ZeroDivisionError"),
        (offering(lambda: [len]), "not a subclass"),
        (one(name="psnr"), "'psnr' is taken by vqsuite"),
        (one(name="My_Metric"), "lower case with hyphens"),
        (one(name="all"), "a name of its own"),
        (one(contract=99), "written for contract 99"),
        (one(kind="half-reference"), "has the kind"),
    ],
)
def test_a_broken_plugin_is_named_and_the_rest_go_on(load, reason):
    registry = registry_with()
    before = dict(registry.metrics)
    registry.add(load, "broken 1.0")
    assert registry.metrics == before
    (problem,) = registry.problems
    assert "broken 1.0" in problem
    assert reason in problem


def test_names_are_forgiven_and_typos_get_a_suggestion():
    registry = registry_with()
    assert registry.metric(" MS_SSIM").name == "ms-ssim"
    with pytest.raises(UsageError, match="did you mean 'psnr'"):
        registry.metric("pnsr")
