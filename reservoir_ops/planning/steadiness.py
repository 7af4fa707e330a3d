"""What a priority's goals are traded against: changes of flow, and for overflow the harm done in avoiding it."""

from collections.abc import Mapping

import numpy as np

from reservoir_ops.basin import Basin, Floats, Network
from reservoir_ops.basin.schema.goals import Priority, goal_of
from reservoir_ops.planning.cost import Cost
from reservoir_ops.planning.energy import head_wasted
from reservoir_ops.planning.goals import goal_cost, water_in_hand, weighted
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.problem import Problem

_UNSTEADIED = ("overflow", "losses", "max_ramp", "flood_flow", "min_flow", "demand", "forecast_limit")
_CHANGE = 0.1**0.5
"""What a unit of change costs, in units of a goal's own cost. A round number could tie with a count of days."""
_WARY = 5**0.5
"""Beside a target. Also where a reach spreads the flow: there, a day's cut must be made up by a far larger pulse."""
_BESIDE_A_TRADE = 0.03
"""Beside energy, where that has prices to follow or is traded against another goal: the share of what the flow would
earn in a day, or in an hour if steps are shorter, however short."""
_BESIDE_A_GUIDE, _BYPASS = 1.7, 3.0
"""In days above the flood limit: what a unit of change is worth, and a unit that bypasses a plant."""
_DAILY = ("storage", "zones", "rule_curve")
"""A unit of water counts for these on every day that it is kept: on average, half the plan's."""
_OUT_OF_TURN = 10.0
"""How many times more a change costs where a gate is better left as it is."""
_SWING = 0.02
_HARM = 0.25
"""A unit over the banks or the ramps, against one of overflow. That floods the river too, so one in five is enough."""


def is_a_guide(model: TreeModel, goals: Priority) -> bool:
    """A lake returns over a few days to a flood limit that the file does not rank. A projection allows for that."""
    problem = model.problem
    return "flood_limit" in goals and not problem.network.basin.ranks("flood_limit") and problem.decided is None


def steadiness(model: TreeModel, goals: Priority, costs: Mapping[str, Cost]) -> Cost | None:
    """Beside goals with these weighted costs. Where several are traded, the least of their prices counts."""
    if not model.changes or all(goal_of(entry) in _UNSTEADIED for entry in goals):
        return None
    if list(goals) == ["energy"] and _follows_the_market(model.problem.network.basin):
        return None
    prices = [_price(model, goals, entry, cost) for entry, cost in costs.items() if cost.rates.any()]
    problem, states = model.problem, model.problem.tree.states
    held = False if problem.held is None else problem.held[states.path, states.step][:, model.changes.links]
    rate = min(prices, default=0.0)
    price = model.changes.cost(problem, model.program, rate * np.where(held, _OUT_OF_TURN, 1.0))
    price *= _without_waiting(problem)
    if problem.tree.quantile is not None and _spreads(problem.network):
        price += Cost.of(model.program.columns(model.changes.rise), rate) * _pulses(problem)
    if is_a_guide(model, goals):
        price += weighted(model, "flood_limit", water_in_hand(model, 0.3, 0.7) + head_wasted(model) * _BYPASS)
    return price


def _without_waiting(problem: Problem) -> Floats | float:
    """[state] a factor on the price of change, where the next plan is less than a day away.

    Design paths part at the next plan, as if all would be known by then. At the full price, each plan would leave every
    change that one of them has no need of to the next. So the sooner that comes, the more the median path alone counts.
    """
    tree, steps = problem.tree, problem.network.timeline
    if tree.quantile is None or (wait := float(steps.lengths[: steps.carried_out].sum())) >= 1:
        return 1.0
    states, median = tree.states, problem.median_path
    is_parting = (states.step == steps.carried_out) & (np.arange(len(states)) != tree.states.of[median, states.step])
    of_the_median = np.where(states.step < steps.carried_out, tree.probability[median], ~is_parting)
    return np.asarray(wait + (1 - wait) * of_the_median)


def _pulses(problem: Problem) -> Floats:
    """[state] what makes a rise on the dry path count as certain, until today's water has reached every need.

    Tomorrow's plan will serve its own dry path, whatever comes. If today's counts on the median's side streams, only a
    pulse will then reach a far gauge in time.
    """
    tree, network, states = problem.tree, problem.network, problem.tree.states
    later = states.step - network.timeline.carried_out
    is_early = (later >= 0) & (later < network.longest_travel[network.needs.any(axis=0)].max(initial=0))
    is_dry = np.arange(len(states)) == states.of[0, states.step]
    return np.asarray(is_early * is_dry * (1 / tree.probability[0] - 1) / problem.lengths)


def swing_squares(model: TreeModel, weight: float) -> Cost | None:
    """Where a reach spreads a release over days, the most even shares would take releases that swing between nothing
    and double. Squares of the later days' changes damp that, and leave a constant release alone."""
    problem, network = model.problem, model.problem.network
    if not model.changes or not _spreads(network):
        return None
    water = (problem.start.storage - network.min_storage[0]).clip(0).sum() + problem.inflow.sum(axis=(1, 2)).max()
    rate = _SWING * weight / network.basin.units.volume.scale * network.timeline.span / max(float(water), 1e-6)
    return model.changes.cost(problem, model.program, rate) * np.minimum(problem.tree.states.step, 1.0)


def harm(model: TreeModel) -> Cost | None:
    """Unless the file itself ranks overflow, no bank or ramp is broken for certain for fear of an unlikely one."""
    tree, basin = model.problem.tree, model.problem.network.basin
    if basin.ranks("overflow") or len(tree.probability) == 1 or not basin.harms_before_overflow:
        return None
    harms = [weighted(model, goal, goal_cost(model, goal), _HARM) for goal in basin.harms_before_overflow]
    return Cost.total(harms, tree.states)


def _price(model: TreeModel, goals: Priority, entry: str, cost: Cost) -> float:
    network, basin, days = model.problem.network, model.problem.network.basin, model.problem.network.timeline.span
    unit, own = goals[entry] / basin.units.volume.scale, _WARY if _spreads(network) else _CHANGE
    if entry == "energy":
        unit = goals[entry] * model.problem.yields.typical * float(np.abs(network.price).mean())
        own = _BESIDE_A_TRADE / (24 if network.timeline.has_hours else 1) if len(goals) > 1 or basin.has_prices else own
    elif entry in ("end_storage", "zones"):
        per_day = model.problem.lengths[:, None] if entry == "zones" else 1.0
        unit = float(np.abs(cost.rates / per_day).max(axis=0).min())
    elif entry == "storage_target":
        own = _WARY
    elif entry == "flood_limit" and is_a_guide(model, goals):
        own = _BESIDE_A_GUIDE
    # A plan of few days sees little of what a change will gain. At too high a price it would never make one.
    gains = days * (days + 1) / 2 if entry in (*_DAILY, "flood_limit") else days
    return unit * min(own * basin.steadiness * (days / 2 if entry in _DAILY else 1), _CHANGE * gains)


def _follows_the_market(basin: Basin) -> bool:
    """Following prices through the day is what a plant is for. Its ramps and start costs say what a change costs."""
    return basin.trades and basin.planning.steadiness is None


def _spreads(network: Network) -> bool:
    """Whether any reach delivers one step's flow over several."""
    return bool((network.routing.max(axis=1) < 1).any())
