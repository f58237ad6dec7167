"""Keeps compiled kernels between runs.

Numba's own cache misses a change in a callee's file, fails where no folder is writable, never recovers from
a damaged index, and lets processes race for a file. Here each compiled version is one checksummed file,
named by a digest of all that went into it and put in place by a rename. Any trouble is only a cache miss.
"""

from __future__ import annotations

import hashlib
import io
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, environment, serialize
from numba.core.runtime import rtsys

log = logging.getLogger("vqsuite")

_CHECKSUM_BYTES = 32


@cache
def cache_folder() -> Path | None:
    """``VQS_CACHE_DIR``, else the user's cache folder, else a private one among the temporary files."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    chosen = Path(os.environ.get("VQS_CACHE_DIR") or home.absolute() / "vqsuite")
    with suppress(OSError):
        chosen.mkdir(parents=True, exist_ok=True, mode=0o700)
        if os.access(chosen, os.W_OK) or any(chosen.glob("*.kernel")):
            return chosen
    # Cached kernels are code, so a folder in a shared place must be ours alone.
    with suppress(OSError, AttributeError):
        shared = Path(tempfile.gettempdir()) / f"vqsuite-{os.getuid()}"
        shared.mkdir(exist_ok=True, mode=0o700)
        status = shared.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return shared
    return None


@cache
def _announce() -> None:
    if cache_folder():
        log.info("compiling kernels for this machine; later runs will start at once")
    else:
        log.warning("compiling kernels, as every run will: no cache folder is writable (set VQS_CACHE_DIR)")


@cache
def _file_digest(name: str) -> bytes:
    return hashlib.sha256(Path(name).read_bytes()).digest()


def _names(code: CodeType) -> list[str]:
    inner = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each)]
    return sorted({*code.co_names, *inner})


def _ingredients(value: Any, seen: set[int]) -> Iterator[bytes]:
    """All that Numba freezes into a kernel: the sources of what it calls, and the constants that it reads."""
    function = getattr(value, "py_func", None) or getattr(value, "_defn", None) or value
    if isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, tuple):
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, int | float | complex | str | np.generic):
        yield repr(value).encode()
    elif isinstance(function, FunctionType) and id(function) not in seen:
        seen.add(id(function))
        if (function.__module__ or "").partition(".")[0] in ("numba", "numpy", "llvmlite"):
            return
        yield function.__qualname__.encode() + _file_digest(function.__code__.co_filename)
        names = _names(function.__code__)
        used = [function.__globals__.get(name) for name in names]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        used += [vars(each).get(name) for each in used if isinstance(each, ModuleType) for name in names]
        yield from _ingredients((*used, *(function.__defaults__ or ())), seen)


def _environment(module: str, constants: Any, name: str) -> Any:
    """Compiled code never reads the globals of Numba's own modules, and importing them would bring in SciPy."""
    return environment._rebuild_env("numba" if module.startswith("numba.") else module, constants, name)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return _environment if found is environment._rebuild_env else found


class KernelCache:
    """Stands in for a Numba dispatcher's cache."""

    cache_path = None

    def __init__(self, function: Callable[..., Any], flags: str) -> None:
        self._function = function
        self._flags = flags

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        folder = cache_folder()
        if folder is None:
            return None
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__, numba.config.BOUNDSCHECK)
        digest = hashlib.sha256(repr((versions, codegen.magic_tuple(), self._flags, signature)).encode())
        for name in ("compiler.py", "cache.py", "simd.py", "vector.py"):  # they shape the code unnamed
            digest.update(_file_digest(str(Path(__file__).with_name(name))))
        for part in _ingredients(self._function, set()):
            digest.update(part + b"\0")
        return folder / f"{self._function.__name__.strip('<>')}-{digest.hexdigest()[:32]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            path = self._path(signature, context.codegen())
            stored = path.read_bytes() if path else b""
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                # Loading needs the runtime alone. Refreshing the context would import the whole compiler.
                rtsys.initialize(context)
                return compiler.CompileResult._rebuild(context, *_Unpickler(io.BytesIO(payload)).load())
        except FileNotFoundError:
            pass
        except Exception as error:
            log.debug("a cached kernel could not be loaded", exc_info=error)
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        with suppress(OSError):
            path = self._path(signature, compiled.codegen)
            if path is None:
                return
            payload = serialize.dumps(compiled._reduce())
            with tempfile.TemporaryDirectory(dir=path.parent) as private:
                written = Path(private) / path.name
                written.write_bytes(hashlib.sha256(payload).digest() + payload)
                written.replace(path)

    def flush(self) -> None:
        """Numba calls this to recompile. A changed kernel has another name, so nothing needs removing."""
