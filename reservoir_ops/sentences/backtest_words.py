"""A backtest in words: what is measured, where a planner loses to the standing rule, and what the replay assumed."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

from reservoir_ops.basin import M3S, Basin
from reservoir_ops.basin.features import METHODS, notes_behind
from reservoir_ops.basin.units import show_duration
from reservoir_ops.planners import PLANNERS
from reservoir_ops.sentences.market import money
from reservoir_ops.sentences.tables import Summary

BASELINE = "rule"
_INCOMES_TO_BEAT = ("timetable", "perfect", "bound")
LEVEL = 0.005
"""Two figures within this share of each other are level."""


@dataclass(frozen=True)
class Measure:
    key: str
    """Among a policy's scores."""
    name: str
    kind: Literal["volume", "flow", "energy", "share", "count", "money"] = "volume"
    more_is_better: bool | None = False
    """None where neither more nor less is better."""

    def unit(self, basin: Basin) -> str:
        units = {"volume": basin.units.volume.name, "flow": basin.units.flow.name, "energy": "GWh"}
        return (units | {"money": basin.currency}).get(self.kind, "")

    def label(self, basin: Basin) -> str:
        return ", ".join(filter(None, [self.name.capitalize(), self.unit(basin)]))

    def digits(self, basin: Basin, value: float) -> str:
        if self.kind == "volume":
            return basin.units.volume.digits(value)
        if self.kind == "flow":
            return basin.units.flow.digits(value * M3S)
        if self.kind == "share":
            return f"{value:.2f}"
        return f"{value:z,.{0 if self.kind == 'count' or abs(value) >= 1000 else 1 if abs(value) >= 10 else 3}f}"


def leading_measures(basin: Basin) -> list[Measure]:
    """In the order of the goals, without those that have nothing to measure in this basin."""
    goals = basin.possible_goals
    excess = Measure("mean_above_flood_limit_hm3", "mean excess over the flood limit")
    excess = replace(excess, more_is_better=None) if basin.borrows else excess
    of_trade = {
        Measure("income", "income", "money", more_is_better=True): basin.has_prices,
        Measure("income_at_equal_storage", "income at equal storage", "money", more_is_better=None): basin.has_prices,
        Measure("starts", "starts", "count", more_is_better=None): basin.trades,
    }
    of_water = {
        Measure("flood_volume_hm3", "flood volume"): True,
        Measure("peak_flow_m3s", "peak flow", "flow"): True,
        Measure("shortage_hm3", "shortage"): bool(goals & {"min_flow", "demand"}),
        Measure("mean_storage_hm3", "mean storage", more_is_better=True): True,
        Measure("lowest_storage_hm3", "lowest storage", more_is_better=True): True,
        Measure("mean_end_storage_hm3", "mean storage at a period's end", more_is_better=True): basin.borrows,
        excess: "flood_limit" in goals,
        Measure("released_beyond_need_hm3", "water released beyond any need"): not basin.trades,
        Measure("energy_gwh", "energy", "energy", more_is_better=True): "energy" in goals,
        Measure("reversals", "reversals", "count"): not basin.trades,
        Measure("movement_m3s", "movement", "flow"): not basin.trades,
        Measure("movements", "movements of gates and outlets", "count"): bool(basin.planning.steps),
        Measure("spread", "spread of the lakes", "share"): len(basin.reservoirs) > 1,
    }
    measures = of_trade if basin.only_trades else of_trade | of_water
    return [measure for measure, applies in measures.items() if applies]


def beside_the_rule(summary: Summary) -> dict[str, Summary]:
    """Each policy's scores, with the rule's first."""
    return ({BASELINE: summary["baseline"]} if "baseline" in summary else {}) | dict(summary["policies"])


def on_trial(policies: Collection[str]) -> list[str]:
    """The policies that a reader wants a verdict on: the daily planners, or else all that were named."""
    return [name for name in policies if name in PLANNERS] or [name for name in policies if name != BASELINE]


