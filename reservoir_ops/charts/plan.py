"""A plan's charts: the last weeks as observed, leading into the plan."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from reservoir_ops.basin import DAY, M3S, Basin, Days, Floats, Network, Record, Units, days_from, table
from reservoir_ops.basin.units import Unit
from reservoir_ops.charts.svg import Chart, Line
from reservoir_ops.drought.outlook import Outlook
from reservoir_ops.sentences import words
from reservoir_ops.summaries.risks import Prospect
from reservoir_ops.summaries.shapes import Trial

Arrays = Mapping[str, Any]
OBSERVED_DAYS = 21
_STORAGE_LIMITS = ("max_storage", "forecast_limit", "flood_limit", "rule_curve", "min_storage")
_RISKS_PER_CHART = 4
_PERCENT, _ENERGY = Unit("%", "flow", 0.01), Unit("MWh", "flow", 1.0)


def plan_charts(plan: Prospect, record: Record, energy: Floats) -> list[Chart]:
    """`record` holds only what was read. `energy` is [path, day, link]."""
    arrays, network = plan.arrays, plan.network
    charts = [*reservoir_charts(plan, record), *_river(arrays, network, record, _past(network))]
    charts += [*_supplies(plan), *_chances(plan)]
    if energy.any():
        line = Line.fan("all plants", "water", energy.sum(axis=2), arrays["probability"])
        charts.append(Chart("Energy a day", _ENERGY, network.days, [line]))
    return charts


def scenario_charts(tree: Arrays, arrays: Arrays, units: Units) -> Iterator[Chart]:
    days = days_from(date.fromisoformat(tree["date"]), arrays["inflow"].shape[1])
    for series, name in enumerate(tree["series"]):
        yield Chart(
            name, units.flow, days, [Line.fan("mean", "water", arrays["inflow"][..., series], arrays["probability"])]
        )


def outlook_chart(ahead: Outlook, units: Units) -> Chart:
    storage = Line.fan("storage", "water", ahead.storage, np.full(len(ahead.storage), 1 / len(ahead.storage)))
    stages = [
        Line(f"cut {percent}%", f"stage stage-{min(number, 3)}", curve)
        for number, (percent, curve) in enumerate(zip(ahead.stages, ahead.curves.mean(axis=0).T, strict=True))
    ]
    return Chart("Storage of all reservoirs", units.volume, ahead.days, [storage, *stages])


def trial_charts(trial: Trial, basin: Basin) -> Iterator[Chart]:
    """Each dam's expected release and storage, in the plan and in the trial."""
    plans = {(f"version {trial['base']['version']}", "water"): trial["base"], ("what if", "tried"): trial["what_if"]}
    for name in basin.reservoirs:
        rows = {look: [row for row in plan["releases"] if row["reservoir"] == name] for look, plan in plans.items()}
        days = np.array([row["date"] for row in next(iter(rows.values()))], dtype="datetime64[D]")
        release = [Line(*look, np.array([row["release_m3s"] * M3S for row in own])) for look, own in rows.items()]
        storage = [Line(*look, np.array([row["storage_hm3"] for row in own])) for look, own in rows.items()]
        yield Chart(f"{name}: release", basin.units.flow, days, release)
        yield Chart(f"{name}: end-of-day storage", basin.units.volume, days, storage, span=(None, None))


def reservoir_charts(plan: Prospect, record: Record) -> Iterator[Chart]:
    arrays, network, past = plan.arrays, plan.network, _past(plan.network)
    weights, units, reached = arrays["probability"], network.basin.units, _reached(network, record, past)
    for number, (name, dam) in enumerate(network.basin.reservoirs.items()):
        inflow = Line.fan("inflow", "water", arrays["reaching"][..., number], weights)
        overflow = arrays["overflow"][..., number]
        label = "release and overflow" if overflow.any() else "release"
        release = Line.fan(label, "release", arrays["release"][..., number] + overflow, weights)
        flows = [(release, _observed(record, dam.observed_release, past)), (inflow, reached[:, number])]
        yield _led_into(Chart(f"{name}: inflow and release", units.flow, network.days, []), flows, [], past)
        storage = Line.fan("storage", "water", arrays["storage"][..., number], weights)
        limits = [(limit, network.limits[limit][:, number]) for limit in _STORAGE_LIMITS]
        levels = (dam.levels, units.level_shown) if dam.levels else None
        chart = Chart(f"{name}: end-of-day storage", units.volume, network.days, [], span=(None, None), levels=levels)
        yield _led_into(chart, [(storage, _observed(record, dam.observed_storage, past + 1))], limits, past)


