"""Putting a morning's planning problem together. The daily run and backtests both come through here."""

from dataclasses import replace
from datetime import date

import numpy as np

from reservoir_ops.basin.arrays import days_from
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.network import Network, State
from reservoir_ops.basin.record import Record
from reservoir_ops.planning.problem import Problem
from reservoir_ops.rule_curves.curves import RuleCurves
from reservoir_ops.scenarios.tree import ScenarioTree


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
