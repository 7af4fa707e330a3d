"""A plan as it is stored and as `--json` prints it. Units are fixed, and named in the keys."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reservoir_ops.basin import M3S, Basin, Floats, Timeline
from reservoir_ops.basin.features import notes_behind
from reservoir_ops.planning.affine.rule import AffinePlan
from reservoir_ops.planning.problem import Plan, Problem
from reservoir_ops.rule_curves.borrowing import days_to_give_back
from reservoir_ops.rule_curves.within_days import by_days
from reservoir_ops.simulation.breaches import Violation
from reservoir_ops.simulation.tolerances import ON_THE_CURVE
from reservoir_ops.summaries.affine import rule_summary
from reservoir_ops.summaries.market import market
from reservoir_ops.summaries.peaks import daily_means
from reservoir_ops.summaries.shapes import PlanSummary, Row, between, number
from reservoir_ops.summaries.tables import tables


def plan_summary(
    plan: Plan, scenarios: Mapping[str, Any], degraded: list[str], fallback: str | None = None
) -> PlanSummary:
    network, tree, basin = plan.problem.network, plan.problem.tree, plan.problem.network.basin
    degraded = [*degraded, *(plan.shortcomings if isinstance(plan, AffinePlan) else ())]
    if not plan.is_shared:
        unshared = (
            "It keeps the goals in their order, but shares no shortage or flood out and does not balance the lakes."
        )
        degraded = [*degraded, f"The solver could not settle this plan. {unshared}"]
    if any(level.is_cut_short for level in plan.levels):
        degraded = [*degraded, "The time limit ended the search for a schedule. This one is valid, but may earn less."]
    if not all(level.converged for level in plan.levels):
        degraded = [*degraded, "Energy had not converged when linearising stopped; a slightly better plan may exist."]

    summary: PlanSummary = {
        "basin": basin.name,
        "description": basin.description,
        "date": str(network.days[0]),
        "method": plan.method,
        "status": "degraded" if degraded else "ok",
        "degraded": degraded,
        "fallback": fallback,
        "notes": [
            *notes_behind("rule" if fallback == "rule" else plan.method, basin),
            *daily_means(plan),
            *(one["spread"] for one in scenarios["sources"] if "spread" in one),
        ],
        "sources": scenarios["sources"],
        "scenarios": len(tree.probability),
        "reduction": scenarios["reduction"],
        "tolerances": tolerances(basin, plan.method),
        "steadiness": basin.steadiness * (plan.method == "tree"),
        "borrowed": list(_borrowed(plan.problem)),
        "doubts": list(scenarios.get("doubts", [])),
        "drought": _drought(plan.problem),
        "conditions": list(_conditions(plan.problem)),
        "instructions": list(_instructions(plan)),
        "violations": [_violation(violation, network.timeline) for violation in plan.violations],
        "binding": [
            {"rule": one.rule, "place": one.place, "date": one.day.isoformat(), "probability": number(one.probability)}
            for one in plan.binding
        ],
        "goals": [{"goals": level.goals, "value": number(level.value)} for level in plan.levels],
        "gap": asdict(plan.gap) | {"relative": plan.gap.relative} if plan.gap else None,
        "linearisations": sum(level.linearisations for level in plan.levels),
        "water_values": [
            {"reservoir": name, "priority": priority, "per_hm3": number(level.water_value[dam])}
            for dam, name in enumerate(basin.reservoirs)
            for priority, level in enumerate(plan.levels, start=1)
        ],
        **tables(plan),  # type: ignore[typeddict-item]
    }
    if (fixed := plan.problem.fixed_release) is not None:
        summary["override"] = {
            name: {
                "release_m3s": float(fixed[0, dam] / network.lengths[0] / M3S),
                "days": len(np.unique(network.days[np.isfinite(fixed[:, dam])])),
            }
            for dam, name in enumerate(basin.reservoirs)
            if np.isfinite(fixed[0, dam])
        }
    if basin.has_prices and basin.powered_links:
        summary["market"] = market(plan)
    if isinstance(plan, AffinePlan):
        summary["rule"] = rule_summary(plan)
    return summary


def tolerances(basin: Basin, method: str) -> list[Row]:
    """The risks that the tree planner runs."""
    by_goal = {goal: risk.tolerance for goal, risk in basin.risks.items()}
    by_goal["forecast_limit"] = basin.planning.borrowing.tolerance
    return [
        {"goal": goal, "day": day, "chance": chance}
        for goal, tolerance in by_goal.items()
        if basin.pursues(goal) and method == "tree"
        for day, chance in sorted(tolerance.items())
    ]


def plan_arrays(plan: Plan) -> dict[str, NDArray[Any]]:
    """Every scenario, with enough of the basin to draw it without the basin file."""
    problem, run = plan.problem, plan.run
    network = problem.network
    return {
        **network.timeline.as_arrays(),
        "probability": problem.tree.probability,
        "stage": np.array(problem.start.stage),
        **(
            {"conditions": np.array([problem.start.conditions[name] for name in network.basin.conditions])}
            if network.basin.conditions
            else {}
        ),
        **(
            {"moved": np.array(list(problem.moved)), "moved_to": np.array(list(problem.moved.values()))}
            if problem.moved
            else {}
        ),
        **({"allowance": np.array(plan.allowance)} if plan.allowance else {}),
        **({} if problem.fixed_release is None else {"fixed_release": problem.fixed_release}),
        "start_storage": problem.start.storage,
        "last_release": problem.start.last_release,
        "last_flow": problem.last_flow,
        "in_transit": problem.start.in_transit,
        "storage": run.storage,
        "release": run.release(network),
        "flow": run.flow,
        "overflow": run.overflow,
        "reaching": run.reaching,
        "nodes": np.array(network.basin.nodes),
        "links": np.array(list(network.basin.links)),
        "min_storage": network.min_storage,
        "max_storage": network.max_storage,
        "flood_limit": network.flood_limit,
        "forecast_limit": network.limits["forecast_limit"],
        "rule_curve": network.rule_curve if network.rule_curve.any() else np.full_like(network.rule_curve, np.nan),
    }


def _borrowed(problem: Problem) -> Iterator[Row]:
    """For each reservoir with a forecast limit."""
    network, start, ahead, guide = problem.network, problem.start, problem.foresight, problem.network.flood_limit
    if ahead is None or problem.borrowing_limit is None:
        return
    safe = np.where(np.isnan(problem.borrowing_limit), guide, network.limits["forecast_limit"])[0]
    for dam in np.flatnonzero(np.isfinite(network.limits["forecast_limit"][0])).tolist():
        days, morning, daily = by_days(network, start, ahead)
        above = max(start.storage[dam] - guide[0, dam], 0.0)
        yield {
            "reservoir": network.basin.nodes[dam],
            "borrowed_hm3": number(above),
            "allowed_hm3": number(safe[dam] - guide[0, dam]),
            "trusted_days": int(ahead.days_at(network)[dam]),
            "margin": number(ahead.margin_at(network)[dam]),
            "days_to_give_back": days_to_give_back(days, morning, daily.median, dam) if above else 0,
        }


def _conditions(problem: Problem) -> Iterator[Row]:
    """In the basin file's units, since a condition may be of any kind."""
    basin = problem.network.basin
    for name, condition in basin.conditions.items():
        unit, value = basin.units.shown(condition.kind), problem.start.conditions[name]
        yield {
            "condition": name,
            "value": None if np.isnan(value) else number(unit.from_internal(value)),
            "unit": unit.name,
        }


