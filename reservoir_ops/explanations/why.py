"""Why each release is what it is, found by solving the morning again: without each limit, and with more and less."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from reservoir_ops.basin import Ensemble
from reservoir_ops.basin.limits import BY_RULE, LIMITS
from reservoir_ops.basin.schema.goals import goal_of
from reservoir_ops.errors import ResultError
from reservoir_ops.explanations.harms import Forecasts, Objection, harm_to
from reservoir_ops.explanations.outlook import outlook_of
from reservoir_ops.inflow.calibration import Issue
from reservoir_ops.pipeline.models.inflow_model import forecaster_of
from reservoir_ops.pipeline.plans.stored import StoredPlan, decided_release
from reservoir_ops.planning.affine.rule import AffinePlan
from reservoir_ops.planning.problem import Plan, Problem
from reservoir_ops.sentences import drought, words
from reservoir_ops.sentences.manual import most_release, rules_at_work
from reservoir_ops.sentences.plan import over_the_banks, reason
from reservoir_ops.simulation.tolerances import flow_tolerance, storage_tolerance
from reservoir_ops.store.results import Content
from reservoir_ops.summaries.shapes import Reasons

_STEPS = (0.02, 0.25)
"""As shares of the release, or of the inflow if that is more. The second is tried if nothing minds the first."""
_CLEAR = 50
_ENERGY_NOISE = {"tree": 5e-5, "affine": 2e-4}
Direction = Literal["more", "less"]


def explanation(stored: StoredPlan) -> list[Reasons]:
    """By reservoir. It takes several solves, so it is kept."""
    workspace = stored.workspace

    def make() -> tuple[Content, dict[str, Any]]:
        return Content({"reservoirs": list(_reasons(stored))}), {"release_plan": stored.version.number}

    kept = workspace.keep("explanation", stored.day, workspace.identity(stored.version.identity), make)
    return list(kept.content.summary["reservoirs"])


def _reasons(stored: StoredPlan) -> Iterator[Reasons]:
    summary, basin = stored.summary, stored.basin
    base = None if summary.get("fallback") else stored.morning.decide()
    unlimited, forecasts = (without_each_limit(base), _as_used(stored)) if base else ({}, {})
    rationing = _about_the_cuts(stored)
    for dam, name in enumerate(basin.reservoirs):
        found: dict[Direction, Objection] = {}
        drivers: list[Objection] = []
        if base and name not in summary.get("override", {}):
            ways: tuple[Direction, ...] = ("less", "more")
            found = {way: objection(base, dam, way, forecasts) for way in ways}
            most, capped = most_release(stored.prospect, dam)
            if found["more"].rule == "works" and decided_release(base)[dam] * (1 + _STEPS[-1]) >= most:
                found["more"] = replace(found["more"], sentence=capped)
            drivers = list(driving_limits(base, unlimited, dam, forecasts))
            sentences = [one.sentence for one in (*drivers, *found.values())]
        else:
            sentences = [reason(stored.prospect, dam)]
        manual = rules_at_work(stored.prospect, dam)
        told = [*over_the_banks(stored.prospect, name).values(), *rationing, *sentences, *manual]
        reasons: Reasons = {
            "reservoir": name,
            "sentences": [*dict.fromkeys(told), *words.worth_of_water(summary, basin, name)],
            "driven_by": [one.as_json() for one in drivers],
        }
        for way, one in found.items():
            reasons[way] = one.as_json()
        yield reasons


def _about_the_cuts(stored: StoredPlan) -> list[str]:
    if not any(row["share"] for row in (stored.summary.get("drought") or {}).get("cuts", ())):
        return []
    hedged, unhedged = outlook_of(stored), outlook_of(stored, hedged=False)
    avoided = [drought.what_cuts_avoid(hedged, unhedged)] if hedged and unhedged else []
    return [" ".join([*drought.cuts(stored.summary, stored.basin.units), *avoided])]


def _as_used(stored: StoredPlan) -> dict[str, Ensemble]:
    """By series, the forecast as the scenarios took it: calibrated, if it was."""
    inputs, used = stored.inputs, dict(stored.inputs.forecasts)
    calibrations = forecaster_of(stored.source("inflow_model").content).calibrations
    for series, raw in inputs.forecasts.items():
        if (calibration := calibrations.get(raw.source)) and (delivered := inputs.delivered[raw.source]):
            issue = Issue(raw, delivered.previous)
            used[series] = calibration.apply(issue, inputs.record[series], stored.day, stored.basin.zone) or raw
    return used


def without_each_limit(base: Plan) -> dict[str, Plan]:
    """For each kind of limit that the plan reaches: the plan that ignores it, judged against the true limits."""
    problem, network = base.problem, base.problem.network
    reached, plans = {one.rule for one in base.binding} | {one.rule for one in base.violations}, {}
    for rule in (rule for rule, limit in BY_RULE.items() if rule in reached and (limit.goal or rule == "max_volume")):
        own = (limit for limit in LIMITS.values() if limit.rule == rule)
        lifted = network.with_limits(**{one.name: np.full_like(network.limits[one.name], one.unstated) for one in own})
        with suppress(ResultError):
            plans[rule] = replace(_again(base, replace(problem, network=lifted)), problem=problem)
    return plans


def driving_limits(base: Plan, unlimited: Mapping[str, Plan], dam: int, forecasts: Forecasts) -> Iterator[Objection]:
    """The limits without which this dam would release something else today."""
    network, release = base.problem.network, decided_release(base)[dam]
    for rule, plan in unlimited.items():
        instead = decided_release(plan)[dam]
        differs = abs(instead - release) > _step(base, dam, _STEPS[0], max(release, instead))
        if differs and (harm := harm_to(rule, base, plan, forecasts)):
            opening = f"But for the {BY_RULE[rule].noun}, the release would be {network.basin.units.flow.show(instead)}"
            yield replace(harm, sentence=f"{opening}. That plan would {harm.sentence}.")


def objection(base: Plan, dam: int, way: Direction, forecasts: Forecasts) -> Objection:
    release = decided_release(base)[dam]
    size = max(release, abs(base.expected(base.run.reaching)[0, dam]) / base.problem.network.lengths[0])
    if way == "less" and release <= flow_tolerance(base.problem.network, np.array([size])):
        return Objection("zero", "Nothing is released, so it cannot be less.")
    for share in _STEPS:
        step = min(_step(base, dam, share, size), np.inf if way == "more" else release)
        if (found := _tried(base, dam, step if way == "more" else -step, forecasts)).rule != "none":
            break
    return found


def _step(base: Plan, dam: int, share: float, flow: float) -> float:
    """A share of a flow at this dam, raised to stand clear of the dam's rounding, but not so as to dwarf the flow."""
    steps = base.problem.network.timeline
    clear = _CLEAR * storage_tolerance(base.problem.network)[dam] / steps.lengths[: steps.carried_out].sum()
    is_rounding = flow <= flow_tolerance(base.problem.network, np.array([flow]))
    return float(clear if is_rounding else max(share * flow, min(clear, _STEPS[-1] * flow)))


