"""Checks of the river and the goals, and `problems`, which runs all checks."""

from collections.abc import Iterator
from datetime import date
from graphlib import CycleError
from itertools import pairwise

from reservoir_ops.basin.arrays import days_from
from reservoir_ops.basin.checks.affine import affine_problems
from reservoir_ops.basin.checks.curves import curve_problems, seasonal_problems
from reservoir_ops.basin.checks.hedging import hedging_problems
from reservoir_ops.basin.checks.inflow import inflow_problems
from reservoir_ops.basin.checks.manual import manual_problems
from reservoir_ops.basin.checks.sources import source_problems
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.schema.goals import FEARS_DROUGHT, FEARS_FLOOD, SAFETY, Goal, demand_priority, goal_of
from reservoir_ops.basin.schema.links import Link
from reservoir_ops.basin.schema.mistakes import KeyProblem, Location
from reservoir_ops.basin.schema.varying import is_fixed
from reservoir_ops.basin.units import Kind, show_duration
from reservoir_ops.errors import suggest

_SETTINGS_OF_GOALS: dict[str, Goal] = {"energy_price": "energy", "targets_at": "storage_target"}


def problems(basin: Basin) -> Iterator[KeyProblem]:
    """Mistakes in the file. Later checks assume that earlier ones passed, so take only the first."""
    for check in (_names, _series, _links, _connections, _storages, manual_problems, _goals, _steps, source_problems):
        yield from check(basin)
    yield from inflow_problems(basin)
    yield from curve_problems(basin)
    yield from affine_problems(basin)
    yield from seasonal_problems(basin)
    yield from hedging_problems(basin)
    if basin.alerts.plan_by is not None and basin.alerts.plan_by <= basin.schedule.at:
        yield KeyProblem(
            f"the daily job starts only at {basin.schedule.at:%H:%M}. Give a later time.", "alerts", "plan_by"
        )


def remarks(basin: Basin) -> list[str]:
    """What is valid but may not be what the user expects."""
    notes = list(filter(None, [basin.draft.warning]))
    if basin.borrows and not basin.forecasts_inflow:
        notes.append("Without a forecast of inflow, plans borrow nothing. forecast_limit serves only backtests.")
    notes += [
        f"{name} has a start_cost and no min_flow, so a plan may keep it turning on a trickle to spare a start."
        for name, link in basin.links.items()
        if link.plant and link.plant.start_cost and not link.plant.min_flow
    ]
    if basin.planning.goals is None:
        return notes
    listed = {goal for level in basin.planning.goals for goal in level}
    notes += [
        f"planning.goals does not rank {goal}, so it takes its default place (priority {rank})."
        for rank, level in enumerate(basin.priorities, start=1)
        for goal in level
        if goal not in listed and goal_of(goal) not in (*listed, *SAFETY)
    ]
    if (
        "energy" in listed
        and not basin.sells_later
        and not listed & {"end_storage", "storage", "storage_target", "zones"}
    ):
        notes.append("No goal values stored water, so each plan draws the reservoirs down. Consider end_storage.")
    return notes


def _names(basin: Basin) -> Iterator[KeyProblem]:
    seen: dict[str, str] = {}
    for section in ("reservoirs", "junctions", "demands"):
        for name in getattr(basin, section):
            if name in seen:
                yield KeyProblem(f'"{name}" is already one of the {seen[name]}. Rename one.', section, name)
            seen[name] = section


def _series_uses(basin: Basin) -> Iterator[tuple[Location, str, Kind]]:
    for node, catchment in basin.catchments.items():
        section = "reservoirs" if node in basin.reservoirs else "junctions"
        for name in catchment.inflow:
            yield (section, node, "inflow", name), name, "flow"
    for location, (name, kind) in basin.named_series.items():
        yield location, name, kind
    for location, limit in basin.limit_series.items():
        yield location, limit.series, limit.kind
    for source, forecast in basin.forecasts.items():
        yield ("forecasts", source, "of"), forecast.of, forecast.unit.kind


