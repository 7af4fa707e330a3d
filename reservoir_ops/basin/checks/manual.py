"""Mistakes in the rules of a water control manual: conditions, watched gauges, pumps and contradictions."""

from collections.abc import Iterator
from datetime import date

from reservoir_ops.basin.arrays import days_from
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.schema.links import Link
from reservoir_ops.basin.schema.mistakes import KeyProblem
from reservoir_ops.basin.schema.varying import FromSeries, Varying, is_fixed
from reservoir_ops.errors import suggest


def manual_problems(basin: Basin) -> Iterator[KeyProblem]:
    yield from _conditions(basin)
    yield from _watches(basin)
    for name, link in basin.links.items():
        yield from (KeyProblem(message, "links", name, key) for key, message in _works(basin, name, link))
        yield from _contradictions(name, link)


def _conditions(basin: Basin) -> Iterator[KeyProblem]:
    for place, limit in basin.followers.items():
        for reading in (one for one in limit.condition.readings if not one.is_of_a_series):
            if not (dam := basin.reservoirs.get(reading.name)):
                yield KeyProblem(
                    f'"{reading.name}" is not a reservoir. {suggest(reading.name, basin.reservoirs)}', *place
                )
            elif reading.quantity == "level" and not dam.levels:
                yield KeyProblem(f'this follows a level. Give "{reading.name}" its levels.', *place)
    for name, dam in basin.reservoirs.items():
        if dam.evaporation and not is_fixed(dam.evaporation) and not isinstance(dam.evaporation, FromSeries):
            yield KeyProblem("this may follow the calendar or one series.", "reservoirs", name, "evaporation")


def _watches(basin: Basin) -> Iterator[KeyProblem]:
    for name, dam in basin.reservoirs.items():
        for gauge in dam.watches:
            where = ("reservoirs", name, "watches")
            if gauge == name:
                yield from (KeyProblem(message, *where) for message in _watching_the_lake(basin, name))
            elif not (junction := basin.junctions.get(gauge)):
                yield KeyProblem(f'"{gauge}" is not a junction. {suggest(gauge, basin.junctions)}', *where)
            elif not (junction.min_flow or junction.flood_flow):
                yield KeyProblem(f'there is nothing to keep to. Give "{gauge}" a min_flow or a flood_flow.', *where)
            elif gauge not in _reached_on_the_day(basin, name):
                why = "no link leads there without a travel time or another reservoir on the way"
                yield KeyProblem(f'a trim of the release cannot reach "{gauge}" within the day: {why}.', *where)


def _watching_the_lake(basin: Basin, name: str) -> Iterator[str]:
    if not basin.reservoirs[name].flood_limit:
        yield f'there is no level to keep to. Give "{name}" a flood_limit.'
    river = _reached_on_the_day(basin, name)
    delayed = (link for link in basin.links.values() if link.source in (name, *river) and link.travel_time.longest)
    if not river or any(link.to in basin.junctions for link in delayed):
        yield "a release is trimmed for the lake only if it runs into a river that feels it within the day."


def _reached_on_the_day(basin: Basin, node: str) -> set[str]:
    at_once = (link for link in basin.links.values() if link.source == node and not link.travel_time.longest)
    below = {link.to for link in at_once if link.to in basin.junctions}
    return below.union(*(_reached_on_the_day(basin, one) for one in below))


def _works(basin: Basin, name: str, link: Link) -> Iterator[tuple[str, str]]:
    """By key."""
    ends = [basin.reservoirs.get(node) for node in (link.source, link.to)]
    if link.pump and link.pump.lift is None and not all(dam and dam.levels for dam in ends):
        yield "pump", "the pump needs a lift. Give it one, or give levels to a reservoir at each of its ends."
    if name in basin.pumps_back and (not all(ends) or link.travel_time.longest):
        yield "pump", "water can be pumped back only from one reservoir to another, with no travel time."
    if link.may_be_shut and not link.pump and link.source in basin.junctions and link.to not in basin.demands:
        others = (one for one in basin.links.values() if one.source == link.source and one.to not in basin.demands)
        if all(one.may_be_shut for one in others):
            key = "max_volume" if link.max_volume else "plant"
            yield key, f'the river needs a way on while this link is shut. Add another link from "{link.source}".'


def _contradictions(name: str, link: Link) -> Iterator[KeyProblem]:
    year = days_from(date(2004, 1, 1), 366)

    def first_day_above(low: Varying | None, high: Varying | None) -> str | None:
        if not (low and high and is_fixed(low) and is_fixed(high)):
            return None
        return next((str(day)[5:] for day in year[low.on(year, {}) > high.on(year, {}) * (1 + 1e-12)]), None)

    if day := first_day_above(link.min_flow, link.max_flow):
        message = f"this is above max_flow on {day}. Check both values and their units."
        yield KeyProblem(message, "links", name, "min_flow", against=("max_flow",))
    if link.plant and link.max_flow and link.plant.min_flow > link.max_flow.greatest():
        message = "its min_flow is above max_flow, so it could never run. Check both values and their units."
        yield KeyProblem(message, "links", name, "plant", against=("max_flow",))
    owed, most = link.min_volume, link.max_volume
    if owed and most and owed.window == most.window and first_day_above(owed.volume, most.volume):
        message = "this is more than max_volume allows. Check both values and their units."
        yield KeyProblem(message, "links", name, "min_volume", against=("max_volume",))
