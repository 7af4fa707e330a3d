"""The closed loop: decide with what was known, let the real inflow come, carry the state on."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from reservoir_ops.backtest.policies import WITHOUT, FollowedPlan, parse_policy, rule
from reservoir_ops.backtest.study import Morning, Period, Study, Variant
from reservoir_ops.basin import DAY, Floats, Network, State, days_from
from reservoir_ops.basin.schema.varying import Conditions
from reservoir_ops.errors import PlanningError
from reservoir_ops.planners import PLANNERS
from reservoir_ops.planning.problem import planner_for
from reservoir_ops.simulation.simulator import Trajectory
from reservoir_ops.simulation.tolerances import storage_tolerance

STRETCH_DAYS = 30
"""Work is handed out, and saved, in stretches of at least this."""
_BY_DAY = ("inflow", "flow", "overflow", "reaching", "leaving", "evaporated", "storage")


@dataclass(frozen=True)
class Task:
    policy: str
    period: Period
    day: date
    state: State
    variant: Variant = field(default_factory=Variant)

    @property
    def is_done(self) -> bool:
        return self.day > self.period.last

    def after(self, rows: pl.DataFrame) -> "Task":
        """What is left to do once these rows are done."""
        if rows.is_empty():
            return self
        last = rows.row(-1, named=True)
        in_transit = np.array(last["in_transit"]).reshape(self.state.in_transit.shape)
        conditions = dict(zip(self.state.conditions, last["conditions"], strict=True))
        storage, outflow, flow = (np.array(last[name]) for name in ("storage", "outflow", "flow"))
        state = State(storage, outflow, in_transit, tuple(last["stage"]), conditions, flow)
        return replace(self, day=last["day"] + DAY, state=state)


def replay(study: Study, task: Task) -> pl.DataFrame:
    """One stretch, as a row a day. On a day for which the planner fails, the rule decides and the row says so."""
    study = study.varied(task.variant)
    policy, without = parse_policy(task.policy, study.basin)
    name, day, state = task.policy.partition(WITHOUT)[0], task.day, task.state
    rows: list[dict[str, Any]] = []
    planner = planner_for(name if name in PLANNERS else "tree")
    while day <= min(task.period.last, task.day + (STRETCH_DAYS - 1) * DAY):
        morning, planned = Morning(study, task.period, day, state, without, planner), True
        try:
            decision = policy(morning)
        except PlanningError:
            if task.policy == "bound":
                raise
            decision, planned = rule(morning, days=1), False
        restriction = decision.plan.problem.restriction if isinstance(decision, FollowedPlan) else None
        state = replace(state, stage=(restriction and restriction.stage) or state.stage)
        # Limits that follow the state are set anew each morning, however long the decision stands.
        for left in range(decision.days, 0, -1) if study.basin.conditions else (1,):
            days = days_from(day, 1 if study.basin.conditions else decision.days)
            network, inflow = study.network(task.period, days, state.conditions), study.real_inflow(days)
            requested, run = decision.follow(network, state, network.local_inflow(inflow)[None])
            day, state = day + len(days) * DAY, run.end(network, study.as_replayed)
            rows += _rows(network, requested, run, state, planned)
            decision = decision.a_day_on(inflow[0]) if left > 1 else decision
    return pl.DataFrame(rows, schema_overrides=dict.fromkeys(("in_transit", "conditions"), pl.List(pl.Float64)))


def _rows(network: Network, requested: Floats, run: Trajectory, after: State, planned: bool) -> list[dict[str, Any]]:
    tolerance, outlets, days = storage_tolerance(network), network.is_release, len(network.days)
    cut = (requested - run.flow)[0][:, outlets] > tolerance[network.source[outlets]]
    forced = run.overflow[0, :, network.reservoirs] > tolerance
    columns = {
        **{name: getattr(run, name)[0].tolist() for name in _BY_DAY},
        "day": network.days.tolist(),
        "requested": requested[0].tolist(),
        "outflow": run.outflow(network)[0].tolist(),
        "in_transit": [[]] * (days - 1) + [after.in_transit.ravel().tolist()],
        "stage": [list(after.stage)] * days,
        "conditions": [list(after.conditions.values())] * days,
        "corrections": (cut.sum(axis=1) + forced.sum(axis=1)).tolist(),
        "planned": [planned] * days,
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def conditions_of(rows: pl.DataFrame, start: State) -> Conditions:
    """Each on every morning."""
    mornings = np.array([list(start.conditions.values()), *rows["conditions"].to_list()[:-1]])
    return dict(zip(start.conditions, mornings.T, strict=True))


def trajectory_of(rows: pl.DataFrame, network: Network, start: State) -> Trajectory:
    in_transit = np.array(rows["in_transit"][-1]).reshape(1, network.longest_delay, len(network.source))
    return Trajectory(start, **{name: np.array(rows[name].to_list())[None] for name in _BY_DAY}, in_transit=in_transit)
