"""Feeds one input's sound to the sound metrics, on the thread that reads it."""

from __future__ import annotations

from collections.abc import Mapping

from vqsuite.engine.plan import Step
from vqsuite.engine.spool import Spool
from vqsuite.plugin import SoundMetric
from vqsuite.samples import Sound


class Listener:
    """Each track has its own instance of each metric. One that fails is noted in the spool, and hears no more."""

    def __init__(self, steps: list[Step]) -> None:
        self.spool = Spool()
        self._steps = steps
        self._metrics: dict[tuple[Step, int], SoundMetric] = {}

    def __call__(self, sound: Sound) -> None:
        spool = self.spool
        spool.note(sound)
        for step in (step for step in self._steps if step.key not in spool.errors):
            try:
                if (key := (step, sound.track.number)) not in self._metrics:
                    metric = step.metric(None, step.options)  # type: ignore[arg-type]
                    assert isinstance(metric, SoundMetric)
                    metric.track, self._metrics[key] = sound.track, metric
                    metric.prepare()
                record = self._metrics[key].listen(sound)
                if record is not None and not isinstance(record, Mapping):
                    raise TypeError(f"a record is a mapping such as {{'score': 1.0}}, not a {type(record).__name__}")
                spool.add(step.key, sound, record or {})
            except (Exception, SystemExit) as error:
                spool.errors[step.key] = error
