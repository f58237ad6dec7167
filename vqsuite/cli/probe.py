"""``vqs probe``."""

import json
from typing import Annotated, Any, Literal

import typer

from vqsuite.cli._groups import with_groups
from vqsuite.cli._inputs import ReadFlags
from vqsuite.io.terminal import printable


@with_groups
def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Anything that `vqs run` takes as an input.")],
    *,
    format: Annotated[Literal["table", "json"], typer.Option(help="What to print.")] = "table",
    count: Annotated[bool, typer.Option("--count", help="Decode it all, to count frames and find damage.")] = False,
    reading: ReadFlags,
) -> None:
    """Describe a video or picture as vqs reads it."""
    from vqsuite.run.probing import probe
    from vqsuite.run.run import decoder_threads

    facts = probe(file, reading.inputs(), count, decoder_threads(None))
    if format == "json":
        print(json.dumps(facts, indent=2))
        return
    for label, text in _rows(facts):
        if text:
            print(f"{label:14}{printable(text)}")


def _rows(facts: dict[str, Any]) -> list[tuple[str, str | None]]:
    frames = facts["frames"] and f"{facts['frames']}{'' if facts['counted'] else ' (as declared; --count checks)'}"
    exact = f" ({facts['rate']})" if facts["rate"] and not facts["rate"].endswith("/1") else ""
    turns = [f"{facts['rotation']} degrees counter-clockwise"] * bool(facts["rotation"]) + ["mirrored"] * facts[
        "mirrored"
    ]
    return [
        ("file", facts["path"]),
        ("container", facts["container"]),
        ("codec", facts["codec"]),
        ("size", f"{facts['width']}x{facts['height']}"),
        ("pixel format", f"{facts['pixel_format']} ({facts['bit_depth']} bits)".lstrip()),
        ("pixel shape", facts["sar"]),
        ("orientation", ", ".join(turns)),
        ("rate", f"{facts['fps']:.5g} a second{exact}" if facts["fps"] else "not stated"),
        ("scan", facts["scan"]),
        ("frames", frames or "not stated (--count counts them)"),
        ("duration", facts["duration"] and f"{facts['duration']:.3f} s"),
        ("bit rate", facts["bit_rate"] and f"{facts['bit_rate'] / 1000:.0f} kbit/s"),
        ("timecode", facts["timecode"]),
        *((tag, facts[tag] or "untagged") for tag in ("range", "matrix", "transfer", "primaries")),
        ("master", facts.get("master")),
        ("metrics", ", ".join(facts.get("metrics", ()))),
        *((e["kind"], e["message"] + f" (frame {e['frame']})" * (e["frame"] is not None)) for e in facts["events"]),
    ]
