"""What libvmaf, as a C library, needs from the operating system."""

from __future__ import annotations

import ctypes
import locale
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import av.filter

from vqsuite.plugin import UnsuitableInputError

_LONGEST_PATH = 32768


@cache
def instruction_mask() -> Callable[[int], None] | None:
    """libvmaf's switch for its SIMD code, which the filter has no option for. None if it is out of reach."""
    # Linux and macOS also search the libraries that a module links to. Windows must be given libvmaf itself.
    for library in (av.filter.graph.__file__, *Path(av.__file__).parents[1].glob("av.libs/libvmaf*.dll")):
        with suppress(OSError, AttributeError):
            return ctypes.CFUNCTYPE(None, ctypes.c_uint)(("vmaf_set_cpu_flags_mask", ctypes.CDLL(str(library))))
    return None


def has_decimal_point() -> bool:
    """False if the program that hosts us has chosen a locale in which libvmaf would write 0,5 for 0.5.

    On Windows PyAV's libvmaf uses msvcrt.dll, whose locale is not the one that Python sets.
    """
    return sys.platform == "win32" or locale.localeconv()["decimal_point"] == "."


@contextmanager
def decimal_point() -> Iterator[None]:
    """Give the calling thread, and no other, the numbers of the C locale.

    libvmaf reads its models, names its features and writes its log with functions that follow the locale.
    """
    if has_decimal_point():
        yield
        return
    use, plain = _thread_locale()
    before = use(plain)
    try:
        yield
    finally:
        use(before)


@cache
def _thread_locale() -> tuple[Any, int]:
    """POSIX's ``uselocale``, and the C locale to give it."""
    libc = ctypes.CDLL(None)
    libc.newlocale.restype = libc.uselocale.restype = ctypes.c_void_p
    libc.uselocale.argtypes = [ctypes.c_void_p]
    return libc.uselocale, libc.newlocale(0, b"C", None)


def ascii_temporary_file(prefix: str) -> tuple[int, str]:
    """As ``mkstemp``, but the whole path is ASCII.

    PyAV passes a path as UTF-8, and on Windows libvmaf reads it in the system's code page. So a folder such as
    C:\\Users\\Zoë\\AppData\\Local\\Temp goes by its short name, or else gives way to one that all users share.
    """
    usual = tempfile.gettempdir()
    for folder in (usual, _short_name(usual), os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA")):
        if folder and folder.isascii():
            with suppress(OSError):
                return tempfile.mkstemp(prefix=prefix, dir=folder)
    raise UnsuitableInputError(
        f"libvmaf cannot write to {usual}; set the variable TMP to a writable folder whose whole path is plain ASCII"
    )


def _short_name(folder: str) -> str | None:
    """Windows's 8.3 name for a folder. A drive need not keep such names."""
    if sys.platform != "win32":
        return None
    name = ctypes.create_unicode_buffer(_LONGEST_PATH)
    return name.value if ctypes.windll.kernel32.GetShortPathNameW(folder, name, _LONGEST_PATH) else None
