"""The result file: strict JSON, indented, with each series on one line."""

from __future__ import annotations

import json
from typing import Any, TextIO

from vqsuite.results.result import Result


def write(result: Result, stream: TextIO) -> None:
    _write(result.to_dict(), stream, "")
    stream.write("\n")


def _write(value: Any, stream: TextIO, indent: str) -> None:
    inner = indent + "  "
    if isinstance(value, dict) and value:
        for number, (key, item) in enumerate(value.items()):
            stream.write(f"{',' if number else '{'}\n{inner}{json.dumps(str(key))}: ")
            _write(item, stream, inner)
        stream.write(f"\n{indent}}}")
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        lines = ",\n".join(inner + json.dumps(item, allow_nan=False) for item in value)
        stream.write(f"[\n{lines}\n{indent}]")
    else:
        stream.write(json.dumps(value, allow_nan=False, separators=(",", ":")))
