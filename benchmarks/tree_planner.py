"""The tree planner's cost and accuracy. Name the parts to run: full, crest, scale. Times are CPU seconds."""

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context

import numpy as np

from benchmarks.cases import Morning
from benchmarks.peers import problem as peer
from reservoir_ops.errors import PlanningError
from reservoir_ops.planning.level import Level
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.priorities import shortfall
from reservoir_ops.planning.problem import Problem
from reservoir_ops.planning.tree_solver import plan_on_tree
from reservoir_ops.scenarios.branching import build_tree

MORNINGS = {"drought": date(2015, 6, 15), "monsoon": date(2018, 7, 1), "flood": date(2020, 8, 5)}


def plain_weighted(problem: Problem) -> None:
    """The same model solved once, with weights for priorities, a fixed head and no switches."""
    model = TreeModel(problem)
    costs = [Level.of(model, goals).expected() for goals in problem.network.basin.priorities]
    weights = np.geomspace(1e5, 1, len(costs))
    model.program.minimise(sum(w * cost / (np.abs(cost).max() or 1) for w, cost in zip(weights, costs, strict=True)))


def _measured(solve: Callable[[Problem], object], problem: Problem) -> tuple[float, float]:
    warm_up = peer.problem(build_tree(peer.inflows(2, 2), peer.basin().planning.tree).tree, peer.basin())
    plan_on_tree(warm_up)
    started = time.process_time()
    solve(problem)
    seconds = time.process_time() - started
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(solve: Callable[[Problem], object], problem: Problem) -> tuple[float, float]:
    """Seconds and peak MB, in a process of its own."""
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return pool.submit(_measured, solve, problem).result()


def full() -> None:
    print("Nakdong, 30 days      one plain LP s  full plan s  ratio  peak MB")
    for name, day in MORNINGS.items():
        morning = Morning("nakdong", day)
        for shape in ((1, 3, 10), (3, 5, 20)):
            problem = morning.problem(morning.full_tree(shape))
            (plain, _), (whole, memory) = measure(plain_weighted, problem), measure(plan_on_tree, problem)
            print(
                f"{name:9}{'x'.join(map(str, shape)):12}{plain:15.1f}{whole:13.1f}{whole / plain:7.1f}{memory:9.0f}",
                flush=True,
            )


def crest() -> None:
    print("Nakdong, 16 days    fast s  exact s  first priority that differs, and by how much")
    for day in (
        date(2011, 7, 9),
        date(2012, 9, 15),
        date(2018, 7, 1),
        date(2020, 7, 22),
        date(2020, 8, 5),
        date(2020, 9, 2),
    ):
        morning = Morning("nakdong", day)
        for shape in ((1, 1, 1), (1, 2, 2)):
            tree = morning.full_tree(shape, ends=(2, 6, 16))
            try:
                fast, exact = (
                    plan_on_tree(
                        morning.problem(tree, morning.with_planning(f"crest_method: {method}\ntime_limit_s: 90"))
                    )
                    for method in ("fast", "exact")
                )
            except PlanningError as error:
                print(day, shape, error)
                continue
            gap = shortfall(fast.levels, exact.levels, 1e-5)
            verdict = f"{', '.join(fast.levels[gap.priority - 1].goals)}: {gap.relative:.2%}" if gap else "none"
            print(f"{day} {'x'.join(map(str, shape)):7}{fast.solve_s:8.1f}{exact.solve_s:9.1f}  {verdict}", flush=True)


def scale() -> None:
    print("Synthetic parallel dams, 30 days   seconds  peak MB")
    for copies, paths in ((1, 30), (1, 300), (1, 3000), (10, 30), (10, 300)):
        basin = peer.basin(copies, paths)
        inflow = np.concatenate([peer.inflows(paths, 30, seed) for seed in range(copies)], axis=2)
        seconds, memory = measure(plan_on_tree, peer.problem(build_tree(inflow, basin.planning.tree).tree, basin))
        print(f"{4 * copies:3} reservoirs, {paths:5} scenarios  {seconds:9.1f}{memory:9.0f}", flush=True)


if __name__ == "__main__":
    parts = {"full": full, "crest": crest, "scale": scale}
    for part in sys.argv[1:] or parts:
        parts[part]()
