"""The affine planner's problem as one would first write it: the yardstick for its speed and for what its memory costs.

Every quantity has a coefficient for every past day, CVXPY takes the absolute values, and Clarabel solves each
programme afresh. It shares the planner's equations and costs, and is told which priorities cost nothing.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from reservoir_ops.planning.affine.solving import CONVERGED, MOST_STEPS, Search, next_radius


def solve_densely(search: Search, costs_nothing: list[bool]) -> tuple[np.ndarray, int]:
    """The terms of the best rule down to the priority that holds energy, and the number of programmes solved."""
    equations, inflows = search.equations, search.river.inflows
    count, days = search.counterpart.count, len(inflows.least)
    own = count - int(equations.is_limit.sum())
    lower, upper = equations.bounds[:, :own].copy()
    for level, free in zip(search.levels, costs_nothing, strict=True):
        upper[np.flatnonzero(level.rates * free)] = 0.0
    follows = np.column_stack(
        [np.ones(own, dtype=bool), (np.arange(days) <= equations.sees[:own, None]) & (lower < upper)[:, None]]
    )
    unknown = cp.Variable(int(follows.sum()))
    place = sparse.eye_array(follows.size, format="csc")[:, np.flatnonzero(follows)]
    right = np.column_stack([equations.right, np.eye(days)[equations.last_day] * equations.per_extra[:, None]])

    def affine(matrix, constant):
        """The rows' means, and their middle and reach over the box."""
        full = sparse.csr_array(sparse.kron(matrix, sparse.eye_array(1 + days), format="csr") @ place)
        used = np.flatnonzero((np.diff(full.indptr) > 0) | (constant.ravel() != 0))
        values, (row, term) = full[used] @ unknown - constant.ravel()[used], np.divmod(used, 1 + days)

        def summed(weights):
            return sparse.csr_array((weights[term], (row, np.arange(len(used)))), shape=(len(constant), len(used)))

        middle = summed(np.r_[1.0, (inflows.most + inflows.least) / 2]) @ values
        slopes = np.flatnonzero(term)
        return (
            values,
            middle,
            summed(np.r_[0.0, (inflows.most - inflows.least) / 2])[:, slopes] @ cp.abs(values[slopes]),
        )

    matrix, limits, balances = equations.matrix[:, :own], equations.is_limit, ~equations.is_limit
    _, passed, swing = affine(matrix[limits], right[limits])
    _, middle, reach = affine(sparse.eye_array(own), np.zeros(follows.shape))
    capped = np.flatnonzero(np.isfinite(upper))
    constraints = [
        affine(matrix[balances], right[balances])[0] == 0,
        passed + swing <= 0,
        middle - reach >= lower,
        (middle + reach)[capped] <= upper[capped],
    ]
    solved = 0

    def of_unknown(terms):
        return terms[:own][follows]

    def minimise(gradient, region=()):
        nonlocal solved
        solved += 1
        cost = of_unknown(gradient)
        problem = cp.Problem(cp.Minimize(cost / (np.abs(cost).max() or 1.0) @ unknown), [*constraints, *region])
        problem.solve(cp.CLARABEL, direct_solve_method="qdldl", tol_gap_rel=1e-6, tol_feas=1e-6)
        assert problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE), problem.status
        return np.pad((place @ unknown.value).reshape(follows.shape), ((0, count - own), (0, 0)))

    def on_means(rates):
        return np.pad(rates[:, None], ((0, 0), (0, days)))

    for level, free in zip(search.levels, costs_nothing, strict=True):
        if level.production:
            break
        if not free:
            least = level.rates @ minimise(on_means(level.rates))[:, 0]
            constraints.append(of_unknown(on_means(level.rates)) @ unknown <= least + 1e-5 * abs(least))

    best, radius = minimise(on_means(level.flood_rates)), np.inf
    scale = np.zeros((count, 1 + days))
    scale[np.unique(level.production.head.indices)] = np.r_[1.0, inflows.most - inflows.least]
    for _ in range(MOST_STEPS):
        gradient, heads = level.gradient(best), np.flatnonzero(of_unknown(scale))
        moves = cp.multiply(of_unknown(scale)[heads], (unknown - of_unknown(best))[heads])
        trial = minimise(gradient, [moves <= radius, moves >= -radius] if np.isfinite(radius) else [])
        promised, gained = np.sum(gradient * (best - trial)), level.value(best) - level.value(trial)
        radius = next_radius(radius, np.abs((trial - best) * scale).max(), gained, promised)
        best = trial if gained >= 0 else best
        if promised <= CONVERGED * abs(level.energy(trial)):
            break
    return best, solved
