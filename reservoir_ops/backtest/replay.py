"""The closed loop: decide with what was known, let the real inflow come, carry the state on."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from reservoir_ops.backtest.policies import WITHOUT, Decision, FloodRelease, FollowedPlan, parse_policy, rule
from reservoir_ops.backtest.study import Morning, Period, Study, Variant
from reservoir_ops.basin import DAY, Bools, Floats, Network, State, Timeline
from reservoir_ops.basin.schema.varying import Conditions
from reservoir_ops.errors import PlanningError
from reservoir_ops.planners import PLANNERS
from reservoir_ops.planning.problem import planner_for
from reservoir_ops.simulation.simulator import Trajectory
from reservoir_ops.simulation.tolerances import storage_tolerance

STRETCH_DAYS = 30
"""Work is handed out, and saved, in stretches of at least this."""
_BY_STEP = ("inflow", "flow", "overflow", "reaching", "leaving", "evaporated", "storage")
"""A day's row holds its steps one after another, as it does for `requested`, `outflow` and `conditions`."""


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

    def after(self, rows: pl.DataFrame, study: Study) -> "Task":
        """What is left to do once these rows are done."""
        if rows.is_empty():
            return self
        last = rows.row(-1, named=True)
        steps = study.timeline(Period(last["day"], last["day"]))
        storage, outflow, flow, conditions = (
            np.reshape(last[name], (len(steps), -1))[-1] for name in ("storage", "outflow", "flow", "conditions")
        )
        state = State(
            storage,
            outflow / steps.lengths[-1],
            np.reshape(last["in_transit"], self.state.in_transit.shape),
            tuple(last["stage"]),
            dict(zip(self.state.conditions, conditions.tolist(), strict=True)),
            flow / steps.lengths[-1],
        )
        return replace(self, day=last["day"] + DAY, state=state)


@dataclass(frozen=True)
class _Leg:
    """Steps that were run at one go."""

    amounts: dict[str, Floats]
    """[step, place]"""
    corrected: Bools
    """[step, outlet or reservoir] whether a release was cut, or an overflow forced."""
    after: State
    planned: bool


def replay(study: Study, task: Task) -> pl.DataFrame:
    """One stretch, as a row a day. Where the planner fails, the rule decides and the day's row says so."""
    study = study.varied(task.variant)
    policy, without = parse_policy(task.policy, study.basin)
    name, state = task.policy.partition(WITHOUT)[0], task.state
    planner = planner_for(name if name in PLANNERS else "tree")
    steps, step, legs = study.timeline(task.period), 0, list[_Leg]()
    steps = steps[int(np.searchsorted(steps.days, np.datetime64(task.day))) :]
    while step < len(steps) and steps.days[step] < steps.days[0] + STRETCH_DAYS:
        day, at = steps.days[step].item(), steps.moments[step] if steps.has_hours else None
        morning, planned = Morning(study, task.period, day, state, without, planner, at), True
        try:
            decision = policy(morning)
        except PlanningError:
            if task.policy == "bound":
                raise
            decision, planned = replace(rule(morning), days=None), False
        end = int(np.searchsorted(steps.days, steps.days[step] + (decision.days or 1)))
        if (every := study.basin.schedule.every) and not decision.days:
            end = min(end, step + every // study.basin.planning.steps[0].every)
        restriction = decision.plan.problem.restriction if isinstance(decision, FollowedPlan) else None
        # A drought stage counts days, so only a day's last plan moves it on.
        if restriction and restriction.stage and (end == len(steps) or steps.days[end] > steps.days[step]):
            state = replace(state, stage=restriction.stage)
        legs += _carried_out(study, task.period, decision, steps[step:end], state, planned)
        step, state = end, legs[-1].after
    return _rows(steps[:step], legs)


def _carried_out(
    study: Study, period: Period, decision: Decision, steps: Timeline, state: State, planned: bool
) -> Iterator[_Leg]:
    """Limits that follow the state are set anew at each step, however long the decision stands."""
    real, is_stepwise = study.real_inflow_on(steps), study.basin.conditions or isinstance(decision, FloodRelease)
    for part in (slice(step, step + 1) for step in range(len(steps))) if is_stepwise else (slice(None),):
        network = study.network(period, steps[part], state.conditions)
        start = study.for_steps(state, network.timeline)
        requested, run = decision.follow(network, start, network.local_inflow(real[part])[None])
        state = study.from_steps(run.end(network, study.as_replayed), network.timeline[-1:])
        decision = decision.a_step_on(network.timeline.rates(real[part])[-1])
        tolerance, outlets = storage_tolerance(network), network.is_release
        cut = (requested - run.flow)[0][:, outlets] > tolerance[network.source[outlets]]
        amounts = {name: getattr(run, name)[0] for name in _BY_STEP} | {
            "requested": requested[0],
            "outflow": run.outflow(network)[0],
            "conditions": np.tile(list(state.conditions.values()), (len(cut), 1)),
        }
        yield _Leg(amounts, np.hstack([cut, run.overflow[0, :, network.reservoirs] > tolerance]), state, planned)


def _rows(steps: Timeline, legs: list[_Leg]) -> pl.DataFrame:
    days, firsts = np.unique(steps.days, return_index=True)
    of_days = [slice(*ends) for ends in pairwise([*firsts, len(steps)])]
    leg_of = [leg for leg in legs for _ in leg.corrected]
    amounts = {name: np.vstack([leg.amounts[name] for leg in legs]) for name in legs[0].amounts}
    columns = {
        **{name: [own[day].ravel().tolist() for day in of_days] for name, own in amounts.items()},
        "day": days.tolist(),
        "in_transit": [[]] * (len(days) - 1) + [legs[-1].after.in_transit.ravel().tolist()],
        "stage": [list(leg_of[day][-1].after.stage) for day in of_days],
        "corrections": np.logical_or.reduceat(np.vstack([leg.corrected for leg in legs]), firsts).sum(axis=1),
        "planned": [all(leg.planned for leg in leg_of[day]) for day in of_days],
    }
    return pl.DataFrame(columns, schema_overrides=dict.fromkeys(("in_transit", "conditions"), pl.List(pl.Float64)))


def conditions_of(rows: pl.DataFrame, start: State) -> Conditions:
    """Each as every step begins."""
    if not start.conditions:
        return {}
    after = np.concatenate(rows["conditions"].to_list()).reshape(-1, len(start.conditions))
    return dict(zip(start.conditions, np.vstack([list(start.conditions.values()), after[:-1]]).T, strict=True))


def trajectory_of(rows: pl.DataFrame, network: Network, start: State) -> Trajectory:
    amounts = {name: np.concatenate(rows[name].to_list()).reshape(1, len(network.days), -1) for name in _BY_STEP}
    return Trajectory(start, **amounts, in_transit=np.reshape(rows["in_transit"][-1], (1, *start.in_transit.shape)))
