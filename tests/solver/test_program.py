import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from reservoir_ops.solver.program import Infeasible, Program, SolverError


def random_programme(seed, size=12, time_limit_s=60):
    rng = np.random.default_rng(seed)
    x = cp.Variable((size, 2), bounds=[0, 3])
    constraints = [rng.integers(-2, 3, (size, size)) @ x <= rng.integers(0, 5, (size, 2)), cp.sum(x[0]) == x[1, 0]]
    return x, constraints, Program([x], constraints, time_limit_s)


def cost_on(program, x, rates):
    cost = np.zeros(program.size)
    cost[program.columns(x)] = rates
    return cost


@pytest.mark.parametrize("seed", range(8))
def test_holding_gives_the_same_optima_as_bounding_each_objective_in_another_solver(seed):
    x, constraints, program = random_programme(seed)
    rng = np.random.default_rng(seed)
    for share in (0.1, 0.3, 1.0):
        rates = rng.integers(-3, 4, x.shape) * (rng.random(x.shape) < share)
        objective = cp.sum(cp.multiply(rates, x))
        best = cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)
        constraints = [*constraints, objective <= best + 1e-7]
        assert program.minimise(cost_on(program, x, rates)) == approx(best, abs=1e-4)
        program.hold()


def test_running_out_of_time_is_an_error_and_not_a_result():
    x, _, program = random_programme(0, size=300, time_limit_s=1e-4)
    with pytest.raises(SolverError, match="time_limit_s"):
        program.minimise(cost_on(program, x, -1.0))


def test_contradictory_limits_are_an_error_until_a_restart():
    x, _, program = random_programme(0)
    program.restrict(program.columns(x)[0], lower=3.0)
    with pytest.raises(Infeasible):
        program.minimise(cost_on(program, x, 1.0))
    program.restart()
    assert program.minimise(cost_on(program, x, 1.0)) == 0
