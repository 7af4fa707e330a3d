"""Checks that span sections of the basin file."""

from collections.abc import Iterator
from datetime import date
from graphlib import CycleError, TopologicalSorter

from reservoir_ops.basin.arrays import days_from
from reservoir_ops.basin.fields import KeyProblem, Location
from reservoir_ops.basin.goals import SAFETY
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.units import Kind
from reservoir_ops.basin.varying import FromSeries
from reservoir_ops.errors import suggest


def problems(basin: Basin) -> Iterator[KeyProblem]:
    """Mistakes in the file. Later checks assume that earlier ones passed, so take only the first."""
    for check in (_names, _series, _links, _connections, _storages, _goals):
        yield from check(basin)


def remarks(basin: Basin) -> list[str]:
    """What is valid but may not be what the user expects."""
    if basin.planning.goals is None:
        return []
    listed = {goal for level in basin.planning.goals for goal in level}
    notes = [
        f"planning.goals does not rank {goal}, so it takes its default place (priority {rank})."
        for rank, level in enumerate(basin.priorities, start=1)
        for goal in level
        if goal not in listed and goal not in SAFETY
    ]
    if "energy" in listed and not listed & {"end_storage", "storage"}:
        notes.append("No goal values stored water, so each plan draws the reservoirs down. Consider end_storage.")
    return notes


def downstream_order(basin: Basin) -> list[str]:
    """The nodes, each after all that feed it."""
    feeders: dict[str, list[str]] = {node: [] for node in basin.nodes}
    for link in basin.links.values():
        feeders[link.to].append(link.source)
    return list(TopologicalSorter(feeders).static_order())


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
    for node, dam in basin.reservoirs.items():
        if dam.observed_storage:
            yield ("reservoirs", node, "observed_storage"), dam.observed_storage, "volume"
        if dam.observed_release:
            yield ("reservoirs", node, "observed_release"), dam.observed_release, "flow"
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
    observed = {*basin.inflow_series, *(dam.observed_storage for dam in basin.reservoirs.values())}
    observed |= {dam.observed_release for dam in basin.reservoirs.values()}
    for location, limit in basin.limit_series.items():
        if limit.series in observed:
            reason = "is an observation, so its future is unknown. Use a series of planned values."
            yield KeyProblem(f'"{limit.series}" {reason}', *location)
    for source, forecast in basin.forecasts.items():
        if forecast.of not in basin.inflow_series:
            reason = "is no node's inflow, so this forecast would go unused."
            yield KeyProblem(f'"{forecast.of}" {reason}', "forecasts", source, "of")


def _links(basin: Basin) -> Iterator[KeyProblem]:
    for name, link in basin.links.items():
        for key, verb, node in (("from", "comes from", link.source), ("to", "goes to", link.to)):
            if node not in basin.nodes:
                message = f'link "{name}" {verb} "{node}", which is not a node. {suggest(node, basin.nodes)}'
                yield KeyProblem(message, "links", name, key)
        if link.source in basin.demands:
            yield KeyProblem(f'"{link.source}" is a demand, and no link can leave one.', "links", name, "from")
        if link.plant and not (link.source in basin.reservoirs and basin.reservoirs[link.source].levels):
            yield KeyProblem(f'the plant needs a head. Give "{link.source}" its levels.', "links", name, "plant")


def _connections(basin: Basin) -> Iterator[KeyProblem]:
    sources, targets = {link.source for link in basin.links.values()}, {link.to for link in basin.links.values()}
    for name in basin.reservoirs:
        if name not in sources:
            yield KeyProblem(f'nothing can be released. Add a link from "{name}".', "reservoirs", name)
    for name in basin.demands:
        if name not in targets:
            yield KeyProblem(f'no water can reach it. Add a link to "{name}".', "demands", name)
    try:
        downstream_order(basin)
    except CycleError as cycle:
        loop = cycle.args[1]
        culprit = next((n for n, link in basin.links.items() if [link.source, link.to] == loop[:2]), "")
        yield KeyProblem(f"water would flow in a circle: {' -> '.join(loop)}. Remove a link.", "links", culprit)


def _storages(basin: Basin) -> Iterator[KeyProblem]:
    year = days_from(date(2004, 1, 1), 366)
    for name, dam in basin.reservoirs.items():
        limits = {key: getattr(dam, key) for key in ("min_storage", "flood_limit", "max_storage")}
        fixed = {key: v.on(year, {}) for key, v in limits.items() if v and not isinstance(v, FromSeries)}
        for low, high in (
            ("min_storage", "max_storage"),
            ("min_storage", "flood_limit"),
            ("flood_limit", "max_storage"),
        ):
            if low in fixed and high in fixed and (crossed := fixed[low] > fixed[high] * (1 + 1e-12)).any():
                message = f"this is above {high} on {str(year[crossed][0])[5:]}. Check both values and their units."
                yield KeyProblem(message, "reservoirs", name, low)
        if "max_storage" in fixed and (dam.initial_storage or 0) > 1.5 * fixed["max_storage"].max():
            yield KeyProblem("this is far above max_storage. Check its unit.", "reservoirs", name, "initial_storage")


def _goals(basin: Basin) -> Iterator[KeyProblem]:
    for position, level in enumerate(basin.planning.goals or ()):
        for goal in set(level) - basin.possible_goals:
            lacking = "plant" if goal == "energy" else goal
            yield KeyProblem(f"the basin has no {lacking}. Add one or remove the goal.", "planning", "goals", position)
