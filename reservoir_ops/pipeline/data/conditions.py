"""What the record says, as a plan starts, of the conditions that limits follow."""

from collections.abc import Iterator
from datetime import date, datetime

import numpy as np

from reservoir_ops.basin import DAY, DAYS_IN_YEAR, Basin, Days, Floats, Ints, Record, Timeline, days_from
from reservoir_ops.basin.arrays import DAY_S
from reservoir_ops.basin.conditions import days_behind, readings, remembered
from reservoir_ops.basin.schema.conditions import Condition, Reading
from reservoir_ops.basin.schema.links import Link, VolumeInAPeriod
from reservoir_ops.basin.timeline import seconds_at

_TICK_S = 900
"""So often are the readings looked at, for what is remembered or added up."""
_UNKNOWN = "{} is not known, so the limits that follow it are at their strictest."


def morning_conditions(basin: Basin, record: Record, day: date) -> tuple[dict[str, float], list[str]]:
    """By name, and a sentence for each that had to be assumed."""
    found, notes = {}, list(_stale_series(basin, record, day))
    for name, link in basin.links.items():
        for volume in link.volumes:
            found[str(volume.so_far(name))], guessed = _so_far(link, volume, name, record, day)
            if guessed:
                days = f"{guessed} days of its period have" if guessed > 1 else "1 day of its period has"
                notes.append(f"{name}: {days} no observed_flow, so an even pace is assumed.")
    for name, condition in basin.conditions.items():
        if name not in found:
            mornings = _mornings(condition, day)
            values = readings(basin, condition, mornings, _measured(basin, record, mornings), record)
            found[name] = remembered(condition, mornings, values)
            if np.isnan(found[name]):
                notes.append(_UNKNOWN.format(name))
            elif len(mornings) > 1 and (np.isnan(values[0]) or _is_a_study(basin, condition)):
                notes.append(f"{name}: there is no reading for {mornings[0]}, so a later one is taken.")
    return {name: found[name] for name in basin.conditions}, list(dict.fromkeys(notes))


def conditions_at(
    basin: Basin, record: Record, moment: datetime, storage: Floats, last_release: Floats
) -> tuple[dict[str, float], list[str]]:
    """As `morning_conditions`, from the latest readings and the [reservoir] storage and rate of release just then."""
    day, now = moment.date(), seconds_at(moment, basin.zone)
    found, notes = morning_conditions(basin, record, day)
    for name, condition in basin.conditions.items():
        is_total, opened = condition.memory == "total_since", _mornings(condition, day)[0].item()
        if condition.memory == "settled_on" and condition.window and condition.window.holds(days_from(day, 1))[0]:
            continue
        since = seconds_at(day if is_total else opened, basin.zone) if condition.window else now
        instants = np.r_[np.arange(since + _TICK_S, now, _TICK_S), now]
        days = Timeline.between(np.r_[instants, now + 1], basin.zone).days
        measured = _measured_at(basin, record, instants, days, storage, last_release)
        values = readings(basin, condition, days, measured, record, instants)
        if is_total:
            values, days = np.nansum(values * np.diff(instants, prepend=since) / DAY_S, keepdims=True), days[-1:]
        latest = remembered(condition, days, values, found[name], is_later_that_day=True)
        if not np.isnan(latest):
            found[name], notes = latest, [note for note in notes if note != _UNKNOWN.format(name)]
    return found, notes


def _measured_at(
    basin: Basin, record: Record, instants: Ints, days: Days, storage: Floats, last_release: Floats
) -> dict[Reading, Floats]:
    """[instant] of which the last is now. A link without readings is taken to carry what it did yesterday."""

    def read(name: str | None) -> Floats:
        within = record[name].within if name else None
        return within.at(instants) if within else np.full(len(instants), np.nan)

    measured = {}
    for (name, dam), stored, released in zip(basin.reservoirs.items(), storage, last_release, strict=True):
        measured[Reading(name, "storage")] = np.r_[read(dam.observed_storage)[:-1], stored]
        measured[Reading(name, "release")] = np.r_[read(dam.observed_release)[:-1], released]
    for name, link in basin.links.items():
        flows = read(link.observed_flow)
        before = record[link.observed_flow].standing_on(days - 1) if link.observed_flow else np.nan
        measured[Reading(name, "flow")] = np.where(np.isnan(flows), before, flows)
    return measured


def _mornings(condition: Condition, day: date) -> Days:
    """Those that it remembers, up to `day`."""
    today, window = days_from(day, 1), condition.window
    return np.arange(window.opening(today)[0], today[0] + 1) if window and window.holds(today)[0] else today


def _measured(basin: Basin, record: Record, mornings: Days) -> dict[Reading, Floats]:
    measured, unknown = {}, np.full(len(mornings), np.nan)
    for name, dam in basin.reservoirs.items():
        storage, release = dam.observed_storage, dam.observed_release
        fixed = np.full(len(mornings), dam.initial_storage or 0.0)
        measured[Reading(name, "storage")] = record[storage].on(mornings) if storage else fixed
        measured[Reading(name, "release")] = record[release].on(mornings - 1) if release else unknown
    return measured


def _is_a_study(basin: Basin, condition: Condition) -> bool:
    """Whether it reads a storage that has no record."""
    dams = (basin.reservoirs[one.name] for one in condition.readings if one.quantity in ("storage", "level"))
    return any(dam.observed_storage is None for dam in dams)


def _so_far(link: Link, volume: VolumeInAPeriod, name: str, record: Record, day: date) -> tuple[float, int]:
    """What the link has carried in its period, and for how many days that is a guess."""
    days = _mornings(volume.so_far(name), day)[:-1]
    flows = record[link.observed_flow].on(days) if link.observed_flow else np.full(len(days), np.nan)
    if not (missing := int(np.isnan(flows).sum())):
        return float(flows.sum()), 0
    length = (volume.window.closing(days[:1]) - days[:1]).astype(np.int64)[0] + 1
    return float(np.nansum(flows) + missing * volume.volume.on(days_from(day, 1), record)[0] / length), missing


def _stale_series(basin: Basin, record: Record, day: date) -> Iterator[str]:
    """A number, such as a year type, is declared seldom."""
    for name in basin.followed_series:
        source, last = basin.series[name], record[name].last_observed
        is_yearly = source.unit.kind == "number" and "max_age_days" not in source.model_fields_set
        allowed = DAYS_IN_YEAR + 1 if is_yearly else source.max_age_days
        if last and last < day - (days_behind(basin, name) + allowed) * DAY:
            yield f"{name}: limits still follow its value of {last}. Update {source.place}."
