"""Putting a morning's planning problem together. The daily run and backtests both come through here."""

from dataclasses import replace
from datetime import date

import numpy as np

from reservoir_ops.basin.arrays import days_from
from reservoir_ops.basin.fields import Curve
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.network import Network, State
from reservoir_ops.basin.record import Record
from reservoir_ops.planning.problem import Problem
from reservoir_ops.rule_curves.curves import RuleCurves
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.seasonal.guidance import Guidance, SeasonalPolicy
from reservoir_ops.seasonal.periods import settings_of


def pose(
    basin: Basin, record: Record, day: date, start: State, tree: ScenarioTree, curves: RuleCurves | None
) -> Problem:
    """Over as many days as the tree has. A computed flood curve only ever lowers the operator's flood limit."""
    days = days_from(day, tree.inflow.shape[1])
    network = Network.over(basin, days, record)
    if curves is None:
        return Problem(network, start, tree)
    network = replace(network, flood_limit=np.minimum(network.flood_limit, curves.flood_at_end_of(days)))
    return Problem(network, start, tree, curves.at_end_of(days) if basin.pursues("rule_curve") else None)


def guidance_for(problem: Problem, policy: SeasonalPolicy, record: Record) -> Guidance:
    """Given the year's inflow so far and the mean of the plan's scenarios. The target keeps the last day's limits."""
    network, tree = problem.network, problem.tree
    expected = np.tensordot(tree.probability, tree.inflow, 1)
    guidance = policy.guide(network.basin, record, network.days[0].item(), problem.start.storage, expected)
    highest = np.minimum(network.flood_limit[-1], network.max_storage[-1])
    return replace(guidance, storage_target=np.clip(guidance.storage_target, network.min_storage[-1], highest))


def steered(problem: Problem, guidance: Guidance) -> Problem:
    """With the policy's target or water values, as `seasonal.steer` says, in place of the basin file's."""
    network, basin = problem.network, problem.network.basin
    if settings_of(basin).steer == "storage_target":
        targets = np.full_like(network.storage_target, np.nan)
        targets[-1] = guidance.storage_target
        return replace(problem, network=replace(network, storage_target=targets))
    # The policy's values are in energy's own units already, so the goal's weight must not scale them again.
    level = next(level for level in basin.priorities if "end_storage" in level)
    scale = basin.units.volume.scale * level.get("energy", level["end_storage"]) / level["end_storage"]
    values = [Curve(value.x, tuple(scale * worth for worth in value.y)) for value in guidance.water_values]
    return replace(problem, seasonal_values=values)
