"""The state of the basin at the moment from which a plan in steps starts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reservoir_ops.basin import DAY, Basin, Bools, DailySeries, Ensemble, Floats, Ints, Network, Record, State, Timeline
from reservoir_ops.basin.arrays import DAY_S, HOUR_S
from reservoir_ops.basin.timeline import clock_label, seconds_at
from reservoir_ops.errors import ResultError
from reservoir_ops.pipeline.data.conditions import conditions_at
from reservoir_ops.pipeline.data.start import limits_held_back
from reservoir_ops.simulation.transit import arrivals, past_flows

_STEP_S = 300
"""Of the past: as fine as any gauge, whatever the plan's steps."""
_FRESH_S = 2 * HOUR_S
"""A reading of a flow stands for this long. After that, what was planned or forecast is the better guess."""

Planned = Callable[[Ints], Floats]
"""[step, reservoir] the rates of outflow that were planned between these instants; NaN where there was no plan."""


def state_at(
    basin: Basin,
    record: Record,
    timeline: Timeline,
    forecasts: Mapping[str, Ensemble] | None = None,
    planned: Planned | None = None,
) -> tuple[State, list[str]]:
    """As the timeline starts, and a sentence for each part of it that had to be assumed. `forecasts` are by series."""
    past = _Past(basin, record, timeline, forecasts or {}, planned)
    storage, (flows, guessed) = past.storage(), past.flows
    last_release = np.array([past.last_release(number) for number in range(len(storage))])
    conditions, doubts = conditions_at(basin, record, timeline.moments[0], storage, last_release)
    if (on_its_way := guessed & [link.travel_time.longest > 0 for link in basin.links.values()]).any():
        names = ", ".join(np.array(list(basin.links))[on_its_way])
        past.notes.append(f"Water on its way in {names} is estimated without a full record of releases and inflows.")
    due = arrivals(basin, past.steps, flows, timeline.extended(_longest_delay(basin, timeline) + 1).edges)
    in_transit = due[: max(_longest_delay(basin, timeline), np.flatnonzero(due.any(axis=1)).max(initial=-1) + 1)]
    last_flow = np.where(guessed, np.nan, past.last_flows(last_release))
    return State(storage, last_release, in_transit, conditions=conditions, last_flow=last_flow), [*past.notes, *doubts]


def _longest_delay(basin: Basin, timeline: Timeline) -> int:
    """As `Network.longest_delay`, without the limits."""
    slowest = max(link.travel_time.longest for link in basin.links.values())
    return int(timeline.routing([(slowest, 1.0)]).shape[1]) - 1


@dataclass(frozen=True)
class _Reading:
    at: int
    value: float


