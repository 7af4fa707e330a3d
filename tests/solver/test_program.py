from types import SimpleNamespace

import cvxpy as cp
import highspy
import numpy as np
import piqp
import pytest
from pytest import approx

from reservoir_ops.solver import deadline
from reservoir_ops.solver.deadline import TimedOut, within
from reservoir_ops.solver.program import Infeasible, Program, SolverError


def random_programme(seed, size=12):
    rng = np.random.default_rng(seed)
    x = cp.Variable((size, 2), bounds=[0, 3])
    constraints = [rng.integers(-2, 3, (size, size)) @ x <= rng.integers(0, 5, (size, 2)), cp.sum(x[0]) == x[1, 0]]
    return x, constraints, Program([x], constraints)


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


def spoil_the_answers(monkeypatch, is_spoilt):
    """As an ill-conditioned basis does: HiGHS calls them optimal, and they miss the rows."""
    real = highspy.Highs.getSolution

    def answer(highs):
        solution = real(highs)
        if is_spoilt(highs.getOptions()):
            solution.col_value = [value + 0.01 for value in solution.col_value]
        return solution

    monkeypatch.setattr(highspy.Highs, "getSolution", answer)


@pytest.mark.parametrize(
    "is_spoilt",
    [lambda options: options.simplex_strategy == 1, lambda options: options.solver != "ipm"],
    ids=["dual simplex", "any simplex"],
)
def test_where_one_method_loses_its_accuracy_another_finds_the_optimum_and_holds_it(monkeypatch, is_spoilt):
    x, constraints, program = random_programme(1)
    spoil_the_answers(monkeypatch, is_spoilt)
    for rates in (-np.eye(*x.shape), -np.ones(x.shape)):
        objective = cp.sum(cp.multiply(rates, x))
        best = cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)
        constraints = [*constraints, objective <= best + 1e-7]
        assert program.minimise(cost_on(program, x, rates)) == approx(best, abs=1e-4)
        program.hold()


def test_an_answer_that_misses_a_constraint_is_never_taken(monkeypatch):
    x, _, program = random_programme(1)
    spoil_the_answers(monkeypatch, lambda _: True)
    with pytest.raises(SolverError, match="misses a constraint"):
        program.minimise(cost_on(program, x, -1.0))


def test_running_out_of_time_is_an_error_and_not_a_result():
    x, _, program = random_programme(0, size=300)
    with within(1e-3), pytest.raises(TimedOut, match="time_limit_s"):
        program.minimise(cost_on(program, x, -1.0))


@pytest.mark.parametrize("integer", [False, True])
def test_each_solve_gets_only_what_is_left_of_the_earliest_deadline(monkeypatch, integer):
    now = [0.0]
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: now[0]))
    x, _, program = random_programme(0)
    program.add_columns(np.zeros(1), np.ones(1), integer=integer)
    with within(100), within(500):
        for now[0], rate in ((30.0, 1.0), (90.0, -1.0)):
            program.minimise(cost_on(program, x, rate))
            assert program._highs.getOptionValue("time_limit")[1] == approx(100 - now[0], abs=5)
        now[0] = 101.0
        with pytest.raises(TimedOut):
            program.minimise(cost_on(program, x, 2.0))
    assert program.minimise(cost_on(program, x, 2.0)) == approx(0)


def test_columns_and_marginal_costs_are_those_of_cvxpy_whatever_the_order_of_declaration():
    rng = np.random.default_rng(0)
    unused, y, x = cp.Variable(2, bounds=[1, 2]), cp.Variable((2, 3), nonneg=True), cp.Variable(3, bounds=[-9, 9])
    rows, sums = cp.sum(y, axis=0) + x == np.array([11, 12, 14.5]), cp.sum(y, axis=1) == np.array([7.3, 9.1])
    constraints, rates = [x <= 8, rows, y <= 6, sums], {one: rng.random(one.shape) for one in (x, y, unused)}
    program = Program([y, unused, x], constraints)
    program.minimise(sum(cost_on(program, one, rate) for one, rate in rates.items()))
    objective = sum(cp.sum(cp.multiply(rate, one)) for one, rate in rates.items())
    cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)
    for one in rates:
        assert program.values[program.columns(one)] == approx(one.value, abs=1e-5)
    for equation in (rows, sums):
        assert program.marginal_cost(equation) == approx(-equation.dual_value, abs=1e-5)


def test_contradictory_limits_are_an_error_until_a_restart():
    x, _, program = random_programme(0)
    program.restrict(program.columns(x)[0], lower=3.0)
    with pytest.raises(Infeasible):
        program.minimise(cost_on(program, x, 1.0))
    program.restart()
    assert program.minimise(cost_on(program, x, 1.0)) == 0


def two_that_sum_to(total):
    x = cp.Variable(2, bounds=[0, total])
    program = Program([x], [cp.sum(x) == total])
    program.minimise(np.array([1.0, 2.0]))
    return program


def test_an_adopted_solution_can_be_fixed_although_it_misses_a_row_by_rounding():
    program = two_that_sum_to(5000)
    program.adopt(np.array([3000, 2000 + 3e-5]))
    program.fix(np.arange(2))
    assert program.minimise(np.array([2.0, 1.0])) == approx(8000)


def stall_at(monkeypatch, *dual_residuals):
    """As PIQP does where nothing has an interior. Only the attempt with the least residual is right."""
    real, left = piqp.SparseSolver, iter(dual_residuals)

    class Stalling:
        def __init__(self):
            self.solver = real()
            self.settings, self.setup = self.solver.settings, self.solver.setup

        def solve(self):
            self.solver.solve()
            residual = next(left)
            info = SimpleNamespace(primal_res=1e-9, dual_res=residual, mu=1e-11)
            self.result = SimpleNamespace(info=info, x=self.solver.result.x * (residual == min(dual_residuals)))
            return piqp.PIQP_MAX_ITER_REACHED

    monkeypatch.setattr(piqp, "SparseSolver", Stalling)


def test_the_closest_attempt_at_the_squares_counts_if_none_converges(monkeypatch):
    program = two_that_sum_to(6)
    stall_at(monkeypatch, 5e-5, 8e-7, 8e-6, 2e-5)
    program.minimise_with_squares(np.zeros(2), np.array([1.0, 2.0]))
    assert program.values == approx([4, 2])


def test_attempts_that_all_stay_far_from_the_optimum_are_refused(monkeypatch):
    program = two_that_sum_to(6)
    stall_at(monkeypatch, 5e-3, 8e-4, 8e-3, 2e-3)
    with pytest.raises(SolverError, match="PIQP"):
        program.minimise_with_squares(np.zeros(2), np.array([1.0, 2.0]))


def test_without_squares_the_last_solution_stands_only_while_it_fits(monkeypatch):
    program = two_that_sum_to(6)
    program.ignores_squares = True
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kInfeasible)
    program.minimise_with_squares(np.array([2.0, 1.0]), np.ones(2))
    assert program.values == approx([6, 0])
    program.restrict(np.array([0]), upper=5)
    with pytest.raises(Infeasible):
        program.minimise_with_squares(np.array([2.0, 1.0]), np.ones(2))
