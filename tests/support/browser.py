"""Pages in headless Chromium, cut off from the network."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--host-resolver-rules=MAP * ~NOTFOUND"])


@contextmanager
def opened(browser, path):
    """The page once it is drawn. On leaving, it must have made no request, complaint or dialog."""
    page = browser.new_page(viewport={"width": 1280, "height": 1000}, offline=True)
    trouble = []
    own = (path.as_uri(), "data:")
    page.on("request", lambda request: request.url.startswith(own) or trouble.append(request.url))
    page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    try:
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-shown]")
        yield page
    finally:
        page.close()
        assert trouble == []
