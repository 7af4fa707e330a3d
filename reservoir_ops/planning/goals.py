"""What each goal costs, in terms of the programme's columns."""

from collections.abc import Iterator

import numpy as np

from reservoir_ops.basin import Floats, Ints
from reservoir_ops.basin.schema.goals import demand_priority, goal_of
from reservoir_ops.planning.cost import Cost
from reservoir_ops.planning.end_effects import still_under_way
from reservoir_ops.planning.energy import energy_cost
from reservoir_ops.planning.limits import SoftLimit
from reservoir_ops.planning.model import TreeModel

_SOONER = 0.01
"""Waste on the first day costs this much more than on the last, so that water is not let go before it must be."""
_LATER = 0.05


def goal_cost(model: TreeModel, entry: str, near: Floats | None = None) -> Cost:
    """Per hm3, or per MWh for energy, which is linearised `near` a solution if one is given."""
    if entry == "energy":
        return energy_cost(model, near)
    if entry not in model.costs:
        model.costs[entry] = _same_every_morning(model, entry)
    return model.costs[entry] + _water_left(model) if entry == "end_storage" else model.costs[entry]


def _same_every_morning(model: TreeModel, entry: str) -> Cost:
    network, states = model.problem.network, model.problem.tree.states
    at_outlet = network.is_outlet.astype(np.float64)
    overflow = Cost.of(model.overflow, 1 - at_outlet[: network.junctions.stop])
    match entry:
        case "overflow":
            return overflow * _sooner_costs_more(model)
        case "spill":
            return Cost.of(model.flow, network.is_spill.astype(np.float64)) + overflow
        case "outflow":
            return Cost.of(model.overflow, at_outlet[: network.junctions.stop]) + _under_way(model, at_outlet)
        case "storage":
            return Cost.of(model.storage, -1.0) * model.problem.lengths
    return Cost.total([Cost.of(columns, rates) for _, columns, rates in _limits(model, entry)], states)


def weighted(model: TreeModel, entry: str, cost: Cost, weight: float = 1.0) -> Cost:
    """In the states that count. Weights are per MWh for energy, and per volume unit of the basin file for all else."""
    unit = 1.0 if entry == "energy" else model.problem.network.basin.units.volume.scale
    return cost * (weight / unit * model.problem.counted(goal_of(entry)))


def shares(model: TreeModel, entry: str) -> Cost:
    """Of squares: each of a goal's shortages or floods, over the size of its place.

    Their sum is least when all that can share have the same share (Fujishige).
    """
    own = [
        Cost.of(at, rates * limit.per_size(model.problem)) for limit, at, rates in _limits(model, entry) if limit.size
    ]
    return Cost.total(own, model.problem.tree.states)


def spill(model: TreeModel) -> Cost:
    return goal_cost(model, "spill") * _sooner_costs_more(model)


def water_in_hand(model: TreeModel, tonight: float, fading: float) -> Cost:
    """Minus storage, at a worth that fades day by day: what is let go early for a flood that never comes is lost."""
    steps = model.problem.network.timeline
    worth = (tonight * fading**steps.elapsed + _LATER / steps.span) * steps.lengths
    return Cost.of(model.storage, -1.0) * worth[model.problem.tree.states.step]


def water_kept(model: TreeModel) -> Cost:
    """Minus the water that is in store at the end, or on its way there."""
    network, states = model.problem.network, model.problem.tree.states
    is_last = np.asarray(states.step == len(network.days) - 1, dtype=np.float64)
    is_dam = np.asarray(np.arange(network.node_count) < network.reservoirs.stop, dtype=np.float64)
    return Cost.of(model.storage, -1.0) * is_last + _under_way(model, -is_dam)


def _limits(model: TreeModel, entry: str) -> Iterator[tuple[SoftLimit, Ints, Floats]]:
    """Each with its [state, place] columns and rates."""
    priority, demands = demand_priority(entry), model.problem.network.basin.demands.values()
    counted = 1.0 if priority is None else np.array([demand.priority == priority for demand in demands])
    for limit in model.limits.get(goal_of(entry), []):
        columns = model.program.columns(limit.slack)[limit.row_of]
        weight = (limit.row_of >= 0) * (model.problem.lengths if limit.lasts else 1.0)
        yield limit, columns, np.broadcast_to(weight[:, None] * limit.rates * counted, columns.shape)


def _water_left(model: TreeModel) -> Cost:
    """Storage on the last day at the value of the top of each table, and water on its way to a reservoir."""
    problem, values = model.problem, model.problem.water_values
    is_last = np.asarray(problem.tree.states.step == len(problem.network.days) - 1, dtype=np.float64)
    below_the_top = sum(float(-np.diff(value.y) @ value.x[1:]) for value in values)
    worth = np.zeros(problem.network.node_count)
    for dam, (value, stored) in enumerate(zip(values, problem.start.storage, strict=True)):
        worth[dam] = value.y[max(int(np.searchsorted(value.x, stored, side="right")) - 1, 0)]
    stored_cost = Cost.of(model.storage, -np.array([value.y[-1] for value in values]), -below_the_top)
    return stored_cost * is_last + _under_way(model, -worth)


def _under_way(model: TreeModel, rates: Floats) -> Cost:
    """Water still in a link at the end, at the [node] rate of the place where it will come to rest."""
    network, states = model.problem.network, model.problem.tree.states
    by_link = (still_under_way(network) * rates[network.ends_up[network.target]])[states.step]
    return Cost.of(model.flow, by_link) + Cost.of(
        model.overflow, by_link @ network.overflows_along[: network.junctions.stop].T
    )


def _sooner_costs_more(model: TreeModel) -> Floats:
    steps = model.problem.network.timeline
    return np.asarray(1 + _SOONER * (steps.span - steps.lengths.cumsum()) / steps.span)[model.problem.tree.states.step]
