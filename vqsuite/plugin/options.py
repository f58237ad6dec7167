"""Typed options of a metric, so that one parser serves them all."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any, Generic, Self, TypeVar, overload

from vqsuite.errors import UsageError

T = TypeVar("T")

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


class Option(Generic[T]):
    """A class attribute of a metric that users may set; on an instance it reads as the value in force.

    The type is the default's (bool, int, float or str). An option whose default is None names its ``type``.
    Bounds are inclusive.
    """

    def __init__(
        self,
        default: T,
        help: str,
        *,
        type: type | None = None,
        choices: Sequence[str] = (),
        minimum: float | None = None,
        maximum: float | None = None,
    ) -> None:
        self.default = default
        self.help = help
        self.type = type or default.__class__
        self.choices = tuple(choices)
        self.minimum = minimum
        self.maximum = maximum
        if self.type not in (bool, int, float, str):
            raise TypeError("an option is a bool, int, float or str; give type= when the default is None")

    def __set_name__(self, owner: object, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, metric: None, owner: object) -> Self: ...
    @overload
    def __get__(self, metric: object, owner: object) -> T: ...
    def __get__(self, metric: Any, owner: object) -> Any:
        return self if metric is None else metric.options[self.name]

    def parse(self, value: Any, label: str) -> Any:
        """Check a value, or convert the text of one. ``label`` names the option in the error."""
        if self.default is None and (value is None or str(value).lower() == "none"):
            return None
        try:
            parsed = self._convert(value)
        except (KeyError, TypeError, ValueError):
            raise UsageError(f"{label} takes {self.describe()}, not {value!r}") from None
        return parsed

    def describe(self) -> str:
        """The values that it takes, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        noun = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[self.type]
        if self.minimum is not None and self.maximum is not None:
            return f"{noun} from {self.minimum:g} to {self.maximum:g}"
        if self.minimum is not None:
            return f"{noun} of at least {self.minimum:g}"
        return noun if self.maximum is None else f"{noun} of at most {self.maximum:g}"

    def _convert(self, value: Any) -> Any:
        if self.type is bool:
            return _TRUTH[str(value).strip().lower()]
        if self.type is str:
            return {c.lower(): c for c in self.choices}[str(value).lower()] if self.choices else str(value)
        if isinstance(value, bool):
            raise TypeError
        whole = self.type is int and not isinstance(value, str)
        number = operator.index(value) if whole else self.type(value)
        low = -math.inf if self.minimum is None else self.minimum
        high = math.inf if self.maximum is None else self.maximum
        if not (math.isfinite(number) and low <= number <= high):
            raise ValueError
        return number


def options_of(settings: list[str] | None) -> dict[str, dict[str, str]]:
    """The words of ``--set``, by metric."""
    options: dict[str, dict[str, str]] = {}
    for setting in settings or ():
        target, equals, value = setting.partition("=")
        metric, dot, option = target.partition(".")
        if not (equals and dot):
            raise UsageError(f"--set takes METRIC.OPTION=VALUE, not {setting!r}")
        options.setdefault(metric.strip().lower().replace("_", "-"), {})[option.strip()] = value
    return options
