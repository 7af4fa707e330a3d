"""A person makes each movement of a gate, and a price on the size of a change does not count them.

So a plan in short steps is made twice. The first shows where the flow has to have moved. In the second, a change costs
much more at any other step. Only the price differs, so no limit gives way for it.
"""

from dataclasses import replace

import numpy as np

from reservoir_ops.basin import Bools, Floats
from reservoir_ops.planning.problem import Plan, Problem
from reservoir_ops.simulation.tolerances import flow_tolerance

_BAND, _OF_THE_PEAK = 0.2, 0.02
"""A flow may be held while the one that is wanted stays within this share of itself, or of its peak."""


def with_few_movements(plan: Plan) -> Problem | None:
    """The problem, with the steps at which each gate is to be left alone. None if that would spare no movement."""
    problem, network, run = plan.problem, plan.problem.network, plan.run
    steps = network.timeline
    if not (steps.has_hours and network.basin.steadiness) or problem.decided is not None or problem.is_a_whole_tree:
        return None
    by_hand = network.is_release & [not (link.plant or link.pump) for link in network.basin.links.values()]
    flows, dam = steps.rates(run.flow), network.source * network.is_release
    flows = np.concatenate([np.broadcast_to(problem.last_flow, flows[:, :1].shape), flows], axis=1)
    capacity = np.broadcast_to(network.stated("max_flow"), run.flow.shape).copy()
    for link, rating in network.ratings.items():
        capacity[..., link] = np.minimum(capacity[..., link], rating(run.morning_storage[..., dam[link]]))
    change, noise = np.diff(flows, axis=1), flow_tolerance(network, flows[:, 1:].max(axis=0))
    ramp = np.where(change > 0, *(steps.rates(network.limits[way])[:, dam] for way in ("ramp_up", "ramp_down")))
    # A ramp takes several movements, and an outlet that is wide open follows the lake by itself.
    is_free = (np.abs(change) >= ramp - noise) | (flows[:, 1:] >= capacity - noise) | (steps.lengths > 0.9)[:, None]
    held = _within_a_band(flows, is_free) & by_hand
    return replace(problem, held=held) if (held & (np.abs(change) > noise)).any() else None


def _within_a_band(flows: Floats, is_free: Bools) -> Bools:
    """[path, step, link] whether the flow is still close to all since the last movement. `flows` start a step early."""
    held, floor = np.zeros_like(is_free), _OF_THE_PEAK * np.nanmax(flows, axis=1)
    low = high = flows[:, 0]
    for step, flow in enumerate(np.moveaxis(flows[:, 1:], 1, 0)):
        low, high = np.minimum(low, flow), np.maximum(high, flow)
        held[:, step] = (high - low <= np.maximum(_BAND * high, floor)) & ~is_free[:, step]
        low, high = (np.where(held[:, step], side, flow) for side in (low, high))
    return held
