"""A QC profile: metrics, options, gates and the grading of events, in a TOML file."""

from __future__ import annotations

import reprlib
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from vqsuite.errors import InputError, UsageError, unknown
from vqsuite.events import SEVERITIES
from vqsuite.io.tables import decode_text
from vqsuite.media.timecode import is_timecode
from vqsuite.results.format_gates import FormatGate
from vqsuite.results.policy import ALLOWANCES
from vqsuite.results.severity import Expected

VERSION = 1
QC = "qc"
_MOST_EXTENDED = 16
_ABOVE_THE_TABLES = {"extends", "metrics", "skip", "require", "warn", "allow", "fail_on"}


@dataclass(frozen=True)
class Profile:
    """What a file says, over what it extends. Names of metrics, options and kinds are checked when a run is planned."""

    metrics: list[str] = field(default_factory=list)
    skip: list[str] = field(default_factory=list)
    require: list[str] = field(default_factory=list)
    warn: list[str] = field(default_factory=list)
    allow: list[str] = field(default_factory=list)
    align: str | None = None
    fail_on: str | None = None
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    pool: dict[str, str] = field(default_factory=dict)
    format: dict[str, FormatGate] = field(default_factory=dict)
    severity: dict[str, str] = field(default_factory=dict)
    expected: list[Expected] = field(default_factory=list)

    def over(self, base: Profile) -> Profile:
        """Lists are joined, tables are merged key by key, and a single value replaces the base's."""
        merged = {}
        for name, own in vars(self).items():
            inherited = getattr(base, name)
            merged[name] = (
                inherited + own
                if isinstance(own, list)
                else inherited | own
                if isinstance(own, dict)
                else own or inherited
            )
        merged["options"] = {name: base.options.get(name, {}) | own for name, own in merged["options"].items()}
        return Profile(**merged)


# The plugins say which of their metrics are checks. Missing and damaged frames are events, which a profile can regrade.
BUILT_IN = Profile(metrics=[QC], allow=["short", "corrupt"], fail_on="fault")


def read_profile(path: Path, extended_by: tuple[Path, ...] = ()) -> Profile:
    """The file or, if there is none of the name qc, the built-in profile.

    Raises UsageError for a key that is not known: a misspelt one would switch a check off.
    """
    if str(path) == QC and not path.is_file():
        return BUILT_IN
    if path.resolve() in extended_by or len(extended_by) > _MOST_EXTENDED:
        raise UsageError(f"{path} extends itself")
    try:
        text = decode_text(path.read_bytes(), str(path), None)
        lines = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
        stored = tomllib.loads(lines)
        profile, base = _profile(stored), _typed(stored.get("extends", ""), str, "extends is a name in quotes")
        if "extends" in stored and not base.strip():
            raise UsageError('extends is empty; write "qc" or the name of another profile')
        if base.lower() == QC and not ((path.parent / base).is_file() and path.name != base):
            return profile.over(BUILT_IN)
        return profile.over(read_profile(path.parent / base, (*extended_by, path.resolve()))) if base else profile
    except OSError as error:
        raise UsageError(f"cannot read the profile {path}: {error.strerror}") from error
    except InputError as error:
        raise UsageError(str(error)) from error
    except RecursionError:
        raise UsageError(f"the profile {path} is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        hint = "; use straight quotation marks" if set(text) & set("\u2018\u2019\u201c\u201d") else ""
        raise UsageError(f"the profile {path} is not valid TOML: {error}{hint}") from error
    except ValueError as error:
        raise UsageError(f"{path}: {error}") from error


def _profile(stored: dict[str, Any]) -> Profile:
    version = stored.pop("version", VERSION)
    if str(version) != str(VERSION):
        raise UsageError(f"its version is {version!r}, and this vqsuite reads version {VERSION}")
    if not stored:
        raise UsageError("the profile is empty")
    keys = ["extends", *(each.name for each in fields(Profile))]
    for key in stored.keys() - keys:
        raise unknown("key", key, keys)
    lists: dict[str, Any] = {key: _texts(stored, key) for key in ("metrics", "skip", "require", "warn", "allow")}
    profile = Profile(**lists)
    for word in set(profile.allow) - set(ALLOWANCES):
        raise unknown("allowance", word, ALLOWANCES)
    pool = stored.get("pool", {})
    pool = _typed({"all": pool} if isinstance(pool, str) else pool, dict, "pool is a method, or a table")
    options = _typed(stored.get("options", {}), dict, "options is a table for each metric")
    for metric, given in options.items():
        _typed(given, dict, f"the options of {metric} go in a table, [options.{metric}]")
    format, severity = (
        _typed(stored.get(key, {}), dict, f"{key} is a table, [{key}]") for key in ("format", "severity")
    )
    entries = _typed(stored.get("expected", []), list, "each expected finding has a heading [[expected]]")
    misplaced = [
        key
        for table in (pool, format, severity, *entries)
        if isinstance(table, dict)
        for key in table.keys() & _ABOVE_THE_TABLES
    ]
    misplaced += [key for table in options.values() for key in table.keys() & {"metrics", "require", "allow"}]
    for key in misplaced:
        raise UsageError(f"{key} must stand above the first [table]")
    for metric, given in options.items():
        for key in (key for key, value in given.items() if isinstance(value, dict | list)):
            raise UsageError(f"options.{metric}.{key} takes one value, not a list or a table")
    for metric, method in pool.items():
        _typed(method, str, f"the pooling of {metric} is a word in quotes")
    return replace(
        profile,
        align=_typed(stored.get("align", ""), str, "align is a word in quotes") or None,
        fail_on=_choice(stored["fail_on"], "fail_on", SEVERITIES[1:]) if "fail_on" in stored else None,
        options=options,
        pool=pool,
        format={key: FormatGate.parse(key, given) for key, given in format.items()},
        severity={kind: _choice(word, f"the severity of {kind}", SEVERITIES) for kind, word in severity.items()},
        expected=[_expected(_typed(entry, dict, "each expected finding is a table")) for entry in entries],
    )


def _expected(entry: dict[str, Any]) -> Expected:
    keys = [each.name for each in fields(Expected)]
    for key in entry.keys() - keys:
        raise unknown("key of [[expected]]", key, keys)
    kind = _typed(entry.get("kind"), str, "an [[expected]] entry needs a kind of event, in quotes")
    span, region = entry.get("span"), entry.get("region")
    if span is not None and not _is_list(
        span, 2, lambda each: _is_count(each) or (isinstance(each, str) and is_timecode(each))
    ):
        raise UsageError(f"span is the first and last frame, as [250, 499] or as two timecodes in quotes, not {span!r}")
    if span and all(map(_is_count, span)) and span[0] > span[1]:
        raise UsageError(f"the span {span} ends before it starts")
    if region is not None and not _is_list(region, 4, _is_count):
        raise UsageError(f"region is [x, y, width, height] in pixels, not {region!r}")
    reason = _typed(entry.get("reason", ""), str, "reason is text in quotes")
    return Expected(kind, span and tuple(span), region and tuple(region), reason)


def _is_list(value: Any, length: int, fits: Callable[[Any], bool]) -> bool:
    return isinstance(value, list) and len(value) == length and all(map(fits, value))


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _choice(word: Any, what: str, choices: tuple[str, ...]) -> str:
    if not isinstance(word, str) or (plain := word.strip().lower()) not in choices:
        raise UsageError(f"{what} is {', '.join(choices[:-1])} or {choices[-1]}, not {reprlib.repr(word)}")
    return plain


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
