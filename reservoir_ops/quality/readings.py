"""The readings within days that a plan may believe.

A flood must never be taken for a fault. So a reading within the range is set aside only if the next goes back on it,
or if the lake's other gauges speak against it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from reservoir_ops.basin import DAY, Basin, Bools, Ints, Timeline
from reservoir_ops.basin.arrays import DAY_S, HOUR_S
from reservoir_ops.basin.checks.sources import gauge_of
from reservoir_ops.basin.record import Correction, Readings, Trace
from reservoir_ops.basin.schema.varying import FromSeries
from reservoir_ops.basin.timeline import seconds_at
from reservoir_ops.quality.balance import LONGEST_FAULT, MARGIN
from reservoir_ops.quality.rules import Between
from reservoir_ops.quality.screening import storage_at
from reservoir_ops.quality.series import Observed, Reason, Role, capacity_of

_LEAP = 10
"""A flow leaps if it is this many times those beside it, or such a small part of them."""
_PACE = 3
"""Storage leaps if it moves this many times faster than its flows, and its own past, account for."""
_BALANCED_S = 3 * HOUR_S
"""The period of an inflow from the balance. Over a shorter one, the ripple on a level gauge would swamp it."""
NO_READINGS = Readings(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))


@dataclass(frozen=True)
class Screened:
    """One series' readings. Arrays are [reading]."""

    given: Readings
    vouched: Bools
    faults: Mapping[Reason, Bools] = field(default_factory=dict)

    @property
    def is_sound(self) -> Bools:
        return np.asarray(~np.logical_or.reduce([np.zeros_like(self.vouched), *self.faults.values()]))

    @property
    def sound(self) -> Readings:
        return self.given[self.is_sound] if self.faults else self.given

    def quarantine(self, reason: Reason, suspect: Bools) -> "Screened":
        """`suspect` is by sound reading."""
        if not suspect.any():
            return self
        new = np.zeros_like(self.vouched)
        new[self.is_sound] = suspect
        return replace(self, faults={**self.faults, reason: new & ~self.vouched | self.faults.get(reason, False)})


def screen_readings(
    basin: Basin, given: Mapping[str, Readings], observed: Mapping[str, Observed], corrections: Sequence[Correction]
) -> dict[str, Screened]:
    """By series. As with days, storage is judged first."""
    seen = {name: _in_range(basin, given.get(name, NO_READINGS), own, corrections) for name, own in observed.items()}
    for dam in basin.reservoirs.values():
        if not (storage := dam.observed_storage):
            continue
        if level := basin.series[storage].from_level:
            levels = seen[level].sound
            as_storage = replace(levels, values=storage_at(levels.values, dam))
            seen[storage] = _in_range(basin, as_storage, observed[storage], corrections, also_of=level)
        if len(sound := seen[storage].sound):
            capacity = capacity_of(dam) if np.isfinite(capacity_of(dam)) else float(sound.values.max())
            flows = [seen[name].sound for name in (*dam.inflow, dam.observed_release) if name]
            seen[storage] = seen[storage].quarantine("balance", _false_storage(seen[storage], flows, capacity))
    for name, own in observed.items():
        if own.role in (Role.INFLOW, Role.RELEASE, Role.CONDITION) and basin.series[name].unit.kind == "flow":
            seen[name] = seen[name].quarantine("spike", _false_flows(basin, name, own.role, seen))
    for name, source in basin.series.items():
        if source.from_balance:
            seen[name] = _in_range(basin, _by_balance(basin, source.from_balance, seen, observed), observed[name], ())
    return seen


def trace_of(basin: Basin, screened: Screened, observed: Observed) -> Trace | None:
    """A limit or a price is never made up. A storage also passes through the mornings that no reading speaks for."""
    sound = screened.sound
    if observed.role is Role.STORAGE and len(sound):
        daily, given = observed.sound, screened.given
        since = np.datetime64(int(given.ends[0]), "s").astype("datetime64[D]")
        if (days := np.flatnonzero((daily.days >= since) & ~np.isnan(daily.values))).size:
            mornings = Timeline.of_days(daily.days[days], basin.zone).edges[:-1]
            is_added = _unread(mornings, given.ends, DAY_S // 2) | observed.vouched[days] & _unread(
                mornings, sound.ends, 0
            )
            order = np.argsort(moments := np.r_[sound.ends, mornings[is_added]])
            sound = Readings(moments[order], moments[order], np.r_[sound.values, daily.values[days[is_added]]][order])
    return sound.joined(0) if observed.role in (Role.LIMIT, Role.PRICE) else sound.joined()


def _unread(moments: Ints, read: Ints, within: int) -> Bools:
    return np.asarray(np.searchsorted(read, moments - within) == np.searchsorted(read, moments + within, side="right"))


def _in_range(
    basin: Basin, given: Readings, observed: Observed, corrections: Sequence[Correction], also_of: str | None = None
) -> Screened:
    """An operator's word on a day's value holds for the readings behind it."""
    vouched, withdrawn = np.zeros((2, len(given)), dtype=bool)
    in_force = {one.day: one for one in corrections if one.series in (observed.name, also_of) and len(given)}
    for one in in_force.values():
        day, raw = one.day + observed.lag, observed.raw
        if one.action == "undo" or (
            one.action != "replace" and one.series != also_of and raw.from_day(day, 1) != one.was
        ):
            continue
        opens, closes = seconds_at(day, basin.zone), seconds_at(day + DAY, basin.zone)
        if basin.series[observed.name].unit.kind in ("volume", "level") and observed.role is not Role.LIMIT:
            # The gauge is in doubt from the evening before, but what it reads after the operator has spoken is news.
            opens, closes = opens - DAY_S // 2, min(closes, max(int(one.made_at.timestamp()), opens + 1))
        (vouched if one.action == "release" else withdrawn)[(given.starts >= opens) & (given.starts < closes)] = True
    screened = Screened(given, vouched).quarantine("operator", withdrawn)
    return screened.quarantine("range", Between("value", *observed.believable).outside(screened.sound.values))


