"""Writes docs/commands.md and tests/surface.json from the code: python -m scripts.interface [--allow-breaks]"""

from __future__ import annotations

import dataclasses
import inspect
import json
import os
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from enum import EnumType
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer

from vqsuite.cli._app import build_app
from vqsuite.plugin import hookspecs
from vqsuite.plugin.discovery import installed
from vqsuite.version import __version__

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "docs/commands.md"
PINNED = ROOT / "tests/surface.json"
MODULES = ("vqsuite", "vqsuite.plugin", "vqsuite.plugin.testing", "vqsuite.kernels")

Surface = dict[str, list[str]]

_COMPLETION = ("install_completion", "show_completion")  # Typer's own


def commands(command: Any = None, name: str = "vqs") -> Iterator[tuple[str, Any]]:
    command = command or typer.main.get_command(build_app())
    yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {word}")


def _is_argument(parameter: Any) -> bool:
    return parameter.param_type_name == "argument"


def _choices(parameter: Any) -> list[str]:
    annotation = parameter.type_descriptor.annotation
    if isinstance(annotation, EnumType):
        return [str(member.value) for member in annotation.__members__.values()]
    return [str(choice) for choice in get_args(annotation)] if get_origin(annotation) is Literal else []


def _row(parameter: Any) -> str:
    value = parameter.metavar or "|".join(_choices(parameter)) or parameter.name.upper()
    if not _is_argument(parameter):
        value = ", ".join(parameter.opts + parameter.secondary_opts) + f" {value}" * (not parameter.is_flag)
    unset = parameter.default is None or parameter.default is False
    default = "required" if parameter.required else "" if unset else f"`{parameter.default}`"
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in (f"`{value}`", default, parameter.help or "")) + " |"


def _table(rows: Iterable[str]) -> list[str]:
    return ["", "| Argument or flag | Default | Meaning |", "|---|---|---|", *rows]


def _by_heading(command: Any) -> dict[str | None, tuple[str, ...]]:
    """The rows of its flags, under the headings that ``--help`` gives them."""
    rows: dict[str | None, tuple[str, ...]] = {}
    for each in command.params:
        heading = getattr(each, "rich_help_panel", None)
        rows[heading] = (*rows.get(heading, ()), _row(each))
    return rows


def _link(heading: str) -> str:
    return f"[{heading}](#{re.sub(r'[^a-z -]', '', heading.lower()).replace(' ', '-')})"


def reference() -> str:
    """The page of commands. A group of flags that several commands have in common stands once, at the end."""
    listed = list(commands())
    leaves = [(name, command) for name, command in listed if not hasattr(command, "commands")]
    groups = Counter(group for _, command in leaves for group in _by_heading(command).items())
    shared = {heading: rows for (heading, rows), count in reversed(groups.most_common()) if heading and count > 1}
    lines = ["# Commands", "", "This page has what `vqs --help` says. `python -m scripts.interface` writes it.", ""]
    lines += ["| Command | What it does |", "|---|---|"]
    for name, command in leaves:
        summary = " ".join(inspect.cleandoc(command.help).split("\n\n")[0].split())
        lines.append(f"| [`{name}`](#{name.replace(' ', '-')}) | {summary} |")
    for name, command in [listed[0], *leaves]:
        arguments = [(each, each.metavar or each.name.upper()) for each in filter(_is_argument, command.params)]
        usage = [word if each.required else f"[{word}]" for each, word in arguments] + ["COMMAND"] * (name == "vqs")
        flags = ["[FLAGS]"] * (len(arguments) < len(command.params))
        lines += ["", f"## {name}", "", f"`{' '.join([name, *flags, *usage])}`", "", inspect.cleandoc(command.help)]
        flags_of = _by_heading(command)
        common = [heading for heading, rows in flags_of.items() if heading and shared.get(heading) == rows]
        if own := [row for heading, rows in flags_of.items() if heading not in common for row in rows]:
            lines += _table(own)
        if common:
            lines += ["", f"It also takes the flags under {', '.join(map(_link, common))}."]
    lines += ["", "## Flags that several commands share"]
    for heading in dict.fromkeys(heading for heading, _ in groups if heading in shared):
        lines += ["", f"### {heading}", *_table(shared[heading])]
    return "\n".join(lines) + "\n"


