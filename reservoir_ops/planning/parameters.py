"""The numbers that change from one morning to the next, kept apart from the equations so that those compile once."""

from collections.abc import Callable
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from reservoir_ops.basin import Floats
from reservoir_ops.planning.problem import Problem
from reservoir_ops.solver.program import Program

Reader = Callable[[Problem], Floats]
"""Finds an array in any morning's problem."""
Bound = Reader | Floats | float
_Array = TypeVar("_Array", bound=NDArray[Any])


class Parameters:
    """A constraint may take from `problem` itself only the river's layout, the tree's shape and the steps' lengths."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._parameters: list[tuple[cp.Variable, Reader]] = []
        self._bounds: list[tuple[cp.Variable, Bound, Bound]] = []
        self._built_in: list[tuple[NDArray[Any], Callable[[Problem], NDArray[Any]]]] = []
        self.built_in(lambda problem: problem.tree.states.of)
        self.built_in(lambda problem: problem.tree.node)
        self.built_in(lambda problem: problem.network.lengths)

    @property
    def variables(self) -> list[cp.Variable]:
        return [variable for variable, _, _ in self._bounds]

    @property
    def terms(self) -> list[cp.Variable]:
        return [parameter for parameter, _ in self._parameters]

    def variable(self, shape: tuple[int, ...], lower: Bound = 0.0, upper: Bound = np.inf) -> cp.Variable:
        self._bounds.append((variable := cp.Variable(shape), lower, upper))
        return variable

    def term(self, read: Reader) -> cp.Expression:
        """A term of a constraint. To CVXPY it is a variable, since its own parameters compile slowly."""
        self._parameters.append((parameter := cp.Variable(read(self.problem).shape), read))
        return parameter

    def built_in(self, read: Callable[[Problem], _Array]) -> _Array:
        """What decides the rows and columns, or multiplies a variable. If it changes, the model is built anew."""
        self._built_in.append((value := read(self.problem), read))
        return value

    def fit(self, problem: Problem) -> bool:
        return problem.network.basin is self.problem.network.basin and all(
            np.array_equal(value, read(problem)) for value, read in self._built_in
        )

    def load(self, problem: Problem, program: Program) -> None:
        for variable, *sides in self._bounds:
            for side, bound in enumerate(sides):
                program.bounds[side, program.columns(variable)] = bound(problem) if callable(bound) else bound
        program.pose([read(problem) for _, read in self._parameters])
