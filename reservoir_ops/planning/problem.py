"""What a planner is given and what it returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.fields import Curve
from reservoir_ops.basin.goals import Priority
from reservoir_ops.basin.network import Network, State
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.simulation.breaches import Binding, Margin, Violation, binding, margins, violations
from reservoir_ops.simulation.simulator import Trajectory

_ALL_ALIKE = Curve((0.0,), (1.0,))


@dataclass(frozen=True)
class Problem:
    network: Network
    start: State
    tree: ScenarioTree
    rule_curve: Floats | None = None
    """[day, reservoir] the least storage to keep at the end of each day."""
    seasonal_values: list[Curve] | None = None
    """[reservoir] in place of the basin file's water values."""
    fixed_release: Floats | None = None
    """[day, reservoir] a release that the operator has decided; NaN where the planner is free."""

    @cached_property
    def inflow(self) -> Floats:
        """[path, day, node]"""
        return self.network.local_inflow(self.tree.inflow)

    @cached_property
    def curve_to_keep(self) -> Floats | None:
        """The rule curve, if it is a goal. It never asks for more than the operator's own limits allow."""
        if self.rule_curve is None or not self.network.basin.pursues("rule_curve"):
            return None
        return np.minimum(self.rule_curve, np.minimum(self.network.flood_limit, self.network.max_storage))

    @cached_property
    def water_values(self) -> list[Curve]:
        """[reservoir] from each storage upward, what a unit left at the end is worth."""
        stated = [dam.water_value or _ALL_ALIKE for dam in self.network.basin.reservoirs.values()]
        return self.seasonal_values or stated


@dataclass(frozen=True)
class Achieved:
    """How one priority level came out. Lower is better; benefits count as negative."""

    goals: Priority
    value: float
    water_value: Floats
    """[reservoir] by how much the value would fall with one more hm3 in store this morning."""
    linearisations: int = 0
    converged: bool = True
    spreading: float = 0.0
    """The part of `value` that went on making a shortage or a flood even."""

    @property
    def least(self) -> float:
        """What plans are compared by."""
        return self.value - self.spreading


@dataclass(frozen=True)
class Gap:
    """The first priority at which the plan does worse than it could if water ignored crests."""

    priority: int
    """1 for the top."""
    value: float
    bound: float

    @property
    def relative(self) -> float:
        return (self.value - self.bound) / max(abs(self.value), abs(self.bound))


@dataclass(frozen=True)
class Plan:
    problem: Problem
    run: Trajectory
    """The simulator's account of the planned releases."""
    levels: tuple[Achieved, ...]
    gap: Gap | None
    allowance: float
    """hm3 by which the programme's evaporation differs from the simulator's."""
    build_s: float
    solve_s: float
    solver_s: float
    """The part of `solve_s` spent inside HiGHS."""

    @cached_property
    def margins(self) -> list[Margin]:
        return margins(self.problem.network, self.run, self.problem.curve_to_keep)

    @cached_property
    def violations(self) -> list[Violation]:
        return violations(self.problem.network, self.margins, self.problem.tree.probability, self.allowance)

    @cached_property
    def binding(self) -> list[Binding]:
        return binding(self.problem.network, self.margins, self.problem.tree.probability, self.allowance)

    def expected(self, by_path: Floats) -> Floats:
        return np.tensordot(self.problem.tree.probability, by_path, 1)
