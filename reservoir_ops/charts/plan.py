"""A plan's charts: what was observed, leading into the plan. By day, and by the clock if its steps are shorter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property, reduce
from typing import Any

import numpy as np

from reservoir_ops.basin import DAY, M3S, Basin, Floats, Record, Timeline, Units, days_from
from reservoir_ops.basin.arrays import DAY_S
from reservoir_ops.basin.schema.links import TravelTime
from reservoir_ops.basin.units import Unit
from reservoir_ops.charts.svg import Chart, Line
from reservoir_ops.drought.outlook import Outlook
from reservoir_ops.sentences import words
from reservoir_ops.sentences.comparisons import base_of
from reservoir_ops.summaries.risks import Prospect, Risk
from reservoir_ops.summaries.shapes import Trial

Arrays = Mapping[str, Any]
OBSERVED_DAYS = 21
_STORAGE_LIMITS = ("max_storage", "forecast_limit", "flood_limit", "rule_curve", "min_storage")
_RISKS_PER_CHART = 4
_PERCENT, _ENERGY = Unit("%", "flow", 0.01), Unit("MWh", "flow", 1.0)


@dataclass(frozen=True)
class Frame:
    """A plan and the time before it, by day."""

    plan: Prospect
    record: Record
    """Only what was read."""

    @cached_property
    def ahead(self) -> Timeline:
        return self.plan.steps.calendar

    @cached_property
    def past(self) -> Timeline:
        return Timeline.of_days(days_from(self.ahead.days[0].item() - OBSERVED_DAYS * DAY, OBSERVED_DAYS))

    def flows(self, name: str) -> Floats:
        """[path, time, place]"""
        return self.plan.steps.day_means(self.plan.paths(name))

    def storage(self) -> Floats:
        return self.plan.steps.at_midnights(self.plan.arrays["start_storage"], self.plan.paths("storage"))

    def limit(self, name: str) -> Floats:
        return self.plan.network.by_day.stated(name)

    def chances(self, risk: Risk) -> Floats:
        return risk.by_day

    def observed(self, series: str | None, *, at_the_end: bool = False) -> Floats:
        days = self.past.days + at_the_end
        return self.record[series].on(days) if series else np.full(len(days), np.nan)

    def arrived(self, series: str | None, time: TravelTime) -> Floats:
        """What a gauge read, when it reached the end of its link."""
        if not series:
            return self.observed(None)
        shares = enumerate(time.by_day)
        return reduce(
            np.add, (share * self.record[series].on(self.past.days - days) for days, share in shares if share)
        )

    def chart(self, title: str, unit: Unit, lines: Sequence[Line] = (), before: int = 0, **rest: Any) -> Chart:
        """With so many of the past's steps."""
        return Chart(title, unit, np.r_[self.past.days[:before], self.ahead.days], lines, before, **rest)


