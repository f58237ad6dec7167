"""The bundled metrics. Each public module or folder here is a family, and lists its classes in ``METRICS``."""

import pkgutil
from collections.abc import Callable
from importlib import import_module

from vqsuite.plugin import Metric, hookimpl


@hookimpl
def vqsuite_metrics() -> list[type[Metric]]:
    families = [found.name for found in pkgutil.iter_modules(__path__) if not found.name.startswith("_")]
    return [metric for name in families for metric in import_module(f"{__name__}.{name}").METRICS]


@hookimpl
def vqsuite_commands() -> dict[str, Callable[..., None]]:
    from vqsuite_metrics._g1070.planning import command

    return {"g1070": command}
