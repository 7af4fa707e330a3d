"""The rise and fall of each flow that a person sets, on which steadiness puts a price."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from reservoir_ops.basin import Floats, Ints, Network
from reservoir_ops.planning.cost import Cost
from reservoir_ops.planning.problem import Problem
from reservoir_ops.planning.water import Water
from reservoir_ops.solver.program import Program


@dataclass(frozen=True)
class Changes:
    links: Ints
    rise: cp.Variable
    """[state, one of `links`] of the volume, against that at the last rate; as is the next."""
    fall: cp.Variable
    constraint: cp.Constraint

    @classmethod
    def of(cls, water: Water) -> "Changes":
        states, links = water.problem.tree.states, _set_by_a_person(water.network)
        chosen = np.eye(len(water.network.source))[:, links]
        rise = water.given.variable((len(states), len(links)))
        fall = water.given.variable(rise.shape, upper=lambda problem: np.where(_is_known(problem, links), np.inf, 0.0))
        first = (states.step == 0) * water.problem.lengths
        before = water.given.term(lambda problem: np.outer(first, np.nan_to_num(problem.last_flow[links])))
        flow = water.along(chosen)
        return cls(links, rise, fall, flow - water.carried_over @ flow - before == rise - fall)

    def cost(self, problem: Problem, program: Program, rates: Floats | float = 1.0) -> Cost:
        """At these [state, link] prices for a hm3 a day. The first change is free where the last flow is not known."""
        columns = np.hstack([program.columns(self.rise), program.columns(self.fall)])
        return Cost(
            columns,
            np.tile(_is_known(problem, self.links) * rates / problem.lengths[:, None], 2),
            np.zeros(len(columns)),
        )


def _set_by_a_person(network: Network) -> Ints:
    """The links that leave dams, and the diversions: but for a demand's only intake, which just takes what it needs."""
    is_diversion = ~network.overflows_along.any(axis=0) & (network.source < network.demands.start)
    only_intake = (network.target >= network.demands.start) & (network.enters.sum(axis=0)[network.target] == 1)
    return np.flatnonzero(network.is_release | (is_diversion & ~only_intake))


def _is_known(problem: Problem, links: Ints) -> Floats:
    """[state, link] 1 where the flow before is."""
    return np.asarray((problem.tree.states.step > 0)[:, None] | ~np.isnan(problem.last_flow[links]), dtype=np.float64)
