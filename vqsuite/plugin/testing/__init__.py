"""Holds a metric to the contract. It needs no test framework; with pytest, write:

```python
@pytest.mark.parametrize("check", CHECKS)
def test_contract(check):
    check_metric("my-metric", check)
```
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from vqsuite.errors import UnsuitableInputError, explain, unknown
from vqsuite.plugin.discovery import installed, loose_plugins, register
from vqsuite.plugin.metric import Metric
from vqsuite.plugin.testing.bench import Bench, ContractError
from vqsuite.plugin.testing.checks import BY_NAME
from vqsuite.plugin.testing.sound import check_sound

__all__ = ["CHECKS", "ContractError", "check_metric"]

CHECKS = tuple(BY_NAME)
"""The names of the checks. A later release may add to them."""


def check_metric(
    metric: str | type[Metric],
    check: str,
    *,
    options: Mapping[str, Any] | None = None,
    footage: str | os.PathLike[str] | None = None,
) -> str | None:
    """Run one of ``CHECKS`` on a metric, by name or class. Raises ContractError, an AssertionError, if it fails.

    Returns None, or the reason that the check does not apply. ``footage`` names a video to use in place of
    the synthetic one.
    """
    __tracebackhide__ = True
    if check not in BY_NAME:
        raise unknown("check", check, CHECKS)
    with loose_plugins():
        if not isinstance(metric, str) and metric not in installed().metrics.values():
            register(metric)
        name = metric if isinstance(metric, str) else metric.name
        try:
            if installed().metric(name).kind == "sound":
                return check_sound(check, name, options or {})
            return BY_NAME[check](Bench(installed(), name, options or {}, footage))
        except ContractError as error:
            raise ContractError(f"{name}, {check}: {error}") from error.__cause__
        except UnsuitableInputError as error:
            raise ContractError(f"{name}, {check}: it refuses the test footage: {explain(error)}") from error
