"""A session that can be read while it runs, and that forgets what has been read."""

from __future__ import annotations

import copy
from bisect import bisect_left

from vqsuite.engine.session import Session
from vqsuite.engine.store import Store
from vqsuite.plugin import Records


class RollingSession(Session):
    """Call its methods on the pushing thread."""

    def wait(self) -> None:
        """Finish every pair that does not wait for look-ahead."""
        self._retire(leave=self.lookahead)

    def cut(self, stop: int) -> Session:
        """Move the records before position ``stop`` to a session that serves only for pooling."""
        part, count = copy.copy(self), bisect_left(self.positions, stop)
        part.lanes = {step: copy.copy(lane) for step, lane in self.lanes.items()}
        for step, lane in self.lanes.items():
            records = self.records(step)
            part.lanes[step].store = _stored(records.between(0, stop))
            lane.store = _stored(records.between(stop, 1 << 62))
        part.positions, self.positions = self.positions[:count], self.positions[count:]
        part.distorted_frames, self.distorted_frames = self.distorted_frames[:count], self.distorted_frames[count:]
        return part


def _stored(records: Records) -> Store:
    store = Store()
    for key, rows in records.items():
        for position, row in zip(records.positions_of(key).tolist(), rows, strict=True):
            store.add(position, {key: row})
    return store
