"""Flags that several commands share, declared once as a dataclass."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vqsuite.run.request import Request


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Show Typer the fields of each dataclass parameter as flags, and hand the command the dataclass."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            group = groups[parameter.name] = parameter.annotation
            hints = inspect.get_annotations(group, eval_str=True)  # type: ignore[arg-type]
            fields = inspect.signature(group).parameters.values()  # type: ignore[arg-type]
            parameters += [each.replace(annotation=hints[each.name]) for each in fields]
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


def request_of(*groups: Any, **more: Any) -> Request:
    """A flag sets the field of its name. A group's ``translated`` gives the fields that are spelt otherwise."""
    from vqsuite.run.request import Request

    given: dict[str, Any] = {}
    for group in groups:
        given |= {name: value for name, value in vars(group).items() if name in Request.__dataclass_fields__}
        given |= group.translated() if hasattr(group, "translated") else {}
    return Request(**given | more)
