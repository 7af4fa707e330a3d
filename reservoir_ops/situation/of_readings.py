"""What the latest readings say, whatever any plan expected."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time

import numpy as np

from reservoir_ops.basin import DAY, Floats, Timeline, days_from
from reservoir_ops.basin.checks.sources import gauge_of
from reservoir_ops.basin.limits import LIMITS
from reservoir_ops.basin.record import Sample
from reservoir_ops.basin.schema.varying import values_on
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.data.start import limits_held_back
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.sentences import words
from reservoir_ops.situation.notices import Level, Notice, Topic

_COUNTS_FOR = 7 * DAY
_ON_THE_LIMIT = {"volume": 0.005, "flow": 0.1}
"""Of a lake's capacity, and of a minimum flow: what gauging and an operator's trimming leave over."""
_WELL_OUTSIDE, _TIMES_THE_WETTEST = 0.02, 2
"""A share of a lake's capacity; and for inflow, which peaks above its daily mean, a factor too."""


@dataclass(frozen=True)
class Gauged:
    """A series' latest value."""

    series: str
    at: datetime
    value: float
    when: str
    """As in "at 14:00 on 8 Feb"."""
    is_daily: bool
    is_doubted: bool = False


@dataclass(frozen=True)
class Readings:
    inputs: Inputs
    samples: Mapping[str, Sample]
    """By series, for those that are read more than once a day."""
    plan: StoredPlan | None
    """The one that knows most."""

    def notices(self) -> Iterator[Notice]:
        for name, dam in self.inputs.basin.reservoirs.items():
            if storage := self.storage(name):
                yield from self._past_a_lakes_limit(name, storage)
                yield from self._outside_the_scenarios(name, storage)
            for series, factor in dam.inflow.items():
                yield from self._wetter_than_the_scenarios(name, series, factor)
        for name in self.inputs.basin.junctions:
            yield from self._past_a_rivers_limit(name)

    def storage(self, reservoir: str) -> Gauged | None:
        basin = self.inputs.basin
        if not (series := (dam := basin.reservoirs[reservoir]).observed_storage):
            return None
        level = self.latest(gauge) if (gauge := basin.series[series].from_level) else None
        if level and not level.is_daily and dam.levels:
            return Gauged(series, level.at, float(dam.levels.inverse()(level.value)), level.when, is_daily=False)
        return self.latest(series)

    def latest(self, series: str) -> Gauged | None:
        """A value that only the water balance speaks against still counts here: it may be the flood that is true."""
        basin, observed, found = self.inputs.basin, self.inputs.observed[series], []
        doubted = observed.set_aside_for("balance")
        for row in np.flatnonzero(doubted | ~np.isnan(observed.sound.values))[-1:].tolist():
            day = observed.raw.first + row * DAY
            is_state = basin.series[series].unit.kind != "flow"
            when = f"at the {'end' if observed.lag else 'start'} of" if is_state else "on average on"
            at, value = datetime.combine(day, time(), basin.zone), float(observed.raw.values[row])
            found.append(Gauged(series, at, value, f"{when} {words.day(day - observed.lag)}", True, bool(doubted[row])))
        if (sample := self.samples.get(series)) and observed.believable[0] <= sample.value <= observed.believable[1]:
            found.append(Gauged(series, sample.at, sample.value, f"at {words.moment(sample.at, basin)}", False))
        ends = datetime.combine(self.inputs.day + DAY, time(), basin.zone)
        return max((one for one in found if ends - _COUNTS_FOR <= one.at < ends), key=lambda one: one.at, default=None)

    def _limit(self, rule: str, place: str) -> float:
        """The laxer of last night's and tonight's, since a reading lies between the two."""
        basin, limit, day = self.inputs.basin, LIMITS[rule], self.inputs.day
        if not (stated := basin.stated(limit)[place]):
            return limit.unstated
        laxest = np.maximum if limit.side == "at most" else np.minimum
        record = limits_held_back(basin, {name: own.series for name, own in self.inputs.validated.items()}, day)
        known = self.plan.version.content.arrays.get("conditions", ()) if self.plan else ()
        conditions = dict(zip(self.plan.basin.conditions, known, strict=False)) if self.plan else {}
        return float(
            laxest.reduce(values_on(stated, Timeline.of_days(days_from(day - DAY, 2)), record, conditions, laxest))
        )

    def _past_a_lakes_limit(self, name: str, read: Gauged) -> Iterator[Notice]:
        """Only the gravest. A lake that may borrow flood space is held to its forecast limit."""
        basin, flood, forecast = (
            self.inputs.basin,
            *(self._limit(rule, name) for rule in ("flood_limit", "forecast_limit")),
        )
        upper = "forecast_limit" if flood < forecast < np.inf else "flood_limit"
        slack, passed = _ON_THE_LIMIT["volume"] * self._limit("max_storage", name), []
        for rule, sign in (("max_storage", 1), (upper, 1), ("min_storage", -1)):
            limit, volume = self._limit(rule, name), basin.units.volume
            if (by := sign * (read.value - limit)) > 0 and volume.digits(read.value) != volume.digits(limit):
                side = f"{volume.show(by)} {'above' if sign > 0 else 'below'} its {LIMITS[rule].noun}"
                stood = f"{name} stood at {words.storage(basin, name, read.value)} {read.when}"
                text = f"{stood}, {side} of {volume.show(limit)}."
                level = Level.ALARM if by > slack else Level.NOTE
                passed.append(_notice(read, f"{name} is past its {LIMITS[rule].noun}", text, name, rule, level))
        # A plan that started from this reading already makes the best of it.
        topic = Topic.LIMIT if self.plan and read.at <= self.plan.start and not read.is_doubted else Topic.READING
        yield from (replace(one, topic=topic) for one in sorted(passed, key=lambda notice: -notice.level)[:1])

    def _past_a_rivers_limit(self, name: str) -> Iterator[Notice]:
        """Any one stream can show that a river is in flood, but only its whole flow that it runs low."""
        basin, flow = self.inputs.basin, self.inputs.basin.units.flow
        parts: dict[str | None, float] = dict(basin.junctions[name].inflow.items())
        for label, link in (pair for pair in basin.links.items() if pair[1].to == name):
            dam, others = (
                basin.reservoirs.get(link.source),
                {o.to for o in basin.links.values() if o.source == link.source},
            )
            parts[(dam and others == {name} and dam.observed_release) or gauge_of(basin, label)] = 1.0
        leaving = [link.observed_flow for link in basin.links.values() if link.source == name]
        wholes = {next(iter(own)) for own in (parts, leaving) if len(own) == 1}
        parts |= dict.fromkeys(leaving, 1.0)
        found = [(read.value * parts[series], read) for series in parts if series and (read := self.latest(series))]
        most, least = self._limit("flood_flow", name), self._limit("min_flow", name)
        for value, read in sorted(found, key=lambda pair: -pair[0])[:1]:
            shown = f"{read.series} read {flow.show(read.value)} {read.when}, so {name}"
            if value > most * 1.001:
                text = f"{shown} was above its flood flow of {flow.show(most)}."
                yield _notice(read, f"{name} {'was' if read.is_daily else 'is'} in flood", text, name, "flood_flow")
            elif read.series in wholes and least and value < least * (1 - _ON_THE_LIMIT["flow"]):
                text = f"{shown} was below its minimum flow of {flow.show(least)}."
                yield _notice(read, f"{name} runs low", text, name, "min_flow")

    def _outside_the_scenarios(self, name: str, read: Gauged) -> Iterator[Notice]:
        if not (plan := self.plan) or (step := self._step(name, read.at, ends=True)) is None:
            return
        dam, arrays, volume = plan.basin.nodes.index(name), plan.version.content.arrays, plan.basin.units.volume
        paths: Floats = np.insert(arrays["storage"][..., dam], 0, arrays["start_storage"][dam], axis=1)
        then = paths[:, step + read.is_daily : step + 2]
        if max(read.value - then.max(), then.min() - read.value) > _WELL_OUTSIDE * self._limit("max_storage", name):
            text = (
                f"{name} stood at {volume.show(read.value)} {read.when}, well outside the {volume.digits(then.min())} "
                f"to {volume.show(then.max())} that {plan.label} allows for. Do not rely on that plan."
            )
            yield _notice(read, f"{name} is outside the plan's scenarios", text, name, "scenarios")

    def _wetter_than_the_scenarios(self, name: str, series: str, factor: float) -> Iterator[Notice]:
        plan, read = self.plan, self.latest(series)
        if not (plan and read) or (step := self._step(name, read.at, ends=False)) is None:
            return
        steps = plan.steps.touch[plan.steps.day_number[step]] if read.is_daily else step
        wettest = plan.prospect.paths("reaching")[:, steps, plan.basin.nodes.index(name)].max()
        if read.value * factor > max(
            _TIMES_THE_WETTEST * wettest, wettest + _WELL_OUTSIDE * self._limit("max_storage", name)
        ):
            flow, when = plan.basin.units.flow, "then" if plan.steps.has_hours else "that day"
            text = (
                f"{series} read {flow.show(read.value)} {read.when}. The wettest scenario of {plan.label} brings "
                f"{name} {flow.show(wettest)} {when}. Do not rely on that plan."
            )
            yield _notice(read, f"far more is reaching {name} than was planned for", text, series, "scenarios")

    def _step(self, reservoir: str, at: datetime, *, ends: bool) -> int | None:
        """The plan's step in which a moment lies. With `ends`, an edge belongs to the step before it."""
        if not self.plan or reservoir not in self.plan.basin.reservoirs:
            return None
        step = int(np.searchsorted(self.plan.steps.edges, at.timestamp(), side="left" if ends else "right")) - 1
        return step if 0 <= step < len(self.plan.steps) else None


def _notice(read: Gauged, title: str, text: str, place: str, rule: str, level: Level = Level.ALARM) -> Notice:
    doubt, event = " The water balance doubts this reading." * read.is_doubted, f"reading {rule} {place}" * bool(level)
    return Notice(level, Topic.READING, title, text + doubt, event, place=place, rule=rule, at=read.at)