def _series(basin: Basin) -> Iterator[KeyProblem]:
    for location, name, kind in _series_uses(basin):
        if name not in basin.series:
            yield KeyProblem(f'"{name}" is not a series. {suggest(name, basin.series)}', *location)
        elif (unit := basin.series[name].unit).kind != kind:
            yield KeyProblem(f'this needs a {kind}, but series "{name}" is a {unit.kind} in {unit.name}.', *location)
    prices = [
        (("series", name, "unit"), basin.series[name].unit) for name in basin.price_series if name in basin.series
    ]
    prices += [
        (("forecasts", name, "unit"), one.unit) for name, one in basin.forecasts.items() if one.of in basin.price_series
    ]
    for location, unit in prices:
        if unit.currency != prices[0][1].currency:
            yield KeyProblem(
                f"other prices are in {prices[0][1].currency}, and no currency is converted. Use one.", *location
            )
    observed = {*basin.inflow_series, *(name for name, _ in basin.named_series.values())}
    for location, limit in basin.limit_series.items():
        if limit.series in observed:
            reason = "is an observation, so its future is unknown. Use a series of planned values."
            yield KeyProblem(f'"{limit.series}" {reason}', *location)


def _links(basin: Basin) -> Iterator[KeyProblem]:
    for name, link in basin.links.items():
        for key, verb, node in (("from", "comes from", link.source), ("to", "goes to", link.to)):
            if node not in basin.nodes:
                message = f'link "{name}" {verb} "{node}", which is not a node. {suggest(node, basin.nodes)}'
                yield KeyProblem(message, "links", name, key)
        yield from (KeyProblem(message, "links", name, key) for key, message in _works(basin, link))
    for name in basin.demands:
        if sum(link.share or 0 for link in basin.links.values() if link.source == name) > 1 + 1e-9:
            yield KeyProblem("its links return more than it is given. Lower their shares.", "demands", name)


def _works(basin: Basin, link: Link) -> Iterator[tuple[str, str]]:
    """What a link has that does not suit the node it leaves, by key."""
    given, dam = link.model_fields_set, basin.reservoirs.get(link.source)
    if link.source in basin.demands:
        if link.share is None:
            yield "from", f'"{link.source}" is a demand, so this is a return flow. Give its share, as in share: 0.6.'
        if link.to in basin.demands:
            yield "to", "a return flow goes to the river or a reservoir. Put a junction between the two demands."
        for key in sorted(given - {"source", "to", "share", "travel_time", "observed_flow"}):
            yield key, "a return flow is a fixed share of what is delivered. Remove this key."
    elif link.share is not None:
        yield "share", "only a return flow, which leaves a demand, has a share."
    if link.to in basin.demands and link.travel_time.longest:
        yield "travel_time", "a demand takes its water on the day. Put the delay on a link to a junction before it."
    for key in sorted(given & {"crest", "crest_storage", "max_flow_by_level", "max_flow_by_storage", "gates"}):
        if dam is None:
            yield key, f'"{link.source}" is not a reservoir, so it has no level. Remove this key.'
        elif key in ("crest", "max_flow_by_level", "gates") and dam.levels is None:
            yield key, f'this needs a level. Give "{link.source}" its levels.'
    if dam and dam.levels and link.crest is not None and not dam.levels.y[0] <= link.crest <= dam.levels.y[-1]:
        yield "crest", f'this is outside the levels of "{link.source}". Check its unit, or extend them.'
    if link.plant and link.plant.start_cost and not basin.planning.energy_price:
        yield "plant", "a start_cost is weighed against income. Give planning.energy_price, or remove the key."
    if link.plant and not link.plant.power and link.plant.forebay is None and not (dam and dam.levels):
        yield "plant", f"the plant needs a head. Give it a forebay level{f', or {link.source} its levels' * bool(dam)}."


def _connections(basin: Basin) -> Iterator[KeyProblem]:
    sources, targets = {link.source for link in basin.links.values()}, {link.to for link in basin.links.values()}
    for name in basin.reservoirs:
        if name not in sources:
            yield KeyProblem(f'nothing can be released. Add a link from "{name}".', "reservoirs", name)
    for name in basin.demands:
        if name not in targets:
            yield KeyProblem(f'no water can reach it. Add a link to "{name}".', "demands", name)
    try:
        _ = basin.downstream_order
    except CycleError as cycle:
        loop = cycle.args[1]
        culprit = next((n for n, link in basin.links.items() if [link.source, link.to] == loop[:2]), "")
        cure = "Remove a link, or give a pump to the one that goes uphill."
        yield KeyProblem(f"water would flow in a circle: {' -> '.join(loop)}. {cure}", "links", culprit)


