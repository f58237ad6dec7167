import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vqsuite import UsageError
from vqsuite.plugin import pool_series


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("mean", 7 / 3),
        ("min", 1),
        ("MAX", 4),
        ("harmonic", 12 / 7),
        ("p50", 2),
        ("p75", 3),
        ("minkowski2", math.sqrt(7)),
        ("minkowski0.5", ((3 + math.sqrt(2)) / 3) ** 2),
    ],
)
def test_each_method_leaves_out_undefined_steps(method, expected):
    assert pool_series([1, math.nan, 4, 2], method) == pytest.approx(expected)


@given(st.lists(st.floats(1e-3, 1e6), min_size=1, max_size=30))
def test_the_means_come_in_their_order(series):
    order = ("min", "harmonic", "mean", "minkowski2", "minkowski999", "max")
    pooled = [pool_series(series, method) for method in order]
    assert pooled == pytest.approx(sorted(pooled))


@pytest.mark.parametrize(("series", "method"), [([], "mean"), ([1, -1], "harmonic"), ([1, -1], "minkowski2")])
def test_what_has_no_meaning_is_undefined(series, method):
    assert math.isnan(pool_series(series, method))


@pytest.mark.parametrize("method", ["median", "p101", "p-1", "minkowski0", ""])
def test_an_unknown_method_is_refused(method):
    with pytest.raises(UsageError, match="unknown pooling"):
        pool_series([1], method)
