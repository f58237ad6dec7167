"""Listens to FFmpeg's log, the only place where it reports header fields, chroma siting and concealment."""

from __future__ import annotations

import threading
from contextlib import ExitStack
from typing import ClassVar

import av.logging

_QUIET = -8  # FFmpeg's AV_LOG_QUIET


def _put_back(level: int | None) -> None:
    """PyAV's own way to be silent, the level None, makes a message that a decoder's thread has under way raise."""
    av.logging.set_level(_QUIET if level is None else level)
    if level in (None, _QUIET):
        av.logging.set_libav_level(_QUIET)
        av.logging.restore_default_callback()


class Listening:
    """A context that gives this thread's (level, source, message) entries.

    PyAV's log settings belong to the process. They are changed while any thread listens and then put back,
    and what other threads log in that time is dropped.
    """

    _lock: ClassVar = threading.Lock()
    _listeners: ClassVar[int] = 0
    _undo: ClassVar = ExitStack()

    def __init__(self, level: int = av.logging.DEBUG) -> None:
        self._level = level

    def __enter__(self) -> list[tuple[int, str, str]]:
        with self._lock:
            if not Listening._listeners:
                self._undo.enter_context(av.logging.Capture(local=False))  # type: ignore[arg-type]
                self._undo.callback(_put_back, av.logging.get_level())
                self._undo.callback(av.logging.set_skip_repeated, av.logging.get_skip_repeated())
                av.logging.set_skip_repeated(False)
                av.logging.set_level(self._level)
            elif self._level > (av.logging.get_level() or 0):
                av.logging.set_level(self._level)
            Listening._listeners += 1
        self._capture = av.logging.Capture()
        return self._capture.__enter__()

    def __exit__(self, *exception: object) -> None:
        self._capture.__exit__(None, None, None)
        with self._lock:
            Listening._listeners -= 1
            if not Listening._listeners:
                self._undo.close()
