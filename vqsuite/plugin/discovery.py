"""Finds plugins, and keeps one that is broken from harming the rest."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from importlib import metadata
from typing import Any

import pluggy

from vqsuite.errors import UsageError, explain, unknown
from vqsuite.plugin import hookspecs
from vqsuite.plugin.hookspecs import OutputFormat
from vqsuite.plugin.loose import Loose, PluginFile, label, metrics_in
from vqsuite.plugin.metric import CONTRACT, KINDS, Metric, Need, ReducedReferenceMetric, SoundMetric
from vqsuite.version import __version__

log = logging.getLogger("vqsuite")

_OWN = f"vqsuite {__version__}"
_RESERVED = ("all", "default", "events")  # words of --metrics and --require
_loose: dict[str, Loose] = {}  # by label


def normalise(name: str) -> str:
    """Case and underscores are forgiven in metric names."""
    return name.strip().lower().replace("_", "-")


def is_metric_name(name: str) -> bool:
    return bool(re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name)) and name not in _RESERVED


class Registry:
    """The metrics, formats and commands of a set of plugins. Of two with one name, the first stands."""

    def __init__(self, *, quiet: bool = False) -> None:
        self._quiet = quiet
        self._manager = pluggy.PluginManager("vqsuite")
        self._manager.add_hookspecs(hookspecs)
        self._sources: list[tuple[object, str]] = []
        self.origins: dict[str, str] = {}  # metric name -> distribution and version
        self.problems: list[str] = []

    def add(self, load: Callable[[], object], origin: str) -> None:
        """Register the plugin that ``load`` returns, or name it and go on if that fails."""
        try:
            plugin = load()
            if not self._manager.is_registered(plugin):
                self._manager.register(plugin, f"{origin} #{len(self._sources) + len(self.problems)}")
                self._sources.append((plugin, origin))
        except (Exception, SystemExit) as error:
            self._complain(f"skipped the broken plugin {origin}: {explain(error)}", error)
        for name in ("metrics", "formats", "commands"):
            vars(self).pop(name, None)

    @cached_property
    def metrics(self) -> dict[str, type[Metric]]:
        found = self._collect("metric", "vqsuite_metrics", lambda given: given, _check_metric)
        self.origins = {name: origin for name, (_, origin) in found.items()}
        return {name: metric for name, (metric, _) in sorted(found.items())}

    @cached_property
    def formats(self) -> dict[str, OutputFormat]:
        found = self._collect("format", "vqsuite_formats", lambda given: given, _check_format)
        return {name: format for name, (format, _) in found.items()}

    @cached_property
    def commands(self) -> dict[str, Callable[..., Any]]:
        found = self._collect("command", "vqsuite_commands", lambda given: given.items(), _check_command)
        return {name: command for name, ((_, command), _) in found.items()}

    def metric(self, name: str) -> type[Metric]:
        if normalise(name) not in self.metrics:
            raise unknown("metric", name, self.metrics)
        return self.metrics[normalise(name)]

    def _collect(
        self, what: str, hook: str, unpack: Callable[[Any], Iterable[Any]], check: Callable[[Any], str]
    ) -> dict[str, tuple[Any, str]]:
        # Implementations are called one by one: in a joint call, one failure would lose every answer.
        implementations = getattr(self._manager.hook, hook).get_hookimpls()
        found: dict[str, tuple[Any, str]] = {}
        for plugin, origin in self._sources:
            try:
                answers = [each.function() for each in implementations if each.plugin is plugin]
                if what == "metric" and not answers:
                    answers = [metrics_in(plugin)]
                items = [item for answer in answers if answer is not None for item in unpack(answer)]
            except (Exception, SystemExit) as error:
                self._complain(f"skipped the {what}s of the broken plugin {origin}: {explain(error)}", error)
                continue
            for item in items:
                try:
                    name = check(item)
                    if name in found:
                        raise ValueError(f"the name {name!r} is taken by {found[name][1]}")
                    found[name] = (item, origin)
                except (TypeError, ValueError) as error:
                    self._complain(f"skipped a {what} of the plugin {origin}: {error}")
        return found

    def contents(self) -> int:
        """How many metrics, formats and commands there are. Counting them brings every problem to light."""
        return len(self.metrics) + len(self.formats) + len(self.commands)

    def _complain(self, message: str, error: BaseException | None = None) -> None:
        if message not in self.problems:
            self.problems.append(message)
            if not self._quiet:
                log.warning("%s", message)
            if error:
                log.debug("it failed here:", exc_info=error)


def _check_metric(metric: Any) -> str:
    if not (isinstance(metric, type) and issubclass(metric, Metric)):
        raise TypeError(f"{metric!r} is not a subclass of vqsuite.plugin.Metric")
    name = getattr(metric, "name", None)
    if not isinstance(name, str) or not is_metric_name(name):
        raise ValueError(f"{metric.__name__} needs a name of its own in lower case with hyphens, not {name!r}")
    if metric.contract != CONTRACT:
        raise ValueError(f"{name} is written for contract {metric.contract}; this vqsuite supports {CONTRACT}")
    if not getattr(metric, "summary", None):
        raise ValueError(f"{name} declares no summary")
    if metric.kind not in KINDS:
        raise ValueError(f"{name} has the kind {metric.kind!r}, which is none of {', '.join(KINDS)}")
    if isinstance(metric.requires, str | Need):
        raise ValueError(f"{name}: requires is a tuple, and one item needs a comma: requires = ({metric.requires!r},)")
    if (metric.kind == "reduced-reference") != issubclass(metric, ReducedReferenceMetric):
        raise ValueError(f"{name}: reduced-reference metrics, and no others, subclass ReducedReferenceMetric")
    if (metric.kind == "sound") != issubclass(metric, SoundMetric):
        raise ValueError(f"{name}: sound metrics, and no others, subclass SoundMetric")
    return name


def _check_format(format: Any) -> str:
    if not isinstance(format, OutputFormat):
        raise TypeError(f"{format!r} is not a vqsuite.plugin.OutputFormat")
    return format.name


def _check_command(item: tuple[Any, Any]) -> str:
    name, command = item
    if not (isinstance(name, str) and callable(command)):
        raise TypeError(f"{name!r} does not name a function")
    return name


def discover(*, quiet: bool = False) -> Registry:
    """Load the ``vqsuite`` entry points, ours first, and then the loose plugins.

    ``VQS_PLUGINS``, if set, lists by name the other entry points to load; empty means none.
    """
    registry = Registry(quiet=quiet)
    chosen = os.environ.get("VQS_PLUGINS")
    entries = [(entry, entry.dist.name if entry.dist else "") for entry in metadata.entry_points(group="vqsuite")]
    for entry, distribution in sorted(entries, key=lambda e: (e[1] != "vqsuite", e[1], e[0].name)):
        if distribution == "vqsuite":
            registry.add(entry.load, _OWN)
        elif chosen is None or entry.name in [name.strip() for name in chosen.split(",")]:
            registry.add(entry.load, f"{distribution} {entry.dist.version}" if entry.dist else entry.name)
    for plugin in _loose.values():
        _add_loose(registry, plugin)
    return registry


def _add_loose(registry: Registry, plugin: Loose) -> None:
    registry.add(plugin.load if isinstance(plugin, PluginFile) else lambda: plugin, label(plugin))


@cache
def installed() -> Registry:
    """The installed plugins, discovered once a process."""
    return discover()


def register(plugin: type[Metric] | str | os.PathLike[str]) -> None:
    """Add a metric class, or all that a plugin file holds, for this process. Doing so again replaces it.

    Raises UsageError, and adds nothing, if it is broken or takes a name that is in use.
    """
    loose = plugin if isinstance(plugin, type) else PluginFile.read(plugin)
    others = [each for each in _loose.values() if label(each) != label(loose)]
    with loose_plugins(others):
        trial = discover(quiet=True)
    before, known = trial.contents(), len(trial.problems)
    _add_loose(trial, loose)
    if trial.contents() == before or trial.problems[known:]:
        reasons = [re.sub("^skipped (the .+? of |an? .+? of )?", "", each) for each in trial.problems[known:]]
        raise UsageError("cannot use " + ("; ".join(reasons) or f"{label(loose)}: it has no metric, format or command"))
    set_loose_plugins([*others, loose])


def current_loose_plugins() -> list[Loose]:
    return list(_loose.values())


def set_loose_plugins(plugins: Iterable[Loose]) -> None:
    if (wanted := {label(plugin): plugin for plugin in plugins}) != _loose:
        _loose.clear()
        _loose.update(wanted)
        installed.cache_clear()


@contextmanager
def loose_plugins(plugins: Iterable[Loose] | None = None) -> Iterator[None]:
    """Use these, or those in force, and afterwards go back to those that were."""
    before = current_loose_plugins()
    set_loose_plugins(before if plugins is None else plugins)
    try:
        yield
    finally:
        set_loose_plugins(before)


def run_with(plugins: Iterable[Loose], task: Callable[[], Any]) -> Any:
    """For a worker process, which may serve one batch after another."""
    set_loose_plugins(plugins)
    return task()
