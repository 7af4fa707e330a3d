"""The tree planner's own programme for a single path, read as equations in which inflow may vary.

No balance or limit is restated here. Whatever `planning.limits` holds is in these rows, and so binds the rule too.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from reservoir_ops.basin import Bools, Floats, Ints, Network
from reservoir_ops.errors import InputError
from reservoir_ops.planning.affine.inflow_set import InflowSet
from reservoir_ops.planning.cost import Cost
from reservoir_ops.planning.goals import goal_cost
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.problem import Problem
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.solver.program import rows_of

_NO_DAY = -1


@dataclass(frozen=True)
class Equations:
    """matrix @ quantities == right + per_extra * (the extra inflow of the row's day), within bounds."""

    matrix: sparse.csr_array
    right: Floats
    """[row], as are the next four."""
    per_extra: Floats
    is_limit: Bools
    """Whether it was an inequality."""
    first_day: Ints
    """The day of its earliest quantity."""
    last_day: Ints
    bounds: Floats
    """[lower or upper, quantity]"""
    day: Ints
    """[quantity] the day from which its memory counts back."""
    sees: Ints
    """[quantity] the last day whose inflow it may follow."""


class OnePath:
    """Quantities are numbered as the columns of `model`, which is posed on the driest inflow of the set."""

    def __init__(self, problem: Problem, inflows: InflowSet) -> None:
        self.inflows, self.network = inflows, problem.network
        self.model, wettest = (
            TreeModel(replace(problem, tree=ScenarioTree.certain(inflows.inflow(extra))), limits_only=True)
            for extra in (inflows.least, inflows.most)
        )
        self._wettest_right = wettest.program.rows[1][1]
        self._day = _days_of(self.model)
        self.is_shut: Bools = self.model.losses.floor < self.network.min_storage
        """[day, reservoir] where it may be below its minimum: a straight line cannot release only when above."""
        self.model.program.restrict(self.model.flow[self._by_link(self.is_shut)], upper=0.0)
        _hold_ratings(self.model)
        self._flood_damage = self._add_flood_damage()

    def add(self, upper: Floats) -> Ints:
        """[day, part] more quantities, each from zero to its [part] `upper`."""
        days = np.arange(len(self.network.days))
        self._day = np.append(self._day, days.repeat(len(upper)))
        added = self.model.program.add_columns(np.zeros(len(days) * len(upper)), np.tile(upper, len(days)))
        return added.reshape(len(days), len(upper))

    def cost(self, entry: str) -> Cost:
        """Of any goal but energy, per hm3."""
        return self._flood_damage if entry == "flood_limit" else goal_cost(self.model, entry)

    def equations(self) -> Equations:
        """Each inequality becomes an equation, with one more quantity for the room that it leaves."""
        matrix, (lower, upper) = self.model.program.rows
        stated = np.flatnonzero(np.isfinite(upper) & (np.diff(matrix.indptr) > 0))
        matrix, lower, right = matrix[stated], lower[stated], upper[stated]
        first, last = (
            pick.reduceat(self._day[matrix.indices], matrix.indptr[:-1]) for pick in (np.minimum, np.maximum)
        )
        # A row holds no inflow but its own day's, so two paths tell how every right-hand side moves.
        wettest = np.append(self._wettest_right, upper[len(self._wettest_right) :])[stated]
        width = np.where(self.inflows.varies, self.inflows.most - self.inflows.least, np.inf)
        per_extra = (wettest - right) / width[last]
        loose = np.flatnonzero(lower < right)
        sees = self._day.copy()
        sees[self.model.flow[self._by_link(~runs_through(self.model.problem, self.inflows))]] -= 1
        return Equations(
            sparse.hstack([matrix, sparse.eye_array(len(right), format="csc")[:, loose]], format="csr"),
            right - per_extra * self.inflows.least[last],
            per_extra,
            lower < right,
            first,
            last,
            np.hstack([self.model.program.checkpoint().columns, [np.zeros(len(loose)), (right - lower)[loose]]]),
            np.append(self._day, first[loose]),
            np.append(sees, last[loose]),
        )

    def _by_link(self, by_reservoir: Bools) -> Bools:
        """[day, link] for the links that leave those [day, reservoir]."""
        return np.asarray(by_reservoir @ self.network.leaves[:, self.network.reservoirs].T > 0)

    def _add_flood_damage(self) -> Cost:
        """Each step in a reservoir's table is one more limit, further up, which costs the rise in the rate."""
        network, model = self.model.problem.aims, self.model
        tables, flood = network.basin.planning.affine.flood_damage, goal_cost(model, "flood_limit")
        rates, further = flood.rates.copy(), []
        for place, dam in enumerate(np.flatnonzero(np.isfinite(network.flood_limit).any(axis=0))):
            if table := tables.get(network.basin.nodes[dam]):
                rates[:, place] *= table.y[0]
                for step, rise in zip(table.x[1:], np.diff(table.y), strict=True):
                    above = self.add(np.array([np.inf]))
                    rows = rows_of(model.program.size, (model.storage[:, dam], 1.0), (above, -1.0))
                    model.program.add_rows(rows, -np.inf, network.flood_limit[:, dam] + step)
                    further.append(Cost.of(above, rise))
        return sum(further, replace(flood, rates=rates))


def runs_through(problem: Problem, inflows: InflowSet) -> Bools:
    """[day, reservoir] where the live storage is less than the range of what may come unannounced that day.

    Such a pond cannot wait for tomorrow, so its releases follow the same day's inflow.
    """
    network = problem.network
    driest, wettest = (network.local_inflow(inflows.inflow(extra)) for extra in (inflows.least, inflows.most))
    unannounced, room = wettest - driest, np.zeros_like(driest)
    room[:, network.reservoirs] = network.max_storage - network.min_storage
    for node in network.order:
        if (link := network.course[node]) >= 0:
            passed_on = np.where(unannounced[:, node] > room[:, node], unannounced[:, node], 0.0)
            unannounced[:, network.target[link]] += passed_on * network.travel[0, link]
    return np.asarray(unannounced > room)[:, network.reservoirs]


def longest_route(network: Network) -> int:
    """The most days that water can spend in links on its way through the basin."""
    days = np.zeros(network.node_count, dtype=np.int64)
    for node in network.order:
        for number, link in enumerate(network.basin.links.values()):
            if network.target[number] == node:
                days[node] = max(days[node], days[network.source[number]] + len(link.travel_time.by_day) - 1)
    return int(days.max())


def _days_of(model: TreeModel) -> Ints:
    """[column] On one path, states and decision nodes are days."""
    program, days = model.program, np.arange(len(model.problem.network.days))
    day = np.full(program.size, _NO_DAY)
    for variable in (
        *model.water.variables,
        *(part for rating in model.ratings for part in (rating.part, rating.spare)),
    ):
        day[program.columns(variable)] = days[:, None]
    for limit in (limit for family in model.limits.values() for limit in family):
        applies = limit.row_of >= 0
        day[program.columns(limit.slack)[limit.row_of[applies]]] = days[applies, None]
    assert (day != _NO_DAY).all(), "the tree's programme has a variable whose day is not known here"
    return day


def _hold_ratings(model: TreeModel) -> None:
    """A rating is a set of straight limits if it steepens only below any storage that the plan can reach."""
    network = model.problem.network
    lowest = np.minimum(model.losses.floor.min(axis=0), model.problem.start.storage)
    for rating in model.ratings:
        if rating.starts.max() > lowest[network.source[rating.link]] + 1e-9:
            name, link = list(network.basin.links.items())[rating.link]
            (key,) = link.model_fields_set & {"max_flow_by_level", "max_flow_by_storage", "gates"}
            raise InputError(
                f'the affine method cannot express the {key} of "{name}", which steepens at a storage of '
                f"{network.basin.units.volume.show(rating.starts.max())}. Give a table that only flattens as the "
                "reservoir fills, or use the method tree."
            )
        model.program.restrict(model.program.columns(rating.spare).ravel(), lower=0.0)
