"""The facts of one input."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from vqsuite.media.clip import Clip
from vqsuite.media.settings import settings_for
from vqsuite.signature.reader import SignatureReader, is_signature

_SHORT_CLIP_FRAMES = 2


def probe(name: str, inputs: Mapping[str, Any], count: bool, threads: int) -> dict[str, Any]:
    """A clip's facts and events. ``frames`` is what it declares unless ``counted`` is set."""
    signature = is_signature(name)
    settings = settings_for("distorted", None if signature else inputs)
    with Clip(name, settings, threads=threads, reader=SignatureReader if signature else None) as clip:
        clip.wait()
        while (count or clip.frames_read < _SHORT_CLIP_FRAMES) and clip.read():
            pass
        facts, events = clip.facts(), clip.reader.notes + clip.damage()
        if isinstance(reader := clip.reader, SignatureReader):
            facts |= {"master": reader.head.master, "metrics": list(reader.head.metrics)}
            events += reader.master_events
        frames = facts["frames"] or clip.reader.expected_frames
        return facts | {
            "frames": frames,
            "counted": clip.finished or signature,
            "duration": frames / facts["fps"] if frames and facts["fps"] else None,
            "video_streams": clip.reader.video_streams,
            "events": [asdict(event) for event in events],
        }
