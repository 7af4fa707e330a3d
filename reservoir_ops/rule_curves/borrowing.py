"""Borrowing flood space: how far above its flood limit a lake may stand while a forecast shows that it is safe.

It is a flood curve, drawn each morning. The lake must be able to pass the forecast's wet members under
`forecast_limit`, and to be back at its flood limit before the forecast's skill runs out. It must also be able
to pass a margin more than those members, with all its outlets, or else hold no borrowed water.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reservoir_ops.basin import Floats, Network, State
from reservoir_ops.basin.schema.planning import MARGIN_DAYS
from reservoir_ops.rule_curves.flood import most_storage
from reservoir_ops.scenarios.tree import Foresight

_SHARES = 8
"""At how many rates of release a curve is drawn, to find the least that will do."""
_KEPT_EMPTY = 0.1
"""The share of the flood space that a forecast flood is not meant to fill, unless `forecast_limit` does."""
_DAYS_FROM_ABOVE = 3
"""Over these, a lake upstream is taken to let go of what it holds above its flood limit."""


def borrowing_limits(network: Network, start: State, foresight: Foresight) -> tuple[Floats, Floats]:
    """[day, reservoir] the storage that is safe under `forecast_limit`, and the borrowing limit just below that.

    The second is NaN where nothing is borrowed.
    """
    guide, cap = np.minimum(network.flood_limit, network.max_storage), network.limits["forecast_limit"]
    trusted, day = foresight.days_at(network), np.arange(len(guide))[:, None]
    top = np.where(np.isfinite(cap) & (trusted > 1), np.maximum(np.minimum(cap, network.max_storage), guide), guide)
    if not (lends := top > guide).any():
        return cap, np.full_like(cap, np.nan)

    # Later mornings will have forecasts of their own, so each day may borrow as much as today could give back.
    morning = _Morning(network, start)
    tonight = morning.curve(np.where(day == trusted - 1, guide, top), foresight.median)[1]
    returnable = np.where(tonight < top[0], np.maximum(guide, guide + tonight - guide[0]), np.inf)
    brim = np.maximum(top, network.max_storage - _KEPT_EMPTY * (network.max_storage - guide))

    def sparing(curve: Callable[[Floats, Foresight], Floats]) -> Floats:
        """The flood space is there to be filled, so a lake goes below its flood limit only if that would not do."""
        under_top = curve(top, foresight)
        if not ((under_top < guide).any() and (brim > top).any()):
            return under_top
        return np.maximum(under_top, np.minimum(curve(brim, foresight), guide))

    # A flood that is only feared takes back what was borrowed, and no more.
    allowed = np.minimum(returnable, np.maximum(morning.if_missed(top, foresight), guide))
    safe = np.clip(np.minimum(sparing(morning.safe), allowed), network.min_storage, top)
    steady = np.clip(sparing(morning.steady), network.min_storage, safe)
    return np.where(lends, safe, cap), np.where(lends, steady, np.nan)


def days_to_give_back(network: Network, start: State, inflow: Floats, dam: int) -> int | None:
    """Until the lake can be at its flood limit, under [day, series] inflow. None if that is beyond the last day."""
    morning, day = _Morning(network, start), np.arange(len(network.days))[:, None]
    for days in range(1, len(day) + 1):
        top = np.where(day == days - 1, np.minimum(network.flood_limit, network.max_storage), network.max_storage)
        if start.storage[dam] <= morning.curve(top, inflow[:days])[0, dam] + 1e-6:
            return days
    return None


@dataclass(frozen=True)
class _Morning:
    network: Network
    start: State

    def safe(self, top: Floats, foresight: Foresight) -> Floats:
        """[day, reservoir] the curve at the release share. A lake above it is on that of the least even release."""
        shares = np.linspace(self.network.basin.planning.borrowing.release_share, 1.0, _SHARES)
        curves, safe = np.array([self._wary(top, foresight, share) for share in shares]), np.empty_like(top)
        for dam, storage in enumerate(self.start.storage):
            mornings, first = np.unique(curves[:, 0, dam], return_index=True)
            safe[:, dam] = [np.interp(storage, mornings, night) for night in curves[first, 1:, dam].T]
        return safe

    def if_missed(self, top: Floats, foresight: Foresight) -> Floats:
        """[day, reservoir] the curve for the wet path times its margin, with the outlets and banks used in full."""
        if foresight.margin is None:
            return top
        wet = foresight.wet.copy()
        wet[:MARGIN_DAYS] *= foresight.margin
        return self._wary(top, replace(foresight, wet=wet), 1.0)[1:]

    def steady(self, top: Floats, foresight: Foresight) -> Floats:
        """[day, reservoir] a warier curve, above which yesterday's release is kept up, though never raised.

        The band between the two curves keeps the release from following every swing of the forecast.
        """
        basin, start = self.network.basin, self.start
        wary = self._wary(top, foresight, basin.planning.borrowing.release_share / (1 + basin.steadiness))[1:]
        gains = self._gained(foresight.median, np.nan_to_num(start.last_release))
        return np.asarray(np.maximum(wary, start.storage + gains.cumsum(axis=0) + self._under_way))

    def curve(self, top: Floats, inflow: Floats, share: float = 1.0) -> Floats:
        """[this morning and each night, reservoir] the most from which [day, series] inflow passes under `top`.

        Releases rise within the ramps, to this `share` of the outlets and the banks.
        """
        network, days = self.network, np.arange(len(inflow))
        limits = {
            "max_flow": np.minimum(share * network.max_flow, self._within_ramps),
            "flood_flow": share * network.flood_flow,
            "min_storage": network.min_storage,
        }
        # A flood curve's year is a circle, so a row is added at the end to stand for last night.
        circle = {name: np.vstack([rows, rows[-1:]]) for name, rows in limits.items()}
        # Water that is on its way takes room as it arrives.
        circle["max_storage"] = np.vstack([top - self._under_way, network.max_storage[:1]])
        mornings = most_storage(network.with_limits(**circle), inflow[None], days[None])[0]
        return np.vstack([mornings[:1], mornings[1:] + self._under_way[days[:-1]], top[days[-1:]]])

    def _wary(self, top: Floats, foresight: Foresight, share: float) -> Floats:
        """On the wet path. The planner holds the median under it, so tonight's leaves room for the difference."""
        curve = self.curve(top, foresight.wet, share)
        curve[1] -= self._gained(foresight.wet[0] - foresight.median[0], np.zeros(top.shape[1]))
        return curve

    def _gained(self, inflow: Floats, release: Floats) -> Floats:
        """[..., reservoir] the rise in storage from [..., series] inflow, if each dam lets out its `release`."""
        network = self.network
        feeds = network.feeds[:, network.reservoirs].astype(np.float64)
        with_those_above = network.local_inflow(inflow) @ feeds - release
        return np.asarray(with_those_above @ np.linalg.inv(feeds[network.reservoirs]))

    @cached_property
    def _within_ramps(self) -> Floats:
        """[day, link]"""
        network = self.network
        rising = np.nan_to_num(self.start.last_release, nan=np.inf) + network.limits["ramp_up"].cumsum(axis=0)
        return np.where(network.is_release, rising[:, network.source.clip(max=rising.shape[1] - 1)], np.inf)

    @cached_property
    def _under_way(self) -> Floats:
        """[day, reservoir] what has come by each night besides inflow: from the links, and from full lakes above."""
        network, start, dams = self.network, self.start, self.network.reservoirs
        due = np.zeros((len(network.days), len(network.source)))
        due[: len(start.in_transit)] = start.in_transit[: len(due)]
        excess = np.maximum(start.storage - np.minimum(network.flood_limit, network.max_storage)[0], 0.0)
        from_above = excess @ network.feeds[dams, dams] - excess
        let_go = np.minimum(np.arange(1, len(due) + 1) / _DAYS_FROM_ABOVE, 1.0)[:, None]
        arrives_at = np.eye(network.node_count)[network.ends_up[network.target], dams]
        return np.asarray(due.cumsum(axis=0) @ arrives_at + let_go * from_above)
