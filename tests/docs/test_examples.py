"""Runs every example of the README and the docs. ``pages.py`` says how to write one."""

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import typer

from tests.docs.inputs import make_inputs
from tests.docs.pages import FENCE, PAGES, ROOT, RUN, blocks_of, commands_in, script_of, was_printed
from vqsuite.cli._app import build_app, take_global_flags

# A virtual environment need not have these scripts; the modules are the same programs.
PRELUDE = "".join(f'{name}() {{ python -m {name} "$@"; }}\n' for name in ("dask", "pip", "pytest"))

# What a page must leave behind: for each file, a pattern.
LEFT = {
    "docs/batch.md": {"cluster/summary.csv": "(?s),passed,.*,passed,", "index.html": "<html", "ladder.html": "<html"},
    "docs/profiles.md": {"relaxed.html": "<html"},
    "docs/report.md": {"report.html": "data:image/png", "later.html": "data:image/png"},
}


def named(pages):
    return pytest.mark.parametrize("name", [str(page.relative_to(ROOT)) for page in pages])


def environment(folder):
    """What a page installs goes into its own folder, and nothing is fetched."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        places = {"HEAD": "127.0.0.1", "NODE": "127.0.0.1", "PORT": str(free.getsockname()[1])}
    site = str(folder / ".site")
    pip = {
        "PIP_TARGET": site,
        "PIP_NO_DEPS": "1",
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",
    }  # 0: no isolation
    paths = {"PYTHONPATH": site, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    return {key: value for key, value in os.environ.items() if key != "VQS_PLUGINS"} | places | pip | paths


@named(page for page in PAGES if any(block.runs for block in blocks_of(page.read_text())))
@pytest.mark.posix
def test_the_examples_work(name, tmp_path):
    blocks = blocks_of((ROOT / name).read_text())
    script = script_of(blocks)
    make_inputs(script, tmp_path)
    with (tmp_path / "output").open("w") as log:
        shell = subprocess.Popen(
            ["bash", "-ec", f"trap 'echo \"failed: $BASH_COMMAND\"' ERR\n{PRELUDE}{script}"],
            cwd=tmp_path,
            env=environment(tmp_path),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            process_group=0,
        )
        try:
            status = shell.wait(600)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)  # what the page started in the background
    output = (tmp_path / "output").read_text(errors="replace")
    assert status == 0, output[-5000:]
    for line in (line for block in blocks if "output" in block.marks for line in block.text.splitlines()):
        assert was_printed(line, output), f"{line!r} is not in\n{output}"
    for file, pattern in LEFT.get(name, {}).items():
        assert re.search(pattern, (tmp_path / file).read_text()), file


@named(PAGES)
@pytest.mark.posix
def test_no_example_escapes(name):
    page = (ROOT / name).read_text()
    assert not re.findall(r"^ {4,}(?:\$ )?(?:vqs|gst-launch-1.0|import) .*", FENCE.sub("", page), re.M), "fence these"
    for block in blocks_of(page):
        assert block.language not in ("", "bash", "shell", "console", "py", "pycon"), f"sh, python or text? {block}"
        assert block.marks.keys() <= {"file", "output", "skip", "status"}
        if "skip" in block.marks:
            assert block.language in RUN
            assert block.marks["skip"], "say why it cannot run"
            check_without_running(block)


def check_without_running(block):
    if block.language == "python":
        compile(block.text, "example", "exec")
        return
    subprocess.run(["bash", "-nc", block.text], check=True)
    for words, _, _ in map(take_global_flags, commands_in(block.text)):
        command = typer.main.get_command(build_app())
        while hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        command.make_parser(typer.Context(command)).parse_args(words)


@named(PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", FENCE.sub("", (ROOT / name).read_text())):
        path = (ROOT / name).parent / target if target else ROOT / name
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_shows_the_commands_of_the_demo():
    shown = commands_in(script_of(blocks_of((ROOT / "README.md").read_text())))
    assert [words for words in shown if f"\nshow {' '.join(words)}\n" not in (ROOT / "scripts/demo").read_text()] == []


def test_a_wrong_flag_in_an_example_that_is_not_run_is_found():
    (block,) = blocks_of('```sh skip="a camera"\ncamera | vqs run - \\\n  --metricks ssim > out\n```\n')
    with pytest.raises(typer.TyperException, match="metricks"):
        check_without_running(block)
