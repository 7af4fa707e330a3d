"""A linear programme with squares of its columns added to the cost, solved by PIQP.

What higher priorities leave of a programme has no interior, and equations that repeat each other. PIQP's proximal
interior point method needs neither to be otherwise.
"""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

from reservoir_ops.basin import Bools, Floats, Ints
from reservoir_ops.solver.deadline import time_left

_FIXED = 1e-11
"""A range narrower than this is a value."""
_LARGEST_UNIT = 100.0
"""hm3. Beyond this, a pond beside a great lake would be lost in the tolerances."""
_ON_A_BOUND = 1e-9
_ACCURACY = {"eps_abs": 1e-10, "eps_rel": 1e-12, "eps_duality_gap_rel": 1e-12}
_GAP_A_COLUMN = 1e-12
_NEARLY_OPTIMAL = 1e-5
"""If no attempt converges, the closest counts with a dual residual under this share of the steepest cost."""
_DENSE, _MANY = 25, 15_000
"""With a row of more terms than this, or more columns, the first attempt would be cut short."""
_ATTEMPTS: tuple[dict[str, float], ...] = (
    {"max_iter": 32, "preconditioner_iter": 0},
    {"max_iter": 60, "preconditioner_iter": 0},
    {"max_iter": 100},
    {"max_iter": 150, "iterative_refinement_always_enabled": True, "tau": 0.9, "reg_lower_limit": 1e-8},
)


@dataclass(frozen=True)
class _Step:
    """The ways in which a solution may move: `matrix @ step` within `rows`, and `step` within `columns`."""

    matrix: sparse.csr_array
    rows: Floats
    """[lower or upper, row]"""
    columns: Floats
    terms: Ints
    """[row] how many free columns it has. With fewer than two, it has no more to say."""
    is_free: Bools
    """[column]"""

    @classmethod
    def within(cls, matrix: sparse.csr_array, rows: Floats, columns: Floats) -> "_Step":
        """Fixed columns are left out, and a row with one column left becomes its bound."""
        row_of, is_open = _row_of(matrix), np.isfinite(rows[0]) | np.isfinite(rows[1])
        while True:
            is_free = columns[1] - columns[0] > _FIXED
            counts = is_free[matrix.indices] & is_open[row_of]
            terms = np.bincount(row_of[counts], minlength=len(is_open))
            is_open = terms > 1
            if not (alone := np.flatnonzero(counts & (terms == 1)[row_of])).size:
                return cls(matrix, rows, columns[:, is_free], terms, is_free)
            least, most = np.sort(rows[:, row_of[alone]] / matrix.data[alone], axis=0)
            np.maximum.at(columns[0], matrix.indices[alone], least)
            np.minimum.at(columns[1], matrix.indices[alone], most)

    def of_rows(self, chosen: Bools) -> sparse.csc_matrix:
        """With the free columns alone."""
        row, column = _row_of(self.matrix), self.matrix.indices
        kept = np.flatnonzero(chosen[row] & self.is_free[column])
        kept = kept[np.argsort(column[kept], kind="stable")]
        starts = np.append(0, np.bincount(column[kept], minlength=len(self.is_free))[self.is_free].cumsum())
        entries = self.matrix.data[kept], chosen.cumsum()[row[kept]] - 1, starts
        return sparse.csc_matrix(entries, shape=(chosen.sum(), len(starts) - 1))


def least_with_squares(
    start: Floats, cost: Floats, squares: Floats, matrix: sparse.csr_array, rows: Floats, columns: Floats
) -> Floats | None:
    """The x within these bounds with the least `cost @ x + squares @ x**2`. None if PIQP does not find it.

    `start` is any x within them. Counted from there, a large storage hides no small flow, and rounding cannot make the
    rows contradict each other.
    """
    # A slack that costs nothing only opens one side of its row. It is worked out afterwards.
    is_slack = (np.bincount(matrix.indices, minlength=len(start)) == 1) & np.isinf(columns[1]) & np.isfinite(columns[0])
    idle = np.flatnonzero((is_slack & (cost == 0) & (squares == 0))[matrix.indices])
    slack, row, factor = matrix.indices[idle], _row_of(matrix)[idle], matrix.data[idle]
    start = start.copy()
    room = np.where(rows[0] == rows[1], 0.0, _including_zero(rows - (activity := matrix @ start)))
    start[slack] = columns[0, slack]
    room += activity - matrix @ start
    room[(factor < 0).astype(np.int64), row] = np.copysign(np.inf, -factor)
    reach = _including_zero(columns - start)
    reach[:, slack] = 0.0

    step = _Step.within(matrix, room, reach)
    size = min(float(np.abs(start).max()) / 30, _LARGEST_UNIT) or 1.0
    if step.is_free.any():
        moved = _solved(step, (cost + 2 * squares * start)[step.is_free], 2 * squares[step.is_free], size)
        if moved is None:
            return None
        start[step.is_free] += moved
    start = _snapped(start, columns, size)
    activity = matrix @ start
    _, first = np.unique(2 * row + (factor < 0), return_index=True)
    start[slack[first]] += np.maximum((np.clip(activity, *rows) - activity)[row] / factor, 0.0)[first]
    return start


