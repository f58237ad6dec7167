"""The keywords of ``measure``, taken apart for the steps of a run."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from vqsuite.align.options import AlignOptions
from vqsuite.engine.plan import Plan, make_plan
from vqsuite.plugin.discovery import installed


def plan_for(arguments: dict[str, Any], has_reference: bool) -> Plan:
    chosen = (arguments.get(key) for key in ("metrics", "options", "pool"))
    return make_plan(installed(), *chosen, has_reference=has_reference)


def alignment_options(arguments: dict[str, Any]) -> AlignOptions:
    return AlignOptions(**{each.name: arguments[each.name] for each in fields(AlignOptions) if each.name in arguments})