def _tried(base: Plan, dam: int, change: float, forecasts: Forecasts) -> Objection:
    from reservoir_ops.solver.program import Infeasible

    problem = base.problem
    free = np.full(problem.network.max_storage.shape, np.nan)
    fixed = free if problem.fixed_release is None else problem.fixed_release.copy()
    steps, release = problem.network.timeline, decided_release(base)[dam]
    decided, own = slice(steps.carried_out), base.expected(base.run.release(problem.network))[:, dam]
    # Less is taken from each step in proportion, since some may have nothing to give.
    fixed[decided, dam] = (own + change * (steps.lengths if change > 0 else own / release))[decided]
    amount = problem.network.basin.units.flow.show(abs(change))
    opening = f"Releasing {amount} {'more' if change > 0 else 'less'} {words.until_the_next_plan(steps)}"
    try:
        tried = _again(base, replace(problem, fixed_release=fixed))
    except Infeasible:
        return Objection("works", f"{opening} is impossible: {_physical_limit(base, dam, change)}.")
    except ResultError as error:
        return Objection("unknown", f"{opening} could not be tried: {error}")
    is_less_steady = False
    for priority, (before, after) in enumerate(zip(base.levels, tried.levels, strict=True), start=1):
        # Energy is found by successive approximation, so its last digits are noise.
        noise = (_ENERGY_NOISE[base.method] if "energy" in before.goals else 1e-7) * abs(before.least) + 1e-6
        if after.least < before.least - noise:
            return Objection("none", f"{opening} would do slightly better at priority {priority}: the plan is inexact.")
        # Overflow is weighed against the banks and the ramps, which have their own priorities below.
        if after.least <= before.least + noise or (
            list(before.goals) == ["overflow"] and after.value <= before.value + noise
        ):
            continue
        if after.steadying > before.steadying + noise and after.value <= before.value + noise:
            if after.value < before.value - noise:
                return Objection("steadiness", f"{opening} would gain less than the price of changing the release.")
            is_less_steady = True
            continue
        goals = list(map(goal_of, before.goals))
        rules = [*goals, *(rule for rule, limit in BY_RULE.items() if limit.goal in goals and rule not in goals)]
        harms = [harm for rule in rules if (harm := harm_to(rule, base, tried, forecasts))]
        if not harms and goals == ["flood_limit"] and base.problem.foresight:
            return Objection("steadiness", f"{opening} would cut back a release that a wet forecast may yet call for.")
        harms = harms or [Objection(goals[0], f"serve {' and '.join(before.goals)} worse")]
        what = ", and ".join(harm.sentence for harm in harms)
        traded = " That outweighs what it would gain." if len(before.goals) > 1 else ""
        return replace(harms[0], sentence=f"{opening} would {what} (priority {priority}).{traded}")
    if harm := _harm_to_balance(base, tried, forecasts):
        return replace(harm, sentence=f"{opening} would {harm.sentence}.")
    if is_less_steady:
        return Objection("steadiness", f"{opening} would gain nothing, and make the releases less steady.")
    return Objection("none", f"{opening} would do about as well, if other days or dams made up for it.")


