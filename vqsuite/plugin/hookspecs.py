"""The hooks. Each is called at most once a process, and only registers things."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TextIO

import pluggy

from vqsuite.plugin.metric import Metric

hookspec = pluggy.HookspecMarker("vqsuite")
hookimpl = pluggy.HookimplMarker("vqsuite")


@dataclass(frozen=True)
class OutputFormat:
    """A way to write a result, chosen by ``--format NAME`` or by ``-o`` with one of ``extensions``."""

    name: str
    write: Callable[[Any, TextIO], None]  # takes a Result
    extensions: tuple[str, ...] = ()


@hookspec
def vqsuite_metrics() -> Iterable[type[Metric]] | None:
    """Return metric classes. Their modules should import Numba only once a metric is prepared."""


@hookspec
def vqsuite_formats() -> Iterable[OutputFormat] | None:
    """Return output formats."""


@hookspec
def vqsuite_commands() -> Mapping[str, Callable[..., Any]] | None:
    """Return commands of ``vqs`` by name: each a function as Typer takes them, or a ``typer.Typer``."""
