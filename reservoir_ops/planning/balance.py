"""The goal `balance`, and with it the end of every plan: of all that the goals allow, one is best.

Lakes are drawn down and filled in step, as far as that wastes neither water nor head.
"""

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.planning.cost import Cost
from reservoir_ops.planning.energy import head_wasted
from reservoir_ops.planning.goals import goal_cost, spill, water_in_hand, water_kept
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.problem import Problem

_SPILL, _HEAD = 4.0, 4.0
"""The costs of spilling a unit, and of bypassing a plant with it. A unit that leaves for good costs 1."""
_WITH_PLANTS = 3.0
"""Stored water counts for more where it could make energy, or turbines would run just to keep the gates shut."""
_EMPTY, _FULL = 2.0, 1.0
"""The weights of empty pool and of filled flood space. They are too small to pay for a spill."""
_FADING, _LOWEST = 0.6, 0.1
_EXCUSED, _SLIGHT = 10.0, 1e-3


def waste(model: TreeModel) -> Cost:
    """Per hm3."""
    kept = water_kept(model) * (_WITH_PLANTS if model.problem.yields.best.max() > 0 else 1.0)
    spilt = sum((Cost.of(model.program.columns(one.slack), 1.0) for one in model.high_water), spill(model))
    return kept + water_in_hand(model, 0.4, 0.3) + spilt * _SPILL + head_wasted(model) * _HEAD


def unevenness(model: TreeModel) -> Cost:
    """Of squares. Those of each lake's empty share of its pool add up to least when all the shares are the same."""
    problem, days = model.problem, model.problem.network.timeline.span
    weights: list[Floats | float] = [_EMPTY * (1 / days + _running_low(problem)), _FULL / days]
    sides = zip(model.empty_and_filled, weights, strict=False)
    squares = [Cost.of(model.program.columns(one.slack), one.per_size(problem)) * weight for one, weight in sides]
    return Cost.total(squares, problem.tree.states) * problem.lengths


def _running_low(problem: Problem) -> Floats:
    """[state] a further weight on the first days, so that a gap between lakes counts against what the fullest holds.

    A gap of a tenth is nothing between full lakes, but it empties one of two low ones. Each morning would leave it to
    the inflow that it expects, or else to tomorrow.
    """
    network, steps = problem.network, problem.network.timeline
    pool = np.minimum(problem.aims.flood_limit, network.max_storage)[0] - network.min_storage[0]
    fill = (problem.start.storage - network.min_storage[0])[pool > 0] / pool[pool > 0]
    fading = _FADING**steps.elapsed
    weight = (1 / min(fill.max(initial=_LOWEST), 1.0) - 1) * fading / (fading @ steps.lengths)
    return np.asarray(weight[problem.tree.states.step])


def around_the_guide(model: TreeModel) -> tuple[Cost, Cost]:
    """For a whole tree, in place of `unevenness`: the square of storage less the guide, as a line and as squares."""
    network, step = model.problem.aims, model.problem.tree.states.step
    guide = np.minimum(network.flood_limit, network.max_storage)
    per_pool = (
        _EMPTY / network.timeline.span / np.maximum(guide - network.min_storage, network.max_storage / 20).clip(1e-6)
    )
    per_pool = network.timeline.amounts(per_pool)
    return Cost.of(model.storage, -2 * (guide * per_pool)[step]), Cost.of(model.storage, per_pool[step])


def excused(model: TreeModel) -> Cost:
    """On a tree, no limit is passed just because a tolerance allows it. A design path is left to pass its limit, or it
    would move today's release after all."""
    problem = model.problem
    risks = problem.network.basin.risks if problem.tree.quantile is None else {}
    passed = [goal_cost(model, goal) * (1 - problem.counted(goal)) for goal, risk in risks.items() if risk.tolerance]
    return Cost.total(passed, problem.tree.states) * _EXCUSED


def slight_squares(model: TreeModel, *, of_changes: bool = True) -> Cost:
    """With them, no two plans cost the same: outlets side by side share by their size, and so do their changes.

    A link without a limit is taken to be one that would empty the largest lake in ten days.
    """
    network = model.problem.network
    largest = float(network.max_storage.max()) / 10 or 1.0
    per_size = _SLIGHT / np.clip(network.stated("max_flow").max(axis=0), largest / 1e3, largest)
    overflow = Cost.of(model.overflow, np.where(network.is_outlet[: network.demands.start], 0.0, _SLIGHT / largest))
    squares = (Cost.of(model.flow, per_size) + overflow) * (1 / model.problem.lengths)
    if model.changes and of_changes:
        squares += model.changes.cost(model.problem, model.program, per_size[model.changes.links])
    return squares
