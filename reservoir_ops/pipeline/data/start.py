"""The state of the basin on the morning of a plan."""

from datetime import date

import numpy as np

from reservoir_ops.basin import (
    DAY,
    DAYS_IN_YEAR,
    Basin,
    DailySeries,
    Days,
    Floats,
    Network,
    Record,
    State,
    days_from,
    table,
)
from reservoir_ops.errors import ResultError
from reservoir_ops.pipeline.data.conditions import morning_conditions
from reservoir_ops.simulation.transit import in_transit, past_flows


def morning_state(basin: Basin, record: Record, day: date) -> tuple[State, list[str]]:
    """The state, and a sentence for each part of it that had to be assumed."""
    dams, today = basin.reservoirs, days_from(day, 1)
    storage = observed_or_nan(record, [dam.observed_storage for dam in dams.values()], today)[0]
    for number, (name, dam) in enumerate(dams.items()):
        if dam.initial_storage is not None:
            storage[number] = dam.initial_storage
        if np.isnan(storage[number]):
            raise ResultError(f'"{name}" has no storage for the start of {day}. Update its series.')
    look_back = 1 + sum(len(link.travel_time.by_day) - 1 for link in basin.links.values())
    days = days_from(day - look_back * DAY, look_back)
    release = observed_or_nan(record, [dam.observed_release for dam in dams.values()], days)
    notes = [
        f"{name}: yesterday's release is not known, so max_ramp does not bind today's."
        for (name, dam), last in zip(dams.items(), release[-1], strict=True)
        if (dam.max_ramp or dam.max_ramp_up or dam.max_ramp_down) and np.isnan(last)
    ]
    conditions, doubts = morning_conditions(basin, record, day)
    notes += doubts
    network = Network.over(basin, days, limits_held_back(basin, record, day), conditions)
    measured = observed_or_nan(record, [link.observed_flow for link in basin.links.values()], days)
    inflow = network.local_inflow(table(record, basin.inflow_series, days))
    flows, guessed = past_flows(network, inflow, release, measured)
    if (on_its_way := guessed & (network.travel[0] < 1)).any():
        names = ", ".join(np.array(list(basin.links))[on_its_way])
        notes.append(f"Water on its way in {names} is estimated without a full record of releases and inflows.")
    last_flow = np.where(guessed, np.nan, flows[-1])
    return State(storage, release[-1], in_transit(network, flows), conditions=conditions, last_flow=last_flow), notes


def limits_held_back(basin: Basin, record: Record, day: date) -> Record:
    """A limit that follows a series need not reach into the past. Today's value does for working out past flows."""
    first, names = day - DAYS_IN_YEAR * DAY, {limit.series for limit in basin.limit_series.values()}
    return {
        name: DailySeries(first, record[name].standing_on(days_from(day, 1)).repeat(DAYS_IN_YEAR + 1)) for name in names
    }


def observed_or_nan(record: Record, names: list[str | None], days: Days) -> Floats:
    """[day, name] NaN where there is no series or no value."""
    return np.array([record[name].on(days) if name else np.full(len(days), np.nan) for name in names]).T
