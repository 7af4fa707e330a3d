"""Why each release is what it is. The morning is solved again with a little more and a little less, to see what objects."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.goals import goal_of
from reservoir_ops.basin.record import Ensemble
from reservoir_ops.desk.stored import Morning, StoredPlan, todays_release
from reservoir_ops.errors import ResultError
from reservoir_ops.planning.problem import Plan
from reservoir_ops.reports import briefing_words as words
from reservoir_ops.simulation.audit import tolerance
from reservoir_ops.store.results import Content

_STEP = 0.02
"""As a share of the release, or of the inflow if that is more."""
_MOST_NAMED = 6
Direction = Literal["more", "less"]


@dataclass(frozen=True)
class Objection:
    """What stands against releasing more, or less."""

    rule: str
    """A limit or goal; "zero" or "works" if it cannot be done; "none" if nothing minds; "unknown" if a solve failed."""
    sentence: str
    place: str | None = None
    days: tuple[str, ...] = ()
    members: tuple[str, ...] = ()


def explanation(stored: StoredPlan) -> list[dict[str, Any]]:
    """By reservoir. It takes two solves for each, so it is kept."""
    workspace = stored.workspace

    def make() -> tuple[Content, dict[str, Any]]:
        return Content({"reservoirs": list(_reasons(stored))}), {"release_plan": stored.version.number}

    kept = workspace.keep("explanation", stored.day, workspace.identity(stored.version.identity), make)
    return list(kept.content.summary["reservoirs"])


def _reasons(stored: StoredPlan) -> Iterator[dict[str, Any]]:
    summary, basin = stored.summary, stored.basin
    by_tree = summary["method"] == "tree" and not summary.get("fallback")
    base = stored.morning.solve() if by_tree else None
    for dam, name in enumerate(basin.reservoirs):
        found: dict[Direction, Objection] = {}
        if name in summary.get("override", {}):
            sentences = ["The operator set this release."]
        elif base:
            ways: tuple[Direction, ...] = ("less", "more")
            found = {way: objection(stored.morning, base, dam, way, stored.inputs.forecasts) for way in ways}
            sentences = [one.sentence for one in found.values()]
        else:
            sentences = [words.limits_reached(summary, basin, name)]
        yield {
            "reservoir": name,
            "sentences": [*sentences, *words.worth_of_water(summary, basin, name)],
            **{
                way: {"rule": one.rule, "place": one.place, "days": one.days, "members": one.members}
                for way, one in found.items()
            },
        }


def objection(morning: Morning, base: Plan, dam: int, way: Direction, forecasts: Mapping[str, Ensemble]) -> Objection:
    from reservoir_ops.solver.program import Infeasible

    network, release = base.problem.network, todays_release(base)[dam]
    if way == "less" and release <= tolerance(network):
        return Objection("zero", "Nothing is released, so it cannot be less.")
    inflow = abs(base.expected(base.run.reaching)[0, dam])
    step = max(_STEP * max(release, inflow), 50 * tolerance(network))
    step = step if way == "more" else min(step, release)
    fixed = np.full(network.max_storage.shape, np.nan) if morning.fixed_release is None else morning.fixed_release.copy()
    fixed[0, dam] = release + (step if way == "more" else -step)
    opening = f"Releasing {morning.basin.units.flow.show(step)} {way} today"
    try:
        tried = replace(morning, fixed_release=fixed).solve()
    except Infeasible:
        return Objection("works", f"{opening} is impossible: {_physical_limit(base, dam, step)}.")
    except ResultError as error:
        return Objection("unknown", f"{opening} could not be tried: {error}")
    for priority, (before, after) in enumerate(zip(base.levels, tried.levels, strict=True), start=1):
        # Energy is found by successive approximation, so its last digits are noise.
        noise = (2e-5 if "energy" in before.goals else 1e-7) * abs(before.value) + 1e-6
        if after.value < before.value - noise:
            return Objection("none", f"{opening} would do slightly better at priority {priority}: the plan is inexact.")
        if after.value > before.value + noise:
            harms = [harm for entry in before.goals if (harm := _harm(base, tried, goal_of(entry), forecasts))]
            harms = harms or [Objection(goal_of(next(iter(before.goals))), f"serve {' and '.join(before.goals)} worse")]
            what = ", and ".join(harm.sentence for harm in harms)
            traded = " That outweighs what it would gain." if len(before.goals) > 1 else ""
            return replace(harms[0], sentence=f"{opening} would {what} (priority {priority}).{traded}")
    rule = "shares any shortage or flood evenly, spills late and keeps water in store"
    return Objection("none", f"{opening} would serve every goal as well. Among equal plans, this one {rule}.")


def _physical_limit(base: Plan, dam: int, step: float) -> str:
    network = base.problem.network
    if (base.run.storage[:, 0, dam] - step < network.min_storage[0, dam]).any():
        return "the lake would fall below its minimum storage"
    return "the outlets can pass no more at this level, or there is nowhere for the water to go"


def _harm(base: Plan, tried: Plan, goal: str, forecasts: Mapping[str, Ensemble]) -> Objection | None:
    """How one goal fares worse in `tried`, as words that follow "would"."""
    network, units = base.problem.network, base.problem.network.basin.units
    if goal == "energy":
        lost = base.expected(base.run.energy(network) - tried.run.energy(network)).sum()
        return Objection(goal, f"lose {lost:,.1f} MWh") if lost > 0.05 else None
    if goal == "end_storage":
        lost = base.expected(base.run.storage - tried.run.storage)[-1].sum()
        sentence = f"leave {units.volume.show(lost)} less in store on {words.day(network.days[-1])}"
        return Objection(goal, sentence) if lost > tolerance(network) else None
    for before, after in zip(base.margins, tried.margins, strict=True):
        if before.rule != goal:
            continue
        worse = np.maximum(after.beyond, 0.0) - np.maximum(before.beyond, 0.0)
        place = int(base.expected(worse).sum(axis=0).argmax())
        # Besides the harm, the solver may shift equal amounts between days. Only the main part is told.
        there = worse[..., place]
        hit = there > max(tolerance(network), 0.05 * there.max())
        if not hit.any():
            return None
        paths, days = np.flatnonzero(hit.any(axis=1)), network.days[hit.any(axis=0)]
        members = _members(base.problem.tree.inflow[paths], base, forecasts)
        passed = (before.beyond[..., place][hit] > tolerance(network)).any()
        sentence = f"{words.harm(goal, before.places[place], further=bool(passed))} {words.span(days)}"
        sentence += _scenarios(base, paths.tolist(), members)
        return Objection(goal, sentence, before.places[place], tuple(days.astype(str).tolist()), members)
    return None


def _members(inflow: Floats, plan: Plan, forecasts: Mapping[str, Ensemble]) -> tuple[str, ...]:
    """The members that these [path, day, series] inflows are. A calibrated or modelled path is no member."""
    network = plan.problem.network
    for series, name in enumerate(network.basin.inflow_series):
        if forecast := forecasts.get(name):
            given = forecast.from_day(network.days[0].item(), len(network.days))
            same = np.isclose(inflow[:, None, : given.shape[1], series], given, rtol=1e-9).all(axis=2)
            if same.any(axis=1).all():
                return tuple(np.array(forecast.members)[same.any(axis=0)].tolist())
    return ()


def _scenarios(plan: Plan, paths: list[int], members: tuple[str, ...]) -> str:
    tree, network = plan.problem.tree, plan.problem.network
    if len(paths) == (count := len(tree.probability)):
        return ", in every scenario" * (count > 1)
    inflow = plan.problem.inflow.sum(axis=2)
    own = np.average(inflow[paths], axis=0, weights=tree.probability[paths])
    wet = own.sum() > plan.expected(inflow).sum()
    text = f", in {len(paths)} of {count} scenarios ({words.chance(tree.probability[paths].sum())}), "
    text += f"{'wetter' if wet else 'drier'} than the rest"
    if wet:
        text += f" with inflow peaking at {network.basin.units.flow.show(own.max())}"
        text += f" on {words.day(network.days[own.argmax()])}"
    if members:
        others = f" and {len(members) - _MOST_NAMED} more" * (len(members) > _MOST_NAMED)
        text += f": forecast member{'s' * (len(members) > 1)} {', '.join(members[:_MOST_NAMED])}{others}"
    return text
