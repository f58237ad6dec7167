"""From a name, or pictures in memory, to a Reader."""

from __future__ import annotations

import io
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

import av

from vqsuite.errors import InputError
from vqsuite.media.bitstream import HEAD_BYTES, Transport, is_capture, is_transport_stream
from vqsuite.media.bytestream import ByteStream
from vqsuite.media.container import ContainerReader, Decoding
from vqsuite.media.extents import Cursor, Extent, Files, Pipe
from vqsuite.media.formats import heif
from vqsuite.media.formats.matroska import Structure
from vqsuite.media.formats.truncation import shortfall
from vqsuite.media.gstreamer import Pipeline
from vqsuite.media.gstreamer_frames import PipelineReader
from vqsuite.media.memory import MemoryReader
from vqsuite.media.names import PICTURE_EXTENSIONS, RAW_EXTENSIONS, SIGNATURE_MAGIC, kind_of, path_of_url, shown_name
from vqsuite.media.picture import LARGEST_SIDE, Picture
from vqsuite.media.raw import Y4M_MAGIC, Y4mReader, open_headerless
from vqsuite.media.reader import OnSound, OpenPart, Reader
from vqsuite.media.refusals import refuse_by_head
from vqsuite.media.sequels import with_sequels
from vqsuite.media.sequence import Numbered, SequenceReader, missing_numbers, numbered_files
from vqsuite.media.settings import Settings
from vqsuite.media.tiles import HeifReader

# Demuxers that open other files or hosts, and those that would draw text as video.
_FOLLOWERS = {"concat", "hls", "dash", "imf", "sdp", "rtp", "rtsp", "sap", "lavfi", "vobsub", "webm_dash_manifest"}
_TEXT_ART = {"tty", "bin", "xbin", "adf", "idf"}
_NETWORK = "http,https,tcp,tls,udp,rtp,srtp,srt,rtmp,rtmps,ftp,crypto,httpproxy"
_NETWORK_TIMEOUT_SECONDS = 30
_EBML = b"\x1a\x45\xdf\xa3"
_MAGIC = (_EBML, b"RIFF", b"\x06\x0e\x2b\x34", b"\0\0\0\1", b"\0\0\1", b"DKIF", b"FLV\1", b"nut/", b"\x89PNG")


