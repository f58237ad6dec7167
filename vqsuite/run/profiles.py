"""Folds a profile and gates into a request."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from vqsuite.engine.plan import make_plan
from vqsuite.plugin.discovery import Registry, normalise
from vqsuite.results.gates import Policy, parse_gate
from vqsuite.results.profile import Profile, read_profile
from vqsuite.run.request import Request


def resolve(request: Request, registry: Registry) -> tuple[Request, Policy]:
    """The request completed by its profile and its gates' metrics, and the policy by which to judge the result."""
    if not (request.profile or request.require):
        return request, Policy()
    profile = read_profile(Path(request.profile)) if request.profile else Profile()
    required = [request.require] if isinstance(request.require, str) else request.require or ()
    gates = [parse_gate(text, registry) for text in [*profile.require, *required]]
    policy = Policy(tuple(dict.fromkeys(gates)), frozenset(profile.allow))
    metrics = _with_gated(str(request.metrics or ",".join(profile.metrics)), policy, registry)
    if request.profile and request.metrics:
        profile = _narrowed(profile, metrics, registry)
    options = {normalise(metric): given for metric, given in profile.options.items()}
    for metric, given in (request.options or {}).items():
        options[normalise(metric)] = {**options.get(normalise(metric), {}), **given}
    pool = {"all": request.pool} if isinstance(request.pool, str) else dict(request.pool or {})
    pool = pool if "all" in pool else profile.pool | pool
    align = request.align or profile.align
    return replace(
        request, metrics=metrics, options=options, pool=pool, align=align, profile=None, require=None
    ), policy


def _with_gated(metrics: str, policy: Policy, registry: Registry) -> str | None:
    """The list of metrics, with those added that the gates name."""
    chosen = {normalise(word) for word in (metrics or "default").split(",")}
    chosen |= {n for n, m in registry.metrics.items() if "all" in chosen or (m.default and "default" in chosen)}
    more = policy.metrics_beyond(chosen)
    return ",".join([metrics or "default", *more]) if more else metrics or None


def _narrowed(profile: Profile, metrics: str | None, registry: Registry) -> Profile:
    """Without the settings of the metrics that ``--metrics`` has put aside."""
    plan, known = make_plan(registry, metrics), registry.metrics.keys()
    unused, unreported = known - {step.metric.name for step in plan.steps}, known - plan.reported.keys()
    options = {name: given for name, given in profile.options.items() if normalise(name) not in unused}
    pool = {name: method for name, method in profile.pool.items() if normalise(name) not in unreported}
    return replace(profile, options=options, pool=pool)
