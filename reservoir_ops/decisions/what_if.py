"""Solving a stored morning again with something changed. Nothing here writes to the store."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import yaml

from reservoir_ops.basin import Basin, Floats
from reservoir_ops.basin.document import Document
from reservoir_ops.basin.limits import LIMITS
from reservoir_ops.basin.load import parse_basin
from reservoir_ops.basin.units import parse_quantity
from reservoir_ops.errors import InputError, ResultError, suggest
from reservoir_ops.pipeline.plans.stored import StoredMorning, StoredPlan
from reservoir_ops.pipeline.posing import stated_network
from reservoir_ops.planning.problem import Plan
from reservoir_ops.sentences.manual import most_release
from reservoir_ops.sentences.plan import fixed_releases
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
    stated = stated_network(problem.network.basin, stored.morning.record, stored.day, problem.start, problem.tree)
    prospects = {
        "base": stored.prospect,
        "what_if": Prospect.of(summary, plan_arrays(plan), stated, stored.morning.curves),
    }
    return {
        "published": False,
        "overrides": asdict(overrides),
        "base": {"version": stored.version.number, **stored.summary},
        "what_if": summary,
        "risks": {key: [risk.as_json() for risk in one.risks] for key, one in prospects.items()},
    }


def solve_fixed(stored: StoredPlan, fixed: Floats | None) -> Plan:
    return _solved(stored, replace(stored.morning, fixed_release=fixed))


def _solve_with(stored: StoredPlan, overrides: Overrides) -> Plan:
    morning, scale = stored.morning, overrides.inflow_scale
    if not (math.isfinite(scale) and 0 <= scale <= _MOST_SCALE):
        raise InputError(f"The inflow cannot be scaled by {scale:g}. Give a factor from 0 to {_MOST_SCALE}.")
    changed = replace(
        morning,
        basin=_changed_basin(stored, overrides),
        tree=morning.tree.scaled(scale),
        knowledge=morning.knowledge and replace(morning.knowledge, scale=scale),
        fixed_release=fixed_with(stored, morning.fixed_release, overrides),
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
    for day, dam in np.argwhere(~np.isnan(fixed)).tolist():
        most, why = most_release(prospect, dam, day)
        if fixed[day, dam] > most:
            return f"{basin.nodes[dam]} cannot release {show(fixed[day, dam])}. {why}"
    from_above = prospect.arrays["reaching"] - network.local_inflow(stored.morning.tree.inflow)
    comes = (from_above + network.local_inflow(morning.tree.inflow))[..., network.reservoirs].cumsum(axis=1).min(axis=0)
    spare, asked = morning.start.storage + comes - network.min_storage, np.nan_to_num(fixed).cumsum(axis=0)
    for day, dam in np.argwhere((asked > spare) & (fixed > 0)).tolist():
        volume = basin.units.volume.show
        return (
            f"{basin.nodes[dam]} cannot release {show(fixed[day, dam])} until {network.days[day]}. That takes "
            f"{volume(asked[day, dam])}, and in the driest scenario it has {volume(max(spare[day, dam], 0))} above its "
            f"minimum storage of {volume(network.min_storage[day, dam])}."
        )
    told = "; ".join(f"{name} {spans}" for name, spans in fixed_releases(basin, network.days, fixed).items())
    causes = "The lake may fall too low for its outlets, or a licence or a turbine's least flow may forbid it."
    return f"That release ({told}) cannot be made in every scenario. {causes}"


def fixed_with(stored: StoredPlan, already: Floats | None, overrides: Overrides) -> Floats | None:
    """[day, reservoir] these releases laid over those that are fixed already. NaN where the planner is free."""
    morning = stored.morning
    dams, horizon = list(morning.basin.reservoirs), morning.tree.inflow.shape[1]
    if not 1 <= overrides.days <= horizon:
        raise InputError(f"A release can be fixed for 1 to {horizon} days, not for {overrides.days}.")
    if not overrides.release and overrides.days != 1:
        raise InputError("The number of days applies only to a fixed release. Give one, or leave the days out.")
    fixed = np.full((horizon, len(dams)), np.nan) if already is None else already[:horizon].copy()
    for name, given in overrides.release.items():
        if name not in dams:
            raise InputError(f'"{name}" is not a reservoir. {suggest(name, dams)}')
        try:
            release = parse_quantity(given, "flow", morning.basin.units.of)
        except ValueError as error:
            raise InputError(f"The release of {name}: {error}") from None
        if release < 0:
            raise InputError(f"The release of {name} cannot be negative, but is {given}.")
        fixed[: overrides.days, dams.index(name)] = release
    return None if np.isnan(fixed).all() else fixed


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
