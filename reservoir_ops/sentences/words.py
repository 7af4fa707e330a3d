"""Days, times, chances, limits and water values in an operator's words."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta

from reservoir_ops.basin import Basin, Bools, Days, Timeline
from reservoir_ops.basin.limits import BY_RULE
from reservoir_ops.basin.schema.goals import goal_of
from reservoir_ops.summaries.shapes import PlanSummary, Row

_BREACHES = {
    "overflow": "{} overflowing",
    "crest": "{} below its crest",
    "dry": "{} running dry",
    "forecast_limit": "{} above its forecast limit",
}
_COSTS = {
    "overflow": "overflow",
    "flood_flow": "water above the flood flow",
    "min_flow": "shortfall of the minimum flow",
    "demand": "shortage",
    "spill": "spill",
    "outflow": "water leaving the basin",
}
_COSTS_BY_DAY = {"flood_limit": "above the flood limit", "rule_curve": "below the rule curve"}


def day(given: object) -> str:
    when = date.fromisoformat(str(given))
    return f"{when.day} {when:%b}"


def span(days: Days | list[str]) -> str:
    return f"on {day(days[0])}" if len(days) == 1 else f"on {len(days)} days from {day(days[0])} to {day(days[-1])}"


def clock(at: datetime, *, ends: bool = False) -> str:
    """A time that comes twice, as the clocks go back, names its zone. A midnight that `ends` something is 24:00."""
    is_twice = at.replace(fold=1 - at.fold).utcoffset() != at.utcoffset()
    return "24:00" if ends and at.time() == time() else f"{at:%H:%M}{f' {at:%Z}' * is_twice}"


def instant(at: datetime, *, ends: bool = False) -> str:
    return f"{clock(at, ends=ends)} on {day(_last_day(at) if ends else at.date())}"


def moment(at: datetime, basin: Basin) -> str:
    return instant(at.astimezone(basin.zone))


def between(start: datetime, end: datetime) -> str:
    """Whole days go without their times."""
    first, last = start.date(), _last_day(end)
    if start.time() == end.time() == time():
        return f"on {day(first)}" if first == last else f"from {day(first)} to {day(last)}"
    return f"from {clock(start) if first == last else instant(start)} to {instant(end, ends=True)}"


def when(steps: Timeline, step: int) -> str:
    """A step of up to an hour goes by its start."""
    start, end = steps.moments[step : step + 2]
    return f"at {instant(start)}" if steps.lengths[step] < 0.042 else between(start, end)


def during(steps: Timeline, chosen: Bools) -> str:
    first, last = chosen.nonzero()[0][[0, -1]].tolist()
    if not steps.has_hours or (steps.lengths[chosen] > 0.9).all():
        return span(steps.days[chosen])
    return "at times " * (not chosen[first:last].all()) + between(steps.moments[first], steps.moments[last + 1])


def until_the_next_plan(steps: Timeline) -> str:
    """Of the mean flow that a plan decides."""
    if not steps.has_hours:
        return "today"
    hours = f"from {clock(steps.moments[0])} to {clock(steps.moments[steps.carried_out], ends=True)}"
    return "on average " * (steps.carried_out > 1) + hours


def _last_day(end: datetime) -> date:
    return (end - timedelta(seconds=1)).date()


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def storage(basin: Basin, reservoir: str, volume: float) -> str:
    """With its level, if the reservoir's table reaches it."""
    table, shown = basin.reservoirs[reservoir].levels, basin.units.volume.show(volume)
    is_known = table is not None and table.x[0] <= volume <= table.x[-1] * (1 + 1e-6)
    return f"{shown} ({basin.units.level_shown.show(float(table(volume)))})" if table and is_known else shown


def chance(probability: float) -> str:
    if 0 < probability < 0.01 or 0.99 < probability < 1 - 1e-6:
        return "<1%" if probability < 0.5 else ">99%"
    return f"{probability:.0%}"


def breach(rule: str, place: str) -> str:
    return (_BREACHES.get(rule) or BY_RULE[rule].breach).format(place)


def harm(rule: str, place: str, *, further: bool) -> str:
    """Words that follow "would"."""
    if rule == "forecast_limit":
        return f"leave {BY_RULE[rule].breach.format(place + ' further' * further)}"
    if rule == "overflow":
        return f"make {place} overflow{' more' * further}"
    return f"leave {breach(rule, place + ' further' * further)}"


def worth_of_water(plan: PlanSummary, basin: Basin, reservoir: str) -> list[str]:
    """At the two highest priorities that care."""
    if not (rows := [row for row in plan["water_values"] if row["reservoir"] == reservoir]):
        return []
    effects = list(_effects(plan, basin, rows))[:2] or ["change no goal"]
    start = "at the plan's start" if basin.planning.steps else "this morning"
    return [f"One more {basin.units.volume.name} in store {start} would {', and '.join(effects)}."]


def _effects(plan: PlanSummary, basin: Basin, rows: list[Row]) -> Iterator[str]:
    unit = basin.units.volume
    for row in rows:
        goals, gain = plan["goals"][row["priority"] - 1]["goals"], row["per_hm3"] * unit.scale
        entry = "energy" if "energy" in goals else next(iter(goals))
        if (size := abs(gain) / goals[entry]) < 1e-4:
            continue
        amount, goal = f"{size:,.0f}" if size >= 100 else f"{size:.3g}", goal_of(entry)
        if goal == "energy":
            measure = "in revenue" if basin.planning.energy_price else "MWh"
            effect = f"{'be worth' if gain > 0 else 'cost'} {amount} {measure}"
            effect += ", counting the goals traded with energy" * (len(goals) > 1)
        elif len(goals) == 1 and goal in _COSTS:
            effect = f"{'avoid' if gain > 0 else 'add'} {amount} {unit.name} of {_COSTS[goal]}"
        elif len(goals) == 1 and goal in _COSTS_BY_DAY:
            effect = f"{'avoid' if gain > 0 else 'add'} {amount} {unit.name}-days {_COSTS_BY_DAY[goal]}"
        elif list(goals) == ["end_storage"] and not any(dam.water_value for dam in basin.reservoirs.values()):
            effect = f"leave {amount} {unit.name} {'more' if gain > 0 else 'less'} at the end of the plan"
        else:
            effect = f"{'improve' if gain > 0 else 'worsen'} the score for {' and '.join(goals)} by {abs(gain):.3g}"
        yield f"{effect} (priority {row['priority']})"
