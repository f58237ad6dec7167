"""Prints the ends of what pyproject.toml allows: python scripts/versions.py lowest|python"""

import re
import sys
import tomllib
from pathlib import Path
from typing import Any


def lowest(project: dict[str, Any]) -> list[str]:
    """Each library that users install, pinned to its lower bound."""
    needed = project["dependencies"] + project["optional-dependencies"]["cluster"]
    return [requirement.split(",")[0].replace(">=", "==") for requirement in needed]


def newest_python(project: dict[str, Any]) -> str:
    minors = re.findall(r"Python :: 3\.(\d+)", " ".join(project["classifiers"]))
    return f"3.{max(map(int, minors))}"


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    match sys.argv[1:]:
        case ["lowest"]:
            print(*lowest(project))
        case ["python"]:
            print(newest_python(project))
        case _:
            sys.exit(__doc__)
