"""The manual as a site. The build is strict, so a broken link or anchor, or a page outside the navigation, fails it."""

import inspect
import json
import shutil
import subprocess
import sys
from importlib import import_module

import pytest

from scripts.interface import MODULES
from tests.docs.pages import ROOT


def build(config, site):
    command = [sys.executable, "-m", "mkdocs", "build", "--config-file", config, "--site-dir", site]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    done = build(ROOT / "mkdocs.yml", folder)
    assert done.returncode == 0, done.stderr
    return folder


def public_names():
    return [(module, name) for module in map(import_module, MODULES) for name in module.__all__]


def test_the_reference_has_every_public_name(site):
    page = (site / "api.html").read_text(encoding="utf-8")
    assert [name for module, name in public_names() if f'id="{module.__name__}.{name}"' not in page] == []


def test_public_classes_functions_and_methods_have_docstrings():
    found = {name: getattr(module, name) for module, name in public_names()}
    for name, kind in list(found.items()):
        if inspect.isclass(kind) and kind.__module__.startswith("vqsuite"):
            found |= {f"{name}.{key}": getattr(kind, key, None) for key in vars(kind) if not key.startswith("_")}
    code = {name: each for name, each in found.items() if inspect.isroutine(each) or isinstance(each, type | property)}
    assert [name for name, each in code.items() if not inspect.getdoc(each)] == []


def test_search_knows_pages_and_docstrings(site):
    entries = json.loads((site / "search/search_index.json").read_text(encoding="utf-8"))["docs"]
    places = {entry["location"] for entry in entries}
    assert {"getting-started.html#a-first-verdict", "CHANGELOG.html", "api.html#vqsuite.measure"} <= places


def test_no_markdown_is_left_unread(site):
    pages = {page.name: page.read_text(encoding="utf-8") for page in site.rglob("*.html")}
    assert [name for name, text in pages.items() if any(mark in text for mark in ("```", "|---", "\\|"))] == []


def test_the_build_fails_on_what_is_broken(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text("# Home\n\n[page](gone.md) and [anchor](index.md#gone)\n")
    (tmp_path / "docs/orphan.md").write_text("# Orphan\n")
    shutil.copy(ROOT / "mkdocs.yml", tmp_path / "real.yml")
    (tmp_path / "mkdocs.yml").write_text("INHERIT: real.yml\nhooks: []\nplugins: []\nnav: [index.md]\n")
    done = build(tmp_path / "mkdocs.yml", tmp_path / "site")
    assert done.returncode != 0
    warnings = done.stderr.split("WARNING")[1:]
    assert [sum(cause in each for each in warnings) for cause in ("gone.md", "#gone", "orphan.md")] == [1, 1, 1]
