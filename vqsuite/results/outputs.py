"""Where a result goes: chosen and checked before measuring, written after."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from vqsuite.errors import OutputError, UsageError, VqsError, explain, unknown
from vqsuite.io.files import atomic, check_writable
from vqsuite.plugin import OutputFormat
from vqsuite.plugin.discovery import Registry

if TYPE_CHECKING:
    from vqsuite.results.result import Result


def format_named(registry: Registry, name: str) -> OutputFormat:
    if name.lower() not in registry.formats:
        raise unknown("format", name, registry.formats)
    return registry.formats[name.lower()]


def format_for(registry: Registry, path: Path, inputs: Iterable[str] = ()) -> OutputFormat:
    """The format that a file's extension asks for, once the file is known to be writable."""
    known = {end: each for each in reversed(registry.formats.values()) for end in each.extensions}
    matches = [end for end in known if path.name.lower().endswith(end)]
    if not matches:
        raise UsageError(f"cannot tell a format from the name {path}; end it in {', '.join(sorted(known))}")
    check_writable(path)
    refuse_overwriting(path, inputs)
    return known[max(matches, key=len)]


def refuse_overwriting(path: Path, inputs: Iterable[str]) -> None:
    for name in inputs:
        try:
            same = path.samefile(name)
        except (OSError, ValueError):
            continue
        if same:
            raise UsageError(f"the output {path} is one of the inputs")


def write_stream(result: Result, format: OutputFormat, stream: TextIO) -> None:
    try:
        format.write(result, stream)
        stream.flush()
    except (OSError, VqsError):
        raise
    except Exception as error:
        raise OutputError(f"the format {format.name} failed: {explain(error)}") from error


@contextmanager
def text_file(path: Path) -> Iterator[TextIO]:
    """A UTF-8 file that appears whole or not at all."""
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        yield stream


def write_file(result: Result, format: OutputFormat, path: Path) -> None:
    with text_file(path) as stream:
        write_stream(result, format, stream)
