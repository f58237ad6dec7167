"""``vqs probe``."""

import json
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import typer

from vqsuite.cli._groups import with_groups
from vqsuite.cli._inputs import ReadFlags
from vqsuite.io.terminal import printable

Row = tuple[str, str | None]


@with_groups
def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Anything that `vqs run` takes as an input.")],
    *,
    format: Annotated[
        Literal["table", "json", "profile"],
        typer.Option(help="Print a table, JSON, or a profile that holds other files to this one's format."),
    ] = "table",
    count: Annotated[bool, typer.Option("--count", help="Decode it all, to count frames and find damage.")] = False,
    reading: ReadFlags,
) -> None:
    """Describe a video or picture: what it declares, and how vqs reads it."""
    from vqsuite.run.probing import probe
    from vqsuite.run.run import decoder_threads

    facts = probe(file, reading.inputs(), count, decoder_threads(None))
    if format == "json":
        print(json.dumps(facts, indent=2))
        return
    if format == "profile":
        from vqsuite.results.format_gates import profile_of

        print('version = 1\n# extends = "qc"  # take the first # away to run the built-in checks as well\n')
        print(*profile_of(facts["declared"]), sep="\n")
        return
    for label, text in (*_file_rows(facts), *_picture_rows(facts), *_colour_rows(facts), *_last_rows(facts)):
        if text:
            print(f"{label:14}{printable(text)}")


def _file_rows(facts: dict[str, Any]) -> Iterator[Row]:
    declared = facts["declared"]
    frames = facts["frames"] and f"{facts['frames']}{'' if facts['counted'] else ' (as declared; --count checks)'}"
    yield "file", facts["path"]
    yield "container", declared["container"]
    yield "codec", facts["codec"] and facts["codec"] + f" ({declared['profile']})" * bool(declared["profile"])
    yield "frames", frames or "not stated (--count counts them)"
    yield "duration", (seconds := declared["duration"] or facts["duration"]) and f"{seconds:.3f} s"
    rates = (("in all", declared["bit_rate"]), ("of video", declared["video_bit_rate"]))
    yield "bit rate", ", ".join(f"{rate / 1000:.0f} kbit/s {what}" for what, rate in rates if rate)
    yield "timecode", facts["timecode"] and _beside(facts["timecode"], declared["timecode"])


def _picture_rows(facts: dict[str, Any]) -> Iterator[Row]:
    declared = facts["declared"]
    size, stored = (f"{each['width']}x{each['height']}" for each in (facts, declared))
    yield "size", size + f" (stored as {stored})" * (size != stored)
    yield (
        "aperture",
        declared["aperture"] and "{}x{}, {} from the left and {} from the top".format(*declared["aperture"]),
    )
    yield "aspect", declared["aspect"]
    yield "pixel shape", facts["sar"]
    turns = [f"{facts['rotation']} degrees counter-clockwise"] * bool(facts["rotation"])
    yield "orientation", ", ".join(turns + ["mirrored"] * facts["mirrored"])
    exact = f" ({facts['rate']})" if facts["rate"] and not facts["rate"].endswith("/1") else ""
    yield "rate", f"{facts['fps']:.5g} a second{exact}" if facts["fps"] else "not stated"
    yield "scan", facts["scan"] and _beside(facts["scan"], declared["scan"])
    yield "pixel format", f"{facts['pixel_format']} ({declared['depth']} bits)".lstrip()
    yield "chroma", declared["chroma"] + f", sited {declared['siting']}" * bool(declared["siting"])


def _colour_rows(facts: dict[str, Any]) -> Iterator[Row]:
    from vqsuite.media.tags import NAMES, family
    from vqsuite.results.facts import light_level, mastering_display

    declared = facts["declared"]
    for tag in NAMES:
        overridden = facts[tag] and facts[tag] != (declared[tag] if tag == "range" else family(tag, declared[tag]))
        yield tag, _beside(facts[tag], declared[tag]) if overridden else declared[tag] or "untagged"
    if display := declared["mastering_display"]:
        yield "mastered on", mastering_display(display)
    if light := declared["light_level"]:
        yield "light level", light_level(light)


def _last_rows(facts: dict[str, Any]) -> Iterator[Row]:
    from vqsuite.results.facts import sound_track

    declared = facts["declared"]
    yield "sound", None if declared["sound_tracks"] else "none"
    for at, seconds in enumerate(declared["sound_duration"]):
        yield f"sound {at + 1}", sound_track(declared, at) + (f", {seconds:.3f} s" if seconds else "")
    for each in declared["disagreements"]:
        what = each["key"].replace("_", " ")
        yield (
            "disagreement",
            f"the container's {what} is {each['container']}, but the coded stream's is {each['stream']}",
        )
    yield "master", facts.get("master")
    yield "metrics", ", ".join(facts.get("metrics", ()))
    for event in facts["events"]:
        yield event["kind"], event["message"] + f" (frame {event['frame']})" * (event["frame"] is not None)


def _beside(read: str, declared: str | None) -> str:
    return read if read == declared else f"{read} (the file says {declared or 'nothing'})"
