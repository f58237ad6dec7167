"""Folds a profile and gates into a request."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from vqsuite.engine.plan import make_plan
from vqsuite.plugin.discovery import Registry, normalise
from vqsuite.results.gates import Gate, check_kind, parse_gate
from vqsuite.results.policy import Policy
from vqsuite.results.profile import BUILT_IN, QC, Profile, read_profile
from vqsuite.run.request import Request


def resolve(request: Request, registry: Registry) -> tuple[Request, Policy]:
    """The request completed by its profile and its gates' metrics, and the policy by which to judge the result."""
    if not (request.profile or request.require or request.warn or request.fail_on):
        return request, Policy()
    profile = (
        request.profile
        if isinstance(request.profile, Profile)
        else read_profile(Path(request.profile))
        if request.profile
        else Profile()
    )
    policy = _policy(request, profile, registry)
    metrics = _with_gated(_chosen(request, profile), policy, registry)
    skipped = [registry.metric(name).name for name in profile.skip]
    if request.profile and request.metrics:
        profile = _narrowed(profile, metrics, registry)
    options = {normalise(metric): given for metric, given in profile.options.items()}
    for metric, given in (request.options or {}).items():
        options[normalise(metric)] = {**options.get(normalise(metric), {}), **given}
    pool = {"all": request.pool} if isinstance(request.pool, str) else dict(request.pool or {})
    pool = pool if "all" in pool else profile.pool | pool
    if skipped:
        metrics = ",".join([metrics or "default", *(f"-{name}" for name in skipped)])
    measured = metrics or options or pool or policy.gates or policy.warn or request.shots or request.maps
    completed = replace(request, metrics=metrics, options=options, pool=pool, align=request.align or profile.align)
    judged = replace(completed, profile=None, require=None, warn=None, fail_on=None)  # all that is now in the policy
    return judged, replace(policy, format_only=bool(policy.format and not measured))


def _policy(request: Request, profile: Profile, registry: Registry) -> Policy:
    def gates(listed: list[str], given: str | Iterable[str] | None) -> tuple[Gate, ...]:
        texts = [*listed, *([given] if isinstance(given, str) else given or ())]
        return tuple(dict.fromkeys(parse_gate(text, registry) for text in texts))

    for kind in (*profile.severity, *(entry.kind for entry in profile.expected)):
        check_kind(kind, registry)
    name = (
        QC
        if profile is BUILT_IN
        else Path(request.profile).name
        if isinstance(request.profile, str | os.PathLike)
        else None
    )
    return Policy(
        gates(profile.require, request.require),
        frozenset(profile.allow),
        gates(profile.warn, request.warn),
        tuple(profile.format.values()),
        profile.severity,
        tuple(profile.expected),
        request.fail_on or profile.fail_on,
        name,
    )


def _chosen(request: Request, profile: Profile) -> str:
    """``--metrics`` replaces a profile's list, but not its checks: a delivery would pass unchecked."""
    if not request.metrics:
        return ",".join(profile.metrics)
    return ",".join([QC] * (QC in profile.metrics) + [str(request.metrics)])


def _with_gated(metrics: str, policy: Policy, registry: Registry) -> str | None:
    """The list of metrics, with those added that the gates name."""
    chosen = {normalise(word) for word in (metrics or "default").split(",")}
    groups = {"all": lambda metric: True, "default": lambda metric: metric.default, QC: lambda metric: metric.in_qc}
    chosen |= {
        name for name, metric in registry.metrics.items() for word in chosen & groups.keys() if groups[word](metric)
    }
    more = policy.metrics_beyond(chosen)
    return ",".join([metrics or "default", *more]) if more else metrics or None


def _narrowed(profile: Profile, metrics: str | None, registry: Registry) -> Profile:
    """Without the settings of the metrics that ``--metrics`` has put aside."""
    plan, known = make_plan(registry, metrics), registry.metrics.keys()
    unused, unreported = known - {step.metric.name for step in plan.steps}, known - plan.reported.keys()
    options = {name: given for name, given in profile.options.items() if normalise(name) not in unused}
    pool = {name: method for name, method in profile.pool.items() if normalise(name) not in unreported}
    return replace(profile, options=options, pool=pool)
