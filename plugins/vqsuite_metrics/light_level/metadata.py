"""Holds a delivery's HDR10 metadata against its master's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from vqsuite.plugin import Event

LEVELS = {"max_cll": "MaxCLL", "max_fall": "MaxFALL"}

_POINTS = ("red", "green", "blue", "white")
_SAME_POINT = 0.001  # in x and y: containers round them differently


def declared_levels(facts: Mapping[str, Any]) -> dict[str, float]:
    """MaxCLL and MaxFALL, where they are given. A 0 means unknown."""
    given = (facts.get("declared") or {}).get("light_level") or {}
    return {key: given[key] for key in LEVELS if given.get(key)}


def lost_or_changed(delivery: Mapping[str, Any], master: Mapping[str, Any]) -> Iterator[Event]:
    """At most one event. A delivery in HLG or SDR has no use for the master's HDR10 metadata."""
    if delivery.get("transfer") not in ("pq", None) or "declared" not in delivery:
        return
    displays = [(each.get("declared") or {}).get("mastering_display") or {} for each in (delivery, master)]
    of_delivery, of_master = declared_levels(delivery), declared_levels(master)
    lost = ["mastering display"] if displays[1] and not displays[0] else []
    lost += [LEVELS[key] for key in of_master if key not in of_delivery]
    changed = dict(_display_changes(*displays)) if all(displays) else {}
    for key in (key for key in of_master if key in of_delivery and of_delivery[key] != of_master[key]):
        changed[LEVELS[key]] = f"a {LEVELS[key]} of {of_delivery[key]:g} cd/m² where the master has {of_master[key]:g}"
    clauses = [f"has lost the master's {_listed(lost)}"] if lost else []
    clauses += [f"gives {_listed(list(changed.values()))}"] if changed else []
    if clauses:
        message = f"The delivery's HDR10 metadata {', and '.join(clauses)}."
        details = {"lost": lost, "changed": list(changed)}
        if changed.keys() & LEVELS.values():
            details["explains"] = ["light-level"]
        yield Event("hdr-metadata", message, details=details, severity="fault")


def _display_changes(delivery: Mapping[str, Any], master: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, name in (("max_nits", "peak"), ("min_nits", "black")):
        found, wanted = delivery.get(key), master.get(key)
        if wanted is not None and (found is None or abs(found - wanted) > 0.01 * wanted + 6e-5):
            given = f"no display {name}" if found is None else f"a display {name} of {found:g} cd/m²"
            yield f"display {name}", f"{given} where the master has {wanted:g}"
    points = [(delivery.get(name) or (0, 0), master[name]) for name in _POINTS if master.get(name)]
    if any(abs(a - b) > _SAME_POINT for found, wanted in points for a, b in zip(found, wanted, strict=True)):
        yield "display colours", "other display primaries or another white than the master"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
