"""Energy as a straight line: at this morning's heads, or along a tangent of the true curves."""

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.energy import bending_plants, mean_price, on_the_way_down, plant_energy, plants
from reservoir_ops.planning.cost import Cost
from reservoir_ops.planning.end_effects import still_under_way
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.problem import Problem

_STEP = 1e-6
_YEAR = 365


def energy_cost(model: TreeModel, near: Floats | None) -> Cost:
    """Minus the energy, at its price, and the cost of starts. It is exact at the solution `near`, and follows its
    tangent from there. A measured curve that has been committed is exact throughout.

    Without a solution it is at this morning's heads; and at equal storage, unless the file itself ranks energy.
    """
    problem, network, step = model.problem, model.problem.network, model.problem.tree.states.step
    links, prices = list(network.basin.links.values()), network.link_prices[step]
    exact = {n: own for n, own in model.output.items() if near is None or ((plant := links[n].plant) and plant.power)}
    costs = [*model.start_costs, *(own * -prices[:, link] for link, own in exact.items())]
    prices[:, list(exact)] = 0.0
    if near is None:
        costs.append(_at_fixed_heads(model, prices))
    else:
        costs.append(Cost.of(model.flow, -np.minimum(problem.yields.best, 0.0) * prices))
        costs += [_tangent(model, link, near) * -prices[:, link] for link in plants(network) if link not in exact]
    if network.basin.sells_later:
        costs.append(_still_to_sell(model) * -1.0)
    elif near is None and not network.basin.ranks("energy"):
        costs.append(_let_down(model) * mean_price(network))
    return Cost.total(costs, problem.tree.states)


def head_wasted(model: TreeModel) -> Cost:
    """What water could have yielded on its way and did not, in hm3 that bypass a typical plant."""
    if not model.problem.network.basin.powered_links:
        return Cost.total([], model.problem.tree.states)
    lost = _at_fixed_heads(model, np.ones(model.flow.shape)) + _let_down(model)
    return lost * (1 / model.problem.yields.typical)


def _at_fixed_heads(model: TreeModel, prices: Floats) -> Cost:
    """At these [state, link] prices. Flow beyond a bend is not paid for being wasted, though the price is negative."""
    yields, bent = model.problem.yields, bending_plants(model.problem.network)
    beyond = (
        Cost.of(model.program.columns(one.slack), yields.drops * prices[:, bent].clip(min=0)) for one in model.bends
    )
    return sum(beyond, Cost.of(model.flow, -yields.best * prices))


def _still_to_sell(model: TreeModel) -> Cost:
    """What the water that is in store at the end, or on its way, will earn, less that in store at the start."""
    problem, network, step = model.problem, model.problem.network, model.problem.tree.states.step
    below = on_the_way_down(network, problem.yields.best * _later_prices(problem))
    is_last = np.asarray(step == len(network.days) - 1, dtype=np.float64)
    stored = Cost.of(model.storage, below[network.reservoirs], -below[network.reservoirs] @ problem.start.storage)
    return stored * is_last + Cost.of(model.flow, (still_under_way(network) * below[network.target])[step])


def _later_prices(problem: Problem) -> Floats:
    """[link] what one more unit of water sells for after the plan, if prices go on as within it.

    A plant runs in the dearest hours, and the unit earns the price of the last of them. Below half-full lakes it runs
    long enough to pass their inflow, and below full ones twice as long. Where pumps bring water, it earns the mean.
    """
    network, lengths, own = problem.network, problem.network.lengths, plants(problem.network)
    feeds, lowest = network.feeds[:, network.source[own]], network.min_storage[0]
    held, pool = np.array([problem.start.storage - lowest, network.max_storage[0] - lowest]) @ feeds[network.reservoirs]
    inflow = problem.tree.probability @ network.local_inflow(problem.tree.inflow).sum(axis=1) @ feeds / lengths.sum()
    release = 2 * inflow * held / pool.clip(_STEP) + held / _YEAR
    capacity = np.where(network.side_by_side[np.ix_(own, own)], network.stated("max_flow").max(axis=0)[own], 0).sum(1)
    idle = (1 - release / capacity.clip(_STEP)).clip(0, 1)
    prices = np.full(len(network.source), mean_price(network))
    last_hour = np.quantile(network.price, idle, weights=lengths, method="inverted_cdf")
    prices[own] = np.where(feeds[network.target[problem.yields.best < 0]].any(axis=0), prices[own], last_hour)
    return prices


def _let_down(model: TreeModel) -> Cost:
    """The energy that stored water gives up by moving down the river."""
    network, below = model.problem.network, model.problem.yields.below
    fall = (below[network.source] - below[network.target]) * (network.return_share == 0)
    return Cost.of(model.flow, fall) + Cost.of(model.overflow, network.overflows_along[: network.demands.start] @ fall)


def _tangent(model: TreeModel, link: int, near: Floats) -> Cost:
    network, states, source = model.problem.network, model.problem.tree.states, model.problem.network.source[link]
    beside = network.side_by_side[link] > 0
    tailrace = model.flow[:, beside]
    if network.overflows_along[source] @ beside:
        tailrace = np.hstack([tailrace, model.overflow[:, [source]]])
    dam = min(source, network.reservoirs.stop - 1)
    stored = near[model.storage]
    point = np.array(
        [near[model.flow[:, link]], (model.morning(stored) + stored)[:, dam] / 2, near[tailrace].sum(axis=1)]
    )

    def energy(flow: Floats, storage: Floats, tailrace: Floats) -> Floats:
        length = model.problem.lengths
        return length * plant_energy(network, link, flow / length, storage, tailrace / length)

    value = energy(*point)
    by_flow, by_storage, by_tailrace = (
        (energy(*(point + _STEP * axis[:, None])) - value)[:, None] / _STEP for axis in np.eye(3)
    )
    linear = (
        Cost.of(model.flow[:, [link]], by_flow)
        + Cost.of(model.storage[:, [dam]], by_storage / 2)
        + Cost.of(model.storage[states.parent][:, [dam]], by_storage / 2 * (states.step > 0)[:, None])
        + Cost.of(tailrace, by_tailrace)
    )
    return Cost(linear.columns, linear.rates, value - (linear.rates * near[linear.columns]).sum(axis=1))