@dataclass(frozen=True)
class _Past:
    """The time before a plan, back to its oldest reading of storage and for as long as water takes from there."""

    basin: Basin
    record: Record
    plan: Timeline
    forecasts: Mapping[str, Ensemble]
    planned: Planned | None
    notes: list[str] = field(default_factory=list)

    @property
    def now(self) -> int:
        return int(self.plan.edges[0])

    @cached_property
    def steps(self) -> Timeline:
        travel = sum(link.travel_time.longest for link in self.basin.links.values()) * DAY_S
        count = math.ceil((self.now - min(one.at for one in self.storages) + travel) / _STEP_S) + 1
        return Timeline.between(self.now - _STEP_S * np.arange(count, -1, -1), self.basin.zone)

    @cached_property
    def storages(self) -> list[_Reading]:
        """[reservoir] the latest."""
        found, day = [], self.plan.days[0].item()
        for name, dam in self.basin.reservoirs.items():
            if dam.initial_storage is not None:
                found.append(_Reading(self.now, dam.initial_storage))
                continue
            read = self._latest(dam.observed_storage, is_a_state=True)
            # Last evening's reading is this morning's.
            oldest = seconds_at(day - self.basin.fallbacks.storage_days_allowed * DAY, self.basin.zone) - DAY_S // 2
            if read is None or read.at < oldest:
                raise ResultError(f'"{name}" has no storage for {self.plan.label(0)}. Update its series.')
            found.append(read)
        return found

    def storage(self) -> Floats:
        """[reservoir] each reading, carried on by the water balance."""
        read_at, storage = np.array([one.at for one in self.storages]), np.array([one.value for one in self.storages])
        network, dams = self.network, self.network.reservoirs
        arriving = arrivals(self.basin, self.steps, self.flows[0], self.steps.edges) @ network.enters
        gained = (np.nan_to_num(self.inflow) + arriving)[:, dams] - self.release
        gained -= network.evaporated(np.arange(len(self.steps)), storage)
        since = ((self.steps.edges[1:, None] - read_at) / np.diff(self.steps.edges)[:, None]).clip(0, 1)
        is_blind = (np.isnan(gained) & (since > 0)).any(axis=0)
        for number in np.flatnonzero(read_at < self.now):
            name, when = self.basin.nodes[number], self._label(read_at[number])
            self.notes.append(
                f"{name}: storage is estimated by the water balance from the reading of {when}."
                + " Where no release is on record or planned, the lake is taken to have held." * bool(is_blind[number])
            )
        carried = storage + (np.nan_to_num(gained) * since).sum(axis=0)
        return np.asarray(carried.clip(0.0, np.maximum(network.max_storage[-1], storage)))

    @cached_property
    def network(self) -> Network:
        held_back = limits_held_back(self.basin, self.record, self.plan.days[0].item())
        storage, release = np.array([one.value for one in self.storages]), self.steps.rates(self.release)[-1]
        conditions, _ = conditions_at(self.basin, self.record, self.plan.moments[0], storage, release)
        return Network.over(self.basin, self.steps, held_back, conditions)

    @cached_property
    def inflow(self) -> Floats:
        """[step, node] volumes, as are the next three."""
        rates = np.array([self._rates(name, self._forecast(name)) for name in self.basin.inflow_series])
        return self.network.local_inflow(self.steps.amounts(rates.reshape(len(rates), len(self.steps)).T))

    @cached_property
    def release(self) -> Floats:
        """[step, reservoir]"""
        dams = enumerate(self.basin.reservoirs.values())
        return self.steps.amounts(
            np.array([self._rates(dam.observed_release, self._as_planned(n)) for n, dam in dams]).T
        )

    @cached_property
    def measured(self) -> Floats:
        """[step, link]"""
        return self.steps.amounts(np.array([self._rates(link.observed_flow) for link in self.basin.links.values()]).T)

    @cached_property
    def flows(self) -> tuple[Floats, Bools]:
        """[step, link], and the [link]s for which they rest on a guess."""
        unread = [not self._is_fresh(dam.observed_release) for dam in self.basin.reservoirs.values()]
        flows, guessed = past_flows(self.network, self.inflow, self.release, self.measured)
        if any(unread):
            guessed = past_flows(self.network, self.inflow, np.where(unread, np.nan, self.release), self.measured)[1]
        return flows, guessed

    def last_flows(self, last_release: Floats) -> Floats:
        """[link] rates. The last step's mean would lag a gate that has just been moved."""
        length, release, measured = self.steps.lengths[-1], self.release.copy(), self.measured.copy()
        release[-1] = last_release * length
        for number, link in enumerate(self.basin.links.values()):
            if self._is_fresh(link.observed_flow) and (read := self._latest(link.observed_flow)):
                measured[-1, number] = read.value * length
        return np.asarray(past_flows(self.network, self.inflow, release, measured)[0][-1] / length)

    def last_release(self, number: int) -> float:
        """A rate; NaN if it is not known."""
        name, dam = list(self.basin.reservoirs.items())[number]
        read = self._latest(dam.observed_release)
        if read and self._is_fresh(dam.observed_release):
            return read.value
        rate = float(self.release[-1, number] / self.steps.lengths[-1]) if read else np.nan
        if dam.max_ramp or dam.max_ramp_up or dam.max_ramp_down:
            taken = "what was planned" if np.isfinite(self._as_planned(number)()[-1]) else "the last on record"
            self.notes.append(
                f"{name}: no release is on record after {self._label(read.at)}, so max_ramp counts from {taken}."
                if read and np.isfinite(rate)
                else f"{name}: the last release is not known, so max_ramp does not bind the first step."
            )
        return rate

    def _is_fresh(self, name: str | None) -> bool:
        read = self._latest(name)
        return read is not None and self.now - read.at <= _FRESH_S

    def _latest(self, name: str | None, *, is_a_state: bool = False) -> _Reading | None:
        """A day's flow counts as read when that day ends."""
        if name is None:
            return None
        series, found = self.record[name], []
        if (within := series.within) and (
            piece := int(np.searchsorted(within.starts, self.now, side="right")) - 1
        ) >= 0:
            moment = min(int(within.ends[piece]), self.now)
            found.append(_Reading(moment, float(within.at(np.array([moment]))[0])))
        if day := series.last_observed:
            dated = seconds_at(day + DAY * (not is_a_state), self.basin.zone)
            if not found or dated > found[0].at + DAY_S // 2:
                found.append(_Reading(dated, float(series.from_day(day, 1)[0])))
        return found[-1] if found else None

    def _rates(self, name: str | None, expected: Callable[[], Floats] | None = None) -> Floats:
        """[step] as read, or else its day's value. After the last reading: as `expected`, or else as then for a day."""
        rates, read = np.full(len(self.steps), np.nan), self._latest(name)
        if name and read:
            series, edges = self.record[name], self.steps.edges
            rates = series.within.means(edges) if series.within else rates
            is_later = edges[1:] > read.at
            rates = np.where(np.isnan(rates) & ~is_later, series.on(self.steps.days), rates)
            if self._is_fresh(name):
                rates[np.isnan(rates) & is_later] = read.value
        if expected and np.isnan(rates).any():
            rates = np.where(np.isnan(rates), expected(), rates)
        if name and read:
            allowed = self.basin.series[name].max_age_days if name in self.basin.inflow_series else 1
            rates[np.isnan(rates) & (self.now - read.at <= max(allowed, 1) * DAY_S)] = read.value
        return rates

    def _forecast(self, name: str) -> Callable[[], Floats] | None:
        if not (ensemble := self.forecasts.get(name)):
            return None

        def mean() -> Floats:
            if ensemble.within:
                return np.asarray(ensemble.within.means(self.steps.edges).mean(axis=0))
            return DailySeries(ensemble.first, ensemble.values.mean(axis=0)).on(self.steps.days)

        return mean

    def _as_planned(self, number: int) -> Callable[[], Floats]:
        return lambda: self._planned[:, number]

    @cached_property
    def _planned(self) -> Floats:
        shape = len(self.steps), len(self.basin.reservoirs)
        return self.planned(self.steps.edges) if self.planned else np.full(shape, np.nan)

    def _label(self, moment: int) -> str:
        return clock_label(moment, self.basin.zone)
