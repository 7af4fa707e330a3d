"""Solving a stored morning again with something changed. Nothing here is published."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
import yaml

from reservoir_ops.basin import Basin, Floats, Timeline
from reservoir_ops.basin.arrays import HOUR_S
from reservoir_ops.basin.document import Document
from reservoir_ops.basin.limits import LIMITS
from reservoir_ops.basin.load import parse_basin
from reservoir_ops.basin.units import parse_quantity
from reservoir_ops.errors import InputError, ResultError, suggest
from reservoir_ops.pipeline.plans.publish import planned_again
from reservoir_ops.pipeline.plans.stored import StoredMorning, StoredPlan
from reservoir_ops.pipeline.posing import stated_network
from reservoir_ops.planning.problem import Plan
from reservoir_ops.sentences import words
from reservoir_ops.sentences.manual import most_release
from reservoir_ops.sentences.plan import fixed_releases
from reservoir_ops.summaries.fixed import Fixed, between, fixed_in, laid_over, on_steps
from reservoir_ops.summaries.plan import plan_arrays, plan_summary
from reservoir_ops.summaries.risks import Prospect
from reservoir_ops.summaries.shapes import Trial

_SECTIONS = {
    key: [one.section for one in LIMITS.values() if key in one.file_keys]
    for limit in LIMITS.values()
    for key in limit.file_keys
}
"""By key, where it may stand."""
_MOST_SCALE = 100


@dataclass(frozen=True)
class Overrides:
    """A bare number is in the basin file's units; text may carry its own, as in "30 m3/s"."""

    release: Mapping[str, float | str] = field(default_factory=dict)
    """By reservoir: its total release."""
    days: int = 1
    """For how many days, from the first, `release` holds."""
    outage: Sequence[str] = ()
    """Links that carry nothing throughout the plan."""
    inflow_scale: float = 1.0
    limits: Mapping[str, float | str] = field(default_factory=dict)
    """By NAME.KEY, as in "town.flow" or "lake.flood_limit": a value for every day of the plan."""
    hours: float | None = None
    """In place of `days`, for a plan on steps."""


def from_now(stored: StoredPlan, at: datetime | None = None) -> StoredPlan:
    """The plan to change. Hours that have passed cannot be, so today's starts again from the latest readings."""
    return planned_again(stored, at) if at or stored.day == stored.workspace.today() else stored


def what_if(stored: StoredPlan, overrides: Overrides) -> Trial:
    if not (overrides.release or overrides.outage or overrides.limits or overrides.inflow_scale != 1):
        raise InputError("Nothing is changed. Fix a release, take out a link, scale the inflow or set a limit.")
    plan = _solve_with(stored, overrides)
    notes = []
    if stored.summary.get("fallback"):
        notes.append("The base plan is a fallback, so some of the difference is the planner's own.")
    if stored.morning.drought and (overrides.limits or overrides.outage):
        notes.append("The drought policy is the base plan's, and knows nothing of this change beyond the next days.")
    summary, problem = plan_summary(plan, stored.summary, notes), plan.problem
    stated = stated_network(
        problem.network.basin, stored.morning.record, stored.day, problem.start, problem.tree, problem.moved
    )
    prospects = {
        "base": stored.prospect,
        "what_if": Prospect.of(summary, plan_arrays(plan), stated, stored.morning.curves),
    }
    return {
        "published": False,
        "overrides": asdict(overrides),
        "base": {"version": number, **stored.summary} if (number := stored.version.number) else stored.summary,
        "what_if": summary,
        "risks": {key: [risk.as_json() for risk in one.risks] for key, one in prospects.items()},
    }


def solve_fixed(stored: StoredPlan, fixed: Sequence[Fixed]) -> Plan:
    return _solved(
        stored, replace(stored.morning, fixed_release=on_steps(fixed, stored.steps, stored.basin.reservoirs))
    )


def _solve_with(stored: StoredPlan, overrides: Overrides) -> Plan:
    morning, scale = stored.morning, overrides.inflow_scale
    if not (math.isfinite(scale) and 0 <= scale <= _MOST_SCALE):
        raise InputError(f"The inflow cannot be scaled by {scale:g}. Give a factor from 0 to {_MOST_SCALE}.")
    changed = replace(
        morning,
        basin=_changed_basin(stored, overrides),
        tree=morning.tree.scaled(scale),
        knowledge=morning.knowledge and replace(morning.knowledge, scale=scale),
        fixed_release=on_steps(fixed_with(stored, stored.fixed, overrides), stored.steps, stored.basin.reservoirs),
    )
    if changed.basin.borrows and morning.tree.foresight is None:
        raise InputError(f"{stored.label} weighed no forecast for a forecast_limit. Put it in the basin file and run.")
    return _solved(stored, changed)


def _solved(stored: StoredPlan, morning: StoredMorning) -> Plan:
    from reservoir_ops.solver.program import Infeasible

    try:
        return morning.solve()
    except Infeasible:
        if morning.fixed_release is None:
            raise
        raise ResultError(_why_impossible(stored, morning, morning.fixed_release)) from None


