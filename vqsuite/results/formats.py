"""The built-in output formats, registered as a plugin's would be."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, TextIO

from vqsuite.plugin import OutputFormat, hookimpl

if TYPE_CHECKING:
    from vqsuite.results.result import Result


def _format(name: str, module: str, *extensions: str) -> OutputFormat:
    """A format whose ``write`` is imported from ``module`` on first use."""

    def write(result: Result, stream: TextIO) -> None:
        import_module(f"vqsuite.results.{module}").write(result, stream)

    return OutputFormat(name, write, extensions)


@hookimpl
def vqsuite_formats() -> list[OutputFormat]:
    return [
        _format("table", "table", ".txt"),
        _format("json", "json_file", ".json"),
        _format("csv", "csv_file", ".csv"),
        _format("junit", "junit", ".xml"),
        _format("edl", "edl", ".edl"),
        _format("libvmaf", "libvmaf_log", ".libvmaf.json"),
    ]