def _storages(basin: Basin) -> Iterator[KeyProblem]:
    year = days_from(date(2004, 1, 1), 366)
    for name, dam in basin.reservoirs.items():
        limits = {key: getattr(dam, key) for key in ("min_storage", "flood_limit", "forecast_limit", "max_storage")}
        fixed = {key: v.on(year, {}) for key, v in limits.items() if v and is_fixed(v)}
        for low, high in (
            ("min_storage", "max_storage"),
            ("min_storage", "flood_limit"),
            ("flood_limit", "max_storage"),
            ("forecast_limit", "max_storage"),
        ):
            if low in fixed and high in fixed and (crossed := fixed[low] > fixed[high] * (1 + 1e-12)).any():
                message = f"this is above {high} on {str(year[crossed][0])[5:]}. Check both values and their units."
                yield KeyProblem(message, "reservoirs", name, low, against=(high,))
        if {"flood_limit", "forecast_limit"} <= set(fixed) and (fixed["forecast_limit"] <= fixed["flood_limit"]).all():
            message = "this is never above flood_limit. Give the whole storage, not the part above that."
            yield KeyProblem(message, "reservoirs", name, "forecast_limit", against=("flood_limit",))
        if dam.forecast_limit and basin.planning.horizon_days < 2:
            message = "nothing can be borrowed on a plan of under two days. Raise planning.horizon_days."
            yield KeyProblem(message, "reservoirs", name, "forecast_limit")
        tops = {key: zone.top.on(year, {}) for key, zone in dam.zones.items() if is_fixed(zone.top)}
        for below, above in pairwise(tops):
            if (crossed := tops[below] > tops[above] * (1 + 1e-12)).any():
                message = f'this is below the top of "{below}" on {str(year[crossed][0])[5:]}. List the lowest first.'
                yield KeyProblem(message, "reservoirs", name, "zones", above, against=(below,))
        if "max_storage" in fixed and (dam.initial_storage or 0) > 1.5 * fixed["max_storage"].max():
            message = "this is far above max_storage. Check its unit."
            yield KeyProblem(message, "reservoirs", name, "initial_storage", against=("max_storage",))


def _steps(basin: Basin) -> Iterator[KeyProblem]:
    steps, every = basin.planning.steps, basin.schedule.every
    if every and not steps:
        yield KeyProblem("a plan by days is made once a day. Add planning.steps, or remove this.", "schedule", "every")
    elif every and every % steps[0].every:
        cure = f"Give a multiple of {show_duration(steps[0].every)}."
        yield KeyProblem(f"the next plan would come in the middle of a step. {cure}", "schedule", "every")


def _goals(basin: Basin) -> Iterator[KeyProblem]:
    planning, dams = basin.planning, basin.reservoirs
    for position, level in enumerate(planning.goals or ()):
        for entry in level:
            where = ("planning", "goals", position)
            if (goal := goal_of(entry)) not in basin.possible_goals:
                lacking = {"energy": "plant", "balance": "second reservoir"}.get(goal, goal)
                yield KeyProblem(f"the basin has no {lacking}. Add one or remove the goal.", *where)
            if demand_priority(entry) not in (None, *basin.demand_priorities):
                yield KeyProblem(f'no demand has the priority that "{entry}" names.', *where)
            if entry == "demand" and len(level) > 1 and len(basin.demand_priorities) > 1:
                cure = f'Name one, as in "demand {basin.demand_priorities[-1]}".'
                yield KeyProblem(f"demands of different priorities cannot share one weight. {cure}", *where)
    serves: dict[Location, Goal] = {("planning", "risk", goal): goal for goal in planning.risk}
    serves |= {("reservoirs", name, "water_value"): "end_storage" for name in dams if dams[name].water_value}
    for key, served in _SETTINGS_OF_GOALS.items():
        if key in planning.model_fields_set:
            serves["planning", key] = served
    for location, served in serves.items():
        if not basin.pursues(served):
            yield KeyProblem(f"this has no effect, because {served} is not among the goals. Add the goal.", *location)
    if "borrowing" in planning.model_fields_set and not basin.borrows:
        yield KeyProblem("this has no effect, because no reservoir has a forecast_limit.", "planning", "borrowing")
    if "losses" in planning.risk:
        yield KeyProblem("a reach takes its losses in every scenario. Remove this.", "planning", "risk", "losses")
    if "forecast_limit" in planning.risk:
        yield KeyProblem("its tolerance is set under planning.borrowing.", "planning", "risk", "forecast_limit")
    for goal, risk in planning.risk.items():
        if risk.tolerance and goal not in (*FEARS_FLOOD, *FEARS_DROUGHT):
            cure = f"It applies to {', '.join((*FEARS_FLOOD, *FEARS_DROUGHT))}."
            yield KeyProblem(f"{goal} has no tolerance. {cure}", "planning", "risk", goal, "tolerance")
