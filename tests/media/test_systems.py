"""What differs on Windows and macOS, as far as it can be tried elsewhere."""

import os
import selectors
import threading
import time

import pytest

from vqsuite.media import bytestream
from vqsuite.media.gstreamer import words_of
from vqsuite.media.names import path_of_url


@pytest.mark.parametrize(
    ("url", "path"),
    [
        ("file:///C:/My%20Films/a.mov", r"C:\My Films\a.mov"),
        ("file://localhost/c|/a.mov", r"c:\a.mov"),
        ("file://C:/a.mov", r"C:\a.mov"),
        (r"file:///C:\films\a.mov", r"C:\films\a.mov"),
        ("file://nas/share/a.mov", r"\\nas\share\a.mov"),
        ("file:////nas/share/a.mov", r"\\nas\share\a.mov"),
    ],
)
def test_file_urls_on_windows(url, path):
    assert path_of_url(url, windows=True) == path


def test_file_urls_elsewhere():
    assert path_of_url("file:///C:/caf%C3%A9.mov", windows=False) == "/C:/café.mov"


def test_a_windows_path_in_a_pipeline():
    words = words_of(r'filesrc location="C:\My Films\new.mp4" ! decodebin', windows=True)
    assert words == ["filesrc", "location=C:/My Films/new.mp4", "!", "decodebin"]


@pytest.mark.parametrize("always_ready", [False, True])
@pytest.mark.posix
def test_a_named_pipe_on_macos(tmp_path, monkeypatch, always_ready):
    """Its end may go unreported, and before it has a writer it may look as if it had ended."""
    sent = threading.Event()

    class Selector(selectors.SelectSelector):
        def select(self, timeout):
            return always_ready or (not sent.is_set() and super().select(timeout))

    def write():
        time.sleep(0.05)
        pipe.write_bytes(b"frames")

    monkeypatch.setattr(bytestream.sys, "platform", "darwin")
    monkeypatch.setattr(selectors, "SelectSelector", Selector)
    os.mkfifo(pipe := tmp_path / "pipe")
    stream = bytestream.ByteStream(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), stop := threading.Event())
    threading.Thread(target=write, daemon=True).start()
    (watchdog := threading.Timer(20, stop.set)).start()
    assert stream.read_fully(6) == b"frames"
    sent.set()
    assert (stream.read(1), stop.is_set()) == (b"", False)
    watchdog.cancel()
    stream.close()
