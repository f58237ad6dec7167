"""Alignment against a signature, whose marks stand in for the reference's pictures."""

from collections.abc import Iterable

from vqsuite.align.alignment import Alignment
from vqsuite.align.options import AlignOptions
from vqsuite.align.pictures import Lookahead, ReducedReference
from vqsuite.errors import InputError, UsageError
from vqsuite.frame import FeatureFrame
from vqsuite.media.clip import Clip
from vqsuite.signature.reader import SignatureReader


def SignatureAlignment(clips: list[Clip], options: AlignOptions, threads: int, metrics: Iterable[str]) -> Alignment:
    """The reference frames of its pairs hold the features of ``metrics``, and no pixels."""
    if options.align == "full":
        raise UsageError("--align full needs the master's pixels, which a signature does not hold")
    for key in options.inputs or ():
        if key.lower().startswith("reference."):
            raise UsageError(f"a signature's master cannot be read anew; give {key} to `vqs extract`")
    return Alignment(clips, options, threads, lambda: _reference(clips, metrics))


def _reference(clips: list[Clip], metrics: Iterable[str]) -> ReducedReference:
    reader = clips[1].reader
    assert isinstance(reader, SignatureReader)
    head, streams = reader.head, {name: Lookahead(reader.features(name)) for name in metrics}
    if head.format.transfer == "linear" and clips[0].layout.transfer != "linear":
        raise InputError("the signature is of linear light, and the distorted clip is not; that needs the master")

    def at(position: int) -> FeatureFrame:
        features = {}
        for name, stream in streams.items():
            while (ahead := stream.peek(1)) and ahead[0][0] <= position:
                if (held := next(stream))[0] == position:
                    features[name] = held[1]
        return FeatureFrame(head.format, position, features)

    events = reader.master_events
    return ReducedReference(head.format, head.grid, head.fields, head.master, events, at, reader.close_file)
