"""Plugins that are not installed: a single file, or a class of the running program."""

from __future__ import annotations

import hashlib
import os
import sys
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from vqsuite.errors import UsageError
from vqsuite.plugin.metric import Metric


@dataclass(frozen=True)
class PluginFile:
    """A file as it was when it was read. It travels whole to a batch's workers, which need not see the path."""

    path: str
    source: bytes = field(repr=False)

    @classmethod
    def read(cls, given: str | os.PathLike[str]) -> PluginFile:
        try:
            return cls(str(Path(given).resolve()), Path(given).read_bytes())
        except OSError as error:
            raise UsageError(f"cannot read the plugin {given}: {error.strerror}") from error

    def load(self) -> ModuleType:
        """Run it once a process, under a name that hides no other module."""
        name = "_vqs_plugin_" + hashlib.sha256(os.fsencode(self.path) + self.source).hexdigest()[:16]
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = self.path
            try:
                exec(compile(self.source, self.path, "exec", dont_inherit=True), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


Loose = PluginFile | type[Metric]


def label(plugin: Loose) -> str:
    """What listings call it. A later plugin with the same label replaces it."""
    return plugin.path if isinstance(plugin, PluginFile) else f"{plugin.__module__}.{plugin.__qualname__}"


def metrics_in(plugin: object) -> list[type[Metric]]:
    """Of a plugin without the hook: the class itself, or the named metrics that a module defines or exports."""
    if isinstance(plugin, type) and issubclass(plugin, Metric):
        return [plugin]
    if not isinstance(plugin, ModuleType):
        return []
    classes = (each for each in vars(plugin).values() if isinstance(each, type) and issubclass(each, Metric))
    own = [each for each in dict.fromkeys(classes) if f"{each.__module__}.".startswith(f"{plugin.__name__}.")]
    # A class with no name is a base for others or, if there are none, a mistake that must be reported.
    return [each for each in own if "name" in vars(each) or not any(each in other.__mro__[1:] for other in own)]
