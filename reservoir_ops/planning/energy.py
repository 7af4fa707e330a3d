"""Energy as a straight line in turbine flow, storage and tailrace flow."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.energy import plant_energy, plants, pump_energy
from reservoir_ops.planning.cost import Cost
from reservoir_ops.planning.model import TreeModel

_STEP = 1e-6


def energy_cost(model: TreeModel, near: Floats | None) -> Cost:
    """Minus the energy, at its price. The cost is exact at the solution `near`, and follows its tangent from there."""
    network, states = model.problem.network, model.problem.tree.states
    costs = [_first_guess(model, link) if near is None else _tangent(model, link, near) for link in plants(network)]
    return sum(_pumping(model), Cost.total(costs, states) * -network.price[states.day])


def _pumping(model: TreeModel) -> Iterator[Cost]:
    """At this morning's lift."""
    network, day = model.problem.network, model.problem.tree.states.day
    for number, link in enumerate(network.basin.links.values()):
        if link.pump:
            per_hm3 = float(pump_energy(network, number, np.array(1.0), model.problem.start.storage))
            yield Cost.of(model.flow[:, [number]], -per_hm3 * network.link_prices[day][:, [number]])


def _first_guess(model: TreeModel, link: int) -> Cost:
    """The best yield at this morning's head. A tangent at no flow would miss a turbine that is poor at low load."""
    network = model.problem.network
    storage = model.problem.start.storage[min(network.source[link], network.reservoirs.stop - 1)]
    flows = np.geomspace(1e-3, 1, 30) * min(network.max_flow[:, link].max() or 1.0, network.max_storage.max() or 1.0)
    return Cost.of(model.flow[:, [link]], float((plant_energy(network, link, flows, storage, flows) / flows).max()))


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
    energy = partial(plant_energy, network, link)
    value = energy(*point)
    by_flow, by_storage, by_tailrace = (
        (energy(*(point + _STEP * axis[:, None])) - value)[:, None] / _STEP for axis in np.eye(3)
    )
    linear = (
        Cost.of(model.flow[:, [link]], by_flow)
        + Cost.of(model.storage[:, [dam]], by_storage / 2)
        + Cost.of(model.storage[states.parent][:, [dam]], by_storage / 2 * (states.day > 0)[:, None])
        + Cost.of(tailrace, by_tailrace)
    )
    return Cost(linear.columns, linear.rates, value - (linear.rates * near[linear.columns]).sum(axis=1))