def _instructions(plan: Plan) -> Iterator[Row]:
    """For each watched gauge, the flows between which to keep it today."""
    network = plan.problem.network
    if not network.basin.is_watched:
        return
    today = plan.instructed(network.at_steps(np.arange(1)))
    for dam in np.flatnonzero(network.watches.diagonal()):
        name, guide, expected = network.basin.nodes[dam], today.flood_limit[0, dam], plan.median_storage[0, dam]
        least = number(guide) if expected >= guide - ON_THE_CURVE else None
        yield {"reservoir": name, "gauge": name, "min_hm3": least, "max_hm3": number(max(guide, expected))}
    for dam, gauge in np.argwhere(network.watches[:, network.junctions]):
        least, most = today.stated("min_flow")[0, gauge], today.stated("flood_flow")[0, gauge]
        yield {
            "reservoir": network.basin.nodes[dam],
            "gauge": list(network.basin.junctions)[gauge],
            "min_m3s": number(least / M3S) or None,
            "max_m3s": number(most / M3S) if np.isfinite(most) else None,
        }


def _drought(problem: Problem) -> Row | None:
    if not (hedged := problem.restriction):
        return None
    names, full = problem.network.basin.demands, problem.network.stated("demand")[0]
    return {
        "version": hedged.version,
        "wetness": None if hedged.wetness is None else number(hedged.wetness),
        "stage": hedged.stage and hedged.stage[0],
        "days_in_stage": hedged.stage and hedged.stage[1],
        "cuts": [
            {"demand": name, "share": number(share), "withheld_m3s": number(share * flow / M3S)}
            for name, share, flow in zip(names, hedged.cuts, full, strict=True)
        ],
    }


def _violation(violation: Violation, steps: Timeline) -> Row:
    unit, scale = ("m3s", M3S) if violation.kind == "flow" else ("hm3", 1.0)
    return {
        "rule": violation.rule,
        "place": violation.place,
        "date": violation.day.isoformat(),
        **(between(steps, violation.steps.start, violation.steps.stop) if steps.has_hours else {}),
        "probability": number(violation.probability),
        f"amount_{unit}": number(violation.amount / scale),
        f"worst_{unit}": number(violation.worst / scale),
    }


def nightly_storage(arrays: Mapping[str, NDArray[Any]]) -> Floats:
    """[path, day, reservoir] from `plan_arrays`."""
    steps = Timeline.from_arrays(arrays)
    return steps.at_midnights(arrays["start_storage"], arrays["storage"]) if steps else arrays["storage"]