@dataclass
class Opener:
    """Opens one input. Another thread may ``abort`` it at any time, also while it waits for a pipe."""

    source: Any
    name: str
    settings: Settings
    threads: int = 1
    coding: bool = False
    reader: Callable[[Any], Reader] | None = None  # for a format that this package does not know
    on_sound: OnSound | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    _pid: int | None = None
    _pipeline: Pipeline | None = None
    _starting: threading.Lock = field(default_factory=threading.Lock)

    def open(self) -> Reader:
        with ExitStack() as stack:
            try:
                reader = self._open(stack)
            except OSError as error:
                raise InputError(f"cannot read {self.name}: {error.strerror or error}") from error
            stack.push(reader.resources)
            reader.resources = stack.pop_all()
        return reader

    def abort(self) -> None:
        with self._starting:
            self.stop.set()
            if self._pipeline:
                self._pipeline.stop()

    def whole(self, reader: Reader, pictures: Iterator[Picture]) -> Iterator[Picture]:
        """A reader's ``pictures``, those of its sequels, and then an error if what made them failed."""
        yield from with_sequels(reader, pictures, self.on_sound)
        if self._pipeline:
            self._pipeline.check()

    def _open(self, stack: ExitStack) -> Reader:
        if not isinstance(self.source, str | os.PathLike):
            return MemoryReader(self.name, self.source, self.settings)
        if self.reader:
            return self.reader(self.source)
        kind, text = kind_of(self.source), os.fspath(self.source)
        if kind == "stdin":
            if os.isatty(0):
                raise InputError("- stands for video on standard input, but that is a terminal")
            reader = self._from_descriptor(os.dup(0), None, stack)
            reader.rereadable = False
            return reader
        if kind == "gst":
            return self._from_pipeline(text.removeprefix("gst:"), stack)
        if kind == "url" and not text.lower().startswith("file:"):
            return self._demux(text, stack, None)
        if "\0" in text or not text:
            raise InputError(f"{text!r} is not a file name")
        return self._from_path(Path(path_of_url(text) if kind == "url" else text), stack)

    def _from_pipeline(self, description: str, stack: ExitStack) -> Reader:
        with self._starting:
            if self.stop.is_set():
                raise InputError("stopped")
            self._pipeline = pipeline = Pipeline(description)
        stack.callback(pipeline.close)
        stream = ByteStream(pipeline.descriptor, self.stop)
        stack.callback(stream.close)
        if not stream.peek(1):
            pipeline.check()
            raise InputError("the GStreamer pipeline gave no video")
        return PipelineReader(self.name, stream)

    def _from_path(self, path: Path, stack: ExitStack) -> Reader:
        if path.is_dir():
            raise InputError(f"{self.name} is a folder; for numbered pictures give a pattern such as shot.%04d.dpx")
        if not path.exists():
            files = numbered_files(path)
            if not files:
                raise InputError(f"{self.name}: no such file" + ", nor any that fits it as a pattern" * (files == []))
            return self._from_pattern(files, stack)
        # Opened without waiting for a pipe's writer; reading waits, and can be stopped.
        flags = os.O_RDONLY | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)
        return self._from_descriptor(os.open(path, flags), path, stack)

    def _from_pattern(self, files: Numbered, stack: ExitStack) -> Reader:
        """Pictures are the frames of a sequence, and videos are segments that follow each other."""

        def open_file(file: Path, on_sound: OnSound | None = None, threads: int = 1) -> Reader:
            return replace(self, source=file, name=str(file), threads=threads, coding=False, on_sound=on_sound).open()

        paths = [path for _, path in files]
        if paths[0].suffix.lower() in PICTURE_EXTENSIONS:
            return SequenceReader(self.name, files, open_file, self.threads)
        joined = stack.enter_context(closing(Files(paths)))
        reader: Reader
        if is_transport_stream(joined.at(0, HEAD_BYTES)):  # its segments may be cut at any byte
            transport = Transport(cast(Any, Cursor(joined)), self.name) if self.coding else None
            reader = self._from_extent(transport or Cursor(joined), joined, stack, transport)
        else:
            reader = replace(self, source=paths[0], name=str(paths[0])).open()
            if reader.expected_frames == 1:
                reader.close()
                return SequenceReader(self.name, files, open_file, self.threads)
            reader.sequels = [partial(open_file, path, threads=self.threads) for path in paths[1:]]
            if paths[1:]:
                reader.in_parts, reader.expected_frames = True, None
        reader.missing = missing_numbers(files, framed=False)
        return reader

    def _from_descriptor(self, descriptor: int, path: Path | None, stack: ExitStack) -> Reader:
        stream = ByteStream(descriptor, self.stop)
        stack.callback(stream.close)
        if stream.peek(len(Y4M_MAGIC)) == Y4M_MAGIC:
            return Y4mReader(self.name, stream)
        head = stream.peek(HEAD_BYTES)
        if not head:
            raise InputError(f"{self.name} is empty")
        if head.startswith(SIGNATURE_MAGIC):
            raise InputError(f"{self.name} is a signature, which can only be the reference, and only as a file")
        if path and path.suffix.lower() in RAW_EXTENSIONS:
            return open_headerless(self.name, stream, self.settings)
        refuse_by_head(self.name, head)
        if self.settings.size and not _is_container(head):
            return open_headerless(self.name, stream, self.settings)
        counted = is_capture(head) or (self.coding and is_transport_stream(head))
        pipe = Pipe(stream.read_fully if counted else stream.read)
        transport = Transport(cast(Any, pipe), self.name) if counted else None
        if path is None or stream.size is None:
            reader: Any = self._demux(transport or pipe, stack, None if is_capture(head) else pipe, transport)
            reader.sequels = self._later_video(reader, pipe)
        elif is_capture(head):
            reader = self._demux(transport, stack, None, transport)
            reader.rereadable = True
        else:
            file = stack.enter_context(closing(Files([path])))
            reader = self._from_extent(transport or f"file:{path.absolute()}", file, stack, transport)
        return reader

    def _from_extent(self, target: Any, extent: Extent, stack: ExitStack, transport: Transport | None) -> Reader:
        reader = self._demux(target, stack, extent, transport)
        reader.rereadable, reader.cut_short = True, shortfall(extent, reader.container)
        if reader.container.startswith("matroska") and extent.at(0, 4) == _EBML:
            reader.demuxer.structure = Structure(extent)
        reader.sequels = self._later_video(reader, extent)
        return reader

    def _later_video(self, reader: ContainerReader, extent: Extent) -> Iterator[OpenPart]:
        """The rest of a transport stream whose video moves to another PID, once that is known."""
        demuxer, heard = reader.demuxer, {stream.id for stream in reader.sound_streams}

        def open_rest(start: int, pid: int, on_sound: OnSound | None) -> Reader:
            def once(packet: av.Packet) -> None:
                if on_sound and not (demuxer.ended and packet.stream.id in heard):
                    on_sound(packet)

            with ExitStack() as stack:
                rest, opener = Cursor(extent, start), replace(self, coding=False, on_sound=on_sound and once, _pid=pid)
                part = opener._from_extent(rest, rest, stack, None)
                part.resources, part.cut_short = stack.pop_all(), None
            return part

        def parts() -> Iterator[OpenPart]:  # it must not hold the reader, which holds it
            if demuxer.moved and isinstance(extent, Pipe):
                raise InputError(f"the video in {self.name} moves to another programme; give it as a file, not a pipe")
            if demuxer.moved:
                yield partial(open_rest, *demuxer.moved)

        return parts()

    def _demux(
        self, target: Any, stack: ExitStack, extent: Extent | None, transport: Transport | None = None
    ) -> ContainerReader:
        try:  # first, since FFmpeg can hang on a damaged list of items
            image = heif.primary_image(extent) if extent and self.settings.stream is None else None
        except ValueError as error:
            raise InputError(f"{self.name} cannot be read: {error}") from error
        # Where a file can be opened again, video that moves to another PID is followed by that, which loses nothing.
        options, timeout = {"merge_pmt_versions": "0" if isinstance(extent, Files | Cursor) else "1"}, None
        if not isinstance(target, str):
            options |= {"protocol_whitelist": "none", "format_whitelist": _local_demuxers()}
        elif target.startswith("file:"):
            options |= {"protocol_whitelist": "file", "format_whitelist": _local_demuxers(), "pattern_type": "none"}
        else:
            options, timeout = options | {"protocol_whitelist": _NETWORK, "tls_verify": "1"}, _NETWORK_TIMEOUT_SECONDS
        try:
            container = av.open(
                target,
                "r",
                "mpegts" if transport else None,
                options={"max_pixels": str(LARGEST_SIDE**2)},
                container_options=options,
                metadata_errors="replace",
                timeout=timeout,
            )
        except av.FFmpegError as error:
            raise InputError(self._why_not(error, extent)) from error
        stack.enter_context(container)
        how = Decoding(self.settings, self.threads, self.coding, self.on_sound, self._pid)
        if image and extent:
            return HeifReader(self.name, container, how, extent, image)
        return ContainerReader(self.name, container, how, extent, transport)

    def _why_not(self, error: av.FFmpegError, extent: Extent | None) -> str:
        if kind_of(self.source) == "url":
            silent = isinstance(error, av.error.ExitError)
            return f"cannot open {self.name}: {'no answer' if silent else error.strerror}"
        if isinstance(extent, Files) and extent.at(4, 4) == b"ftyp":
            return f"{self.name} is an MP4 or MOV file without its index: it is cut short or still being written"
        return f"{self.name} is not a video or picture that can be read"


def name_of(source: Any, role: str) -> str:
    return shown_name(source) if isinstance(source, str | os.PathLike) else f"<{role}>"


def _is_container(head: bytes) -> bool:
    """Whether bytes are surely no raw samples. ``--size`` is meant for the other input then."""
    if head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide", b"free") or head.startswith(_MAGIC):
        return True
    try:
        with av.open(io.BytesIO(head), "r", container_options={"format_whitelist": _local_demuxers()}) as container:
            return bool(container.streams.video)
    except av.FFmpegError:
        return head[::188][:8] == b"G" * 8 and len(set(head)) > 8


@cache
def _local_demuxers() -> str:
    return ",".join(sorted(av.formats_available - _FOLLOWERS - _TEXT_ART))
