"""From the metrics that were asked for to an ordered graph in which each is computed once."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from vqsuite.errors import UnsuitableInputError, UsageError
from vqsuite.frame import Format
from vqsuite.plugin.discovery import Registry, normalise
from vqsuite.plugin.metric import Facts, Metric, Need, SoundMetric, Threads
from vqsuite.plugin.pooling import parse_method

_WITH_REFERENCE = ("full-reference", "reduced-reference")


@dataclass(eq=False)
class Step:
    """One metric with one set of options."""

    metric: type[Metric]
    options: dict[str, Any]
    needs: dict[str, Step]
    wants_map: bool = False

    @property
    def uses_reference(self) -> bool:
        own = self.metric.kind in _WITH_REFERENCE or (
            issubclass(self.metric, SoundMetric) and self.metric.needs_reference
        )
        return own or any(s.uses_reference for s in self.needs.values())

    @cached_property
    def key(self) -> str:
        """Names the step in stored work."""
        return json.dumps([self.metric.name, self.options])

    @property
    def chain(self) -> set[Step]:
        """This step and all that it builds on."""
        return {self}.union(*(step.chain for step in self.needs.values()))

    @property
    def measures(self) -> bool:
        """Whether it looks at pairs, and not only at others' records when it pools."""
        only_pools = self.metric.measure is Metric.measure and self.needs and self.metric.pool is not Metric.pool
        return self.metric.kind == "reduced-reference" or not (only_pools or self.metric.kind == "sound")

    @property
    def can_be_sampled(self) -> bool:
        """With frames skipped, a check would miss faults or cuts, and a bitstream metric would miss packets."""
        return not (self.metric.events or self.metric.finds_shots or self.metric.kind in ("bitstream", "sound"))

    def instantiate(self, format: Format, facts: Facts | None = None, threads: Threads | None = None) -> Metric:
        """A prepared instance. Raises UnsuitableInputError if the pictures are not for this metric."""
        metric = self.metric(format, self.options, wants_map=self.wants_map, workers=threads)
        metric._given_facts = facts
        _check_size(metric)
        metric.prepare()
        _check_size(metric)
        return metric


def _check_size(metric: Metric) -> None:
    (width, height), format = metric.min_size, metric.format
    if format.width < width or format.height < height:
        raise UnsuitableInputError(
            f"pictures of {format.width}x{format.height} are too small; it needs at least {width}x{height}"
        )


@dataclass
class Plan:
    """``steps`` are in an order that puts each after those it needs; ``reported`` are the user's.

    Metrics in ``optional`` were not asked for by name, so one that does not suit the input is only skipped.
    """

    steps: list[Step] = field(default_factory=list)
    reported: dict[str, Step] = field(default_factory=dict)
    optional: set[str] = field(default_factory=set)
    skipped: dict[str, str] = field(default_factory=dict)
    pooling: dict[str, str] = field(default_factory=dict)
    subsample: int = 1
    from_signature: bool = False
    is_qc: bool = False

    def listeners(self, role: str) -> list[Step]:
        """The steps that hear the sound of this input."""
        steps = [step for step in self.steps if step.metric.kind == "sound"]
        return [step for step in steps if role == "distorted" or step.uses_reference or step.metric.optional_reference]

    def only(self, wanted: Callable[[Step], bool]) -> Plan:
        """The plan of some of the reported metrics."""
        reported = {name: step for name, step in self.reported.items() if wanted(step)}
        steps = [step for step in self.steps if any(step in each.chain for each in reported.values())]
        return replace(self, steps=steps, reported=reported)


