"""Flags that several commands share, declared once as a dataclass."""

from __future__ import annotations

import copy
import dataclasses
import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer.core import TyperCommand

if TYPE_CHECKING:
    from vqsuite.run.request import Request


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Show Typer the fields of each dataclass parameter as flags, and hand the command the dataclass."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            fields = inspect.signature(groups[parameter.name]).parameters.values()
            parameters += [_under_its_heading(parameter.annotation, each) for each in fields]
        else:
            parameters.append(parameter)

    @wraps(command)
    def regrouped(**given: Any) -> Any:
        for name, group in groups.items():
            given[name] = group(**{each.name: given.pop(each.name) for each in dataclasses.fields(group)})
        return command(**given)

    flat = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in parameters]
    regrouped.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    regrouped.__annotations__ = {each.name: each.annotation for each in flat}
    return regrouped


def _under_its_heading(group: Any, field: inspect.Parameter) -> inspect.Parameter:
    """That is the ``HEADING`` of the class that declares it."""
    owner = next(each for each in group.__mro__ if field.name in inspect.get_annotations(each))
    kind, option = get_args(inspect.get_annotations(owner, eval_str=True)[field.name])
    option = copy.copy(option)
    option.rich_help_panel = getattr(owner, "HEADING", None)
    return field.replace(annotation=Annotated[kind, option])


class GroupedHelp(TyperCommand):
    """Lists the flags under their headings. Typer does that only in Rich's boxes, which are slow to load."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for each in sorted(self.get_params(ctx), key=lambda each: each.param_type_name != "argument"):
            if record := each.get_help_record(ctx):
                usual = "Arguments" if each.param_type_name == "argument" else "Options"
                sections.setdefault(getattr(each, "rich_help_panel", None) or usual, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def request_of(*groups: Any, **more: Any) -> Request:
    """A flag sets the field of its name. A group's ``translated`` gives the fields that are spelt otherwise."""
    from vqsuite.run.request import Request

    given: dict[str, Any] = {}
    for group in groups:
        given |= {name: value for name, value in vars(group).items() if name in Request.__dataclass_fields__}
        given |= group.translated() if hasattr(group, "translated") else {}
    return Request(**given | more)
