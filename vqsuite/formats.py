"""The built-in output formats. They come in through an entry point, as a plugin's would."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, TextIO

from vqsuite.plugin import OutputFormat, hookimpl

if TYPE_CHECKING:
    from vqsuite.results.result import Result


def _format(name: str, module: str, *extensions: str) -> OutputFormat:
    """A format whose ``write`` is imported from ``module`` on first use."""

    def write(result: Result, stream: TextIO) -> None:
        import_module(f"vqsuite.{module}").write(result, stream)

    return OutputFormat(name, write, extensions)


@hookimpl
def vqsuite_formats() -> list[OutputFormat]:
    return [
        _format("table", "results.table", ".txt"),
        _format("json", "results.json_file", ".json"),
        _format("csv", "results.csv_file", ".csv"),
        _format("html", "report.page", ".html", ".htm"),
        _format("junit", "results.junit", ".xml"),
        _format("edl", "results.edl", ".edl"),
        _format("libvmaf", "results.libvmaf_log", ".libvmaf.json"),
    ]
