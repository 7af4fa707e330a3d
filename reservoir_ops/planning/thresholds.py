"""A plan must not count on capacity that its own drawdown takes away, as when the largest release follows the level."""

from dataclasses import replace

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.conditions import readings
from reservoir_ops.basin.schema.conditions import Reading
from reservoir_ops.planning.problem import Plan, Problem
from reservoir_ops.simulation.audit import tolerance

_FLOWS = ("min_flow", "link_min_flow", "demand", "flood_flow")


def within_its_own_capacity(plan: Plan) -> Problem | None:
    """The problem, less the capacity that the plan uses on its wettest path and would not have. None if it has it all.

    Capacity is only ever lowered, so no plan gains by crossing a threshold. On those days, the other limits on flows
    follow the same conditions.
    """
    problem, run = plan.problem, plan.run
    network, path = problem.network, int(run.inflow.sum(axis=(1, 2)).argmax())
    if not (problem.network_if and (conditions := _as_planned(plan, path))):
        return None
    then, now = problem.network_if(conditions), problem.network_if({})
    lacking = (run.flow[path] > then.max_flow + tolerance(network)) & (then.max_flow < now.max_flow)
    if not lacking.any():
        return None
    moves = {name: lacking.any(axis=1, keepdims=True) & (then.limits[name] != now.limits[name]) for name in _FLOWS}
    moves["max_flow"] = lacking
    moved = {name: np.where(where, then.limits[name], network.limits[name]) for name, where in moves.items()}
    return replace(problem, network=network.with_limits(**moved))


def _as_planned(plan: Plan, path: int) -> dict[str, Floats]:
    """[step] each condition that a max_flow follows and that the plan itself moves."""
    network, run, basin = plan.problem.network, plan.run, plan.problem.network.basin
    followed = {limit.condition for place, limit in basin.followers.items() if "max_flow" in place}
    own = [one for one in followed if not one.window and not any(part.is_of_a_series for part in one.readings)]
    if not own:
        return {}
    mornings = {
        "storage": run.morning_storage[path],
        "release": np.vstack([run.start.last_release, network.timeline.rates(run.outflow(network))[path, :-1]]),
    }
    measured = {
        Reading(name, quantity): values[:, dam]
        for quantity, values in mornings.items()
        for dam, name in enumerate(basin.reservoirs)
    }
    return {str(one): readings(basin, one, network.days, measured, {}) for one in own}
