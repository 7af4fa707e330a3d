"""The day's plan: decide today's releases on the design paths, then work out what follows in every scenario."""

from dataclasses import replace

from reservoir_ops.planning.problem import Plan, Problem
from reservoir_ops.planning.projection import project
from reservoir_ops.planning.tree_solver import TreeSolver
from reservoir_ops.solver.deadline import within


class TreePlanner:
    needs_only_design_paths = True

    def __init__(self) -> None:
        self._solver = TreeSolver()

    def plan(self, problem: Problem) -> Plan:
        with within(problem.network.basin.planning.time_limit_s):
            decision, tree = self.decide(problem), problem.tree
            return decision if tree.design is None or len(tree.probability) == 1 else project(decision, problem)

    def decide(self, problem: Problem) -> Plan:
        """A tree without design paths is solved as it stands, as in Lee, Kim and Ko."""
        return self._solver.solve(replace(problem, tree=problem.tree.design or problem.tree))
