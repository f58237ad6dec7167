"""The examples of the README and the docs.

A page's fenced blocks run in order, in one shell and in a folder that has the files of ``inputs.py``:

    ```sh                    runs under ``bash -e``
    ```sh status=1           runs, and its last command must exit with that status
    ```python                runs; blocks with no ``sh`` or file between them are one program
    ```toml file=NAME        is written to that file, whatever its language
    ```text output           must have been printed; see ``was_printed``
    ```sh skip="REASON"      is not run, but its syntax and its ``vqs`` flags are checked; so too for Python

Blocks in other languages only illustrate.
"""

import re
import shlex
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("plugins/*/README.md")]
FENCE = re.compile(r"^( *)```(.*)\n((?s:.*?))^\1```$", re.M)
RUN = ("sh", "python")


@dataclass
class Block:
    language: str
    marks: dict
    text: str

    @property
    def runs(self):
        return self.language in RUN and self.marks.keys() <= {"status"}


def blocks_of(page):
    blocks = []
    for _, info, text in FENCE.findall(page):
        language, *marks = shlex.split(info) or [""]
        blocks.append(Block(language, dict(mark.partition("=")[::2] for mark in marks), textwrap.dedent(text)))
    return blocks


def _expecting_status(block):
    if "status" not in block.marks:
        return block.text
    return f"{block.text.rstrip()} && status=0 || status=$?\n[ $status -eq {int(block.marks['status'])} ]\n"


def script_of(blocks):
    """One shell script that does what the blocks say."""
    steps, program = [], ""
    for block in [*blocks, Block("sh", {}, "")]:
        if block.runs and block.language == "python":
            program += block.text
        elif block.runs or "file" in block.marks:
            steps += [f"python - <<'END OF BLOCK'\n{program}END OF BLOCK\n"] * bool(program)
            program, name = "", shlex.quote(block.marks.get("file", ""))
            write = f"mkdir -p $(dirname {name}); cat > {name} <<'END OF BLOCK'\n{block.text}END OF BLOCK\n"
            steps.append(_expecting_status(block) if block.runs else write)
    return "".join(steps)


def was_printed(line, output):
    """Spacing, decimals and a chart's bars may differ, as they do between machines. ``...`` stands for any text."""

    def plain(text):
        return re.sub(r"[ \t]+", " ", re.sub(r"(?<=\d)\.\d+|[▁-█─]", "", text)).strip()

    return bool(re.search(".*".join(re.escape(plain(part)) for part in line.split("...")), plain(output)))


def commands_in(script):
    """The words after each ``vqs`` that starts a command."""
    for line in re.findall(r"(?:^|[|&;] |/)vqs (.*)", script.replace("\\\n", " "), re.M):
        words = shlex.shlex(line, posix=True, punctuation_chars=True)
        words.whitespace_split = True
        listed = list(words)
        yield listed[: next((at for at, word in enumerate(listed) if not word.strip("|&;<>")), None)]
