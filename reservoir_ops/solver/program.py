"""A linear programme, written in CVXPY and kept alive in HiGHS.

Priorities, repairs and linearisations all solve one model many times over. CVXPY compiles it once; from then on costs
and bounds change and a few rows come and go, and each solve starts from the last one's basis.
"""

import time
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import cvxpy as cp
import highspy
import numpy as np
from scipy import sparse

from reservoir_ops.basin import Floats, Ints
from reservoir_ops.errors import PlanningError
from reservoir_ops.solver.compilation import compile_constraints
from reservoir_ops.solver.deadline import TimedOut, time_left
from reservoir_ops.solver.quadratic import least_of_a_line, least_with_squares

FEASIBLE = 1e-6
"""How far a solution may miss a constraint, relative to its largest value."""
_LARGEST_COST = 100.0
_BINDING = 1e-6
"""With costs scaled to _LARGEST_COST, a dual above this is no rounding error: ten times HiGHS's own tolerance."""
_DUAL: dict[str, str | int] = {"solver": "choose", "presolve": "choose", "simplex_strategy": 1}
_PRIMAL = _DUAL | {"simplex_strategy": 4}
_CROSSOVER = _DUAL | {"solver": "ipm"}
_INTERIOR = _CROSSOVER | {"presolve": "off"}
_ANY_WEIGHTS, _DEVEX = -1, 1
_STATUS = highspy.HighsModelStatus


class SolverError(PlanningError):
    """The solver gave no solution that can be trusted."""


class Infeasible(SolverError):
    pass


@dataclass(frozen=True)
class Checkpoint:
    columns: Floats
    """[lower or upper, column]"""
    rows: Floats