def _false_storage(screened: Screened, flows: Sequence[Readings], capacity: float) -> Bools:
    """[sound reading] those after a leap, until the gauge comes back or goes on to show that the lake is moving."""
    storage, vouched = screened.sound, screened.vouched[screened.is_sound]
    days, values, false = storage.ends / DAY_S, storage.values, np.zeros(len(storage), dtype=bool)
    rates = np.diff(values) / np.diff(days)
    leaps = np.flatnonzero(np.abs(np.diff(values))[1:] > MARGIN * capacity) + 1
    usual = float(np.quantile(np.abs(rates), 0.9, method="lower")) if leaps.size else 0.0
    for last in leaps.tolist():
        if false[last - 1 : last + 1].any():
            continue
        ahead = slice(last + 1, int(np.searchsorted(days, days[last] + LONGEST_FAULT, side="right")))
        passing = (one.between(storage.ends[last] - HOUR_S, storage.ends[last + 1] + HOUR_S).values for one in flows)
        pace = max(usual, abs(rates[last - 1]), *(np.abs(own).max(initial=0.0) for own in passing))
        allowed = MARGIN * capacity + _PACE * pace * (days[ahead] - days[last])
        goes_on = last + 1 < len(rates) and rates[last + 1] / rates[last] > 1 / _PACE
        if not goes_on:
            false[ahead] = np.logical_and.accumulate((np.abs(values[ahead] - values[last]) > allowed) & ~vouched[ahead])
    return false


def _false_flows(basin: Basin, name: str, role: Role, seen: Mapping[str, Screened]) -> Bools:
    """[sound reading] a river does not leap and come straight back, though a gate or a turbine may."""
    flows = seen[name].sound
    if len(flows) < 3:
        return np.zeros(len(flows), dtype=bool)
    values = flows.values
    before, after = np.r_[values[1], values[:-1]], np.r_[values[1:], values[-2]]
    beside = np.maximum(np.abs(before), np.abs(after))
    false = np.abs(values) > _LEAP * np.maximum(beside, np.abs(values).mean() - np.abs(values) / len(values))
    for reading in np.flatnonzero(false).tolist():
        if role is Role.RELEASE or reading == len(values) - 1:
            false[reading] = _never_flowed(basin, name, flows[max(reading - 1, 0) : reading + 1], seen)
    if role is not Role.RELEASE:
        # Only a steady river shows that its gauge has dropped out. Noise about nothing does not.
        around = np.array([np.r_[before[0], before[:-1]], before, after])
        false |= (around.min(axis=0) > around.max(axis=0) / 2) & (values < beside / _LEAP)
    false[0] = False  # Nothing shows that it came from anywhere else.
    return np.asarray(false)


def _never_flowed(basin: Basin, name: str, flows: Readings, seen: Mapping[str, Screened]) -> bool:
    """Whether the storage of the lake that it enters or leaves shows almost none of the leap between two readings."""
    for dam in basin.reservoirs.values():
        factor = -1.0 if name == dam.observed_release else dam.inflow.get(name)
        if (
            factor
            and dam.observed_storage
            and (storage := seen[dam.observed_storage].sound.joined())
            and len(flows) > 1
        ):
            span = flows.ends[1] - flows.ends[0]
            earlier, then, now = storage.at(flows.ends[1] - span * np.arange(2, -1, -1))
            return bool((now - 2 * then + earlier) * DAY_S / span / (factor * np.diff(flows.values)[0]) < 1 / _LEAP)
    return False


def _by_balance(basin: Basin, name: str, seen: Mapping[str, Screened], observed: Mapping[str, Observed]) -> Readings:
    """A reservoir's own inflow, over periods that count back from the last reading of its storage and its release."""
    dam = basin.reservoirs[name]
    storage, release = (seen[str(one)].sound.joined() for one in (dam.observed_storage, dam.observed_release))
    if not storage or not release:
        return NO_READINGS
    edges = np.arange(min(storage.ends[-1], release.ends[-1]), storage.starts[0] - 1, -_BALANCED_S)[::-1]
    if len(edges) < 2:
        return NO_READINGS
    held, steps = storage.at(edges), Timeline.between(edges, basin.zone)
    inflow = np.diff(held) / steps.lengths + release.means(edges)
    for link_name, link in basin.links.items():
        if link.to == name:
            gauge = seen[series].sound.joined() if (series := gauge_of(basin, link_name)) else None
            for delay, share in link.travel_time.delays:
                inflow -= share * (gauge.means(edges - round(delay * DAY_S)) if gauge else np.nan)
    if (rate := dam.evaporation) and dam.areas:
        days = steps.days
        depth = observed[rate.series].sound.standing_on(days) if isinstance(rate, FromSeries) else rate.on(days, {})
        inflow += depth * dam.areas(held[:-1]) / 1000
    return Readings(edges[:-1], edges[1:], inflow)[~np.isnan(inflow)]
