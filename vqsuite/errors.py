"""The errors that vqsuite raises on purpose. Each message is one line that names the cause."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any


class VqsError(Exception):
    """Base of all vqsuite errors. ``exit_status`` is what the command line exits with."""

    exit_status = 3


class UsageError(VqsError, ValueError):
    """The request itself is wrong: an unknown metric, option or format, or a value out of range."""

    exit_status = 2


class InputError(VqsError):
    """An input cannot be read, or the inputs cannot be compared."""


class UnsuitableInputError(InputError):
    """Raised by a metric that is not defined for this input. The message gives the reason."""


class OutputError(VqsError):
    """An output cannot be written."""


class MetricError(VqsError):
    """At least one metric failed. ``result``, a Result or None, holds what the others measured."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class MissingRecordError(VqsError, KeyError):
    """A metric asked for a record that is not there."""

    def __str__(self) -> str:
        return str(self.args[0])


def unknown(what: str, name: str, known: Iterable[str]) -> UsageError:
    """The error for a name that is not among ``known``, with the likeliest correction."""
    names = sorted(known)
    close = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    if close:
        return UsageError(f"unknown {what} {name!r}; did you mean {close[0]!r}?")
    choices = f"choose from {', '.join(names)}" if names else "there are none"
    return UsageError(f"unknown {what} {name!r}; {choices}")


def explain(error: BaseException) -> str:
    """One line for any exception. Those that we did not raise keep their type's name."""
    text = " ".join(str(error).split())
    if isinstance(error, VqsError):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
