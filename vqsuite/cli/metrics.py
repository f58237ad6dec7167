"""``vqs metrics``."""

import json
import sys
from typing import Annotated, Any, Literal

import typer

from vqsuite.cli._measuring import complete_metric
from vqsuite.io.terminal import console

_BETTER = {True: "higher", False: "lower", None: "neither"}


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", autocompletion=complete_metric, help="Describe this one in full.")
    ] = None,
    format: Annotated[Literal["table", "json"], typer.Option(help="What to print.")] = "table",
) -> None:
    """List the installed metrics, or describe one with its options."""
    from vqsuite.plugin.discovery import installed

    registry = installed()
    chosen = [registry.metric(name)] if name else list(registry.metrics.values())
    facts = [_facts(metric, registry.origins[metric.name]) for metric in chosen]
    if format == "json":
        print(json.dumps(facts[0] if name else facts, indent=2))
    elif name:
        _print_one(facts[0])
    else:
        _print_all(facts)


def _facts(metric: Any, origin: str) -> dict[str, Any]:
    declared = "name summary citation kind version default higher_is_better range perfect unit series values"
    facts = {key: getattr(metric, key) for key in [*declared.split(), "min_size"]}
    facts["map"] = metric.map_range is not None
    facts["requires"] = [getattr(need, "name", need) for need in metric.requires]
    facts["plugin"] = origin
    facts["options"] = {
        key: {"default": option.default, "type": option.type.__name__, "takes": option.describe(), "help": option.help}
        for key, option in metric.declared_options().items()
    }
    return facts


def _print_all(facts: list[dict[str, Any]]) -> None:
    from rich import box
    from rich.table import Table

    table = Table("metric", "kind", "better", "summary", "plugin", box=box.SIMPLE_HEAD, pad_edge=False)
    table.columns[0].no_wrap = True
    for each in facts:
        name = each["name"] + " *" * each["default"]
        table.add_row(name, each["kind"], _BETTER[each["higher_is_better"]], each["summary"], each["plugin"])
    console(sys.stdout).print(table)
    print("* runs by default. `vqs metrics NAME` shows a metric's options.")


def _print_one(facts: dict[str, Any]) -> None:
    low, high = ("unbounded" if bound is None else f"{bound:g}" for bound in facts["range"])
    rows = {
        "kind": facts["kind"],
        "better": _BETTER[facts["higher_is_better"]],
        "range": f"{low} to {high} {facts['unit']}".strip(),
        "perfect copy": "" if facts["perfect"] is None else f"{facts['perfect']:g}",
        "least size": "{}x{}".format(*facts["min_size"]),
        "values": ", ".join(facts["values"]),
        "series": ", ".join(facts["series"]),
        "map": "yes" if facts["map"] else "no",
        "builds on": ", ".join(facts["requires"]),
        "source": facts["citation"],
        "score version": str(facts["version"]),
        "plugin": facts["plugin"],
    }
    print(f"{facts['name']}: {facts['summary']}\n")
    print("\n".join(f"  {label:14}{text}" for label, text in rows.items() if text))
    for key, option in facts["options"].items():
        default = json.dumps(option["default"]).strip('"').replace("null", "none")
        print(f"\n  --set {facts['name']}.{key}={default}  ({option['takes']})\n      {option['help']}")
