"""From a name, or pictures in memory, to a Reader."""

from __future__ import annotations

import io
import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import av

from vqsuite.errors import InputError
from vqsuite.media.bitstream import HEAD_BYTES, Transport, is_capture, is_transport_stream
from vqsuite.media.bytestream import ByteStream
from vqsuite.media.container import ContainerReader
from vqsuite.media.gstreamer import Pipeline
from vqsuite.media.matroska import Structure
from vqsuite.media.memory import MemoryReader
from vqsuite.media.names import RAW_EXTENSIONS, SIGNATURE_MAGIC, kind_of, shown_name
from vqsuite.media.picture import LARGEST_SIDE, Picture, check_size
from vqsuite.media.raw import Y4M_MAGIC, Y4mReader, open_headerless
from vqsuite.media.reader import Reader
from vqsuite.media.sequence import SequenceReader, numbered_files
from vqsuite.media.settings import Settings
from vqsuite.media.truncation import shortfall

# Demuxers that open other files or hosts, and those that would draw text as video.
_FOLLOWERS = {"concat", "hls", "dash", "imf", "sdp", "rtp", "rtsp", "sap", "lavfi", "vobsub", "webm_dash_manifest"}
_TEXT_ART = {"tty", "bin", "xbin", "adf", "idf"}
_PLAYLIST = re.compile(rb"(\xef\xbb\xbf)?\s*(#EXTM3U|ffconcat version|v=0\r?\n|(<\?xml[^>]*>\s*)?<MPD)")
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
    stop: threading.Event = field(default_factory=threading.Event)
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

    def checked(self, pictures: Iterator[Picture]) -> Iterator[Picture]:
        """``pictures``, and then an error if what made them failed."""
        yield from pictures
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
            options = {"protocol_whitelist": _NETWORK, "tls_verify": "1"}
            return self._demux(text, stack, options, timeout=_NETWORK_TIMEOUT_SECONDS)
        if "\0" in text or not text:
            raise InputError(f"{text!r} is not a file name")
        return self._from_path(Path(unquote(urlsplit(text).path) if kind == "url" else text), stack)

    def _from_pipeline(self, description: str, stack: ExitStack) -> Reader:
        with self._starting:
            if self.stop.is_set():
                raise InputError("stopped")
            self._pipeline = pipeline = Pipeline(description)
        stack.callback(pipeline.close)
        stream = ByteStream(pipeline.descriptor, self.stop)
        stack.callback(stream.close)
        try:
            reader = self._demux(_Forward(stream.read), stack, {"analyzeduration": "1"}, format="matroska")
        except InputError:
            pipeline.check()
            raise InputError("the GStreamer pipeline gave no video") from None
        reader.container, reader.codec = "gstreamer", None
        reader.check_rate()  # GStreamer's demuxers work a rate out from a file's duration
        return reader

    def _from_path(self, path: Path, stack: ExitStack) -> Reader:
        if path.is_dir():
            raise InputError(f"{self.name} is a folder; for numbered pictures give a pattern such as shot.%04d.dpx")
        if not path.exists():
            files = numbered_files(path)
            if not files:
                raise InputError(f"{self.name}: no such file" + ", nor any that fits it as a pattern" * (files == []))

            def open_file(file: Path) -> Reader:
                return replace(self, source=file, name=str(file), threads=1, coding=False).open()

            return SequenceReader(self.name, files, open_file, self.threads)
        # Opened without waiting for a pipe's writer; reading waits, and can be stopped.
        flags = os.O_RDONLY | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)
        return self._from_descriptor(os.open(path, flags), path, stack)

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
        if _PLAYLIST.match(head):
            raise InputError(f"{self.name} is a playlist or concat script, which is not followed; give the video")
        if head.startswith(b"\x89PNG") and head[12:16] == b"IHDR":
            check_size(self.name, int.from_bytes(head[16:20]), int.from_bytes(head[20:24]))
        if self.settings.size and not _is_container(head):
            return open_headerless(self.name, stream, self.settings)
        if transport := self._transport(stream, head):
            reader = self._demux(transport, stack, {}, format="mpegts", transport=transport)
        elif path and stream.size is not None:
            options = {"protocol_whitelist": "file", "format_whitelist": _local_demuxers(), "pattern_type": "none"}
            reader = self._demux(f"file:{path.absolute()}", stack, options)
        else:
            options = {"protocol_whitelist": "none", "format_whitelist": _local_demuxers()}
            return self._demux(_Forward(stream.read), stack, options)
        if path and stream.size is not None:
            reader.rereadable, reader.cut_short = True, shortfall(path, reader.container)
            if reader.container.startswith("matroska") and head.startswith(_EBML):
                reader.structure = Structure(stack.enter_context(path.open("rb")))
        return reader

    def _transport(self, stream: ByteStream, head: bytes) -> Any:
        wanted = is_capture(head) or (self.coding and is_transport_stream(head))
        file: Any = _Forward(stream.read_fully)
        return Transport(file, self.name) if wanted else None

    def _demux(
        self, target: Any, stack: ExitStack, options: dict[str, str], transport: Any = None, **more: Any
    ) -> ContainerReader:
        try:
            container = av.open(
                target,
                "r",
                options={"max_pixels": str(LARGEST_SIDE**2)},
                container_options=options,
                metadata_errors="replace",
                **more,
            )
        except av.FFmpegError as error:
            raise InputError(self._why_not(error)) from error
        stack.enter_context(container)
        return ContainerReader(self.name, container, self.settings.stream, self.threads, self.coding, transport)

    def _why_not(self, error: av.FFmpegError) -> str:
        if kind_of(self.source) == "url":
            silent = isinstance(error, av.error.ExitError)
            return f"cannot open {self.name}: {'no answer' if silent else error.strerror}"
        if kind_of(self.source) == "path" and Path(self.source).is_file():
            with Path(self.source).open("rb") as file:
                if file.read(8)[4:] == b"ftyp":
                    return (
                        f"{self.name} is an MP4 or MOV file without its index: it is cut short or still being written"
                    )
        return f"{self.name} is not a video or picture that can be read"


@dataclass
class _Forward:
    """A file that can only be read on, so that FFmpeg tries no seeking."""

    read: Callable[[int], bytes]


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
