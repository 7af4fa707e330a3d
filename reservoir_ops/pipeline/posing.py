"""Putting a morning's planning problem together. The daily run and backtests both come through here."""

from dataclasses import replace
from datetime import date

import numpy as np

from reservoir_ops.basin import Basin, Curve, Floats, Network, Record, State, days_from
from reservoir_ops.basin.schema.varying import Conditions
from reservoir_ops.planning.problem import Problem
from reservoir_ops.rule_curves.curves import RuleCurves
from reservoir_ops.rule_curves.within_days import borrowing_through_the_day
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.seasonal.guidance import Guidance, SeasonalPolicy
from reservoir_ops.seasonal.periods import settings_of


def pose(
    basin: Basin, record: Record, day: date, start: State, tree: ScenarioTree, curves: RuleCurves | None
) -> Problem:
    def built(moved: Conditions) -> Network:
        stated = stated_network(basin, record, day, start, tree, moved)
        return curves.laid_on(stated) if curves else stated

    network = built({})
    return with_borrowing(Problem(network, start, tree, network_if=lambda moved: built(moved) if moved else network))


def stated_network(
    basin: Basin, record: Record, day: date, start: State, tree: ScenarioTree, moved: Conditions | None = None
) -> Network:
    """Over the tree's steps, before any curve or policy moves a limit. `moved` is as in `Problem`."""
    steps = tree.timeline or days_from(day, tree.inflow.shape[1])
    return Network.over(basin, steps, record, {**_conditions_ahead(basin, start, tree), **(moved or {})})


def _conditions_ahead(basin: Basin, start: State, tree: ScenarioTree) -> Conditions:
    """Each stays as it is this morning, so no plan can gain by crossing a threshold. Only an inflow is foreseen."""
    conditions: dict[str, Floats | float] = dict(start.conditions)
    paths = tree.design or tree
    inflow = tree.timeline.rates(paths.inflow) if tree.timeline else paths.inflow
    for name, condition in basin.conditions.items():
        if not condition.window and all(str(one) in basin.inflow_series for one in condition.readings):
            series = [basin.inflow_series.index(one.name) for one in condition.readings]
            conditions[name] = np.r_[conditions[name], paths.probability @ inflow[:, :-1, series].sum(axis=2)]
    return conditions


def with_borrowing(problem: Problem) -> Problem:
    """With as much flood space to borrow as the tree's forecast allows."""
    network, ahead = problem.network, problem.tree.foresight
    if ahead is None:
        return problem
    safe, steady = borrowing_through_the_day(network, problem.start, ahead)
    return replace(problem, network=network.with_limits(forecast_limit=safe), borrowing_limit=steady, foresight=ahead)


def guidance_for(problem: Problem, policy: SeasonalPolicy, record: Record) -> Guidance:
    """Given the year's inflow so far and the mean of the plan's scenarios. The target keeps the last day's limits."""
    network, tree = problem.aims, problem.tree
    expected = network.timeline.day_means(network.timeline.rates(np.tensordot(tree.probability, tree.inflow, 1)))
    guidance = policy.guide(network.basin, record, network.days[0].item(), problem.start.storage, expected)
    highest = np.minimum(network.flood_limit[-1], network.max_storage[-1])
    return replace(guidance, storage_target=np.clip(guidance.storage_target, network.min_storage[-1], highest))


def steered(problem: Problem, guidance: Guidance) -> Problem:
    """With the policy's target or water values, as `seasonal.steer` says, in place of the basin file's."""
    network, basin = problem.network, problem.network.basin
    if settings_of(basin).steer == "storage_target":
        targets = np.tile(guidance.storage_target, (len(network.days), 1))
        return replace(problem, network=network.with_limits(storage_target=targets))
    # The policy's values are in energy's own units already, so the goal's weight must not scale them again.
    level = next(level for level in basin.priorities if "end_storage" in level)
    scale = basin.units.volume.scale * level.get("energy", level["end_storage"]) / level["end_storage"]
    values = [Curve(value.x, tuple(scale * worth for worth in value.y)) for value in guidance.water_values]
    return replace(problem, seasonal_values=values)
