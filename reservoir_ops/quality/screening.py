"""All of a basin's series as they stood on one morning: derived, and held against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, reduce

import numpy as np

from reservoir_ops.basin import DAY, Basin, Bools, DailySeries, Floats
from reservoir_ops.basin.checks.sources import gauge_of
from reservoir_ops.basin.record import Correction
from reservoir_ops.basin.schema.river import Reservoir
from reservoir_ops.basin.schema.varying import FromSeries
from reservoir_ops.quality import balance
from reservoir_ops.quality.rules import Between
from reservoir_ops.quality.series import Observed, Stored, capacity_of, observed, validate

_SURCHARGE = 0.1
"""How far beyond its table a level may go, as a share of the table's height."""


def screen(
    basin: Basin, stored: Mapping[str, Stored], corrections: Sequence[Correction], day: date
) -> dict[str, Observed]:
    """Storage is judged first, because inflow is derived from it or judged by it."""
    seen = {name: observed(basin, name, own, corrections, day) for name, own in stored.items()}
    for name, source in basin.series.items():
        if source.sum_of:
            seen[name] = observed(basin, name, _total([seen[part].sound for part in source.sum_of]), corrections, day)
    for name, dam in basin.reservoirs.items():
        if (storage := dam.observed_storage) is None:
            continue
        if level := basin.series[storage].from_level:
            seen[level] = _within_table(seen[level], dam)
            seen[storage] = observed(basin, storage, _storage_at(seen[level], dam), corrections, day)
        if not len(seen[storage].raw.values):
            continue
        seen[storage] = _Ledger(basin, name, seen).judged_storage()
    for name, source in basin.series.items():
        if source.from_balance:
            ledger = _Ledger(basin, source.from_balance, seen)
            seen[name] = observed(basin, name, ledger.remainder(name), corrections, day)
    for name, dam in basin.reservoirs.items():
        if dam.observed_storage and dam.inflow and len(seen[dam.observed_storage].raw.values):
            seen |= _Ledger(basin, name, seen).judged_inflow()
    return {name: seen[name] for name in basin.series}


def _total(parts: list[DailySeries]) -> Stored:
    """A spillway's column is often left empty while nothing spills."""
    first, *others = parts
    rest = sum(np.nan_to_num(one.from_day(first.first, len(first.values))) for one in others)
    return Stored.whole(DailySeries(first.first, first.values + rest))


def _within_table(level: Observed, dam: Reservoir) -> Observed:
    assert dam.levels is not None
    bottom, top = dam.levels.y[0], dam.levels.y[-1]
    least = max(level.believable[0], bottom - _SURCHARGE * (top - bottom))
    greatest = min(level.believable[1], top + _SURCHARGE * (top - bottom))
    outside = Between("value", least, greatest).outside(level.raw.values)
    return replace(level, believable=(least, greatest)).quarantine("range", outside)


def _storage_at(level: Observed, dam: Reservoir) -> Stored:
    return Stored.whole(DailySeries(level.raw.first, storage_at(level.sound.values, dam)))


def storage_at(heights: Floats, dam: Reservoir) -> Floats:
    """Beyond its ends the table's last slope goes on: a flood above the top must not read as merely full."""
    assert dam.levels is not None
    storages, levels = np.array(dam.levels.x), np.array(dam.levels.y)
    below = np.clip(np.searchsorted(levels, heights) - 1, 0, len(levels) - 2)
    slope = np.diff(storages) / np.diff(levels)
    return np.asarray(storages[below] + (heights - levels[below]) * slope[below])


