"""Limits, risks and water values in an operator's words."""

from collections.abc import Iterator
from datetime import date

from reservoir_ops.basin import M3S, Basin, Days
from reservoir_ops.basin.limits import BY_RULE
from reservoir_ops.basin.schema.goals import goal_of
from reservoir_ops.summaries.shapes import PlanSummary, Row

_BREACHES = {"overflow": "{} overflowing", "crest": "{} below its crest"}
DANGERS = {
    "flood": ("overflow", "flood_flow"),
    "shortage": ("min_flow", "link_min_flow", "min_volume", "demand"),
    "a lake above its flood limit": ("forecast_limit", "flood_limit"),
    "a lake below its rule curve": ("rule_curve",),
}
"""The rules behind each, gravest first. The last two harm nobody by themselves: they use up a margin of safety."""
HARMS = ("flood", "shortage")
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


def chance(probability: float) -> str:
    if 0 < probability < 0.01 or 0.99 < probability < 1 - 1e-6:
        return "<1%" if probability < 0.5 else ">99%"
    return f"{probability:.0%}"


def breach(rule: str, place: str) -> str:
    return (_BREACHES.get(rule) or BY_RULE[rule].breach).format(place)


def harm(rule: str, place: str, *, further: bool) -> str:
    """Words that follow "would"."""
    if rule == "overflow":
        return f"make {place} overflow{' more' * further}"
    return f"leave {breach(rule, place + ' further' * further)}"


def highest_chances(plan: PlanSummary) -> dict[tuple[str, str], float]:
    """By rule and place: the chance on the worst day. Floods come first, then shortages."""
    highest: dict[tuple[str, str], float] = {}
    for row in sorted(plan["violations"], key=lambda row: [*DANGERS, None].index(danger_of(row["rule"]))):
        highest[row["rule"], row["place"]] = max(row["probability"], highest.get((row["rule"], row["place"]), 0.0))
    return highest


def danger_of(rule: str) -> str | None:
    return next((danger for danger, rules in DANGERS.items() if rule in rules), None)


def risk(plan: PlanSummary, basin: Basin, rule: str, place: str) -> str:
    rows = [row for row in plan["violations"] if (row["rule"], row["place"]) == (rule, place)]
    if "worst_m3s" in rows[0]:
        worst = basin.units.flow.show(max(row["worst_m3s"] for row in rows) * M3S)
    else:
        worst = basin.units.volume.show(max(row["worst_hm3"] for row in rows))
    peak, days = max(rows, key=lambda row: row["probability"]), span([row["date"] for row in rows])
    if len({chance(row["probability"]) for row in rows}) > 1:
        days += f", highest on {day(peak['date'])}"
    told = f"{breach(rule, place)}: up to {chance(peak['probability'])} chance {days}, at worst by {worst}."
    return f"{danger.capitalize()} risk, {told}" if (danger := danger_of(rule)) in HARMS and danger else told


def limits_reached(plan: PlanSummary, basin: Basin, reservoir: str) -> str:
    """For a fallback, which cannot be probed by solving again."""
    links = {name: link.to for name, link in basin.links.items() if link.source == reservoir}
    near = {reservoir, *links, *links.values()}
    rows = [row for row in (*plan["binding"], *plan["violations"]) if row["place"] in near]
    today = dict.fromkeys(f"{row['rule']} at {row['place']}" for row in rows if row["date"] == plan["date"])
    maker = f'the fallback "{plan["fallback"]}"'
    return f"This release comes from {maker}. Limits reached or passed today: {', '.join(today) or 'none'}."


def worth_of_water(plan: PlanSummary, basin: Basin, reservoir: str) -> list[str]:
    """At the two highest priorities that care."""
    if not (rows := [row for row in plan["water_values"] if row["reservoir"] == reservoir]):
        return []
    effects = list(_effects(plan, basin, rows))[:2] or ["change no goal"]
    return [f"One more {basin.units.volume.name} in store this morning would {', and '.join(effects)}."]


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
