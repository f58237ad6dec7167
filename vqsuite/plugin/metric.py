"""The contract between a metric and the engine."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeAlias, TypeVar

from vqsuite.errors import unknown
from vqsuite.frame import Format, Frame
from vqsuite.plugin.options import Option
from vqsuite.plugin.pair import Pair, Record
from vqsuite.plugin.pooling import pool_series
from vqsuite.plugin.records import Records, Summary, pool_by_means
from vqsuite.samples import Sound, Track

if TYPE_CHECKING:
    from numpy.typing import NDArray

T = TypeVar("T")
R = TypeVar("R")

Features: TypeAlias = Mapping[str, "NDArray[Any]"]
"""What a reduced-reference metric keeps of one clip: numeric arrays by name."""

Facts: TypeAlias = Mapping[str, Any]
"""What a result says of the inputs, under ``distorted`` and ``reference``. The latter is None for a clip alone."""

KINDS = ("full-reference", "reduced-reference", "no-reference", "bitstream", "sound")
CONTRACT = 1


@dataclass(frozen=True)
class Need:
    """Another metric whose records, and map if ``map`` is set, this one builds on.

    ``options`` are fixed for that metric here; the others are as the user set them.
    """

    name: str
    map: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)


class Threads(Protocol):
    """The engine's threads, as far as a metric uses them."""

    count: int

    def spread(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]: ...