@dataclass(frozen=True)
class _Ledger:
    """One reservoir's account, over the days of its observed storage."""

    basin: Basin
    name: str
    seen: Mapping[str, Observed]

    @property
    def dam(self) -> Reservoir:
        return self.basin.reservoirs[self.name]

    @property
    def storage(self) -> Observed:
        return self.seen[self.dam.observed_storage or ""]

    @property
    def length(self) -> int:
        return len(self.storage.raw.values)

    @cached_property
    def capacity(self) -> float:
        stated = capacity_of(self.dam)
        return stated if np.isfinite(stated) else float(np.nanmax(self.storage.sound.values, initial=0.0))

    @cached_property
    def release(self) -> Floats:
        return self._on(self.dam.observed_release)

    @cached_property
    def mended(self) -> Floats:
        return validate(self.storage).series.values

    @cached_property
    def lost(self) -> Floats:
        return self.release + self.lost_besides

    @cached_property
    def lost_besides(self) -> Floats:
        """Evaporation, less what the links from upstream bring."""
        lost = np.zeros(self.length)
        for name, link in self.basin.links.items():
            if link.to != self.name:
                continue
            gauge, above = gauge_of(self.basin, name), self.basin.reservoirs.get(link.source)
            outlets = [other for other in self.basin.links.values() if other.source == link.source]
            is_gauged = all(one.observed_flow for one in outlets)
            if above and not is_gauged and len({(one.to, one.travel_time) for one in outlets}) == 1:
                # They all come here, so that dam's release is their sum.
                if link is not outlets[0]:
                    continue
                gauge = above.observed_release
            for delay, share in enumerate(link.travel_time.by_day):
                lost -= share * self._on(gauge, delay) if share else 0.0
        if (rate := self.dam.evaporation) and self.dam.areas:
            depth = self._on(rate.series) if isinstance(rate, FromSeries) else rate.on(self.storage.raw.days, {})
            lost += depth * self.dam.areas(self.mended) / 1000
        return lost

    def _on(self, series: str | None, delay: int = 0) -> Floats:
        """A series on the ledger's days, or on those `delay` days before them."""
        if not series or series not in self.seen:
            return np.full(self.length, np.nan)
        return self.seen[series].sound.from_day(self.storage.raw.first - delay * DAY, self.length)

    def judged_storage(self) -> Observed:
        false = balance.false_storage(self.storage.sound.values, self.release, self.capacity)
        terms, known = self.dam.inflow, np.where(false, np.nan, self.storage.sound.values)
        if all(name in self.seen for name in terms) and self.storage.raw.last_observed == self.storage.needed_until:
            inflow = sum((factor * self._on(name) for name, factor in terms.items()), np.zeros(self.length))
            false[-1] |= balance.jumps_against_the_balance(known, inflow, self.lost, self.capacity)
        return self.storage.quarantine("balance", false)

    def remainder(self, series: str) -> Stored:
        """The inflow or the release, whichever this series is, that closes the account."""
        if self.length < 2:
            return Stored.whole(DailySeries(self.storage.needed_until - DAY, np.empty(0)))
        if series == self.dam.observed_release:
            gained = sum(factor * self._on(name) for name, factor in self.dam.inflow.items()) - self.lost_besides
            values = balance.implied_release(self.mended, gained)
        else:
            values = balance.implied_inflow(self.mended, self.lost)
        return Stored.whole(DailySeries(self.storage.raw.first, values[:-1]))

    def judged_inflow(self) -> dict[str, Observed]:
        storage, terms = self.storage, self.dam.inflow
        if any(name and self.basin.series[name].from_balance for name in (*terms, self.dam.observed_release)):
            return {}
        inflow = reduce(np.add, (factor * self._on(name) for name, factor in terms.items()))
        false = np.zeros(self.length, dtype=bool)
        if storage.faults:
            lost = np.where(np.isnan(self.lost), 0.0, self.lost)
            as_read, mended = (balance.implied_inflow(values, lost) for values in (storage.raw.values, self.mended))
            false = balance.follows_false_storage(inflow, as_read, mended, self.capacity)
        implied = balance.implied_inflow(storage.sound.values, self.lost)
        unbalanced = balance.unbalanced(inflow, implied, self.release, self.capacity)
        if unbalanced.any():
            false |= unbalanced & balance.never_arrived(inflow, implied)
        name, *others = terms
        # Only a series that is this reservoir's inflow and nothing else can be blamed for the reservoir's account.
        if others or sum(name in node.inflow for node in self.basin.catchments.values()) > 1:
            return {storage.name: replace(storage, unbalanced=self._moved(unbalanced, storage, storage.lag.days))}
        series = self.seen[name].quarantine("balance", self._moved(false, self.seen[name]))
        return {name: replace(series, unbalanced=self._moved(unbalanced & ~false, series))}

    def _moved(self, marks: Bools, onto: Observed, later: int = 0) -> Bools:
        """Marks on the ledger's days, as marks on another series' days. An operator's word clears them."""
        position = np.flatnonzero(marks) + (self.storage.raw.first - onto.raw.first).days + later
        moved = np.zeros(len(onto.vouched), dtype=bool)
        moved[position[(position >= 0) & (position < len(moved))]] = True
        return moved & ~onto.vouched