def _shown(default: Any) -> str:
    return "<this version>" if default is __version__ else repr(default)


def _parameters(function: Any) -> list[str]:
    """Each with its place, or * if it is given by keyword, and its default."""
    listed = [each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")]
    return [
        f"{'*' if each.kind is each.KEYWORD_ONLY else place}:{each.name}"
        + ("" if each.default is each.empty else f"={_shown(each.default)}")
        for place, each in enumerate(listed)
        if not each.name.startswith("_")
    ]


def _of_class(name: str, kind: type) -> Surface:
    own = [base for base in kind.__mro__ if base.__module__.startswith("vqsuite")]
    members = {key: value for base in own[::-1] for key, value in vars(base).items()}
    names = {*members, *(key for base in own for key in inspect.get_annotations(base))}
    bases = [f"is:{base.__name__}" for base in kind.__mro__[1:] if issubclass(base, BaseException)]
    found = {name: sorted(key for key in names if not key.startswith("_")) + bases}
    if dataclasses.is_dataclass(kind) or "__init__" in members:
        found[f"{name}()"] = _parameters(kind.__init__)
    for key in names:
        if not key.startswith("_") and inspect.isroutine(member := getattr(kind, key, None)) and callable(member):
            found[f"{name}.{key}()"] = _parameters(member)
    return found


def _of_python() -> Surface:
    found = {"hooks": sorted(name for name in vars(hookspecs) if name.startswith("vqsuite_"))}
    for module in map(import_module, MODULES):
        found[module.__name__] = sorted(module.__all__)
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if inspect.isfunction(value):
                found[f"{name}()"] = _parameters(value)
            elif isinstance(value, tuple):
                found[name] = list(value)
            elif inspect.isclass(value) and value.__module__.startswith("vqsuite"):
                found |= _of_class(name, value)
    return found


def _of_command(command: Any) -> Iterator[str]:
    for place, each in enumerate(filter(_is_argument, command.params)):
        yield f"{place}:argument" + "?" * (not each.required) + "..." * (each.nargs == -1)
    for each in command.params:
        if not _is_argument(each) and each.name not in _COMPLETION:
            takes = "" if each.is_flag else "!" if each.required else f"={'' if each.default is None else each.default}"
            yield from (flag + takes + "..." * each.multiple for flag in each.opts + each.secondary_opts)
            yield from (f"{each.opts[0]}:{choice}" for choice in _choices(each))


def surface() -> Surface:
    """All that is promised, as sets of facts. A change that breaks a user takes a fact away."""
    found = _of_python() | {name: list(_of_command(command)) for name, command in commands()}
    found["formats"] = [f"{name}{end}" for name, each in installed().formats.items() for end in ("", *each.extensions)]
    for name, metric in installed().metrics.items():
        parts = {"option": metric.declared_options(), "value": metric.values, "series": metric.series}
        found[f"metric {name}"] = [f"{part}:{key}" for part, keys in parts.items() for key in keys]
    return dict(sorted(found.items()))


def lacking(old: Surface, new: Surface) -> list[str]:
    """What ``old`` has and ``new`` has not."""
    gone = [name for name in old if name not in new]
    return gone + [f"{name} {fact}" for name in old if name in new for fact in old[name] if fact not in new[name]]


def main() -> None:
    os.environ["VQS_PLUGINS"] = ""
    REFERENCE.write_text(reference())
    now = surface()
    if (broken := lacking(json.loads(PINNED.read_text()), now)) and "--allow-breaks" not in sys.argv:
        sys.exit("\n  ".join(["These were promised and are gone; restore them, or give --allow-breaks:", *broken]))
    lines = (f"  {json.dumps(name)}: {json.dumps(facts)}" for name, facts in now.items())
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
