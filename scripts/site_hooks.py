"""Hooks for MkDocs, so that the same Markdown reads well in the repository and as a site."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES_OUTSIDE = ("CHANGELOG.md", "CONTRIBUTING.md", "plugins/example/README.md")

LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
FENCE = re.compile(r"^( *```\w*).*$", re.M)


def source_of(file: File) -> Path:
    return (ROOT if file.src_uri in PAGES_OUTSIDE else DOCS) / file.src_uri


def place_of(path: Path) -> str:
    """Where a file of the repository lies in the site."""
    return Path(os.path.relpath(path, DOCS if path.is_relative_to(DOCS) else ROOT)).as_posix()


def on_files(files: Files, config: Any) -> Files:
    """Adds the pages that lie outside docs/, and the other files out there that a page links to."""
    for name in PAGES_OUTSIDE:
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
    for page in map(source_of, files.documentation_pages()):
        for link in LINK.findall(page.read_text(encoding="utf-8")):
            path = (page.parent / link).resolve()
            if path.is_file() and path.suffix != ".md" and not files.get_file_from_path(place_of(path)):
                files.append(File.generated(config, place_of(path), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Points links at those places, and drops the marks that tell the tests how to run a block."""

    def moved(link: re.Match[str]) -> str:
        place = place_of((source_of(page.file).parent / link[0]).resolve())
        return Path(os.path.relpath(place, Path(page.file.src_uri).parent)).as_posix()

    return FENCE.sub(r"\1", LINK.sub(moved, markdown))


def on_page_content(html: str, **_: Any) -> str:
    """A bar in a table's code is escaped for GitHub, and Python-Markdown keeps the backslash."""
    return re.sub(r"<td.*?</td>", lambda cell: cell[0].replace("\\|", "|"), html)
