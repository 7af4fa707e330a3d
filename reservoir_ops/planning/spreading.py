"""Spreading a shortage or a flood that cannot be avoided.

The total is already held at its least. What is left is to choose who bears it and when: make each path's largest
relative amount as small as it can be, then the largest of the rest, and so on.
"""

import numpy as np

from reservoir_ops.basin.arrays import Floats, Ints
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.solver.program import Program, rows_of

_ROUNDS = 4
_LARGE = 1000
_NOTHING = 1e-7


def spread(program: Program, tree: ScenarioTree, columns: Ints, size: Floats) -> None:
    """Cap the [state, place] `columns` so that they are even, relative to `size`."""
    columns, size = columns[tree.states.of], size[tree.states.of]
    movable = (size > 0) & np.isfinite(size) & program.is_free(columns)
    for _ in range(_ROUNDS if len(tree.states) <= _LARGE else _ROUNDS // 2):
        if not (movable & (program.values[columns] > _NOTHING)).any():
            return
        path, day, place = np.nonzero(movable)
        amounts, sizes = columns[path, day, place], size[path, day, place]
        before = program.checkpoint()
        peak = program.add_columns(np.zeros(len(columns)), np.full(len(columns), np.inf))
        rows = program.add_rows(rows_of(program.size, (amounts, 1.0), (peak[path], -sizes)), -np.inf, 0.0)
        program.minimise(np.concatenate([np.zeros(peak[0]), tree.probability]))
        caps = np.maximum(program.values[peak[path]] * sizes, program.values[amounts])
        settled = amounts[program.is_binding(rows)]
        program.roll_back(before)
        program.restrict(amounts, upper=caps)
        movable &= ~np.isin(columns, settled) & program.is_free(columns)
