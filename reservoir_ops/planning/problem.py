"""What a planner is given and what it returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.goals import Priority
from reservoir_ops.basin.network import Network, State
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.simulation.breaches import Margin, Violation, margins, violations
from reservoir_ops.simulation.simulator import Trajectory


@dataclass(frozen=True)
class Problem:
    network: Network
    start: State
    tree: ScenarioTree
    rule_curve: Floats | None = None
    """[day, reservoir] the least storage to keep at the end of each day."""

    @cached_property
    def inflow(self) -> Floats:
        """[path, day, node]"""
        return self.network.local_inflow(self.tree.inflow)

    @cached_property
    def curve_to_keep(self) -> Floats | None:
        """The rule curve, if it is a goal. It never asks for more than the operator's own limits allow."""
        if self.rule_curve is None or not any("rule_curve" in level for level in self.network.basin.priorities):
            return None
        return np.minimum(self.rule_curve, np.minimum(self.network.flood_limit, self.network.max_storage))


@dataclass(frozen=True)
class Achieved:
    """How one priority level came out. Lower is better; benefits count as negative."""

    goals: Priority
    value: float


@dataclass(frozen=True)
class Plan:
    problem: Problem
    run: Trajectory
    """The simulator's account of the planned releases."""
    levels: tuple[Achieved, ...]
    build_s: float
    solve_s: float

    @cached_property
    def margins(self) -> list[Margin]:
        return margins(self.problem.network, self.run, self.problem.curve_to_keep)

    @cached_property
    def violations(self) -> list[Violation]:
        return violations(self.problem.network, self.margins, self.problem.tree.probability)

    def expected(self, by_path: Floats) -> Floats:
        return np.tensordot(self.problem.tree.probability, by_path, 1)
