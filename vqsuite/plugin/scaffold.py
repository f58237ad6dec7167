"""Writes a new plugin package from the files in ``template``."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path
from string import Template

from vqsuite.errors import OutputError, UsageError
from vqsuite.plugin.discovery import installed, is_metric_name, normalise
from vqsuite.version import __version__

_FILES = {
    "pyproject.toml.in": "pyproject.toml",
    "README.md.in": "README.md",
    "module.py.in": "$module.py",
    "test.py.in": "tests/test_$module.py",
}


def write_package(given: str, folder: Path | None = None) -> Path:
    """The folder, which is ``vqsuite-NAME`` by default and must be new or empty."""
    name = normalise(given)
    module = "vqsuite_" + name.replace("-", "_")
    if not is_metric_name(name):
        raise UsageError(f"{given!r} cannot name a metric: choose lower-case words with hyphens, such as edge-loss")
    if name in installed().metrics or find_spec(module):
        raise UsageError(f"the name {name!r} is taken by {installed().origins.get(name, f'the module {module}')}")
    folder = folder or Path(f"vqsuite-{name}")
    words = {"name": name, "module": module, "title": name.title().replace("-", "") + "Metric", "version": __version__}
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise UsageError(f"{folder} exists already; choose another with --folder")
        for source, target in _FILES.items():
            text = Path(__file__).with_name("template").joinpath(source).read_text(encoding="utf-8")
            path = folder / Template(target).substitute(words)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(Template(text).substitute(words), encoding="utf-8")
    except OSError as error:
        raise OutputError(f"cannot write {folder}: {error.strerror}") from error
    return folder