def verdicts(basin: Basin, policies: Summary, baseline: Summary) -> list[str]:
    sentences = []
    for name in on_trial(policies):
        sides: dict[bool, list[str]] = {False: [], True: []}
        for measure in (one for one in leading_measures(basin) if one.more_is_better is not None):
            own, rules = policies[name][measure.key], baseline[measure.key]
            shown = [measure.digits(basin, value) for value in (own, rules)]
            if abs(own - rules) > LEVEL * max(abs(own), abs(rules)) and shown[0] != shown[1]:
                figures = f"{shown[0]} against {shown[1]} {measure.unit(basin)}".strip()
                sides[(own > rules) == measure.more_is_better].append(f"{measure.name} ({figures})")
        lost, won = _listed(sides[False]), _listed(sides[True])
        sentence = f"`{name}` loses to `rule` on {lost}." if lost else f"`{name}` loses to `rule` on none of these."
        sentences.append(f"{sentence} It does better on {won}." if won else sentence)
        others = [other for other in _INCOMES_TO_BEAT if other in policies and other != name]
        if basin.has_prices and others:
            beside = _listed([f"{policies[other]['income']:z,.0f} for `{other}`" for other in others])
            sentences.append(f"`{name}` earns {money(policies[name]['income'], basin.currency)}, beside {beside}.")
    return sentences


def notes(
    basin: Basin, policies: Collection[str], bridged_days: int, inflow_scale: float, forecast_scale: float
) -> Iterator[str]:
    if basin.inflow_series:
        yield "Models and rule curves were fitted only to the record before the season or year that they served."
    if "daily" in policies:
        yield "`daily` is the planner without steps: each midnight it sets a release that holds through the day."
    if inflow_scale != 1:
        yield f"The inflows and their forecasts are synthetic: {inflow_scale:g} times the real ones."
    if forecast_scale != 1:
        yield (
            f"The forecasts' errors are synthetic: each forecast of inflow was multiplied by {forecast_scale:g}, and "
            "the plans had learnt from the unscaled ones."
        )
    keys_of: dict[str, list[str]] = {}
    for place, limit in basin.limit_series.items():
        if limit.series not in basin.forecast_prices:
            keys_of.setdefault(limit.series, []).append(".".join(map(str, place)))
    for series in basin.forecast_prices:
        yield f'Plans used the forecasts of "{series}" that were known at the time, and were settled at its values.'
    if basin.has_prices:
        yield "Income at equal storage adds the change in stored energy, at the period's mean price."
    if "timetable" in policies:
        yield "`timetable` is the planner by the clock: it takes each time of day at its mean price of the year before."
    for series, keys in keys_of.items():
        yield (
            f'The replay knows the series "{series}" ahead, as {_listed(keys)}: each plan sees its recorded values '
            "over the whole horizon. If they are not really known so early, the results flatter the planners."
        )
    yield from dict.fromkeys(n for name in (*policies, BASELINE) if name in METHODS for n in notes_behind(name, basin))
    if (hedging := basin.planning.hedging) and hedging.pin:
        yield (
            f"Each year has a drought policy of its own, not the pinned version {hedging.pin}, which may have seen it. "
            "To replay that version's curves, state them as planning.hedging.stages."
        )
    if "observed" in policies:
        yield (
            "`observed` replays the recorded releases, passing the inflow where there is none. "
            "The operators worked under rules that this case lacks."
        )
    if bridged_days:
        yield f"{bridged_days} days lack a believable inflow, and were bridged by straight lines."
    if basin.inflow.stages.synthetic:
        yield "The weather forecasts are synthetic: they were made from observed weather."


def drawn_from_scored_days(basin: Basin, first: date) -> str:
    """Empty unless a backtest from this day on scores days that shaped the basin's rules."""
    if (until := basin.draft.rules_from_record_until) is None or until < first:
        return ""
    return f"The rules were drawn from the record up to {until}, and so from days that are scored here."


def of_steps(basin: Basin, spread_days: int) -> Iterator[str]:
    if steps := basin.planning.steps:
        due = f"every {show_duration(basin.schedule.every)}" if basin.schedule.every else "each midnight"
        yield f"The river was run in steps of {show_duration(steps[0].every)}, and plans were made {due}."
    if spread_days:
        yield (
            f"On {spread_days:,} {'day' if spread_days == 1 else 'days'} an inflow is known only as the day's mean, "
            "which was spread smoothly. The real peaks may have been higher."
        )


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