def make_plan(
    registry: Registry,
    metrics: str | Iterable[str] | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    pool: str | Mapping[str, str] | None = None,
    *,
    has_reference: bool = True,
    maps: bool = False,
    shots: bool = False,
) -> Plan:
    """Check a request before any file is opened. In ``pool``, the key "all" stands for every metric."""
    settings = {registry.metric(name).name: dict(given) for name, given in (options or {}).items()}
    for name, given in settings.items():
        registry.metric(name).resolve_options(given)
    plan = Plan()
    listed = ["default"] if metrics is None else metrics.split(",") if isinstance(metrics, str) else metrics
    words = [word for word in listed if word.strip()]
    named, wanted = _choose(registry, words, has_reference)
    plan.is_qc = "qc" in map(normalise, words) and "qc" not in named
    for name in wanted if plan.is_qc else ():
        if defaults := registry.metrics[name].qc_options:
            settings[name] = {**defaults, **settings.get(name, {})}
    if shots:
        wanted += [name for name, metric in registry.metrics.items() if metric.finds_shots and name not in wanted]
    for name in wanted:
        trial = Plan(steps=list(plan.steps))
        try:
            step = _add(trial, registry, settings, Need(name), ())
            if step.uses_reference and not has_reference:
                raise UsageError(f"{name} needs a reference; give one as the second input")
        except UsageError as error:
            if name in named:
                raise
            plan.skipped[name] = str(error)
            continue
        step.wants_map |= maps and step.metric.map_range is not None
        plan.steps, plan.reported[name] = trial.steps, step
    plan.optional = set(plan.reported) - set(named)
    if not plan.reported:
        raise UsageError("no metric to run: give a reference, or name a no-reference metric with --metrics")
    for name in settings.keys() - {step.metric.name for step in plan.steps} - plan.skipped.keys():
        raise UsageError(f"an option is set for {name}, which is not among the metrics to run")
    plan.pooling = _pooling(registry, plan, {"all": pool} if isinstance(pool, str) else pool or {})
    return plan


def _choose(registry: Registry, words: list[str], has_reference: bool) -> tuple[list[str], list[str]]:
    """The metrics asked for by name, and all that are wanted. A name after a minus sign is left out of a group."""
    unwanted = {registry.metric(word.strip()[1:]).name for word in words if word.strip().startswith("-")}
    words = [word for word in words if not word.strip().startswith("-")]
    if not words:
        raise UsageError("the list of metrics is empty; `vqs metrics` lists them")
    defaults = [m.name for m in registry.metrics.values() if m.default and (m.kind in _WITH_REFERENCE) == has_reference]
    groups = {"all": list(registry.metrics), "default": defaults}
    if "qc" not in registry.metrics:
        groups["qc"] = [m.name for m in registry.metrics.values() if m.in_qc]
    named = [registry.metric(word).name for word in words if normalise(word) not in groups]
    wanted = [name for word in words for name in groups.get(normalise(word), [normalise(word)])]
    return named, [name for name in dict.fromkeys(wanted) if name in named or name not in unwanted]


def _add(
    plan: Plan, registry: Registry, settings: Mapping[str, Mapping[str, Any]], need: Need, path: tuple[str, ...]
) -> Step:
    name = normalise(need.name)
    if name in path:
        raise UsageError(f"metrics require each other in a cycle: {' -> '.join((*path, name))}")
    if name not in registry.metrics:
        raise UsageError(f"{path[-1]} requires the metric {name!r}, which no installed plugin provides")
    metric = registry.metrics[name]
    if need.map and metric.map_range is None:
        raise UsageError(f"{path[-1]} requires the map of {name}, which has none")
    options = metric.resolve_options({**settings.get(name, {}), **need.options})
    step = next((s for s in plan.steps if s.metric is metric and s.options == options), None)
    if step is None:
        needs = [Need(each) if isinstance(each, str) else each for each in metric.requires]
        step = Step(metric, options, {n.name: _add(plan, registry, settings, n, (*path, name)) for n in needs})
        plan.steps.append(step)
    step.wants_map |= need.map
    return step


def _pooling(registry: Registry, plan: Plan, pool: Mapping[str, str]) -> dict[str, str]:
    for method in pool.values():
        parse_method(method)
    per_step = [name for name, step in plan.reported.items() if "score" in step.metric.series]
    chosen = dict.fromkeys(per_step, pool["all"]) if "all" in pool else {}
    for key in pool.keys() - {"all"}:
        name = registry.metric(key).name
        if name not in per_step:
            reason = "has no series of scores" if name in plan.reported else "is not among the metrics to run"
            raise UsageError(f"cannot pool {name}: it {reason}")
        chosen[name] = pool[key]
    return {name: method.strip().lower() for name, method in chosen.items()}