class Metric:
    """A quality metric: declarations, then ``measure`` for each pair and ``pool`` for the clip.

    A metric never opens a file, starts a thread or prints. With ``history`` 0 the engine makes an instance
    for each thread and hands out pairs in any order. Otherwise one instance gets them all in order and
    keeps its own state; ``history`` is how many earlier pairs it must see to take up a clip in the middle.
    A metric that only needs earlier or later frames keeps no state: it sets ``lookback`` or ``lookahead``.
    """

    name: ClassVar[str]
    """What users type after ``--metrics``: lower case, with hyphens."""
    summary: ClassVar[str]
    """One line that says what it measures."""
    citation: ClassVar[str] = ""
    """The paper or standard that it follows."""
    kind: ClassVar[str] = "full-reference"
    """One of full-reference, reduced-reference, no-reference, bitstream and sound."""
    version: ClassVar[int] = 1
    """Raise it whenever the numbers move."""
    contract: ClassVar[int] = CONTRACT
    """The version of this contract. A release that cannot keep it refuses the metric."""
    default: ClassVar[bool] = False
    """Whether it runs when the user names no metric."""
    in_qc: ClassVar[bool] = False
    """Whether it runs in ``vqs qc``."""
    qc_options: ClassVar[Mapping[str, Any]] = {}
    """The defaults of its options in ``vqs qc``."""
    finds_shots: ClassVar[bool] = False
    """Whether its summary has segments. ``--shots`` adds such a metric to a run."""
    optional_reference: ClassVar[bool] = False
    """Whether a no-reference or sound metric gets the reference too, when there is one."""
    higher_is_better: ClassVar[bool | None] = True
    """None for a fact that is neither good nor bad."""
    range: ClassVar[tuple[float | None, float | None]] = (None, None)
    """The least and the greatest score, with default options. None is no bound."""
    perfect: ClassVar[float | None] = None
    """The score of a perfect copy, with default options."""
    unit: ClassVar[str] = ""
    """The score's unit."""
    series: ClassVar[tuple[str, ...]] = ("score",)
    """The names of the numbers that it gives for each pair."""
    values: ClassVar[tuple[str, ...]] = ()
    """The names of the numbers that it gives for the clip, beside the score."""
    value_labels: ClassVar[Mapping[str, tuple[str, str]]] = {}
    """Plain words and a unit for "score", for a value, or for "series" where that is not the score over time.

    ``vqs qc`` and its report put these figures first.
    """
    events: ClassVar[tuple[str, ...]] = ()
    """The kinds of event that it raises."""
    map_range: ClassVar[tuple[float, float] | None] = None
    """Its map's value where the picture is unharmed, and where it is badly harmed. None if it has no map."""
    handles_hdr: ClassVar[bool] = False
    """Unless this is set, a score on PQ or HLG video carries a warning."""
    requires: ClassVar[tuple[Need | str, ...]] = ()
    """The metrics that it builds on."""

    # These may depend on the format and options, and so may be set in prepare().
    min_size: tuple[int, int] = (1, 1)
    """The least width and height. Smaller pictures are refused."""
    history: int = 0
    """How many earlier pairs its own state depends on."""
    lookback: int = 0
    """How many earlier pairs it wants in ``pair.behind``."""
    lookahead: int = 0
    """How many later pairs it wants in ``pair.ahead``."""
    time_slice: int = 1
    """How many pairs give one record. ``--subsample`` keeps such slices whole."""

    _given_facts: Facts | None = None  # set by the engine

    def __init__(
        self,
        format: Format,
        options: Mapping[str, Any] | None = None,
        *,
        wants_map: bool = False,
        workers: Threads | None = None,
    ) -> None:
        """The engine calls this. Put a metric's own set-up in ``prepare``."""
        self.format = format
        self.options = self.resolve_options(options or {})
        self.wants_map = wants_map
        self.threads = workers.count if workers else 1  # for a library that has threads of its own
        self._workers = workers

    @cached_property
    def facts(self) -> Facts:
        """What the inputs declare. Frames that come from no file have few facts or none."""
        return copy.deepcopy(self._given_facts) or {"distorted": {}, "reference": None}

    @classmethod
    def declared_options(cls) -> dict[str, Option[Any]]:
        """The metric's options by name, with those that it inherits."""
        members = {name: member for base in reversed(cls.__mro__) for name, member in vars(base).items()}
        return {name: member for name, member in members.items() if isinstance(member, Option)}

    @classmethod
    def resolve_options(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every option's value: those given, checked and converted, and defaults for the rest."""
        declared = cls.declared_options()
        options = {name: option.default for name, option in declared.items()}
        for key, value in given.items():
            name = key if key in declared else key.lower().replace("-", "_")
            if name not in declared:
                raise unknown(f"{cls.name} option", key, declared)
            options[name] = declared[name].parse(value, f"{cls.name}.{name}")
        return options

    def prepare(self) -> None:
        """Import kernels and work out constants and buffers. May raise ``UnsuitableInputError``."""

    def measure(self, pair: Pair) -> Record | None:
        """The record of one pair, or None. Add ``map``, a 2-D array, when ``self.wants_map`` is set.

        A metric that only pools the records of those that it ``requires`` need not define it.
        """
        raise NotImplementedError(f"{self.name} defines no measure()")

    def flush(self) -> Iterable[tuple[int, Record]]:
        """Called after the last pair. Gives (position, record) for what was not known earlier, in order."""
        return ()

    def pool(self, records: Records) -> Summary:
        """Records to scores. It may be called on any stretch, and on an instance that measured nothing.

        By default the score is the mean of the series ``score``, and each value the mean of its records.
        """
        return pool_by_means(records, self.series, self.values)

    def parallel(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """``[function(item) for item in items]``, on the engine's idle threads. For bands of rows, say."""
        work = list(items)
        return self._workers.spread(function, work) if self._workers else [function(item) for item in work]


class ReducedReferenceMetric(Metric):
    """A metric that needs only features of the reference, and so can work from a signature.

    Each clip has its own instance. The reference's may have seen positions that the other never does.
    """

    kind = "reduced-reference"
    signature_bits: ClassVar[int | None] = None  # significant bits of a float that a signature keeps; None: all

    def extract(self, frame: Frame, position: int) -> Features | None:
        """The features that are complete with this frame of one clip, or None."""
        raise NotImplementedError(f"{self.name} defines no extract()")

    def compare(self, distorted: Features, reference: Features) -> Record | None:
        """The record for a position at which both clips gave features."""
        raise NotImplementedError(f"{self.name} defines no compare()")


class SoundMetric(Metric):
    """A metric of sound. It listens to each track a second at a time, and pools ``records.sound``.

    Each track of each clip has its own instance, which gets the sound in order and may keep state. Such an instance
    has ``track`` and no ``format``; the one that pools has it the other way round.
    """

    kind = "sound"
    needs_reference: ClassVar[bool] = False
    """Whether it compares the sound with the reference's, and so cannot run without one."""
    handles_hdr = True
    series: ClassVar[tuple[str, ...]] = ()

    track: Track | None = None

    def listen(self, sound: Sound) -> Record | None:
        """The record of one second. Its arrays keep their shape, also for the last second, which may be short."""
        return None

    def pool(self, records: Records) -> Summary:
        """By default the score and each value are the means of their records, over the distorted clip's tracks."""
        import numpy as np

        sound = records.sound

        def mean(key: str) -> float:
            rows = [np.empty(0)]
            for track in sound.distorted:
                starts = track.start + np.arange(len(track))
                rows.append(track.read(key)[(starts + 1 > sound.start) & (starts < sound.stop)].ravel())
            return pool_series(np.concatenate(rows))

        return Summary(mean("score"), {key: mean(key) for key in self.values})
