"""All that a user can ask of a run."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

from vqsuite.align.options import AlignOptions, check_place
from vqsuite.errors import UsageError, unknown
from vqsuite.results.profile import Profile

Source: TypeAlias = Any
"""A name, one picture (a PyAV frame, an array or a tuple of three planes), or an array or iterable of pictures."""


@dataclass(frozen=True)
class Request:
    """A field here is a keyword of ``vqsuite.measure``, which describes it, and is set by the flag of its name.

    A batch gives it to every job, and measures a job again when it changes. ``align`` is None where a profile may
    choose.
    """

    distorted: Source = None
    reference: Source | None = None
    metrics: str | Iterable[str] | None = None
    options: Mapping[str, Mapping[str, Any]] | None = None
    pool: str | Mapping[str, str] | None = None
    align: str | None = None
    search: float | None = None
    offset: int | str = 0
    scaler: str = "bicubic"
    inputs: Mapping[str, Any] | None = None
    start: int | str = 0
    frames: int | None = None
    subsample: int = 1
    threads: int | None = None
    maps: str | os.PathLike[str] | bool | None = None  # True: for observers, and written nowhere
    shots: bool = False
    profile: str | os.PathLike[str] | Profile | None = None
    require: str | Iterable[str] | None = None
    warn: str | Iterable[str] | None = None
    fail_on: str | None = None

    def __post_init__(self) -> None:
        for name in ("start", "offset"):  # the command line gives text
            if isinstance(place := getattr(self, name), str) and re.fullmatch(r"\s*[+-]?[0-9]{1,18}\s*", place):
                object.__setattr__(self, name, int(place))
        for name, least in (("start", 0), ("frames", 1), ("subsample", 1), ("threads", 1)):
            if (value := getattr(self, name)) is not None and not isinstance(value, str) and value < least:
                raise UsageError(f"{name} must be at least {least}, not {value}")
        check_place("--start", self.start)
        if self.fail_on not in (None, "warning", "fault"):
            raise unknown("severity to fail on", str(self.fail_on), ("warning", "fault"))
        if self.metrics is not None and not isinstance(self.metrics, str):
            object.__setattr__(self, "metrics", ",".join(self.metrics))
        if all(isinstance(each, str) and each == "-" for each in (self.distorted, self.reference)):
            raise UsageError("only one input can be standard input; give the other as a named pipe")
        self.align_options()

    def align_options(self) -> AlignOptions:
        given = {each.name: getattr(self, each.name) for each in fields(AlignOptions)}
        given["align"] = self.align or "auto"
        return AlignOptions(**given)