def _harm_to_balance(base: Plan, tried: Plan, forecasts: Forecasts) -> Objection | None:
    """When no priority minds: the part of the last cost that grows, in words that follow "would"."""
    before, after = base.balance, tried.balance
    if not (before and after) or after.least <= before.least + 1e-9 * abs(before.least) + 1e-7:
        return None
    if after.value <= before.value + 1e-7:
        return Objection("steadiness", "gain less than the price of changing the release")
    for priority, level in enumerate(base.levels, start=1):
        # A goal that was left to `balance` has no cost of its own.
        for goal in ("end_storage", "energy") if level.value and not level.least else ():
            if goal in level.goals and (harm := harm_to(goal, base, tried, forecasts)):
                return replace(harm, sentence=f"{harm.sentence} (priority {priority})")
    if harm := harm_to("end_storage", base, tried, forecasts):
        return harm
    if len(base.problem.network.basin.reservoirs) == 1:
        return Objection("balance", "let water go sooner than it must, or spill more of it")
    return Objection("balance", "leave the lakes less in step, or spill more water")


def _again(base: Plan, problem: Problem) -> Plan:
    """By the method that made `base`, and on the same inflows."""
    from reservoir_ops.planning.affine.planner import plan_by_rule
    from reservoir_ops.planning.tree_solver import plan_on_tree

    return plan_by_rule(problem, base.rule.inflows) if isinstance(base, AffinePlan) else plan_on_tree(problem)


def _physical_limit(base: Plan, dam: int, step: float) -> str:
    network = base.problem.network
    last = network.timeline.carried_out - 1
    if (
        base.run.storage[:, last, dam] - step * network.lengths[: last + 1].sum() < network.min_storage[last, dam]
    ).any():
        return "the lake would fall below its minimum storage"
    return "the outlets can pass no more at this level, or there is nowhere for the water to go"
