"""From votes to opinion scores: differences, z-scores, bias removal, screening and the estimate, in that order."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from vqsuite.analysis import subjects
from vqsuite.analysis.votes import Ballot
from vqsuite.errors import InputError, UsageError

ENOUGH_SUBJECTS = 24  # ITU-T P.913, in a controlled room
SCALES = {
    "acr": (1.0, 5.0),
    "acr-hr": (1.0, 5.0),
    "dcr": (1.0, 5.0),
    "dsis": (1.0, 5.0),
    "ccr": (-3.0, 3.0),
    "dscqs": (0.0, 100.0),
    "samviq": (0.0, 100.0),
}


@dataclass(frozen=True)
class Procedure:
    """How the test was run, and how to analyse it. None stands for what suits the rest."""

    method: str = "acr"
    model: str = "mean"
    screen: str | None = None
    baseline: str | None = None
    zscore: bool = False
    crush: bool = False
    scale: tuple[float, float] | None = None
    interval: str = "normal"


@dataclass(frozen=True)
class Opinions:
    """``measure`` says what the scores are. ``stimuli`` and ``subjects`` hold one record each."""

    measure: str
    higher_is_better: bool
    procedure: Procedure
    stimuli: list[dict[str, Any]]
    subjects: list[dict[str, Any]]


def opinion_scores(ballot: Ballot, wanted: Procedure, notes: list[str]) -> Opinions:
    procedure = _settled(ballot, wanted, notes)
    _check_scale(ballot, procedure)
    people = list(dict.fromkeys(vote.subject for vote in ballot.votes))
    repeats = _arranged(ballot, _marks(ballot, procedure, notes), people)
    if len(repeats) > 1:
        notes.append("a subject's repeated votes on a stimulus were averaged")
    votes = subjects.mean(repeats, 0)
    cast, figures = subjects.count(votes, 0), {}
    if procedure.model == "p913":
        figures["bias"] = subjects.subject_bias(votes, subjects.mean(votes, 1))
        votes, repeats = votes - figures["bias"], repeats - figures["bias"]

    screening = _screened(repeats, procedure)
    if screening.rejected.all():
        raise InputError(f"screening rejects every subject of {ballot.name}; see the votes with --screen none")
    votes[:, screening.rejected] = np.nan
    if screening.rejected.any():
        notes.append(f"screening rejected {', '.join(np.array(people)[screening.rejected])}")
    if (kept := np.isfinite(votes).any(0).sum()) < ENOUGH_SUBJECTS:
        advice = "; --interval t gives the wider intervals that suit a small panel" * (procedure.interval != "t")
        notes.append(f"only {kept} subject{'s' * int(kept != 1)}, where ITU-T P.913 asks for {ENOUGH_SUBJECTS}{advice}")

    model = procedure.model
    estimate = subjects.bias_and_inconsistency(votes, notes) if model == "p910" else subjects.plain_mean(votes)
    counts = subjects.count(votes, 1)
    ci95 = half_width(estimate.deviation, counts, student=procedure.interval == "t")
    stimuli = {"stimulus": list(ballot.references), "reference": [name or None for name in ballot.references.values()]}
    numbers = {"score": estimate.score, "ci95": ci95, "sd": estimate.deviation, "subjects": counts}
    panel = {"subject": people, "votes": cast, "rejected": screening.rejected}
    return Opinions(
        _measure(procedure),
        procedure.method != "dscqs" or (procedure.baseline == "none" and wanted.baseline == "none"),
        procedure,
        [each for each in _records(stimuli | numbers) if each["subjects"] or not _is_dropped(each, procedure)],
        _records(panel | figures | screening.figures | estimate.figures),
    )


def half_width(deviation: np.ndarray, counts: np.ndarray, *, student: bool) -> np.ndarray:
    """Half of the 95% confidence interval of a mean of ``counts`` votes."""
    error = subjects.ratio(deviation, np.sqrt(counts))
    if not student:
        return NormalDist().inv_cdf(0.975) * error
    from scipy.special import stdtrit

    return stdtrit(counts - 1.0, 0.975) * error


def _settled(ballot: Ballot, wanted: Procedure, notes: list[str]) -> Procedure:
    """Fill in what was left open, and refuse what does not go together."""
    method, baseline, scale = wanted.method, wanted.baseline, wanted.scale or SCALES[wanted.method]
    paired = np.isfinite(ballot.column("reference_score")).any()
    has_references = paired or any(ballot.references.values())
    if method in ("dcr", "dsis", "ccr"):
        if baseline not in (None, "none"):
            raise UsageError(f"a {method} vote already compares with the reference, so --baseline does not apply")
        baseline = "none"
    elif method == "dscqs" and baseline is None and not has_references:
        notes.append("with no reference or reference_score column, the votes were taken as reference minus test")
        baseline, scale = "none", (scale[0] - scale[1], scale[1] - scale[0])
    elif baseline is None:
        baseline = "own" if method in ("acr-hr", "dscqs") or (wanted.zscore and has_references) else "none"
    if baseline != "none" and not has_references:
        raise InputError(f"{ballot.name} has no column 'reference', which differences from the reference need")
    if wanted.crush and (baseline == "none" or scale != SCALES["acr"] or method == "dscqs"):
        raise UsageError("--crush is for differences on the scale of 1 to 5; add --method acr-hr")
    if method == "ccr" and not ballot.has_order:
        notes.append("no vote is marked reference-second in a column 'order', so each rates the test against it")
    screen = wanted.screen or ("bt500" if wanted.zscore else "none")
    return Procedure(method, wanted.model, screen, baseline, wanted.zscore, wanted.crush, scale, wanted.interval)


def _check_scale(ballot: Ballot, procedure: Procedure) -> None:
    assert procedure.scale
    low, high = procedure.scale
    off = [
        f"{vote.place} ({mark:g})"
        for vote in ballot.votes
        for mark in (vote.score, vote.reference_score)
        if mark < low or mark > high
    ]
    if off:
        listed = "; ".join(off[:10]) + f"; and {len(off) - 10} more" * (len(off) > 10)
        raise InputError(
            f"{ballot.name} has votes off the scale of {low:g} to {high:g}: {listed}. "
            "If the scale is another, give --method or --scale"
        )


def _marks(ballot: Ballot, procedure: Procedure, notes: list[str]) -> np.ndarray:
    """What each vote counts as; NaN for one that cannot be used."""
    assert procedure.scale
    marks = ballot.column("score")
    if procedure.method == "ccr":
        marks = np.where(ballot.column("reference_second"), sum(procedure.scale) - marks, marks)
    if procedure.baseline != "none":
        loss = _reference_marks(ballot, procedure.baseline == "own", notes) - marks
        marks = loss if procedure.method == "dscqs" else procedure.scale[1] - loss
    if procedure.crush:  # ITU-T P.910's two-point crushing
        marks[marks > 5] = 7 * marks[marks > 5] / (2 + marks[marks > 5])
    if procedure.zscore:
        if procedure.baseline == "own":  # a reference's difference from itself says nothing
            sources = set(ballot.references.values())
            marks[[vote.stimulus in sources for vote in ballot.votes]] = np.nan
        marks = 100 * (_z_scores(ballot, marks, notes) + 3) / 6
    if np.isnan(marks).all():
        raise InputError(
            f"none of the votes in {ballot.name} can be used: {notes[-1] if notes else 'all are references'}"
        )
    return marks


def _group_means(keys: Iterable[Hashable], marks: np.ndarray) -> dict[Hashable, float]:
    groups = defaultdict(list)
    for key, mark in zip(keys, marks, strict=True):
        groups[key].append(mark)
    return {key: sum(group) / len(group) for key, group in groups.items()}


def _reference_marks(ballot: Ballot, own: bool, notes: list[str]) -> np.ndarray:
    """For each vote, its reference's mark: the subject's own in that trial or session, or the panel's mean."""
    votes, scores, paired = ballot.votes, ballot.column("score"), ballot.column("reference_score")
    if np.isfinite(paired).any():
        if not own:
            raise UsageError("with a reference_score column, each vote has its own baseline; leave out --baseline")
        marks = paired
    else:
        overall = _group_means((vote.stimulus for vote in votes), scores)
        by_subject = _group_means(((vote.stimulus, vote.subject) for vote in votes), scores)
        by_session = _group_means(((vote.stimulus, vote.subject, vote.session) for vote in votes), scores)
        named = set(ballot.references.values())
        marks, borrowed = np.empty(len(votes)), 0
        for index, vote in enumerate(votes):
            source = ballot.references[vote.stimulus] or vote.stimulus
            if source not in named:
                raise InputError(f"{ballot.name}, {vote.place}: {vote.stimulus} has no reference")
            if source not in overall:
                raise InputError(f"{ballot.name}, {vote.place}: nobody rated the reference {source}")
            key = source, vote.subject, vote.session
            borrowed += own and key not in by_session and key[:2] in by_subject
            marks[index] = by_session.get(key, by_subject.get(key[:2], np.nan)) if own else overall[source]
        if borrowed:
            notes.append(f"{borrowed} votes were set against the subject's vote on the reference in another session")
    if lost := np.isnan(marks).sum():
        notes.append(f"{lost} votes were left out, as the subject did not rate their reference")
    return marks


