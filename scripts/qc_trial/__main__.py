"""Tries `vqs qc` on a programme with known faults, and on clean encodes, and counts its hits and false alarms.

    python -m scripts.qc_trial CLIPS WORK [WORD ...] [--limits]

CLIPS holds the footage that docs/checks/trial.md names. The files that are made stay in WORK. With words, only the
cases whose names contain one are tried. Needs the ``test`` extra. The exit status is 1 if any case is judged wrong.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

from scripts.qc_trial import clips, limits
from scripts.qc_trial.programme import Programme
from vqsuite import measure

FOOTAGE = ("flower", "meridian", "sparks", "street", "ferris")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--limits", action="store_true", help="instead, find how small a fault may be")
    given = parser.parse_args()
    sources = {name: next(given.clips.absolute().glob(f"{name}_*"), None) for name in FOOTAGE}
    if absent := [name for name, path in sources.items() if path is None]:
        parser.error(f"{given.clips} has no clip of {', '.join(absent)}")

    work, counts = given.work.absolute(), Counter[str]()
    programme = Programme(sources, work / "programme")
    if given.limits:
        for line in limits.lines(programme):
            print(line, flush=True)
        return 0
    for case in (*programme.cases(), *clips.cases(sources, work)):
        if given.words and not any(word in case.name for word in given.words):
            continue
        findings = measure(*case.files(), profile="qc").findings
        wrong, warnings = case.wrong(findings), case.others(findings, "warning")
        warned = [f"warns of {each.kind} at frame {each.frame}" for each in warnings]
        print(f"{'WRONG' if wrong else 'right'}  {case.name:34}", "; ".join(wrong + warned), flush=True)
        counts.update(
            {"cases": 1, "wrong": bool(wrong), "faults": len(case.truths), "misses": len(case.misses(findings))}
        )
        counts.update({"false faults": len(case.others(findings, "fault")), "other warnings": len(warnings)})
    print(f"\n{counts['cases'] - counts['wrong']} of {counts['cases']} cases right")
    print(f"{counts['faults'] - counts['misses']} of {counts['faults']} faults found")
    print(f"{counts['false faults']} false faults, {counts['other warnings']} other warnings")
    return int(counts["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
