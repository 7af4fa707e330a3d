"""How one goal fares worse in a trial plan: where, on which days, and under which inflows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reservoir_ops.basin import Bools, Ensemble, Floats
from reservoir_ops.basin.schema.goals import goal_of
from reservoir_ops.planning.problem import Plan
from reservoir_ops.sentences import words
from reservoir_ops.simulation.breaches import goal_of_rule
from reservoir_ops.simulation.tolerances import storage_tolerance

_MOST_NAMED = 6
Forecasts = Mapping[str, Ensemble]
"""By series."""


@dataclass(frozen=True)
class Objection:
    """What stands against releasing more, or less."""

    rule: str
    """A limit, a goal or "steadiness"; "zero" or "works" if it cannot be done; "none" if nothing minds; "unknown" if a
    solve failed."""
    sentence: str
    place: str | None = None
    days: tuple[str, ...] = ()
    members: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        return {"rule": self.rule, "place": self.place, "days": self.days, "members": self.members}


def harm_to(rule: str, base: Plan, tried: Plan, forecasts: Forecasts) -> Objection | None:
    """To a limit or a benefit, in words that follow "would". What a tolerance excuses is no harm."""
    network, units = base.problem.network, base.problem.network.basin.units
    if rule == "energy":
        lost = base.expected(base.run.energy(network) - tried.run.energy(network)).sum()
        return Objection(rule, f"lose {lost:,.1f} MWh") if lost > 0.05 else None
    if rule == "end_storage":
        by_dam = base.expected(base.run.storage - tried.run.storage)[-1]
        lost = by_dam.sum()
        sentence = f"leave {units.volume.show(lost)} less in store on {words.day(network.timeline.calendar.days[-1])}"
        return Objection(rule, sentence) if lost > storage_tolerance(network)[by_dam.argmax()] else None
    for before, after in zip(base.margins, tried.margins, strict=True):
        if before.rule != rule:
            continue
        counted = base.problem.counted(goal_of(goal_of_rule(rule) or rule))[base.problem.tree.states.of, None]
        worse = (np.maximum(after.beyond, 0.0) - np.maximum(before.beyond, 0.0)) * counted
        place = int(base.expected(worse).sum(axis=0).argmax())
        # Besides the harm, the solver may shift equal amounts between days. Only the main part is told.
        there = worse[..., place]
        hit = there > max(before.tolerance[place], 0.05 * there.max())
        if not hit.any():
            return None
        days, when = np.unique(network.days[hit.any(axis=0)]), words.during(network.timeline, hit.any(axis=0))
        passed = (before.beyond[..., place][hit] > before.tolerance[place]).mean() > 0.5
        where, members = (_in_scenarios if base.problem.tree.quantile is None else _on_design)(base, hit, forecasts)
        sentence = f"{words.harm(rule, before.places[place], further=bool(passed))} {when}{where}"
        return Objection(rule, sentence, before.places[place], tuple(days.astype(str).tolist()), members)
    return None


def _on_design(plan: Plan, hit: Bools, forecasts: Forecasts) -> tuple[str, tuple[str, ...]]:
    """The likeliest of the design paths that suffer, by [path, day], and the members that are at least as extreme."""
    tree, network = plan.problem.tree, plan.problem.network
    assert tree.quantile is not None
    paths = np.flatnonzero(hit.any(axis=1))
    if len(paths) == len(hit):
        return ", whether the inflow is low or high", ()
    first = hit[paths].argmax(axis=1)
    nearest = int(np.abs(tree.quantile[paths, first] - 0.5).argmin())
    path, day = paths[nearest], first[nearest]
    if np.isclose(quantile := tree.quantile[path, day], 0.5):
        return ", with median inflow", ()
    sign, so_far = np.sign(quantile - 0.5), tree.inflow[path, : day + 1].sum(axis=0)
    members: tuple[str, ...] = ()
    for series, given, names in _given(plan, forecasts):
        if given.shape[1] > day and not members:
            members = tuple(names[sign * (given[:, : day + 1].sum(axis=1) - so_far[series]) >= 0].tolist())
    steps = network.timeline
    mean = network.basin.units.flow.show(plan.problem.inflow[path, : day + 1].sum() / steps.lengths[: day + 1].sum())
    until = words.instant(steps.moments[day + 1], ends=True) if steps.has_hours else words.day(steps.days[day])
    text = f", if inflow until {until} averages {mean} or {'more' if sign > 0 else 'less'}"
    return f"{text} (a chance of {words.chance(min(quantile, 1 - quantile))}){_named(members)}", members


def _in_scenarios(plan: Plan, hit: Bools, forecasts: Forecasts) -> tuple[str, tuple[str, ...]]:
    """The scenarios that suffer, by [path, day], and the members that they are."""
    tree, network, count = plan.problem.tree, plan.problem.network, len(hit)
    paths, first = np.flatnonzero(hit.any(axis=1)), np.flatnonzero(hit[:, hit.any(axis=0).argmax()])
    text = "," * (count > 1)
    if len(first) <= count / 2 < len(paths):
        # When most scenarios suffer in the end, it is the earliest that call for action today.
        text, paths = ", in most scenarios and first", first
    members = _members(tree.inflow[paths], plan, forecasts)
    if len(paths) == count:
        return text + " in every scenario" * (count > 1), members
    text += f" in {len(paths)} of {count} scenarios ({words.chance(tree.probability[paths].sum())})"
    if len(paths) > count / 2:
        return text, members
    inflow = plan.problem.inflow.sum(axis=2)
    own = np.average(inflow[paths], axis=0, weights=tree.probability[paths])
    if own.sum() > plan.expected(inflow).sum():
        rates = own / network.lengths
        peak = f"{network.basin.units.flow.show(rates.max())} {words.when(network.timeline, int(rates.argmax()))}"
        return f"{text}, wetter than the rest with inflow peaking at {peak}{_named(members)}", members
    return f"{text}, drier than the rest{_named(members)}", members


def _members(inflow: Floats, plan: Plan, forecasts: Forecasts) -> tuple[str, ...]:
    """The members that these [path, day, series] inflows are. A modelled path is no member."""
    for series, given, names in _given(plan, forecasts):
        same = np.asarray(np.isclose(inflow[:, None, : given.shape[1], series], given, rtol=1e-9).all(axis=2))
        if same.any(axis=1).all():
            return tuple(names[same.any(axis=0)].tolist())
    return ()


def _given(plan: Plan, forecasts: Forecasts) -> Iterator[tuple[int, Floats, NDArray[np.str_]]]:
    """For each series with a forecast: its place, its [member, day] inflow from today, and the members' names.

    None on steps, whose scenarios start from the latest reading and so are no longer the members as issued.
    """
    network = plan.problem.network
    for series, name in enumerate(network.basin.inflow_series):
        if (forecast := forecasts.get(name)) and not network.timeline.has_hours:
            yield series, forecast.from_day(network.days[0].item(), len(network.days)), np.array(forecast.members)


def _named(members: tuple[str, ...]) -> str:
    others = f" and {len(members) - _MOST_NAMED} more" * (len(members) > _MOST_NAMED)
    return f": forecast member{'s' * (len(members) > 1)} {', '.join(members[:_MOST_NAMED])}{others}" * bool(members)