class HourlyFrame(Frame):
    """The steps that are shorter than a day, after one day of readings."""

    @cached_property
    def ahead(self) -> Timeline:
        return _short(self.plan.steps)

    @cached_property
    def past(self) -> Timeline:
        steps = self.ahead
        every = int(np.clip(np.diff(steps.edges)[:2].max(), DAY_S // 96, DAY_S // 4))
        return Timeline.between(steps.edges[0] - every * np.arange(DAY_S // every, -1, -1), steps.zone)

    def flows(self, name: str) -> Floats:
        return self.plan.paths(name)[:, : len(self.ahead)]

    def storage(self) -> Floats:
        return self.flows("storage")

    def limit(self, name: str) -> Floats:
        return self.plan.network.stated(name)[: len(self.ahead)]

    def chances(self, risk: Risk) -> Floats:
        return risk.chances[: len(self.ahead)]

    def observed(self, series: str | None, *, at_the_end: bool = False) -> Floats:
        if not (series and (trace := self.record[series].within)):
            return np.full(len(self.past), np.nan)
        return trace.at(self.past.edges[1:]) if at_the_end else trace.means(self.past.edges)

    def arrived(self, series: str | None, time: TravelTime) -> Floats:
        if not (series and (trace := self.record[series].within)):
            return self.observed(None)
        return reduce(
            np.add, (share * trace.means(self.past.edges - round(days * DAY_S)) for days, share in time.delays)
        )

    def chart(self, title: str, unit: Unit, lines: Sequence[Line] = (), before: int = 0, **rest: Any) -> Chart:
        steps = Timeline.between(np.r_[self.past.edges[:before], self.ahead.edges], self.ahead.zone)
        return Chart(title, unit, steps.days, lines, before, steps=steps, **rest)


def plan_charts(plan: Prospect, record: Record, energy: Floats) -> list[Chart]:
    """By day. `energy` is [path, step, link]."""
    frame = Frame(plan, record)
    charts = [*reservoir_charts(frame), *_river(frame), *_supplies(frame), *_chances(frame)]
    if energy.any():
        line = Line.fan("all plants", "water", plan.steps.day_totals(energy).sum(axis=2), plan.arrays["probability"])
        charts.append(frame.chart("Energy a day", _ENERGY, [line]))
    return charts


def hourly_charts(plan: Prospect, record: Record) -> list[Chart]:
    frame = HourlyFrame(plan, record)
    return [*reservoir_charts(frame), *_river(frame), *_chances(frame)] if plan.steps.has_hours else []


def scenario_charts(tree: Arrays, arrays: Arrays, units: Units) -> Iterator[Chart]:
    days = days_from(date.fromisoformat(tree["date"]), arrays["inflow"].shape[1])
    steps = (hourly := Timeline.from_arrays(arrays)) or Timeline.of_days(days)
    for series, name in enumerate(tree["series"]):
        line = Line.fan("mean", "water", steps.rates(arrays["inflow"])[..., series], arrays["probability"])
        yield Chart(name, units.flow, steps.days, [line], steps=hourly)


def outlook_chart(ahead: Outlook, units: Units) -> Chart:
    storage = Line.fan("storage", "water", ahead.storage, np.full(len(ahead.storage), 1 / len(ahead.storage)))
    stages = [
        Line(f"cut {percent}%", f"stage stage-{min(number, 3)}", curve)
        for number, (percent, curve) in enumerate(zip(ahead.stages, ahead.curves.mean(axis=0).T, strict=True))
    ]
    return Chart("Storage of all reservoirs", units.volume, ahead.days, [storage, *stages])


def trial_charts(trial: Trial, basin: Basin) -> Iterator[Chart]:
    """Each dam's expected release and storage, in the plan and in the trial."""
    plans = {(base_of(trial), "water"): trial["base"], ("what if", "tried"): trial["what_if"]}
    for name in basin.reservoirs:
        rows = {
            look: [row for row in plan.get("release_steps", plan["releases"]) if row["reservoir"] == name]
            for look, plan in plans.items()
        }
        times, steps = next(iter(rows.values())), None
        if "start" in times[0]:
            edges = (datetime.fromisoformat(at) for at in (times[0]["start"], *(row["end"] for row in times)))
            steps = Timeline.between(np.array([int(at.timestamp()) for at in edges]), basin.zone)
        days = steps.days if steps else np.array([row["date"] for row in times], dtype="datetime64[D]")
        release = [Line(*look, np.array([row["release_m3s"] * M3S for row in own])) for look, own in rows.items()]
        storage = [Line(*look, np.array([row["storage_hm3"] for row in own])) for look, own in rows.items()]
        yield Chart(f"{name}: release", basin.units.flow, days, release, steps=steps)
        title = f"{name}: {'' if steps else 'end-of-day '}storage"
        yield Chart(title, basin.units.volume, days, storage, span=(None, None), steps=steps, of_ends=True)


def reservoir_charts(frame: Frame) -> Iterator[Chart]:
    basin, weights, reached = frame.plan.basin, frame.plan.arrays["probability"], _reached(frame)
    reaching, released, spilt, stored = *map(frame.flows, ("reaching", "release", "overflow")), frame.storage()
    for number, (name, dam) in enumerate(basin.reservoirs.items()):
        inflow = Line.fan("inflow", "water", reaching[..., number], weights)
        label = "release and overflow" if spilt[..., number].any() else "release"
        release = Line.fan(label, "release", released[..., number] + spilt[..., number], weights)
        flows = [(release, frame.observed(dam.observed_release)), (inflow, reached[:, number])]
        yield _led_into(frame, f"{name}: inflow and release", basin.units.flow, flows, [])
        storage = Line.fan("storage", "water", stored[..., number], weights)
        chart = _led_into(
            frame,
            f"{name}: {'' if frame.ahead.has_hours else 'end-of-day '}storage",
            basin.units.volume,
            [(storage, frame.observed(dam.observed_storage, at_the_end=True))],
            [(limit, frame.limit(limit)[:, number]) for limit in _STORAGE_LIMITS],
        )
        levels = (dam.levels, basin.units.level_shown) if dam.levels else None
        yield replace(chart, span=(None, None), levels=levels, of_ends=True)


def _river(frame: Frame) -> Iterator[Chart]:
    network, reached, reaching = frame.plan.network, _reached(frame), frame.flows("reaching")
    for place, name in enumerate(network.basin.junctions):
        node = network.junctions.start + place
        limits = [(limit, frame.limit(limit)[:, place]) for limit in ("flood_flow", "min_flow")]
        if any(_is_stated(values) for _, values in limits) or network.is_outlet[node]:
            flow = Line.fan("flow", "water", reaching[..., node], frame.plan.arrays["probability"])
            yield _led_into(frame, f"{name}: flow", network.basin.units.flow, [(flow, reached[:, node])], limits)


def _supplies(frame: Frame) -> Iterator[Chart]:
    """Only of the demands that may go short."""
    plan = frame.plan
    for place, name in enumerate(plan.basin.demands):
        if plan.risk("demand", name) or name in plan.cuts:
            paths = frame.flows("reaching")[..., plan.network.demands.start + place]
            lines = [
                Line.fan("delivered", "water", paths, plan.arrays["probability"]),
                Line("demand", "min_flow", frame.limit("demand")[:, place]),
            ]
            yield frame.chart(f"{name}: supply", plan.basin.units.flow, lines)


def _chances(frame: Frame) -> Iterator[Chart]:
    risks = [risk for risk in frame.plan.risks if frame.chances(risk).any()]
    for first in range(0, len(risks), _RISKS_PER_CHART):
        lines = [
            Line(words.breach(risk.rule, risk.place), f"risk-{number}", frame.chances(risk))
            for number, risk in enumerate(risks[first : first + _RISKS_PER_CHART])
        ]
        yield frame.chart("Chance of passing a limit", _PERCENT, lines, span=(0.0, 1.0))


def _short(steps: Timeline) -> Timeline:
    return steps[: max(int((steps.lengths < 0.9).sum()), 1)]


def _led_into(
    frame: Frame, title: str, unit: Unit, fans: list[tuple[Line, Floats]], limits: list[tuple[str, Floats]]
) -> Chart:
    """Each fan comes with what was observed before it. Without any observation, the chart starts with the plan."""
    before = len(frame.past) * any(np.isfinite(observed).any() for _, observed in fans)
    lines = [line.after(observed[:before]) for line, observed in fans]
    lines += [
        Line(name.replace("_", " "), name, np.where(np.isfinite(values), values, np.nan), is_limit=True).after(
            np.full(before, np.nan)
        )
        for name, values in limits
        if _is_stated(values)
    ]
    return frame.chart(title, unit, lines, before)


def _is_stated(limit: Floats) -> bool:
    return bool((np.isfinite(limit) & (limit > 0)).any())


def _reached(frame: Frame) -> Floats:
    """[time, node] local inflow and what the links brought; NaN unless gauges account for all of it."""
    basin, network = frame.plan.basin, frame.plan.network
    inflow = np.array([frame.observed(name) for name in basin.inflow_series]).reshape(-1, len(frame.past))
    reached = network.local_inflow(inflow.T)
    for number, link in enumerate(basin.links.values()):
        outlets = [other for other in basin.links.values() if other.source == link.source]
        gauge, dam = link.observed_flow, basin.reservoirs.get(link.source)
        if dam and dam.observed_release and len({(other.to, other.travel_time) for other in outlets}) == 1:
            # They all go the same way, so the dam's release is their sum.
            if link is not outlets[0]:
                continue
            gauge = dam.observed_release
        reached[:, network.target[number]] += frame.arrived(gauge, link.travel_time)
    return reached
