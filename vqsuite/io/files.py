"""Output files that appear whole or not at all."""

from __future__ import annotations

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vqsuite.errors import OutputError


def check_writable(path: Path) -> None:
    """Refuse now what could not be written after hours of measuring."""
    try:
        if path.is_dir():
            raise OutputError(f"cannot write {path}: it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise OutputError(f"cannot write {path}: it is read-only")
        if not _is_stream(path):
            trial = _beside(path.resolve())
            trial.touch(exist_ok=False)
            trial.unlink()
    except FileNotFoundError:
        raise OutputError(f"cannot write {path}: its folder does not exist") from None
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror}") from error


@contextmanager
def atomic(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Give a temporary path that replaces ``path`` if the block ends well. A pipe is written directly."""
    target = path.resolve()
    temporary = _beside(target)
    try:
        if _is_stream(path):
            yield path
            return
        yield temporary
        if durable:
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
        if target.exists():
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        temporary.replace(target)
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _beside(path: Path) -> Path:
    return path.with_name(f".vqs-{secrets.token_hex(6)}.part")
