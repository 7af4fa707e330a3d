"""The change in a day's release between two plans, split among its causes by changing one input at a time."""

from collections.abc import Iterator
from dataclasses import astuple, replace

import numpy as np

from reservoir_ops.basin import DAY, M3S, Basin, Record
from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.plans.stored import StoredMorning, StoredPlan, decided_release
from reservoir_ops.store.results import digest
from reservoir_ops.summaries.fixed import on_steps
from reservoir_ops.summaries.shapes import Change, between

_ROUNDING_M3S = 1e-6


def diff(old: StoredPlan, new: StoredPlan) -> Change:
    """`old` is of the same day or the day before."""
    if old.day not in (new.day, new.day - DAY):
        raise InputError(f"{old.label} is of neither {new.day} nor the day before, so the two cannot be compared.")
    before, after = old.releases_beside(new), new.releases_beside(new)
    last = np.array([before.get(name, 0.0) for name in after])
    parts = {}
    for cause, morning in _steps(old, new):
        release = decided_release(morning.solve())
        parts[cause], last = (release - last) / M3S, release
    if np.abs(rest := (np.array(list(after.values())) - last) / M3S).max() > _ROUNDING_M3S:
        parts["other"] = rest
    return {
        "basin": new.basin.name,
        "date": str(new.day),
        "version": new.version.number,
        **(between(new.steps, 0, new.steps.carried_out) if new.steps.has_hours else {}),  # type: ignore[typeddict-item]
        "against": {"date": str(old.day), "version": old.version.number},
        "releases": [
            {
                "reservoir": name,
                "before_m3s": before.get(name, 0.0) / M3S,
                "after_m3s": release / M3S,
                "causes": [{"cause": cause, "change_m3s": float(part[dam])} for cause, part in parts.items()],
            }
            for dam, (name, release) in enumerate(after.items())
        ],
    }


def _steps(old: StoredPlan, new: StoredPlan) -> Iterator[tuple[str, StoredMorning]]:
    """From the old morning to the new, leaving out what has not changed."""
    morning, goal = old.morning, new.morning
    if _shape(old.basin) != _shape(new.basin):
        yield "river", goal
        return
    if new.steps.has_hours and not np.array_equal(old.steps.edges, new.steps.edges):
        yield "time_passed", (morning := _as_expected_by(old, new))
    elif old.day != new.day:
        yield "day_passed", (morning := _a_day_later(old, goal.record))
    days = min(morning.tree.inflow.shape[1], goal.tree.inflow.shape[1])
    changed = _rules(morning, days) != _rules(goal, days)
    morning = replace(morning, basin=goal.basin, record=goal.record, tree=morning.tree.cut(0, days))
    morning = replace(morning, knowledge=goal.knowledge, method=goal.method)
    if goal.tree.foresight and not morning.tree.foresight:
        morning = replace(morning, tree=replace(morning.tree, foresight=goal.tree.foresight.cut(0, days)))
    if changed:
        # A policy is fitted to its basin file, so the two change together.
        yield "basin_file", (morning := replace(morning, policy=goal.policy, drought=goal.drought))
    if digest(*astuple(morning.start)) != digest(*astuple(goal.start)):
        yield "storage", (morning := replace(morning, start=goal.start))
    if digest(*morning.tree.as_arrays().values()) != digest(*goal.tree.as_arrays().values()):
        yield "forecast", (morning := replace(morning, tree=goal.tree))
    if old.version.provenance["rule_curves"] != new.version.provenance["rule_curves"]:
        yield "curves", (morning := replace(morning, curves=goal.curves))
    if (morning.policy and morning.policy.number) != (goal.policy and goal.policy.number):
        yield "seasonal_policy", (morning := replace(morning, policy=goal.policy))
    if (morning.drought and morning.drought.version) != (goal.drought and goal.drought.version):
        yield "drought_policy", (morning := replace(morning, drought=goal.drought))
    if morning.fixed_release is not None or goal.fixed_release is not None:
        yield "override", replace(morning, fixed_release=goal.fixed_release)


def _shape(basin: Basin) -> object:
    """What must be the same for one morning's arrays to fit another's basin."""
    links = [(name, len(link.travel_time.by_day)) for name, link in basin.links.items()]
    return basin.nodes, basin.inflow_series, links, list(basin.conditions), bool(basin.planning.steps)


def _rules(morning: StoredMorning, days: int) -> str:
    span = morning.problem.network.days[:days]
    limits = (limit.on(span, morning.record) for limit in morning.basin.limit_series.values())
    return digest(morning.basin.fingerprint(), *limits)


def _as_expected_by(old: StoredPlan, new: StoredPlan) -> StoredMorning:
    """The new plan's steps and scenarios, had the lakes and the releases gone just as the old plan expected."""
    goal, just_before = new.morning, new.steps.edges[0] + np.array([-1, 0])
    start = goal.start
    if new.steps.edges[0] > old.steps.edges[0]:
        release, flow = (old.expected_over(name, just_before)[0] for name in ("release", "flow"))
        start = replace(start, storage=old.storage_at(new.start), last_release=release, last_flow=flow)
    fixed = on_steps(old.fixed, new.steps, new.basin.reservoirs)
    record = {**old.morning.record, **goal.record}
    return replace(old.morning, day=goal.day, record=record, start=start, tree=goal.tree, fixed_release=fixed)


def _a_day_later(old: StoredPlan, record: Record) -> StoredMorning:
    """The next morning, had the day gone just as the plan expected. Only past series come from `record`."""
    from reservoir_ops.simulation.simulator import simulate

    morning = old.morning
    inflow = np.tensordot(morning.tree.probability, morning.problem.inflow, 1)
    first_day = replace(morning, tree=morning.tree.cut(0, 1), policy=None, drought=None).problem.network
    end = simulate(first_day, morning.start, inflow[None, :1], old.expected("flow")[None, :1]).end(first_day, record)
    stage = morning.problem.restriction and morning.problem.restriction.stage
    return replace(
        morning,
        day=old.day + DAY,
        record={**morning.record, **{name: record[name] for name in morning.basin.inflow_series}},
        start=replace(end, storage=old.expected("storage")[0], stage=stage or morning.start.stage),
        tree=morning.tree.cut(1, morning.tree.inflow.shape[1] - 1),
        knowledge=morning.knowledge and replace(morning.knowledge, record=record),
        fixed_release=None,
    )
