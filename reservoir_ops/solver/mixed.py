"""A programme in which some columns are 0 or 1, solved a part at a time. Each part stops after so many nodes."""

import time
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reservoir_ops.basin import Bools, Floats, Ints
from reservoir_ops.solver.deadline import time_left
from reservoir_ops.solver.program import Program

_FEASIBLE = 1e-5
_PASSES = 6
_OPTIONS: dict[str, object] = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
}
"""A part is small and comes with a good start, so HiGHS's own searches for one cost more than they find."""


@dataclass(frozen=True)
class Found:
    values: Floats
    """[column]"""
    cost: float
    bound: float
    """No solution of the same part costs less."""
    duals: Floats
    """[row] how the cost changes with its right-hand side. Only a linear programme has them."""


class Mixed:
    """A copy of a `Program` as it stands. HiGHS's tolerances are absolute, so it is scaled to be near 1."""

    def __init__(self, program: Program, cost: Floats, binaries: Ints, units: Floats, seed: int) -> None:
        """`units` has the size of a typical value of each column."""
        matrix, rows = program.rows
        matrix = matrix @ sparse.diags_array(units)
        largest = abs(matrix).max(axis=1).toarray().clip(1e-12)
        self._matrix = sparse.csc_array(sparse.diags_array(1 / largest) @ matrix)
        self._rows, self._columns = rows / largest, program.checkpoint().columns / units
        self._cost, self._seed = program.padded(cost) * units, seed % 2**31
        self._units, self._row_units = units, largest
        self.binaries, self.solver_s = binaries, 0.0

    def solve(
        self, fixed: Floats, whole: Bools | None = None, start: Found | None = None, nodes: int = 1, gap: float = 0.0
    ) -> Found | None:
        """With each [binary] at its `fixed` value. Where that is NaN it is free, and need be 0 or 1 only if `whole`.

        It may stop once it is within `gap` of the least cost. None if no solution turns up.
        """
        columns, is_free = self._columns.copy(), np.isnan(fixed)
        columns[:, self.binaries[~is_free]] = fixed[~is_free]
        is_whole = np.zeros(len(self._cost), dtype=np.int32)
        is_whole[self.binaries] = False if whole is None else whole & is_free
        return self._run(self._cost, columns, is_whole, start, nodes, gap)

    def closest(self, wanted: Floats) -> Floats | None:
        """[column] the solution of the relaxation whose binaries are, in all, nearest to these."""
        distance = np.zeros(len(self._cost))
        distance[self.binaries] = 1 - 2 * wanted
        found = self._run(distance, self._columns, np.zeros(len(distance), dtype=np.int32), None, 1, 0.0)
        return found.values if found else None

    def worth(self, duals: Floats) -> Floats:
        """[column] what a unit of each gains, in the cost and at these [row] prices."""
        return np.asarray((self._matrix.T @ (duals * self._row_units) - self._cost) / self._units)

    def _run(
        self, costs: Floats, columns: Floats, is_whole: NDArray[np.int32], start: Found | None, nodes: int, gap: float
    ) -> Found | None:
        scale, matrix, highs = 100 / (np.abs(costs).max() or 1.0), self._matrix, highspy.Highs()
        limits = {"mip_max_nodes": nodes, "mip_abs_gap": gap * scale, "time_limit": time_left()}
        for option, value in (_OPTIONS | limits | {"random_seed": self._seed}).items():
            highs.setOptionValue(option, value)
        sizes = (*matrix.shape[::-1], matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize))
        entries = matrix.indptr, matrix.indices, matrix.data
        highs.passModel(*sizes, 0.0, costs * scale, *columns, *self._rows, *entries, is_whole)
        if start is not None and is_whole.any():
            highs.setSolution(len(start.values), np.arange(len(start.values)), start.values / self._units)
        began = time.perf_counter()
        highs.run()
        self.solver_s += time.perf_counter() - began
        solution, status = highs.getSolution(), highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal and not (is_whole.any() and solution.value_valid):
            time_left()
            return None
        values = np.array(solution.col_value)
        missed = [np.abs(own - own.clip(*sides)) for own, sides in ((values, columns), (matrix @ values, self._rows))]
        if not np.concatenate([*missed, np.abs(values - values.round()) * is_whole]).max() <= _FEASIBLE:
            return None
        cost = float(costs @ values)
        bound = highs.getInfo().mip_dual_bound / scale if is_whole.any() else cost
        return Found(values * self._units, cost, bound, np.array(solution.row_dual) / scale / self._row_units)


def implied_bounds(program: Program) -> Floats:
    """[lower or upper, column] what the rows leave of each range, by a few rounds of interval arithmetic."""
    (matrix, sides), bounds = program.rows, program.checkpoint().columns
    both = sparse.vstack([matrix, -matrix]).tocoo()
    row, column, factor, most = both.row, both.col, both.data, np.r_[sides[1], -sides[0]]
    for _ in range(_PASSES):
        least = factor * bounds[(factor < 0).astype(np.int64), column]
        is_open = np.isinf(least)
        least[is_open] = 0.0
        others = np.where(np.bincount(row, is_open)[row] > is_open, -np.inf, np.bincount(row, least)[row] - least)
        limit = (most[row] - others) / factor
        np.minimum.at(bounds[1], column[factor > 0], limit[factor > 0])
        np.maximum.at(bounds[0], column[factor < 0], limit[factor < 0])
    return bounds
