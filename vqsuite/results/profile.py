"""A QC profile: metrics, options and gates in a TOML file."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from vqsuite.errors import InputError, UsageError, unknown
from vqsuite.io.tables import decode_text
from vqsuite.results.gates import ALLOWANCES

VERSION = 1


@dataclass
class Profile:
    """What the file says. The names of metrics and options are checked when a run is planned."""

    metrics: list[str] = field(default_factory=list)
    require: list[str] = field(default_factory=list)
    allow: list[str] = field(default_factory=list)
    align: str | None = None
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    pool: dict[str, str] = field(default_factory=dict)


def read_profile(path: Path) -> Profile:
    """Raises UsageError for a key that is not known: a misspelt one would switch a check off."""
    try:
        text = decode_text(path.read_bytes(), str(path), None)
        lines = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
        return _profile(tomllib.loads(lines))
    except OSError as error:
        raise UsageError(f"cannot read the profile {path}: {error.strerror}") from error
    except InputError as error:
        raise UsageError(str(error)) from error
    except tomllib.TOMLDecodeError as error:
        hint = "; use straight quotation marks" if set(text) & set("\u2018\u2019\u201c\u201d") else ""
        raise UsageError(f"the profile {path} is not valid TOML: {error}{hint}") from error
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error


def _profile(stored: dict[str, Any]) -> Profile:
    version = stored.pop("version", VERSION)
    if str(version) != str(VERSION):
        raise UsageError(f"its version is {version!r}, and this vqsuite reads version {VERSION}")
    if not stored:
        raise UsageError("the profile is empty")
    keys = [each.name for each in fields(Profile)]
    for key in stored.keys() - keys:
        raise unknown("key", key, keys)
    profile = Profile(_texts(stored, "metrics"), _texts(stored, "require"), _texts(stored, "allow"))
    for word in set(profile.allow) - set(ALLOWANCES):
        raise unknown("allowance", word, ALLOWANCES)
    profile.align = _typed(stored.get("align", ""), str, "align is a word in quotes") or None
    pool = stored.get("pool", {})
    profile.pool = _typed({"all": pool} if isinstance(pool, str) else pool, dict, "pool is a method, or a table")
    profile.options = _typed(stored.get("options", {}), dict, "options is a table for each metric")
    for metric, options in profile.options.items():
        _typed(options, dict, f"the options of {metric} go in a table, [options.{metric}]")
    for table in (profile.pool, *profile.options.values()):
        for key in table.keys() & {"metrics", "require", "allow"}:
            raise UsageError(f"{key} must stand above the first [table]")
    for metric, method in profile.pool.items():
        _typed(method, str, f"the pooling of {metric} is a word in quotes")
    return profile


def _texts(stored: dict[str, Any], key: str) -> list[str]:
    value = stored.get(key, [])
    rule = f"{key} is a list of strings"
    return [
        _typed(item, str, rule).strip() for item in _typed([value] if isinstance(value, str) else value, list, rule)
    ]


def _typed(value: Any, kind: type, rule: str) -> Any:
    if not isinstance(value, kind):
        raise UsageError(f"{rule}, not {value!r}")
    return value
