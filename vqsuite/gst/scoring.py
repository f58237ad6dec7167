"""The element's other half: a process that takes pictures on standard input, and answers each request.

A request is a line of JSON. The first has the element's properties; each later one describes the buffers
that follow it; one without pictures, or the end of the input, asks for the result. Both ends come from one
installation, so the exchange is private and has no version.
"""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import av
import numpy as np

from vqsuite.errors import MetricError, explain
from vqsuite.events import Event
from vqsuite.plugin.discovery import installed
from vqsuite.plugin.options import options_of
from vqsuite.results.outputs import format_for, write_file
from vqsuite.run.scorer import FrameScores, Scorer


def _picture(layout: dict[str, Any], data: bytes) -> av.VideoFrame:
    frame = av.VideoFrame(layout["width"], layout["height"], layout["format"])
    frame.color_range, frame.colorspace, frame.color_trc, frame.color_primaries = layout["tags"]
    for plane, offset, stride in zip(frame.planes, layout["offsets"], layout["strides"], strict=False):
        # Both pad their rows, so the narrower holds all the samples.
        used = min(stride, plane.line_size)
        rows = np.ndarray((plane.height, used), np.uint8, data, offset, (stride, 1))
        np.ndarray(rows.shape, np.uint8, plane, 0, (plane.line_size, 1))[:] = rows  # type: ignore[arg-type]
    return frame


def _scores(ready: list[FrameScores]) -> dict[str, Any]:
    return {"frames": [[each.frame, each.scores] for each in ready]}


def _answers(requests: IO[bytes]) -> Iterator[dict[str, Any]]:
    wanted = json.loads(requests.readline())
    location = Path(wanted["location"]) if wanted["location"] else None
    format = location and format_for(installed(), location)
    scorer = Scorer(
        wanted["metrics"] or None,
        options=options_of(wanted["options"].replace(",", " ").split()),
        inputs={"rate": wanted["rate"]} if wanted["rate"] else None,
        threads=wanted["threads"] or None,
        wait=False,
    )
    yield {}
    while layouts := (request := json.loads(requests.readline() or "{}")).get("pictures"):
        buffers = [requests.read(layout["size"]) for layout in layouts]
        if len(buffers[-1]) < layouts[-1]["size"]:  # the pipeline was killed
            break
        yield _scores(scorer.push(*map(_picture, layouts, buffers)))
    try:
        result, failure = scorer.finish(), None
    except MetricError as error:
        if not (error.result and error.result.metrics):
            raise
        result, failure = error.result, explain(error)
    if role := request.get("longer"):
        message = f"the {role} stream is longer: what follows its first {len(result.positions)} frames was not compared"
        last = len(result.positions) - 1
        details = {"missing" if role == "reference" else "extra": None}
        result.events.append(Event("length", message, last, None, result.timecode(last), details))
    if location and format:
        write_file(result, format, location)
    warnings = [event.message for event in result.events if event.kind == "length"]
    final = {"count": len(result.positions), "scores": result.scores(), "warnings": warnings, "error": failure}
    yield _scores(scorer.take()) | final


def serve() -> None:
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # what a plugin prints must not mix with the answers
    logging.basicConfig(format="vqs: %(message)s", level=logging.WARNING)
    try:
        for answer in _answers(os.fdopen(0, "rb")):
            print(json.dumps(answer), file=answers)
    except BrokenPipeError:
        pass
    except Exception as error:
        print(json.dumps({"error": explain(error)}), file=answers)


if __name__ == "__main__":
    serve()
    os._exit(0)  # all is written, and nobody may be left to flush to
