"""The tree planner beside RTC-Tools on the same problem, in one process. Best of three each."""

import logging
import tempfile
import time
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from rtctools.optimization.collocated_integrated_optimization_problem import CollocatedIntegratedOptimizationProblem
from rtctools.optimization.control_tree_mixin import ControlTreeMixin
from rtctools.optimization.modelica_mixin import ModelicaMixin
from rtctools.optimization.timeseries import Timeseries

from benchmarks.peers import problem as peer
from benchmarks.published import publish
from reservoir_ops.basin import Timeline, days_from
from reservoir_ops.planning.problem import Plan
from reservoir_ops.planning.tree_solver import plan_on_tree
from reservoir_ops.scenarios.branching import build_tree
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.sentences.tables import Table

REPEATS = 3
_FIRST = datetime(2021, 1, 1, tzinfo=ZoneInfo("UTC"))
BY_DAY = Timeline.of_days(days_from(_FIRST.date(), 30))
BY_HOUR = Timeline.of_a_plan(_FIRST, [(timedelta(hours=1), timedelta(hours=48))], 14, timedelta(hours=1))
BRANCH_AFTER = (2, 10)
"""Steps."""


def modelica() -> str:
    variables = [
        f"Real v{n}(start={peer.START[n]}, fixed=true, min=0, max={peer.CAPACITY[n]}); input Real q{n}(fixed=true); "
        f"input Real turbine{n}(fixed=false, min=0, max={peer.TURBINES[n]}); input Real spill{n}(fixed=false, min=0);"
        for n in peer.DAMS
    ]
    balances = [f"der(v{n}) = q{n} - turbine{n} - spill{n};" for n in peer.DAMS]
    slacks = (
        "input Real shortage(fixed=false, min=0); input Real flood(fixed=false, min=0); input Real counts(fixed=true);"
    )
    return "\n".join(["model Peer", *variables, slacks, "equation", *balances, "end Peer;"])


class Peer(ControlTreeMixin, ModelicaMixin, CollocatedIntegratedOptimizationProblem):
    """One unit of its time is a day. Step 0 is the initial state, and counts for nothing."""

    def __init__(self, inflow: np.ndarray, steps: Timeline, folder: str) -> None:
        self.inflow, self.steps, self.edges = inflow, steps, np.r_[0.0, steps.lengths.cumsum()]
        super().__init__(model_name="Peer", model_folder=folder, input_folder=folder, output_folder=folder)

    @property
    def ensemble_size(self) -> int:
        return len(self.inflow)

    def ensemble_member_probability(self, ensemble_member):
        return 1 / len(self.inflow)

    def times(self, variable=None):
        return self.edges

    def constant_inputs(self, ensemble_member):
        inputs = super().constant_inputs(ensemble_member)
        for n in peer.DAMS:
            inputs[f"q{n}"] = Timeseries(self.edges, np.append(0.0, self.inflow[ensemble_member, :, n]))
        inputs["counts"] = Timeseries(self.edges, np.r_[0.0, self.steps.lengths])
        return inputs

    def control_tree_options(self):
        times = [self.edges[step + 1] for step in BRANCH_AFTER]
        return {"forecast_variables": [f"q{n}" for n in peer.DAMS], "branching_times": times, "k": 3}

    def path_constraints(self, ensemble_member):
        flow = sum(self.state(f"turbine{n}") + self.state(f"spill{n}") for n in peer.DAMS)
        return [(flow + self.state("shortage"), peer.DEMAND, np.inf), (flow - self.state("flood"), -np.inf, peer.FLOOD)]

    def path_objective(self, ensemble_member):
        turbines = sum(self.state(f"turbine{n}") for n in peer.DAMS)
        return self.state("counts") * (100 * self.state("shortage") + 50 * self.state("flood") - turbines)

    def objective(self, ensemble_member):
        return -0.9 * sum(self.state_at(f"v{n}", self.edges[-1], ensemble_member) for n in peer.DAMS)

    def map_options(self):
        return {"mode": "unroll"}

    def solver_options(self):
        return {
            "casadi_solver": "qpsol",
            "solver": "highs",
            "optimized_num_dir": 3,
            "expand": True,
            "highs": {"output_flag": False},
        }

    def tree(self) -> ScenarioTree:
        group = np.zeros(self.inflow.shape[:2], dtype=np.int64)
        for number, (branch, members) in enumerate(
            sorted(self.control_tree_branches.items(), key=lambda item: len(item[0]))
        ):
            group[members, (0, *BRANCH_AFTER)[len(branch)] :] = number
        return ScenarioTree.from_groups(self.steps.amounts(self.inflow), np.full(len(group), 1 / len(group)), group)


def theirs(inflow: np.ndarray, steps: Timeline, folder: str) -> tuple[float, Peer]:
    started = time.perf_counter()
    model = Peer(inflow, steps, folder)
    if not model.optimize():
        raise SystemExit("RTC-Tools found no solution")
    return time.perf_counter() - started, model


def ours(inflow: np.ndarray, steps: Timeline, tree: ScenarioTree | None = None) -> tuple[float, Plan]:
    basin = peer.basin(max_paths=len(inflow))
    started = time.perf_counter()
    tree = tree or build_tree(steps.amounts(inflow), basin.planning.tree).tree
    plan = plan_on_tree(peer.problem(replace(tree, timeline=steps), basin))
    return time.perf_counter() - started, plan


def main() -> None:
    logging.getLogger("rtctools").setLevel(logging.ERROR)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "Peer.mo").write_text(modelica())
        for label, steps, members in (
            ("30 days", BY_DAY, 60),
            ("30 days", BY_DAY, 300),
            ("48 hours, 12 days", BY_HOUR, 60),
        ):
            inflow = peer.inflows(members, len(steps))
            their_s, model = min((theirs(inflow, steps, folder) for _ in range(REPEATS)), key=lambda run: run[0])
            our_s, plan = min((ours(inflow, steps) for _ in range(REPEATS)), key=lambda run: run[0])
            difference = abs(ours(inflow, steps, model.tree())[1].levels[-1].value / model.objective_value - 1)
            figures = (
                f"{members} {their_s:.2f} {our_s:.2f} {their_s / our_s:.1f} {100 - 100 * plan.solver_s / our_s:.0f}"
            )
            rows.append([label, *figures.split(), f"{difference:.0e}"])
    headings = ["Steps", "Members", "RTC-Tools 2.8.1, s", "Here, s", "Times faster", "Outside HiGHS, %"]
    publish("rtc_tools", Table([*headings, "On its tree, objectives differ by"], rows).markdown())


if __name__ == "__main__":
    main()
