"""The flags that hold a delivery to limits."""

from __future__ import annotations

import logging
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from vqsuite.results.gates import Policy
    from vqsuite.results.profile import Profile
    from vqsuite.results.result import Result

EXIT_STATUS = {"measured": 0, "passed": 0, "failed": 1, "error": 3}


@dataclass
class GateFlags:
    require: Annotated[
        list[str] | None,
        typer.Option(
            metavar="GATE",
            help="Exit with 1 unless this holds: 'ssim>=0.95', 'psnr.min>30', 'events.dropped==0'. Repeatable.",
        ),
    ] = None
    profile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take metrics, options and gates from a TOML file. Flags go over it."),
    ] = None

    def resolve(self, arguments: dict[str, Any]) -> tuple[dict[str, Any], Policy]:
        """The keywords of ``vqsuite.measure`` completed by the profile and the gates' metrics, and the gates."""
        from vqsuite.plugin.discovery import installed
        from vqsuite.results.gates import Policy, parse_gate
        from vqsuite.results.profile import Profile, read_profile

        profile = read_profile(self.profile) if self.profile else Profile()
        gates = [parse_gate(text, installed()) for text in [*profile.require, *(self.require or ())]]
        policy = Policy(tuple(dict.fromkeys(gates)), frozenset(profile.allow))
        metrics = _with_gated(arguments.get("metrics") or ",".join(profile.metrics) or None, policy)
        if self.profile and arguments.get("metrics"):
            profile = _narrowed(profile, metrics)
        return _over(profile, arguments) | {"metrics": metrics}, policy


def _with_gated(metrics: str | None, policy: Policy) -> str | None:
    """The list of metrics, with those added that the gates name."""
    from vqsuite.plugin.discovery import installed, normalise

    chosen = {normalise(word) for word in (metrics or "default").split(",")}
    chosen |= {n for n, m in installed().metrics.items() if "all" in chosen or (m.default and "default" in chosen)}
    more = policy.metrics_beyond(chosen)
    return ",".join([metrics or "default", *more]) if more else metrics


def _narrowed(profile: Profile, metrics: str | None) -> Profile:
    """Without the settings of the metrics that ``--metrics`` has put aside."""
    from vqsuite.engine.plan import make_plan
    from vqsuite.plugin.discovery import installed, normalise

    plan, known = make_plan(installed(), metrics), installed().metrics.keys()
    unused, unreported = known - {step.metric.name for step in plan.steps}, known - plan.reported.keys()
    options = {name: given for name, given in profile.options.items() if normalise(name) not in unused}
    pool = {name: method for name, method in profile.pool.items() if normalise(name) not in unreported}
    return replace(profile, options=options, pool=pool)


def _over(profile: Profile, arguments: dict[str, Any]) -> dict[str, Any]:
    from vqsuite.plugin.discovery import normalise

    merged = dict(arguments)
    options = {normalise(metric): given for metric, given in profile.options.items()}
    for metric, given in arguments.get("options", {}).items():
        options[metric] = options.get(metric, {}) | given
    merged["options"] = options
    pool = arguments.get("pool", {})
    merged["pool"] = pool if "all" in pool else profile.pool | pool
    merged["align"] = arguments.get("align") or profile.align or "auto"
    return merged


def log_failed_gates(result: Result, printed_format: str) -> None:
    """Name each failed gate on stderr, unless the user has just been shown it in a table."""
    if printed_format != "table" or not sys.stdout.isatty():
        for verdict in result.gates:
            if not verdict.passed:
                logging.getLogger("vqsuite").error("failed %s: %s", verdict.gate, verdict.message)
