"""Limits that follow what a plan itself moves, as when the largest release follows the level.

The programme takes its limits as given, so no plan can gain by crossing a threshold. It is solved again when they turn
out to be others.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from reservoir_ops.basin import Bools, Floats, Network
from reservoir_ops.basin.conditions import readings, remembered
from reservoir_ops.basin.schema.conditions import Condition, Reading
from reservoir_ops.planning.problem import Plan, Problem
from reservoir_ops.simulation.audit import tolerance

_FLOWS = ("min_flow", "link_min_flow", "demand", "flood_flow")
_BESIDE_LIMITS = ("evaporation", "zone_tops", "floor", "loss")
_FREE_ROUNDS = 2
_ALIKE = 1e-5


def under_its_own_conditions(problem: Problem, solve: Callable[[Problem], Plan]) -> Plan:
    """A plan whose every step, until the next plan, has the limits that the steps before it lead to.

    Limits and releases may chase each other round a threshold. So after a few rounds the releases are kept up to the
    first step whose limits were wrong, and each round then settles at least one more step.
    """
    plan, asked, shared = solve(problem), problem.fixed_release, problem.network.timeline.carried_out
    is_open = shared > 1 and problem.decided is None and problem.network.basin.followers
    for attempt in range(_FREE_ROUNDS + shared if is_open else 0):
        if not (found := _brought_up_to_date(plan)):
            break
        problem, first_wrong = found
        if attempt >= _FREE_ROUNDS:
            kept = np.full_like(problem.network.max_storage, np.nan) if asked is None else asked.copy()
            kept[:first_wrong] = plan.run.release(problem.network)[:, :first_wrong].min(axis=0)
            problem = replace(problem, fixed_release=kept)
        plan = solve(problem)
        plan = replace(plan, problem=replace(plan.problem, fixed_release=asked))
    return plan


def _brought_up_to_date(plan: Plan) -> tuple[Problem, int] | None:
    """The problem under the conditions of the plan's median, and the first step that differs. None if none does."""
    problem, network = plan.problem, plan.problem.network
    if not (problem.network_if and (conditions := _until_the_next_plan(plan))):
        return None
    then, now = problem.network_if(conditions), problem.network_if(problem.moved)
    new, old, own = (_that_may_follow(one) for one in (then, now, network))
    differs: dict[str, Bools] = {name: ~np.isclose(new[name], old[name], _ALIKE, 0, equal_nan=True) for name in new}
    is_wrong = np.hstack(list(differs.values()))[: network.timeline.carried_out].any(axis=1)
    if not is_wrong.any():
        return None
    # Capacity that a later step was found to lack stays lost.
    is_cut = own["max_flow"] < old["max_flow"] * (1 - _ALIKE)
    new["max_flow"] = np.minimum(new["max_flow"], np.where(is_cut, own["max_flow"], np.inf))
    moved: dict[str, Any] = {name: np.where(differs[name], new[name], own[name]) for name in new}
    network = replace(network, **{name: moved.pop(name) for name in _BESIDE_LIMITS}).with_limits(**moved)
    return replace(problem, network=network, moved=conditions), int(is_wrong.argmax())


def _that_may_follow(network: Network) -> dict[str, Floats]:
    """[step, place] by name. What may be borrowed is settled for the day."""
    limits = {name: own for name, own in network.limits.items() if name != "forecast_limit"}
    return limits | {name: getattr(network, name) for name in _BESIDE_LIMITS}


def _until_the_next_plan(plan: Plan) -> dict[str, Floats]:
    """[step] each condition that the plan moves. A series that is added to it stays as it is now."""
    network, start, basin = plan.problem.network, plan.problem.start, plan.problem.network.basin
    days = network.days[: network.timeline.carried_out]
    measured = {reading: np.median(own[:, : len(days)], axis=0) for reading, own in _measured(plan).items()}
    found = {}
    for name, condition in {str(one.condition): one.condition for one in basin.followers.values()}.items():
        own = tuple(one for one in condition.readings if not one.is_of_a_series)
        is_mixed = own != condition.readings
        if own and not (is_mixed and condition.window):
            values = readings(basin, Condition(own, condition.kind), days, measured, {})
            values = values + (start.conditions[name] - values[0] if is_mixed else 0.0)
            values[0] = start.conditions[name]
            for step in range(1, len(days)):
                now, is_later = slice(step, step + 1), days[step] == days[step - 1]
                values[step] = remembered(
                    condition, days[now], values[now], values[step - 1], is_later_that_day=is_later
                )
            found[name] = values
    return found


def within_its_own_capacity(plan: Plan) -> Problem | None:
    """The problem, less the capacity that the plan uses on its wettest path and would not have. None if it has it all.

    This is for the steps after the next plan, and capacity is only ever lowered. On those steps, the other limits on
    flows follow the same conditions.
    """
    problem, run = plan.problem, plan.run
    network, path = problem.network, int(run.inflow.sum(axis=(1, 2)).argmax())
    if not (problem.network_if and (conditions := _as_planned(plan, path))):
        return None
    then, now = problem.network_if({**problem.moved, **conditions}), problem.network_if(problem.moved)
    lacking = (run.flow[path] > then.max_flow + tolerance(network)) & (then.max_flow < now.max_flow)
    lacking[: network.timeline.carried_out] = False
    if not lacking.any():
        return None
    moves = {name: lacking.any(axis=1, keepdims=True) & (then.limits[name] != now.limits[name]) for name in _FLOWS}
    moves["max_flow"] = lacking
    moved = {name: np.where(where, then.limits[name], network.limits[name]) for name, where in moves.items()}
    return replace(problem, network=network.with_limits(**moved))


def _as_planned(plan: Plan, path: int) -> dict[str, Floats]:
    """[step] each condition that a max_flow follows and that the plan itself moves."""
    network, basin = plan.problem.network, plan.problem.network.basin
    followed = {limit.condition for place, limit in basin.followers.items() if "max_flow" in place}
    own = [one for one in followed if not one.window and not any(part.is_of_a_series for part in one.readings)]
    if not own:
        return {}
    measured = {reading: values[path] for reading, values in _measured(plan).items()}
    return {str(one): readings(basin, one, network.days, measured, {}) for one in own}


def _measured(plan: Plan) -> dict[Reading, Floats]:
    """[path, step] each reservoir's storage as the step begins, and its release in the one before."""
    network, run = plan.problem.network, plan.run
    outflow = network.timeline.rates(run.outflow(network))
    before = np.concatenate([np.broadcast_to(run.start.last_release, outflow[:, :1].shape), outflow[:, :-1]], axis=1)
    return {
        Reading(name, quantity): values[..., dam]
        for quantity, values in (("storage", run.morning_storage), ("release", before))
        for dam, name in enumerate(network.basin.reservoirs)
    }
