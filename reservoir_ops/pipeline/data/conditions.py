"""What the record says, on the morning of a plan, of the conditions that limits follow."""

from collections.abc import Iterator
from datetime import date, datetime

import numpy as np

from reservoir_ops.basin import DAY, DAYS_IN_YEAR, Basin, Days, Floats, Record, days_from
from reservoir_ops.basin.conditions import days_behind, readings, remembered
from reservoir_ops.basin.schema.conditions import Condition, Reading
from reservoir_ops.basin.schema.links import Link, VolumeInAPeriod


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
                notes.append(f"{name} is not known, so the limits that follow it are at their strictest.")
            elif len(mornings) > 1 and (np.isnan(values[0]) or _is_a_study(basin, condition)):
                notes.append(f"{name}: there is no reading for {mornings[0]}, so a later one is taken.")
    return {name: found[name] for name in basin.conditions}, list(dict.fromkeys(notes))


def conditions_at(
    basin: Basin, record: Record, moment: datetime, storage: Floats, last_release: Floats
) -> tuple[dict[str, float], list[str]]:
    return morning_conditions(basin, record, moment.date())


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
