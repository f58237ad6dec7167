"""Which frames a metric judges when each verdict takes a volume of frames around one."""

from __future__ import annotations

from vqsuite.plugin import Pair

RADIUS = 16  # frames on each side of a judged one
REACH = RADIUS + 1  # the look-back and look-ahead to declare: one more, to tell where the clip starts and ends


def volume_around(pair: Pair, step: int) -> list[Pair]:
    """The pairs, oldest first, that have this one in their middle; none if it is not to be judged.

    Judged are the first frame that has a whole volume, and then every ``step``-th by position. A clip that is too
    short for a whole volume has its middle frame judged on what there is.
    """
    before, after = len(pair.behind), len(pair.ahead)
    if before < RADIUS:
        due = after - before in (0, 1)
    else:
        due = after >= RADIUS and (before == RADIUS or pair.position // step != pair.behind[0].position // step)
    radius = min(before, RADIUS)
    return [*pair.behind[:radius][::-1], pair, *pair.ahead[:radius]] if due else []
