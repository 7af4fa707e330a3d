"""A linear programme, written in CVXPY and kept alive in HiGHS.

Priorities, repairs and linearisations all solve one model many times over. CVXPY compiles it once; from then on only
costs and bounds change, and each solve starts from the last one's basis.
"""

import time
from collections.abc import Sequence

import cvxpy as cp
import highspy
import numpy as np
from scipy import sparse

from reservoir_ops.basin.arrays import Floats, Ints
from reservoir_ops.errors import ResultError

FEASIBLE = 1e-6
"""How far a solution may miss a constraint, in the model's units."""
_LARGEST_COST = 100.0
_BINDING = 1e-6
"""With costs scaled to _LARGEST_COST, a dual above this is no rounding error: ten times HiGHS's own tolerance."""
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


class SolverError(ResultError):
    """The solver gave no solution that can be trusted."""


class Infeasible(SolverError):
    pass


class Program:
    def __init__(
        self, variables: Sequence[cp.Variable], constraints: Sequence[cp.Constraint], time_limit_s: float
    ) -> None:
        self._time_limit_s = time_limit_s
        self.solver_s = 0.0
        """Time spent inside HiGHS so far."""
        mention_all = cp.Minimize(sum(cp.sum(variable) for variable in variables if variable.size))
        problem = cp.Problem(mention_all, [constraint for constraint in constraints if constraint.size])
        data, _, _ = problem.get_problem_data(cp.HIGHS)
        compiled = data[cp.settings.PARAM_PROB]
        self._first_column = compiled.var_id_to_col
        starts = np.cumsum([0, *(constraint.size for constraint in compiled.constraints)])
        self._first_row = {
            constraint.id: start for constraint, start in zip(compiled.constraints, starts, strict=False)
        }
        self._matrix = sparse.csc_array(data["A"])
        rows, columns = self._matrix.shape
        self._rows = np.array([np.where(np.arange(rows) < data["dims"].zero, data["b"], -np.inf), data["b"]])
        self.bounds: Floats = np.array(
            [
                np.full(columns, unbounded) if data[key] is None else data[key]
                for key, unbounded in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
            ]
        )
        """[lower or upper, column] what `restart` returns to."""
        self._highs = self._load()
        self._lower, self._upper = self.bounds.copy()
        self._row_lower, self._row_upper = self._rows.copy()
        self.values: Floats = np.empty(0)
        """[column] the last solution."""
        self._row_duals = self._reduced_costs = self._row_values = self.values
        self._cost_scale = 1.0
        self._is_feasible = False

    @property
    def size(self) -> int:
        return len(self._lower)

    def columns(self, variable: cp.Variable) -> Ints:
        """The column of each element, in the variable's shape."""
        return _numbered(self._first_column[variable.id] if variable.size else 0, variable.shape)

    def marginal_cost(self, constraint: cp.Constraint) -> Floats:
        """How the last objective changes per unit added to the right-hand side of each element of `left == right`."""
        return self._row_duals[_numbered(self._first_row[constraint.id], constraint.shape)] / self._cost_scale

    def minimise(self, cost: Floats) -> float:
        cost = np.pad(cost, (0, self.size - len(cost)))
        self._cost_scale = _LARGEST_COST / (np.abs(cost).max() or 1.0)
        self._highs.changeColsCost(self.size, np.arange(self.size), cost * self._cost_scale)
        self._run()
        return float(cost @ self.values)

    def hold(self) -> None:
        """Keep all later solutions optimal for the last objective.

        By complementary slackness those are exactly the solutions that leave every column and row with a dual where it
        is. Unlike a bound on the objective, this adds no dense row and leaves no tolerance for a lower goal to spend.
        """
        columns = np.flatnonzero((np.abs(self._reduced_costs) > _BINDING) & (self._lower < self._upper))
        self._set_bounds(columns, self.values[columns], self.values[columns])
        rows = np.flatnonzero((np.abs(self._row_duals) > _BINDING) & (self._row_lower < self._row_upper))
        self._set_row_bounds(rows, self._row_values[rows], self._row_values[rows])

    def restrict(self, columns: Ints, lower: Floats | float = -np.inf, upper: Floats | float = np.inf) -> None:
        """Tighten bounds until the next `restart`. A column may be named more than once."""
        least, most = self._lower.copy(), self._upper.copy()
        np.maximum.at(least, columns, lower)
        np.minimum.at(most, columns, upper)
        changed = np.flatnonzero((least > self._lower) | (most < self._upper))
        self._set_bounds(changed, np.minimum(least, most)[changed], most[changed])

    def restart(self) -> None:
        """Drop everything that was held or restricted."""
        self._set_bounds(np.arange(self.size), *self.bounds)
        self._set_row_bounds(np.arange(self._rows.shape[1]), *self._rows)
        self._is_feasible = False

    def _load(self) -> highspy.Highs:
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = self._matrix.shape
        model.col_cost_ = np.zeros(model.num_col_)
        model.col_lower_, model.col_upper_ = self.bounds
        model.row_lower_, model.row_upper_ = self._rows
        model.a_matrix_.start_, model.a_matrix_.index_ = self._matrix.indptr, self._matrix.indices
        model.a_matrix_.value_ = self._matrix.data
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        # HiGHS counts this over all solves of one model.
        highs.setOptionValue("time_limit", float(self._time_limit_s))
        highs.passModel(model)
        return highs

    def _set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[columns], self._upper[columns] = lower, upper
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def _set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._row_lower[rows], self._row_upper[rows] = lower, upper
        self._highs.changeRowsBounds(len(rows), rows, lower, upper)

    def _run(self) -> None:
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX if self._is_feasible else _DUAL_SIMPLEX)
        started = time.perf_counter()
        self._highs.run()
        self.solver_s += time.perf_counter() - started
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit:
            raise SolverError(
                f"HiGHS found no plan within {self._time_limit_s:g} s. "
                "Raise planning.time_limit_s or use a smaller tree."
            )
        if status == highspy.HighsModelStatus.kInfeasible:
            raise Infeasible("HiGHS found that the limits contradict each other.")
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS stopped without a solution: {self._highs.modelStatusToString(status)}.")
        solution = self._highs.getSolution()
        values = np.array(solution.col_value)
        self._row_values = self._matrix @ values
        missed = max(
            _excess(values, self._lower, self._upper), _excess(self._row_values, self._row_lower, self._row_upper)
        )
        if not missed <= FEASIBLE * max(1.0, np.abs(values).max()):
            raise SolverError(f"HiGHS reported a solution that misses a constraint by {missed:.3g}.")
        self.values = np.clip(values, self._lower, self._upper)
        self._row_values = np.clip(self._row_values, self._row_lower, self._row_upper)
        self._reduced_costs, self._row_duals = np.array(solution.col_dual), np.array(solution.row_dual)
        self._is_feasible = True


def _numbered(first: int, shape: tuple[int, ...]) -> Ints:
    return first + np.arange(int(np.prod(shape))).reshape(shape, order="F")


def _excess(values: Floats, lower: Floats, upper: Floats) -> float:
    return float(np.maximum(lower - values, values - upper).max(initial=0.0))