def _z_scores(ballot: Ballot, marks: np.ndarray, notes: list[str]) -> np.ndarray:
    sittings = defaultdict(list)
    for index, vote in enumerate(ballot.votes):
        sittings[vote.subject, vote.session].append(index)
    scores = np.full(len(marks), np.nan)
    for (subject, session), indices in sittings.items():
        if (spread := subjects.deviation(marks[indices], 0)) > 1e-9:
            scores[indices] = (marks[indices] - subjects.mean(marks[indices], 0)) / spread
        else:
            where = f" in session {session}" * bool(session)
            notes.append(f"{subject}'s votes{where} do not vary, so they have no z-scores and were left out")
    return scores


def _arranged(ballot: Ballot, marks: np.ndarray, people: list[str]) -> np.ndarray:
    """Marks as (repetition, stimulus, subject)."""
    rows, columns = ({name: index for index, name in enumerate(names)} for names in (ballot.references, people))
    seen: Counter[tuple[int, int]] = Counter()
    places = []
    for vote in ballot.votes:
        cell = rows[vote.stimulus], columns[vote.subject]
        places.append((seen[cell], *cell))
        seen[cell] += 1
    arranged = np.full((max(seen.values()), len(rows), len(columns)), np.nan)
    arranged[tuple(np.transpose(places))] = marks
    return arranged


def _screened(repeats: np.ndarray, procedure: Procedure) -> subjects.Screening:
    if procedure.screen == "bt500":
        return subjects.screen_by_kurtosis(np.concatenate(repeats))
    if procedure.screen == "correlation":
        ceiling = 0.85 if procedure.method in ("dscqs", "samviq") else 0.7
        return subjects.screen_by_correlation(subjects.mean(repeats, 0), ceiling)
    return subjects.Screening(np.zeros(repeats.shape[2], bool))


def _measure(procedure: Procedure) -> str:
    compared = procedure.baseline != "none" or procedure.method in ("dcr", "dsis", "dscqs")
    return "z-scored " * procedure.zscore + ("CMOS" if procedure.method == "ccr" else "DMOS" if compared else "MOS")


def _is_dropped(stimulus: dict[str, Any], procedure: Procedure) -> bool:
    """References have no score of their own on the z-score route."""
    return procedure.zscore and stimulus["reference"] in (None, stimulus["stimulus"])


def _records(columns: dict[str, Any]) -> list[dict[str, Any]]:
    lists = (each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