def _river(arrays: Arrays, network: Network, record: Record, past: Days) -> Iterator[Chart]:
    reached = _reached(network, record, past)
    for place, name in enumerate(network.basin.junctions):
        node = network.junctions.start + place
        limits = [("flood_flow", network.flood_flow[:, place]), ("min_flow", network.min_flow[:, place])]
        if any(_is_stated(values) for _, values in limits) or network.is_outlet[node]:
            flow = Line.fan("flow", "water", arrays["reaching"][..., node], arrays["probability"])
            chart = Chart(f"{name}: flow", network.basin.units.flow, network.days, [])
            yield _led_into(chart, [(flow, reached[:, node])], limits, past)


def _supplies(plan: Prospect) -> Iterator[Chart]:
    """Only of the demands that may go short."""
    arrays, network = plan.arrays, plan.network
    for place, name in enumerate(network.basin.demands):
        if plan.risk("demand", name) or name in plan.cuts:
            paths = arrays["reaching"][..., network.demands.start + place]
            lines = [
                Line.fan("delivered", "water", paths, arrays["probability"]),
                Line("demand", "min_flow", network.demand[:, place]),
            ]
            yield Chart(f"{name}: supply", network.basin.units.flow, network.days, lines)


def _chances(plan: Prospect) -> Iterator[Chart]:
    for first in range(0, len(plan.risks), _RISKS_PER_CHART):
        lines = [
            Line(words.breach(risk.rule, risk.place), f"risk-{number}", risk.chances)
            for number, risk in enumerate(plan.risks[first : first + _RISKS_PER_CHART])
        ]
        yield Chart("Chance of passing a limit", _PERCENT, plan.network.days, lines, span=(0.0, 1.0))


def _past(network: Network) -> Days:
    return days_from(network.days[0].item() - OBSERVED_DAYS * DAY, OBSERVED_DAYS)


def _led_into(chart: Chart, fans: list[tuple[Line, Floats]], limits: list[tuple[str, Floats]], past: Days) -> Chart:
    """Each fan comes with what was observed before it. Without any observation, the chart starts today."""
    if not any(np.isfinite(observed).any() for _, observed in fans):
        fans, past = [(line, observed[:0]) for line, observed in fans], past[:0]
    lines = [line.after(observed) for line, observed in fans]
    lines += [
        Line(name.replace("_", " "), name, np.where(np.isfinite(values), values, np.nan), is_limit=True).after(
            np.full(len(past), np.nan)
        )
        for name, values in limits
        if _is_stated(values)
    ]
    return replace(chart, days=np.r_[past, chart.days], lines=lines, observed_days=len(past))


def _is_stated(limit: Floats) -> bool:
    return bool((np.isfinite(limit) & (limit > 0)).any())


def _observed(record: Record, series: str | None, days: Days) -> Floats:
    return record[series].on(days) if series else np.full(len(days), np.nan)


def _reached(network: Network, record: Record, days: Days) -> Floats:
    """[day, node] local inflow and what the links brought; NaN unless gauges account for all of it."""
    basin = network.basin
    reached = network.local_inflow(table(record, basin.inflow_series, days))
    for number, link in enumerate(basin.links.values()):
        outlets = [other for other in basin.links.values() if other.source == link.source]
        gauge, dam = link.observed_flow, basin.reservoirs.get(link.source)
        if dam and dam.observed_release and len({(other.to, other.travel_time) for other in outlets}) == 1:
            # They all go the same way, so the dam's release is their sum.
            if link is not outlets[0]:
                continue
            gauge = dam.observed_release
        for delay, share in enumerate(link.travel_time.by_day):
            reached[:, network.target[number]] += share * _observed(record, gauge, days - delay) if share else 0.0
    return reached