def least_of_a_line(cost: Floats, matrix: sparse.csr_array, rows: Floats, columns: Floats) -> Floats | None:
    """With no squares and no start: an x in the midst of the best."""
    start, is_free = np.clip(0.0, *columns), columns[1] - columns[0] > _FIXED
    # Without a start, a row with one column left cannot be counted on to hold, so it stays a row.
    has_a_say = (np.bincount(_row_of(matrix), is_free[matrix.indices], len(rows[0])) > 0) & np.isfinite(rows).any(
        axis=0
    )
    step = _Step(matrix, rows - matrix @ start, (columns - start)[:, is_free], 2 * has_a_say, is_free)
    size = min(float(np.abs(rows[np.isfinite(rows)]).max(initial=0.0)) / 30, _LARGEST_UNIT) or 1.0
    if not is_free.any() or (moved := _solved(step, cost[is_free], np.zeros(is_free.sum()), size)) is None:
        return None
    start[is_free] += moved
    return _snapped(start, columns, size)


def _snapped(values: Floats, columns: Floats, size: float) -> Floats:
    for bound in columns:
        values = np.where(np.abs(values - bound) < _ON_A_BOUND * min(size, 10.0), bound, values)
    return values


def _solved(step: _Step, gradient: Floats, curvature: Floats, size: float) -> Floats | None:
    """In units of `size`, so that a pond is solved as accurately as a lake."""
    worth, places = max(np.abs(gradient).max(), 1e-6), np.arange(len(gradient) + 1)
    hessian = sparse.csc_matrix((curvature * size / worth, places[:-1], places))
    is_range = step.rows[1] - step.rows[0] > _FIXED
    is_equation, is_limit = (step.terms > 1) & ~is_range, (step.terms > 1) & is_range
    equations, limits = step.of_rows(is_equation), step.of_rows(is_limit)
    sides = (*np.ascontiguousarray(step.rows[:, is_limit] / size), *np.ascontiguousarray(step.columns / size))
    closest, its_residual = None, _NEARLY_OPTIMAL
    for settings in _ATTEMPTS[int(step.terms.max(initial=0) > _DENSE or len(gradient) > _MANY) :]:
        time_left()
        solver = piqp.SparseSolver()
        for name, value in (_ACCURACY | {"eps_duality_gap_abs": _GAP_A_COLUMN * len(gradient)} | settings).items():
            setattr(solver.settings, name, value)
        solver.setup(hessian, gradient / worth, equations, step.rows[0, is_equation] / size, limits, *sides)
        status, reached = solver.solve(), solver.result.info
        # With no interior, multipliers are unbounded, and rounding alone keeps the duality gap open. A row may stay
        # off by a little more. The last attempt leaves it to the caller's own check whether that is too much.
        is_close = reached.primal_res < (1e-5 if settings is _ATTEMPTS[-1] else 1e-7)
        if status == piqp.PIQP_SOLVED or (is_close and reached.dual_res < 1e-7 and reached.mu < 1e-11):
            return np.asarray(solver.result.x * size)
        if is_close and reached.dual_res < its_residual and reached.mu < 1e-9:
            closest, its_residual = np.asarray(solver.result.x * size), reached.dual_res
    return closest


def _row_of(matrix: sparse.csr_array) -> Ints:
    """[nonzero]"""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _including_zero(bounds: Floats) -> Floats:
    return np.array([np.minimum(bounds[0], 0.0), np.maximum(bounds[1], 0.0)])
