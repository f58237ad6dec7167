"""What this plugin registers."""

from collections.abc import Callable

from vqsuite.plugin import Metric, OutputFormat, hookimpl
from vqsuite_example.metrics import BitsPerPixel, ChromaError, DamagedArea, LevelDrift, LumaChange
from vqsuite_example.reporting import rank, write_markdown
from vqsuite_example.vision import MaskedError


@hookimpl
def vqsuite_metrics() -> list[type[Metric]]:
    return [ChromaError, DamagedArea, LevelDrift, LumaChange, BitsPerPixel, MaskedError]


@hookimpl
def vqsuite_formats() -> list[OutputFormat]:
    return [OutputFormat("markdown", write_markdown, (".md",))]


@hookimpl
def vqsuite_commands() -> dict[str, Callable[..., None]]:
    return {"rank": rank}
