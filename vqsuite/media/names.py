"""What kind of input a name stands for."""

from __future__ import annotations

import os
import re
from urllib.parse import unquote, urlsplit

RAW_EXTENSIONS = (".yuv", ".rgb", ".raw", ".gray", ".nv12", ".p010", ".uyvy")
PICTURE_EXTENSIONS: tuple[str, ...] = (
    ".png",
    ".jpg",
    ".jpeg",
    ".j2c",
    ".j2k",
    ".jp2",
    ".bmp",
    ".tif",
    ".tiff",
    ".dpx",
    ".exr",
)
PICTURE_EXTENSIONS += (".webp", ".avif", ".heic", ".heif", ".gif", ".pgm", ".ppm", ".tga")
SIGNATURE_EXTENSION = ".vqsig"
SIGNATURE_MAGIC = b"\x89VQSIG\r\n"

_URL = re.compile(r"(https?|rtmps?|rtsps?|rtp|srt|tcp|udp|ftp|file)://", re.IGNORECASE)


def kind_of(name: str | os.PathLike[str]) -> str:
    """One of path, stdin, gst and url. A ``Path``, or the name of something that exists, is always a path."""
    if not isinstance(name, str):
        return "path"
    if name == "-":
        return "stdin"
    if os.path.lexists(name):
        return "path"
    return "gst" if name.startswith("gst:") else "url" if _URL.match(name) else "path"


def shown_name(name: str | os.PathLike[str]) -> str:
    """The name for messages and results, which must not give away a URL's password."""
    text = os.fspath(name)
    return re.sub(r"://[^/]*@", "://", text, count=1) if kind_of(name) == "url" else text


def path_of_url(url: str, windows: bool = os.name == "nt") -> str:
    """The path that a ``file:`` URL names. On Windows, that may be on a drive or on a host's share."""
    parts = urlsplit(url.replace("\\", "/") if windows else url)
    host, path = unquote(parts.netloc), unquote(parts.path, errors="surrogateescape")
    if not windows:
        return path
    if host and host.lower() != "localhost":
        path = f"/{host}{path}" if re.fullmatch("[A-Za-z]:", host) else f"//{host}{path}"
    return re.sub(r"^/([A-Za-z])[:|](?=/|$)", r"\1:", path).replace("/", "\\")
