"""The multistage stochastic linear programme, assembled and compiled."""

import numpy as np

from reservoir_ops.basin.arrays import Floats, Ints
from reservoir_ops.planning.limits import soft_limits
from reservoir_ops.planning.problem import Problem
from reservoir_ops.planning.water import declare_water, junction_balance, reservoir_balance
from reservoir_ops.simulation.simulator import Trajectory, simulate
from reservoir_ops.solver.program import Program


class TreeModel:
    """The programme, and the column in which each quantity is found, by [state, ...]."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        network, states = problem.network, problem.tree.states
        self.water = water = declare_water(problem)
        self.limits = soft_limits(problem, water)
        self.balance = reservoir_balance(problem, water)
        self.program = program = Program(
            [*water.variables, *(limit.passed for limit in self.limits.values())],
            [
                self.balance,
                *junction_balance(problem, water),
                *(constraint for limit in self.limits.values() for constraint in limit.constraints),
            ],
            network.basin.planning.time_limit_s,
        )
        self.storage: Ints = program.columns(water.storage)
        self.overflow: Ints = program.columns(water.overflow)
        self.flow: Ints = np.empty((len(states), len(network.source)), dtype=np.int64)
        self.flow[:, network.is_release] = program.columns(water.release)[states.node]
        self.flow[:, ~network.is_release] = program.columns(water.routed)

    def by_path(self, columns: Ints) -> Floats:
        """[path, day, ...] the solution in [state, ...] columns."""
        return self.program.values[columns][self.problem.tree.states.of]

    def simulate(self, *, together: bool = False) -> Trajectory:
        """What the solution's flows would really do; `together` if a cut in one path is to apply to its whole node."""
        problem = self.problem
        inflow = self.water.inflow[problem.tree.states.of]
        alike = problem.tree.node if together else None
        return simulate(problem.network, problem.start, inflow, self.by_path(self.flow), alike)
