"""What the water balance says of a record: when storage was read, whether the units agree, which flow to trust."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.stats import spearmanr

from reservoir_ops.basin import DAYS_IN_YEAR, Floats

_SPAN = 10
"""Days over which a change of storage stands clear of the gauge's noise."""
_LATELY = 5 * DAYS_IN_YEAR
_DRIFT = 0.02
"""Of the most in store. A replay of the recorded flows may stray so far."""
_UNGAUGED = 0.15
"""Of the inflow. If more than this vanishes, it is not evaporation but an outlet that the record lacks."""
_COMPLETE = 0.97


@dataclass(frozen=True)
class Account:
    """Arrays are [day], as the file dates them. They are NaN where unknown, and so throughout for a lacking flow."""

    storage: Floats
    inflow: Floats
    release: Floats

    @cached_property
    def has_both_flows(self) -> bool:
        return bool(np.isfinite(self.inflow - self.release).sum() > 3 * _SPAN)

    @cached_property
    def is_read_at_the_start(self) -> bool:
        """Whether the flows fit the change after their day's reading much better than the change before it."""
        before, after = (self._misfit(gain) for gain in self._gains)
        return after < 0.6 * before

    @property
    def gain(self) -> Floats:
        return self._gains[self.is_read_at_the_start]

    @cached_property
    def scale(self) -> float | None:
        """What the flows make of each hm3 by which storage changes. None if the two do not move together."""
        count = len(self.storage) // _SPAN * _SPAN
        gain, net = (one[:count].reshape(-1, _SPAN).sum(axis=1) for one in (self.gain, self.inflow - self.release))
        known = np.isfinite(gain + net)
        if _agreement(gain, net) < 0.7:
            return None
        large = known & (np.abs(gain) >= np.quantile(np.abs(gain[known]), 0.75)) & (gain != 0)
        rises, falls = (net[side] / gain[side] for side in (large & (gain > 0), large & (gain < 0)))
        # Evaporation makes a rise look dear and a fall cheap.
        return float(np.mean([np.median(side) for side in (rises, falls) if side.size]))

    @property
    def impossible(self) -> float:
        """With one flow: how much of the other comes out negative, as a share of the first."""
        return self._misfit(self.gain) if not self.has_both_flows else 0.0

    @cached_property
    def missing(self) -> Floats:
        """[day] lately: the water that came in, and was neither stored nor released."""
        return np.asarray(self.inflow - self.release - self.gain)[self._lately]

    @property
    def to_derive(self) -> Literal["inflow", "release"] | None:
        """The flow to take from the balance, so that a replay of the releases gives the recorded storage."""
        if not self.has_both_flows:
            return "release" if np.isfinite(self.inflow).sum() > np.isfinite(self.release).sum() else "inflow"
        stored, came, left = self._coverage
        if stored < _COMPLETE * came:
            return None
        if self.has_gaps:
            return "inflow" if came < left else "release"
        if np.quantile(np.abs(np.nancumsum(self.missing)), 0.99) <= _DRIFT * np.nanquantile(self.storage, 0.999):
            return None
        return "release" if np.nanmean(self.missing) > _UNGAUGED * np.nanmean(self.inflow[self._lately]) else "inflow"

    @property
    def has_gaps(self) -> bool:
        """Whether one flow is lately much less complete than the other."""
        return min(self._coverage[1:]) < _COMPLETE * max(self._coverage[1:])

    @cached_property
    def _coverage(self) -> list[float]:
        return [float(np.isfinite(one[self._lately]).mean()) for one in (self.storage, self.inflow, self.release)]

    @cached_property
    def _lately(self) -> slice:
        end = np.flatnonzero(np.isfinite(self.storage + np.fmax(self.inflow, self.release)))[-1] + 1
        return slice(max(end - _LATELY, 0), end)

    @cached_property
    def _gains(self) -> tuple[Floats, Floats]:
        return np.diff(self.storage, prepend=np.nan), np.diff(self.storage, append=np.nan)

    def _misfit(self, gain: Floats) -> float:
        if self.has_both_flows:
            return 1 - _agreement(gain, self.inflow - self.release)
        flow, other = (
            (self.inflow, self.inflow - gain) if self.to_derive == "release" else (self.release, self.release + gain)
        )
        known = np.isfinite(other)
        return float(np.maximum(-other[known], 0).sum() / max(np.abs(flow[known]).sum(), 1e-12))


def _agreement(one: Floats, other: Floats) -> float:
    """By rank, which a few false readings cannot sway."""
    known = np.isfinite(one + other)
    if known.sum() < 5 or not (np.ptp(one[known]) and np.ptp(other[known])):
        return 0.0
    return float(spearmanr(one[known], other[known]).statistic)
