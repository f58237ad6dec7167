"""The metrics' side of a signature: which can be in one, their features, and what a run may ask of one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np

from vqsuite.engine.plan import Plan, Step, make_plan
from vqsuite.engine.schedule.measurer import shortened
from vqsuite.engine.schedule.workers import Workers, available_cores
from vqsuite.errors import InputError, MetricError, UsageError, explain
from vqsuite.events import Event
from vqsuite.frame import Format, Frame
from vqsuite.io.files import atomic
from vqsuite.plugin import Features, ReducedReferenceMetric
from vqsuite.plugin.discovery import Registry, normalise
from vqsuite.signature.file import SignatureWriter
from vqsuite.signature.reader import MARKS
from vqsuite.signature.signing import Signing

Held = Mapping[str, Mapping[str, Any]]
"""The version and options of each metric in a signature."""
Options = Mapping[str, Mapping[str, Any]]


def extraction_plan(registry: Registry, metrics: str | Iterable[str] | None, options: Options | None) -> list[Step]:
    """The steps whose features go into the signature. The words all and default mean reduced-reference ones."""
    reduced = [each for each in registry.metrics.values() if issubclass(each, ReducedReferenceMetric)]
    groups = {"all": [each.name for each in reduced], "default": [each.name for each in reduced if each.default]}
    plan = make_plan(registry, _expanded(metrics, groups), options)
    _refuse_full_reference(plan, f"choose from {', '.join(groups['all'])}")
    for name, step in plan.reported.items():
        if not step.uses_reference:
            raise UsageError(f"{name} uses no reference, so it has nothing to put in a signature")
    steps = _reduced_steps(plan)
    if len({step.metric.name for step in steps}) < len(steps):
        raise UsageError("these metrics need one metric with two sets of options, and a signature holds only one")
    return steps


def request_from(
    held: Held, registry: Registry, metrics: str | Iterable[str] | None, options: Options | None
) -> tuple[list[str], dict[str, dict[str, Any]]]:
    """The metrics and options of a run from a signature: by default, those that it was extracted with."""
    known = [name for name in held if name in registry.metrics]
    names = _expanded(metrics, dict.fromkeys(("all", "default"), known))
    if not (known or names):
        raise InputError(f"the signature holds {', '.join(held)}, which no installed plugin provides")
    merged = {registry.metric(name).name: dict(given) for name, given in (options or {}).items()}
    for step in make_plan(registry, names, merged).steps:
        name = step.metric.name
        if name in held and held[name]["version"] == step.metric.version:
            declared = step.metric.declared_options()
            merged[name] = {k: v for k, v in held[name]["options"].items() if k in declared} | merged.get(name, {})
    return names, merged


def check_held(plan: Plan, held: Held) -> list[str]:
    """The metrics whose features a plan needs. Refuses a plan that the signature cannot serve."""
    _refuse_full_reference(plan, f"this one holds {', '.join(held)}")
    for step in _reduced_steps(plan):
        name = step.metric.name
        if name not in held:
            raise UsageError(f"the signature holds {', '.join(held)}, but not {name}; extract it with --metrics {name}")
        if (version := held[name]["version"]) != step.metric.version:
            raise InputError(
                f"the signature holds version {version} of {name}, and version {step.metric.version} is installed; "
                "extract it again"
            )
        for key, value in held[name]["options"].items():
            if step.options.get(key, value) != value:
                raise UsageError(f"the signature was extracted with {name}.{key}={value}, which cannot be changed now")
    return [step.metric.name for step in _reduced_steps(plan)]


def write_signature(
    path: Path, signing: Signing, marked: Iterator[tuple[Frame, Features]], steps: list[Step], threads: int | None
) -> list[Event]:
    """Write the ``marked`` frames of ``signing`` with their features, and give the master's events."""
    first = next(marked)
    with _Extractor(steps, first[0].format, threads) as extractor, atomic(path) as part, part.open("wb") as file:
        head = signing.head(first[0].format, extractor.held)
        writer = SignatureWriter(file, head.stored())
        for frame, marks in chain([first], marked):
            writer.add(MARKS, frame.index, marks)
            for name, features in extractor.features(frame).items():
                writer.add(head.stream_of(name), frame.index, features)
        events = signing.master_events()
        writer.finish({"frames": frame.index + 1, "events": [{"kind": e.kind, "message": e.message} for e in events]})
    return events


class _Extractor:
    """Gives the features of each frame of one clip, in order."""

    def __init__(self, steps: list[Step], format: Format, threads: int | None) -> None:
        self._workers = Workers(threads or available_cores(), lambda: None)
        self._metrics: list[Any] = []
        for step in steps:
            try:
                self._metrics.append(step.instantiate(format, None, self._workers))
            except UsageError:
                raise
            except Exception as error:
                raise MetricError(f"{step.metric.name} failed: {explain(error)}") from error
        self.held = {step.metric.name: {"version": step.metric.version, "options": step.options} for step in steps}

    def __enter__(self) -> Self:
        self._workers.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._workers.stop()

    def features(self, frame: Frame) -> dict[str, Features]:
        def extract(metric: ReducedReferenceMetric) -> Features:
            try:
                found = metric.extract(frame, frame.index) or {}
                for name, array in found.items():
                    if not isinstance(name, str) or np.asarray(array).dtype.kind not in "biufc":
                        raise TypeError(f"the feature {name!r} is not a numeric array")
                return shortened(found, metric.signature_bits)
            except (Exception, SystemExit) as error:
                raise MetricError(f"{metric.name} failed: {explain(error)}") from error

        found = self._workers.spread(extract, self._metrics)
        return {name: features for name, features in zip(self.held, found, strict=True) if features}


def _expanded(metrics: str | Iterable[str] | None, groups: Mapping[str, list[str]]) -> list[str]:
    given = ["default"] if metrics is None else metrics.split(",") if isinstance(metrics, str) else metrics
    return [name for word in given for name in groups.get(normalise(word), [word])]


def _reduced_steps(plan: Plan) -> list[Step]:
    return [step for step in plan.steps if issubclass(step.metric, ReducedReferenceMetric)]


def _refuse_full_reference(plan: Plan, advice: str) -> None:
    for step in plan.steps:
        if step.metric.kind == "sound" and step.uses_reference:
            raise UsageError(f"{step.metric.name} needs the reference's sound, and a signature keeps none; {advice}")
        if step.metric.kind in ("full-reference", "reduced-reference") and step not in _reduced_steps(plan):
            name = step.metric.name
            who = name if name in plan.reported else f"{name}, on which another of these metrics builds,"
            raise UsageError(f"{who} needs every pixel of the reference, and a signature keeps only features; {advice}")
