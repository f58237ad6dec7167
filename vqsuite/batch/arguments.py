"""The keywords of ``measure``, taken apart for the steps of a run."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from vqsuite.align.options import AlignOptions
from vqsuite.engine.plan import Plan, make_plan
from vqsuite.errors import UsageError
from vqsuite.plugin.discovery import installed


def plan_for(arguments: dict[str, Any], has_reference: bool) -> Plan:
    chosen = [arguments.get(key) for key in ("metrics", "options", "pool")]
    try:
        return make_plan(installed(), *chosen, has_reference=has_reference)
    except UsageError as error:
        if has_reference:
            raise
        plan = make_plan(installed(), *chosen, has_reference=True)  # raises again if the fault is another
        names = ", ".join(name for name, step in plan.reported.items() if step.uses_reference)
        where = "--reference, or in a manifest's column 'reference'"
        raise UsageError(f"a reference is needed for {names}; give it with {where}") from error


def alignment_options(arguments: dict[str, Any]) -> AlignOptions:
    return AlignOptions(**{each.name: arguments[each.name] for each in fields(AlignOptions) if each.name in arguments})
