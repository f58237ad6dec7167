"""Colour tags: the code points of ITU-T H.273, by their exact names and by the families that a run tells apart."""

from __future__ import annotations

from typing import Any

CodePoints = tuple[int, int, int, int]  # range, matrix, transfer, primaries

NAMES = ("range", "matrix", "transfer", "primaries")

_RANGES = {1: "limited", 2: "full"}
_MATRICES = {1: "bt709", 4: "fcc", 5: "bt601", 6: "bt601", 7: "smpte240m", 8: "ycgco", 9: "bt2020", 10: "bt2020-cl"}
_MATRICES |= {11: "smpte2085", 12: "chroma-derived", 13: "chroma-derived-cl", 14: "ictcp", 15: "ipt-c2"}
_TRANSFERS = {1: "bt709", 4: "gamma22", 5: "gamma28", 6: "bt601", 7: "smpte240m", 8: "linear", 9: "log100"}
_TRANSFERS |= {10: "log316", 11: "xvycc", 12: "bt1361", 13: "srgb", 14: "bt2020", 15: "bt2020", 16: "pq"}
_TRANSFERS |= {17: "st428", 18: "hlg"}
_PRIMARIES = {1: "bt709", 4: "bt470m", 5: "bt601-625", 6: "bt601-525", 7: "bt601-525", 8: "film", 9: "bt2020"}
_PRIMARIES |= {10: "xyz", 11: "dci-p3", 12: "p3-d65", 22: "ebu3213"}

_SDR_CURVES = set(_TRANSFERS.values()) - {"linear", "pq", "hlg", "log100", "log316"}
# A name that is absent here is its own family. One that has no family counts as untagged.
_FAMILIES: dict[str, dict[str, str | None]] = {
    "matrix": {"bt2020-cl": "bt2020"} | dict.fromkeys(("smpte2085", "chroma-derived", "chroma-derived-cl", "ipt-c2")),
    "transfer": {**dict.fromkeys(_SDR_CURVES, "sdr"), "log100": None, "log316": None},
    "primaries": {"dci-p3": "p3", "p3-d65": "p3"} | dict.fromkeys(("bt470m", "film", "xyz", "ebu3213")),
}


def code_points(source: Any) -> CodePoints:
    """The tags of a PyAV frame or codec context."""
    return source.color_range, source.colorspace, source.color_trc, source.color_primaries


def exact_names(*sources: CodePoints) -> dict[str, str | None]:
    """Each tag's name, from the first of ``sources`` that has it."""
    tables = enumerate(zip(NAMES, (_RANGES, _MATRICES, _TRANSFERS, _PRIMARIES), strict=True))
    return {tag: next((table[each[at]] for each in sources if each[at] in table), None) for at, (tag, table) in tables}


def family(tag: str, name: str | None) -> str | None:
    return name and _FAMILIES[tag].get(name, name)
