"""From CVXPY's constraints to a matrix, by `get_problem_data` and no private name of CVXPY."""

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Zero
from scipy import sparse

from reservoir_ops.basin import Floats, Ints
from reservoir_ops.solver.deadline import time_left


@dataclass(frozen=True)
class Compiled:
    """`matrix @ columns + per_parameter @ parameters` equals `constant` in the first rows, and at most that below."""

    matrix: sparse.csr_array
    per_parameter: sparse.csc_array
    constant: Floats
    equations: int
    bounds: Floats
    """[lower or upper, column]"""
    columns: dict[int, Ints]
    """By the id of a variable, in its shape."""
    first_row: dict[int, int]
    """By the id of an equation."""


def compile_constraints(
    variables: Sequence[cp.Variable], constraints: Sequence[cp.Constraint], parameters: Sequence[cp.Variable]
) -> Compiled:
    """CVXPY does not say where it puts a variable. So each element costs its own number, and is found by its cost."""
    time_left()
    constraints = [constraint for constraint in constraints if constraint.size]
    constrained = {one.id: one for constraint in constraints for one in constraint.variables()}
    named = {one.id: one for one in (*variables, *parameters) if one.id not in constrained} | constrained
    starts = dict(zip(named, np.cumsum([0, *(one.size for one in named.values())]).tolist(), strict=False))
    elements = cp.hstack([cp.vec(one, order="F") for one in named.values() if one.size])
    numbered = cp.Minimize(np.arange(1.0, elements.size + 1) @ elements)
    data, _, _ = cp.Problem(numbered, constraints).get_problem_data(cp.HIGHS)
    matrix, place = sparse.csc_array(data["A"]), np.argsort(data["c"])

    def places(variable: cp.Variable) -> Ints:
        return place[starts[variable.id] : starts[variable.id] + variable.size]

    equations = [constraint for constraint in constraints if isinstance(constraint, Equality | Zero)]
    first_rows = np.cumsum([0, *(constraint.size for constraint in equations)]).tolist()
    assert (len(place), data["dims"].zero) == (elements.size, first_rows[-1]), "CVXPY has added columns or equations"
    given = np.concatenate([np.empty(0, dtype=np.int64), *map(places, parameters)])
    kept = np.delete(np.arange(len(place)), given)
    sides = (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    return Compiled(
        matrix[:, kept].tocsr(),
        matrix[:, given],
        data["b"],
        first_rows[-1],
        np.array([np.full(len(kept), none) if data[key] is None else data[key][kept] for key, none in sides]),
        {key: np.searchsorted(kept, places(one)).reshape(one.shape, order="F") for key, one in named.items()},
        {constraint.id: row for constraint, row in zip(equations, first_rows, strict=False)},
    )
