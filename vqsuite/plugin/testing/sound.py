"""The checks as they apply to a sound metric. Each runs it on small files, as a user would."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Mapping
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import av
import numpy as np

from vqsuite.plugin.discovery import installed
from vqsuite.plugin.testing.bench import expect, expect_declared, expect_same
from vqsuite.run.request import Request
from vqsuite.run.run import Run

_FPS = 5
_INAPPLICABLE = {
    "perfect-copy": "sound metrics are not held to a perfect score",
    "direction": "sound is not put through a ladder",
    "split": "a split job hears the sound in one piece",
    "flat-memory": "the records of sound are kept on disk",
}


def check_sound(check: str, name: str, options: Mapping[str, Any]) -> str | None:
    if check in _INAPPLICABLE:
        return _INAPPLICABLE[check]
    with tempfile.TemporaryDirectory() as folder:

        def run(when: str, tracks: list[np.ndarray], rate: int = 48000, codec: str = "pcm_s16le") -> dict[str, Any]:
            path = Path(folder) / "clip.mkv"
            _write(path, tracks, rate, codec)
            with redirect_stdout(io.StringIO()) as printed, Run(Request(path, path, name, {name: options})) as each:
                result = each.measure()
            expect(not printed.getvalue(), "it prints, which would spoil `--format json`; use Summary.notes")
            expect(result.metrics, f"{when} it fails with {result.failures.get(name)}")
            events = [event for event in result.events if event.kind not in ("assumed", "converted")]
            expect_declared(installed().metric(name), result.metrics[name], events, when)
            return {f"the number {key}": np.nan if each is None else each for key, each in result.scores().items()}

        stereo = _noise(2, 48000 * 3)
        usual = run("on stereo noise", [stereo])
        if check == "outputs":
            expect(np.isfinite(usual[f"the number {name}"]), "three seconds of stereo noise get no score")
        elif check == "flat-frames":
            run("on silence", [0 * stereo])
            run("on a constant", [0 * stereo + 0.5])
        elif check == "odd-sizes":
            run("on 5.1 at 44.1 kHz", [_noise(6, 100_001)], 44100)
            run("on three mono tracks at 11.025 kHz", list(_noise(3, 30_001)[:, None]), 11025)
        elif check == "bit-depths":
            expect_same(run("on 32-bit samples", [stereo], codec="pcm_s32le"), usual, "in 32 bits", 1e-3)
        elif check == "short-clips":
            for count in (3, 4000):
                run(f"on {count} samples", [stereo[:, :count]])
        else:
            expect_same(run("the second time", [stereo]), usual, "the second time")
    return None


def _noise(channels: int, count: int) -> np.ndarray:
    return np.random.default_rng(0).normal(0, 0.05, (channels, count))


def _write(path: Path, tracks: list[np.ndarray], rate: int, codec: str) -> None:
    """Under pictures of moving noise that last as long."""
    with av.open(f"file:{path}", "w") as container:
        video: Any = container.add_stream("ffv1", _FPS, width=64, height=64)
        layouts = [{1: "mono", 2: "stereo", 6: "5.1"}[len(track)] for track in tracks]
        streams: list[Any] = [container.add_stream(codec, rate, layout=layout) for layout in layouts]
        for stream, track, layout in zip(streams, tracks, layouts, strict=True):
            samples = np.rint(track.T * 32767).astype(np.int16).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(samples, "s16", layout)
            frame.sample_rate, frame.pts = rate, 0
            container.mux([*stream.encode(frame), *stream.encode(None)])
        scene = np.random.default_rng(0).integers(16, 235, (12, 24), np.uint8).repeat(8, 0).repeat(8, 1)
        for number in range(1 + tracks[0].shape[1] * _FPS // rate):
            picture = np.ascontiguousarray(scene[:64, 2 * number : 2 * number + 64])
            container.mux(video.encode(av.VideoFrame.from_ndarray(picture, "gray").reformat(format="yuv420p")))
        container.mux(video.encode(None))
