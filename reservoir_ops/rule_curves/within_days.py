"""Borrowing is worked out by days. A plan in shorter steps takes it from there."""

from dataclasses import replace

import numpy as np

from reservoir_ops.basin import Floats, Network, State
from reservoir_ops.rule_curves.borrowing import borrowing_limits
from reservoir_ops.scenarios.tree import Foresight


def by_days(network: Network, start: State, foresight: Foresight) -> tuple[Network, State, Foresight]:
    """Of the first day, only what is left counts: for inflow, and for what can be released."""
    steps = network.timeline
    if not steps.has_hours:
        return network, start, foresight
    days, left = network.by_day, steps.covered[:, None]
    days = days.with_limits(**{name: days.limits[name] * left for name in ("max_flow", "flood_flow")})
    due = np.zeros_like(network.max_flow)
    due[: len(start.in_transit)] = start.in_transit[: len(due)]
    ahead = replace(foresight, wet=foresight.wet * left, median=foresight.median * left)
    return days, replace(start, in_transit=steps.day_totals(due)[: days.longest_delay + 1]), ahead


def borrowing_through_the_day(network: Network, start: State, foresight: Foresight) -> tuple[Floats, Floats]:
    """[step, reservoir] as `borrowing_limits`. A lake that stands above tonight's has until then to get there."""
    steps, (safe, steady) = network.timeline, borrowing_limits(*by_days(network, start, foresight))

    def gliding(nightly: Floats) -> Floats:
        above = np.nan_to_num(start.storage - nightly[:1], neginf=0.0).clip(0)
        return steps.through_the_day(nightly, nightly[:1] + above / min(steps.covered[0], 1.0))

    return gliding(safe), gliding(steady)
