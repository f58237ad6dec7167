"""Which trials a test has, and how they are shared out among sessions. The page orders them for each viewer."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from vqsuite.viewing.stimuli import Source, Stimulus

T = TypeVar("T")

_VOTE_SECONDS = 5.0
_MOST_VERSIONS = 10  # on one SAMVIQ screen, with the hidden reference
_ENOUGH_SCENES = 4


@dataclass(frozen=True)
class Trial:
    """``rated`` get a vote each. ``reference`` is what they are shown beside, or what their votes are set against."""

    scene: str
    rated: tuple[Source, ...]
    reference: Source | None


@dataclass(frozen=True)
class Design:
    """How a test is run. ``settling`` trials open each session, and their votes are thrown away."""

    method: str
    settling: int
    grey_seconds: float
    session_minutes: float

    def seconds(self, trials: Sequence[Trial], lengths: Mapping[Source, float]) -> float:
        """About how long a session of these trials takes."""

        def one(trial: Trial) -> float:
            shown = [*trial.rated, *([trial.reference] if trial.reference and self.method != "acr-hr" else [])]
            rounds = 2 if self.method in ("dscqs", "samviq") else 1  # SAMVIQ's viewers replay
            return rounds * sum(lengths[each] + self.grey_seconds for each in shown) + _VOTE_SECONDS * len(trial.rated)

        return sum(map(one, trials)) * (1 + min(self.settling / len(trials), 1)) if trials else 0.0


def trials_of(stimuli: Sequence[Stimulus], method: str) -> list[Trial]:
    """The trials that show these stimuli. ACR-HR's hidden references are added session by session."""
    if method != "samviq":
        return [Trial(each.scene, (each.clip,), None if method == "acr" else each.reference) for each in stimuli]
    trials = []
    for group in _grouped(stimuli, lambda each: each.reference):
        scene, reference = group[0].scene, group[0].reference
        assert reference
        versions = [each.clip for each in group if each.clip != reference]
        screens = max(-(-len(versions) // (_MOST_VERSIONS - 1)), 1)
        trials += [Trial(scene, (*versions[screen::screens], reference), reference) for screen in range(screens)]
    return trials


def share_out(
    trials: Sequence[Trial], practice: Sequence[Trial], design: Design, lengths: Mapping[Source, float]
) -> list[list[Trial]]:
    """The fewest sessions that keep to the time, each with its share of every scene."""
    by_scene = [trial for group in _grouped(trials, lambda each: each.scene) for trial in group]
    spare = 60 * design.session_minutes - design.seconds(practice, lengths) / 2  # which counts them as settling too
    for count in range(1, len(by_scene) + 1):
        sessions = [by_scene[number::count] for number in range(count)]
        if design.method == "acr-hr":
            sessions = [_with_hidden_references(session) for session in sessions]
        if max(design.seconds(session, lengths) for session in sessions) <= spare:
            break
    return sessions


def advice(sessions: Sequence[Sequence[Trial]], practice: Sequence[Trial]) -> list[str]:
    """Where the test departs from good practice."""
    scenes, notes = {trial.scene for session in sessions for trial in session}, []
    if len(scenes) < _ENOUGH_SCENES:
        notes.append(f"a test usually has four to six scenes, and this one has {len(scenes)}")
    for session in sessions:
        scene, count = Counter(trial.scene for trial in session).most_common(1)[0]
        if 2 * count > len(session) + 1:
            notes.append(f"the scene {scene} has over half of a session's trials, so it will come twice in a row")
    if shared := sorted(scenes & {trial.scene for trial in practice}):
        notes.append(f"training should use other scenes than the test, but both have {', '.join(shared)}")
    if not practice:
        notes.append("there is no practice; to add some, list a bad, a middling and a good clip with training=yes")
    return notes


def _with_hidden_references(session: list[Trial]) -> list[Trial]:
    hidden = [Trial(trial.scene, (trial.reference,), trial.reference) for trial in session if trial.reference]
    return list(dict.fromkeys([*session, *hidden]))


def _grouped(items: Sequence[T], key: Callable[[T], object]) -> list[list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())