def _why_impossible(stored: StoredPlan, morning: StoredMorning, fixed: Floats) -> str:
    """The dam, the value and the limit: its outlets, or else its water."""
    basin, network = (
        morning.basin,
        stated_network(morning.basin, morning.record, morning.day, morning.start, morning.tree),
    )
    prospect, show = replace(stored.prospect, network=network), basin.units.flow.show
    steps, rates = stored.steps, stored.steps.rates(fixed)
    for step, dam in np.argwhere(~np.isnan(fixed)).tolist():
        most, why = most_release(prospect, dam, step)
        if rates[step, dam] > most:
            return f"{basin.nodes[dam]} cannot release {show(rates[step, dam])}. {why}"
    from_above = prospect.arrays["reaching"] - network.local_inflow(stored.morning.tree.inflow)
    comes = (from_above + network.local_inflow(morning.tree.inflow))[..., network.reservoirs].cumsum(axis=1).min(axis=0)
    spare, asked = morning.start.storage + comes - network.min_storage, np.nan_to_num(fixed).cumsum(axis=0)
    for step, dam in np.argwhere((asked > spare) & (fixed > 0)).tolist():
        volume, end = basin.units.volume.show, words.instant(steps.moments[step + 1], ends=True)
        return (
            f"{basin.nodes[dam]} cannot release {show(rates[step, dam])} until "
            f"{end if steps.has_hours else steps.days[step]}. That takes {volume(asked[step, dam])}, and in the driest "
            f"scenario it has {volume(max(spare[step, dam], 0))} above its minimum storage of "
            f"{volume(network.min_storage[step, dam])}."
        )
    spans = fixed_releases(basin, fixed_in(fixed, steps, basin.reservoirs))
    told = "; ".join(f"{name} {own}" for name, own in spans.items())
    causes = "The lake may fall too low for its outlets, or a licence or a turbine's least flow may forbid it."
    return f"That release ({told}) cannot be made in every scenario. {causes}"


def fixed_with(stored: StoredPlan, already: Sequence[Fixed], overrides: Overrides) -> list[Fixed]:
    """These releases from the plan's start, laid over those that are fixed already."""
    dams, start, end, fixed = (
        list(stored.basin.reservoirs),
        int(stored.steps.edges[0]),
        _end(stored.steps, overrides),
        [],
    )
    for name, given in overrides.release.items():
        if name not in dams:
            raise InputError(f'"{name}" is not a reservoir. {suggest(name, dams)}')
        try:
            release = parse_quantity(given, "flow", stored.basin.units.of)
        except ValueError as error:
            raise InputError(f"The release of {name}: {error}") from None
        if release < 0:
            raise InputError(f"The release of {name} cannot be negative, but is {given}.")
        fixed.append(Fixed(name, start, end, release))
    return laid_over(between(already, start), fixed)


def _end(steps: Timeline, overrides: Overrides) -> int:
    """The midnight after the last day; or the end of the step in which the hours run out."""
    days, hours, horizon = overrides.days, overrides.hours, len(steps.calendar)
    if not 1 <= days <= horizon:
        raise InputError(f"A release can be fixed for 1 to {horizon} days, not for {days}.")
    if not overrides.release and (days != 1 or hours is not None):
        length = "days" if hours is None else "hours"
        raise InputError(
            f"The number of {length} applies only to a fixed release. Give one, or leave the {length} out."
        )
    if hours is None:
        return int(steps.calendar.edges[days])
    if not steps.has_hours:
        raise InputError("This plan's steps are days, so a release holds for whole days. Set planning.steps for hours.")
    if days != 1:
        raise InputError("A release holds for a number of days or of hours. Give one of the two.")
    if not 0 < hours <= (most := int(steps.edges[-1] - steps.edges[0]) // HOUR_S):
        raise InputError(f"A release can be fixed for more than 0 and up to {most} hours, not for {hours:g}.")
    return int(steps.edges[np.searchsorted(steps.edges, steps.edges[0] + max(round(hours * HOUR_S), 1))])


def _changed_basin(stored: StoredPlan, overrides: Overrides) -> Basin:
    """Through the basin file's own reader, so that a change is checked as an edit would be."""
    content: Any = Document.parse(stored.version.provenance["basin_file"], "basin").content

    def entry(section: str, name: str) -> dict[str, Any]:
        if name not in (known := content.get(section, {})):
            raise InputError(f'"{name}" is not among the {section}. {suggest(name, known)}')
        known[name] = dict(known[name] or {})
        return known[name]  # type: ignore[no-any-return]

    for target, value in overrides.limits.items():
        name, _, key = target.rpartition(".")
        if key not in _SECTIONS:
            raise InputError(f'"{target}" does not end in a limit, as "town.flow" does. {suggest(key, _SECTIONS)}')
        if key == "storage_target" and (stored.summary.get("seasonal") or {}).get("steer") == key:
            raise InputError(f"{target} would have no effect: the seasonal policy sets this plan's storage targets.")
        if str(value)[:1].isalpha():
            raise InputError(f'{target} needs a number, with or without a unit, not "{value}".')
        place = entry(next((one for one in _SECTIONS[key] if name in content.get(one, {})), _SECTIONS[key][0]), name)
        if key.endswith("_volume") and key not in place:
            raise InputError(f"{target} has no period, and no total so far. Put it in the basin file and run.")
        place[key] = place[key] | {"volume": str(value)} if key.endswith("_volume") else str(value)
    for name in overrides.outage:
        link = entry("links", name)
        link["outages"] = [*link.get("outages", []), {"from": str(stored.day), "to": "9999-12-31"}]
    try:
        return parse_basin(yaml.safe_dump(content, sort_keys=False), "what-if")
    except InputError as error:
        raise InputError(re.sub(r"^what-if:\d+: ", "", str(error))) from None
