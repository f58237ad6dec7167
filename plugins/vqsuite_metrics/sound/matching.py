"""Says, for one window, what each channel of a delivery is in terms of the master's. The limits are ours.

Channels are compared by their spectra, as complex vectors. So a change of level, or the quarter turn of phase that
some encoders give the surrounds, is no difference, and an inversion shows as a negative real part.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vqsuite_metrics.sound.channels import SURROUNDS

_FOREIGN = 0.3  # of a channel's power that the master does not explain; lossy coding leaves under 0.1
_CODING_NOISE = 0.02  # a channel that fits its own this well is not looked for elsewhere
_CLEARLY_BETTER = 0.25
_OPPOSED = -0.7  # the cosine of the phase
_DISTINCT = 0.03  # of the master's power, that a channel must have to itself before its weight can be told
_PANNED = 2.0  # a ratio of powers


class Verdict(NamedTuple):
    """``cause`` is swapped, inverted, missing or other-mix. For missing, ``channel`` counts the master's."""

    cause: str
    channel: int
    source: int = -1


class Match:
    """``heard`` and ``audible`` say which channels of the delivery and of the master have enough sound to judge."""

    def __init__(self, found: np.ndarray, wanted: np.ndarray, heard: np.ndarray, audible: np.ndarray) -> None:
        self._heard, self._audible = heard, audible
        self._cross = (found @ wanted.conj().T).astype(np.complex128)
        self._gram = (wanted @ wanted.conj().T).astype(np.complex128)
        self._power, self._master_power = (
            np.square(np.abs(found)).sum(axis=1) + 1e-20,
            self._gram.diagonal().real + 1e-20,
        )
        self._unexplained = 1 - np.square(np.abs(self._cross)) / np.outer(self._power, self._master_power)

    def one_to_one(self) -> Iterator[Verdict]:
        """Each channel is to be the master's of the same number."""
        for channel in np.flatnonzero(self._heard[: len(self._audible)]).tolist():
            unexplained = np.where(self._audible, self._unexplained[channel], 1)
            own, source = self._unexplained[channel, channel], int(unexplained.argmin())
            if own > _CODING_NOISE and unexplained[source] < min(_CLEARLY_BETTER * own, _FOREIGN):
                yield Verdict("swapped", channel, source)
            elif own > _FOREIGN and self._audible[channel]:
                yield Verdict("other-mix", channel)
            elif own <= _FOREIGN and np.cos(np.angle(self._cross[channel, channel])) < _OPPOSED:
                yield Verdict("inverted", channel)
            elif self._pan_is_mirrored(channel):
                yield Verdict("swapped", channel, channel ^ 1)

    def mixed_down(self, master_names: list[str], whole: bool) -> Iterator[Verdict]:
        """Each channel is to be a sum of the master's. If ``whole``, those are one mix, and all belong in it."""
        inverse = np.linalg.inv(self._gram + np.eye(len(self._gram)) * 1e-4 * self._master_power.max())
        weights = self._cross @ inverse
        unexplained = 1 - (weights * self._cross.conj()).real.sum(axis=1) / self._power
        distinct = self._audible & (1 / inverse.diagonal().real > _DISTINCT * self._master_power.max())
        sizes, fits = np.abs(weights) * distinct, self._heard & (unexplained <= _FOREIGN)
        front = self._audible & [name not in SURROUNDS for name in master_names]
        for channel in np.flatnonzero(self._heard).tolist():
            if not fits[channel]:
                yield Verdict("other-mix", channel)
                continue
            # Surrounds are left out, since a matrixed downmix inverts them on one side.
            share = np.abs(weights[channel]) ** 2 * self._master_power
            if (
                share[front].sum() > 0.5 * share.sum()
                and np.cos(np.angle(share[front] @ np.sign(weights[channel, front]))) < _OPPOSED
            ):
                yield Verdict("inverted", channel)
        if len(fits) == 2 and fits.all():
            for left in range(0, len(distinct) - 1, 2):
                pair = np.abs(weights[:, left : left + 2])
                crossed = pair[0, 1] > 3 * pair[0, 0] and pair[1, 0] > 3 * pair[1, 1]
                if crossed and distinct[left : left + 2].all() and pair.max() > 0.3 * sizes.max():
                    yield from (Verdict("swapped", 0, left + 1), Verdict("swapped", 1, left))
                    break
        if whole and fits.all():
            for source in np.flatnonzero(distinct).tolist():
                if master_names[source] in ("FL", "FR", "FC") and sizes[:, source].max() < 0.1 * np.abs(weights).max():
                    yield Verdict("missing", source)

    def _pan_is_mirrored(self, channel: int) -> bool:
        """One source, panned, has the same shape on both sides. Only the levels show that they have changed places."""
        other = channel ^ 1
        if other >= min(len(self._heard), len(self._audible)) or not (self._heard[other] and self._audible[other]):
            return False
        pan, master_pan = (np.log(power[channel] / power[other]) for power in (self._power, self._master_power))
        alike = self._unexplained[channel, other] < _FOREIGN
        return bool(alike and abs(master_pan) > np.log(_PANNED) and abs(pan + master_pan) < 0.2 * abs(master_pan))