class Program:
    def __init__(
        self,
        variables: Sequence[cp.Variable],
        constraints: Sequence[cp.Constraint],
        seed: int = 0,
        parameters: Sequence[cp.Variable] = (),
    ) -> None:
        """`parameters` get no columns: `pose` gives their values, which go to the right-hand side."""
        self.solver_s = 0.0
        """Time spent inside the solvers since the programme was posed."""
        compiled = compile_constraints(variables, constraints, parameters)
        self._columns_of, self._first_row = compiled.columns, compiled.first_row
        self._per_parameter, self._constant = compiled.per_parameter, compiled.constant
        self._is_equation = np.arange(len(compiled.constant)) < compiled.equations
        self.bounds: Floats = compiled.bounds
        """[lower or upper, column] what `restart` returns to."""
        self._row_bounds = self._sides(self._constant)

        self._highs = highspy.Highs()
        for option, value in {"output_flag": False, "mip_rel_gap": 1e-7, "random_seed": seed % 2**31}.items():
            self._highs.setOptionValue(option, value)
        self._columns, self._rows = np.empty((2, 0)), np.empty((2, 0))
        self._blocks: list[sparse.csr_array] = []
        self._bases: dict[tuple[Hashable, int, int], highspy.HighsBasis] = {}
        self._first_integer = np.inf
        self.ignores_squares = False
        """For a programme whose squares have defeated the solver."""
        self.is_long = False
        """For many steps of time. Simplex takes the square of their number, so `approach` tries an interior point."""
        self.values: Floats = np.empty(0)
        """[column] the last solution."""
        self._cost = self._row_duals = self._reduced_costs = self._row_values = self.values
        self._cost_scale, self._is_solved = 1.0, False
        self.add_columns(*self.bounds)
        self.add_rows(compiled.matrix, *self._row_bounds)

    @property
    def size(self) -> int:
        return int(self._columns.shape[1])

    @property
    def rows(self) -> tuple[sparse.csr_array, Floats]:
        """The [row, column] matrix as it stands, and its [lower or upper, row] bounds."""
        data, indices = (np.concatenate([getattr(one, name) for one in self._blocks]) for name in ("data", "indices"))
        starts = np.cumsum(np.concatenate([[0], *(np.diff(block.indptr) for block in self._blocks)]))
        matrix = sparse.csr_array((data, indices, starts), shape=(len(starts) - 1, self.size))
        matrix.eliminate_zeros()
        return matrix, self._rows.copy()

    @property
    def has_integers(self) -> bool:
        return bool(self._first_integer < self.size)

    def columns(self, variable: cp.Variable) -> Ints:
        """The column of each element, in the variable's shape."""
        return self._columns_of[variable.id]

    def padded(self, by_column: Floats) -> Floats:
        """With zeros for the columns that have been added since."""
        return np.append(by_column, np.zeros(self.size - len(by_column)))

    @property
    def is_settled(self) -> bool:
        """Whether the last linear solution is the only one left: all that is outside its basis has been fixed."""
        basic = self._highs.getBasicVariables()[1]
        is_free = [np.not_equal(*bounds) for bounds in (self._columns, self._rows)]
        is_free[0][basic[basic >= 0]] = is_free[1][-1 - basic[basic < 0]] = False
        return not any(own.any() for own in is_free)

    def marginal_cost(self, constraint: cp.Constraint) -> Floats:
        """How the last objective changes per unit added to the right-hand side of each element of `left == right`."""
        return self._row_duals[self.rows_for(constraint)] / self._cost_scale

    def rows_for(self, equation: cp.Constraint) -> Ints:
        """The row of each element, in the equation's shape."""
        return _numbered(self._first_row[equation.id], equation.shape)

    def start_from(self, solved_for: Sequence[tuple[cp.Constraint, Ints]]) -> None:
        """Begin with each of these equations solved for its columns, one per row, and all other columns at a bound.

        Simplex would otherwise spend a step on each just to find that out.
        """
        basic, at_bound = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower
        columns, rows = np.full(self.size, at_bound, dtype=object), np.full(self._rows.shape[1], basic, dtype=object)
        for constraint, own in solved_for:
            first = self._first_row[constraint.id]
            columns[own], rows[first : first + constraint.size] = basic, at_bound
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status, basis.alien = columns.tolist(), rows.tolist(), False
        self._highs.setBasis(basis)

    def minimise(self, cost: Floats, like: Hashable = None) -> float:
        """A solve starts from where the last one `like` it ended, if that is given and there has been one."""
        key, cost = (like, self.size, self._rows.shape[1]), self.padded(cost)
        if self._is_solved and np.array_equal(cost, self._cost):
            return float(cost @ self.values)
        if key in self._bases:
            self._highs.setBasis(self._bases[key])
        # Steepest-edge weights take longer to set up than the few steps that follow such a start.
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX if key in self._bases else _ANY_WEIGHTS)
        self._cost, self._is_solved = cost, False
        self._cost_scale = _LARGEST_COST / (np.abs(cost).max() or 1.0)
        self._highs.changeColsCost(self.size, np.arange(self.size), self._cost * self._cost_scale)
        # Primal simplex carries on from a solution that still fits; dual simplex mends one that does not.
        is_warm = key not in self._bases and self._last_solution_fits() and self._highs.getBasis().valid
        is_cold = self.is_long and not self.has_integers and not self._highs.getBasis().valid
        try:
            self._run(_CROSSOVER if is_cold else _PRIMAL if is_warm else _DUAL)
        except SolverError:
            self._run_afresh()
        self._is_solved = True
        if like is not None and not self.has_integers:
            self._bases[key] = self._highs.getBasis()
        return float(self._cost @ self.values)

    def approach(self, cost: Floats, like: Hashable = None) -> None:
        """As `minimise`, for a solution that need be no corner. It may leave no duals."""
        if self.is_long and not (self.has_integers or self.ignores_squares):
            (matrix, rows), started = self.rows, time.perf_counter()
            values = least_of_a_line(self.padded(cost), matrix, rows, self._columns)
            self.solver_s += time.perf_counter() - started
            if values is not None and self._missed_by(values) <= FEASIBLE:
                self.values, self._is_solved = np.clip(values, *self._columns), False
                self._highs.clearSolver()
                return
        self.minimise(cost, like)

    def minimise_with_squares(self, cost: Floats, squares: Floats) -> None:
        """`cost @ x + squares @ x**2`. It gives no duals, so what it settles is held by `fix`."""
        cost, squares = self.padded(cost), self.padded(squares)
        if self.ignores_squares:
            self._minimise_if_it_can(cost)
            return
        if not self._last_solution_fits():
            self.minimise(cost)
        (matrix, rows), started = self.rows, time.perf_counter()
        values = least_with_squares(self.values, cost, squares, matrix, rows, self._columns)
        self.solver_s += time.perf_counter() - started
        if values is None or not self._missed_by(values) <= FEASIBLE * max(1.0, np.abs(values).max()):
            raise SolverError("PIQP found no solution that can be trusted.")
        self.adopt(values)

    def adopt(self, values: Floats) -> None:
        """As the last solution. It must have been found under these rows, which make room for its rounding."""
        self.values, self._is_solved = np.clip(values, *self._columns), False
        if (missed := self._missed_by(self.values)) > FEASIBLE:
            self._admit_last_solution(missed)

    def fix(self, columns: Ints) -> None:
        """At their last values."""
        self.restrict(columns, self.values[columns], self.values[columns])

    def hold(self) -> None:
        """Keep all later solutions optimal for the last objective.

        By complementary slackness those are exactly the solutions that leave every column and row with a dual where it
        is. Unlike a bound on the objective, this adds no dense row and leaves no tolerance for a lower goal to spend.
        Integer programmes have no duals, so they get that bound.
        """
        if self.has_integers:
            self.hold_at_most(self._cost, float(self._cost @ self.values))
            return
        columns, rows = self._columns.copy(), self._rows.copy()
        priced, binding = np.abs(self._reduced_costs) > _BINDING, np.abs(self._row_duals) > _BINDING
        columns[:, priced], rows[:, binding] = self.values[priced], self._row_values[binding]
        self._move_to(columns, rows)

    def hold_at_most(self, cost: Floats, most: float) -> None:
        """Keep all later solutions from costing more."""
        scale = float(np.linalg.norm(cost)) or 1.0
        rounding = (1e-6 * abs(most) + 1e-4 * np.abs(cost).max()) / scale * self.has_integers
        self.add_rows(sparse.csr_array(self.padded(cost)[None] / scale), -np.inf, most / scale + rounding)

    def restrict(self, columns: Ints, lower: Floats | float = -np.inf, upper: Floats | float = np.inf) -> None:
        """Tighten bounds. A column may be named more than once."""
        least, most = self._columns.copy()
        np.maximum.at(least, columns, lower)
        np.minimum.at(most, columns, upper)
        self._move_to(np.clip([np.minimum(least, most), most], *self._columns), self._rows)

    def add_columns(self, lower: Floats, upper: Floats, *, integer: bool = False) -> Ints:
        added = self.size + np.arange(len(lower))
        self._highs.addVars(len(added), lower, upper)
        if integer:
            self._first_integer = min(self._first_integer, self.size)
            self._highs.changeColsIntegrality(len(added), added, np.full(len(added), highspy.HighsVarType.kInteger))
        self._columns = np.hstack([self._columns, [lower, upper]])
        return added

    def add_rows(self, matrix: sparse.csr_array, lower: Floats | float, upper: Floats | float) -> Ints:
        added = self._rows.shape[1] + np.arange(matrix.shape[0])
        sides = np.array([np.broadcast_to(side, added.shape) for side in (lower, upper)], dtype=np.float64)
        self._highs.addRows(len(added), *sides, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        self._rows = np.hstack([self._rows, sides])
        self._blocks.append(matrix)
        self._is_solved = False
        return added

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self._columns.copy(), self._rows.copy())

    def roll_back(self, checkpoint: Checkpoint) -> None:
        """Drop everything that was held, restricted or added since. The last solution stays readable."""
        columns, rows = checkpoint.columns.shape[1], checkpoint.rows.shape[1]
        if (extra := self._rows.shape[1] - rows) > 0:
            self._highs.deleteRows(extra, rows + np.arange(extra))
        if (extra := self.size - columns) > 0:
            self._highs.deleteCols(extra, columns + np.arange(extra))
        while sum(block.shape[0] for block in self._blocks) > rows:
            self._blocks.pop()
            self._is_solved = False
        self._columns, self._rows = self._columns[:, :columns], self._rows[:, :rows]
        self._first_integer = self._first_integer if self.has_integers else np.inf
        self._move_to(checkpoint.columns.copy(), checkpoint.rows.copy())

    def pose(self, parameters: Sequence[Floats]) -> None:
        """Restart with these values. The bases of earlier solves are kept, unless they had more rows: under a
        dense row, going on from the solve before is quicker."""
        self._bases = {key: basis for key, basis in self._bases.items() if key[2] == len(self._constant)}
        values = np.concatenate([np.empty(0), *(one.ravel(order="F") for one in parameters)])
        self._row_bounds = self._sides(self._constant - self._per_parameter @ values)
        self.solver_s = 0.0
        self.restart()

    def restart(self) -> None:
        self.roll_back(Checkpoint(self.bounds, self._row_bounds))

    def _minimise_if_it_can(self, cost: Floats) -> None:
        """What is held may leave so little room that HiGHS finds none. The last solution then stands, if it fits."""
        try:
            self.minimise(cost)
        except SolverError:
            if not self._last_solution_fits():
                raise

    def _sides(self, right: Floats) -> Floats:
        return np.array([np.where(self._is_equation, right, -np.inf), right])

    def _move_to(self, columns: Floats, rows: Floats) -> None:
        for new, old, change in (
            (columns, self._columns, self._highs.changeColsBounds),
            (rows, self._rows, self._highs.changeRowsBounds),
        ):
            if new is not old and (changed := np.flatnonzero((new != old).any(axis=0))).size:
                change(len(changed), changed, *new[:, changed])
                self._is_solved = False
        self._columns, self._rows = columns, rows

    def _admit_last_solution(self, rounding: float = FEASIBLE) -> None:
        """Widen the rows that it misses by mere rounding. Bounds taken from it could otherwise contradict them."""
        activity = self._activity(np.pad(self.values[: self.size], (0, max(self.size - len(self.values), 0))))
        nearly = np.abs(activity - np.clip(activity, *self._rows)) <= rounding
        wider = [np.minimum(self._rows[0], activity), np.maximum(self._rows[1], activity)]
        self._move_to(self._columns, np.where(nearly, wider, self._rows))

    def _activity(self, values: Floats) -> Floats:
        return np.concatenate([block @ values[: block.shape[1]] for block in self._blocks])

    def _missed_by(self, values: Floats) -> float:
        return max(_excess(values, *self._columns), _excess(self._activity(values), *self._rows))

    def _last_solution_fits(self) -> bool:
        return len(self.values) == self.size and self._missed_by(self.values) <= FEASIBLE

    def _run_afresh(self) -> None:
        """A basis carried through many changes can go bad, and so can a new one.

        Simplex may solve a reach's routing backwards, for each day's release from the next day's. If most water comes
        late, that multiplies rounding errors day by day. Another method comes to another basis. A verdict of
        infeasible is final, unless the last solution refutes it.
        """
        self._admit_last_solution()
        errors = []
        for method in (_DUAL, _PRIMAL) if self.has_integers else (_DUAL, _PRIMAL, _INTERIOR):
            self._highs.clearSolver()
            try:
                return self._run(method)
            except SolverError as error:
                if isinstance(error, Infeasible) and not self._last_solution_fits():
                    raise
                errors.append(error)
        raise errors[0]

    def _run(self, method: dict[str, str | int]) -> None:
        for option, value in method.items():
            self._highs.setOptionValue(option, value)
        # HiGHS counts a linear solve's limit from the model's first solve, and an integer one's from its own start.
        counted = 0.0 if self.has_integers else self._highs.getRunTime()
        self._highs.setOptionValue("time_limit", counted + time_left())
        started = time.perf_counter()
        self._highs.run()
        self.solver_s += time.perf_counter() - started
        status = self._highs.getModelStatus()
        if status == _STATUS.kTimeLimit:
            raise TimedOut
        if status == _STATUS.kInfeasible:
            raise Infeasible("HiGHS found that the limits contradict each other.")
        if status != _STATUS.kOptimal:
            raise SolverError(f"HiGHS stopped without a solution: {self._highs.modelStatusToString(status)}.")
        solution = self._highs.getSolution()
        values = np.array(solution.col_value)
        if not (missed := self._missed_by(values)) <= FEASIBLE * max(1.0, np.abs(values).max()):
            raise SolverError(f"HiGHS reported a solution that misses a constraint by {missed:.3g}.")
        self.values = np.clip(values, *self._columns)
        self._row_values = np.clip(self._activity(values), *self._rows)
        self._reduced_costs, self._row_duals = np.array(solution.col_dual), np.array(solution.row_dual)


def _numbered(first: int, shape: tuple[int, ...]) -> Ints:
    return first + np.arange(int(np.prod(shape))).reshape(shape, order="F")


def _excess(values: Floats, lower: Floats, upper: Floats) -> float:
    return float(np.maximum(lower - values, values - upper).max(initial=0.0))


def rows_of(size: int, *terms: tuple[Ints, Floats | float]) -> sparse.csr_array:
    """A matrix for `add_rows`. Each term gives every row some columns, [row] or [row, column], and their factors."""
    count = len(terms[0][0])
    columns = np.hstack([where.reshape(count, -1) for where, _ in terms])
    factors = np.hstack([np.broadcast_to(factor, where.shape).reshape(count, -1) for where, factor in terms])
    rows = np.repeat(np.arange(count), columns.shape[1])
    matrix = sparse.csr_array((factors.ravel().astype(np.float64), (rows, columns.ravel())), shape=(count, size))
    matrix.eliminate_zeros()
    return matrix
