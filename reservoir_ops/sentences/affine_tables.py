"""A stored rule in words and tables, in the basin's units, for an operator who must carry on without a new run."""

from reservoir_ops.basin import M3S, Units
from reservoir_ops.sentences.tables import Summary, Table

_DAYS_SHOWN = 3


def how_to_apply(plan: Summary) -> str:
    factors = plan["rule"]["inflow_factors"]
    total = " + ".join(name if factor == 1 else f"{factor:g} x {name}" for name, factor in factors.items())
    return (
        f"The rule, should no later plan come. A day's extra is the series {total} less the mean below, and may be "
        "negative. Inflow outside its range counts as the nearest end of it, and the rule then assures no limit."
    )


def ranges(plan: Summary, units: Units, *, all_days: bool = False) -> Table:
    columns = {"Lowest inflow": "low_m3s", "Mean": "mean_m3s", "Highest": "high_m3s"}
    return Table(
        ["Date", *(f"{label}, {units.flow.name}" for label in columns)],
        [
            [day["date"], *(units.flow.digits(day[key] * M3S) for key in columns.values())]
            for day in plan["rule"]["inflow"][: None if all_days else _DAYS_SHOWN]
        ],
    )


def instructions(plan: Summary, units: Units, *, all_days: bool = False) -> list[str]:
    """A line for each day, then a sentence for each link."""
    lines = []
    for day in plan["rule"]["inflow"][: None if all_days else _DAYS_SHOWN]:
        lines.append(f"On {day['date']}:")
        for link in (link for link in plan["rule"]["links"] if link["date"] == day["date"]):
            terms = [
                f"{'plus' if slope > 0 else 'minus'} {abs(slope):.4f} x the extra of {of[5:]}"
                for of, slope in reversed(link["per_extra_inflow"].items())
                if round(slope, 4)
            ]
            lines.append(f"  {link['link']}: {', '.join([units.flow.show(link['flow_m3s'] * M3S), *terms])}.")
    return lines


def relaxed(plan: Summary, units: Units) -> list[str]:
    return [
        f"At the edge of these ranges the rule passes {one['rule']} at {one['place']} from {one['date']}, by up to "
        f"{units.flow.show(one['worst_m3s'] * M3S) if 'worst_m3s' in one else units.volume.show(one['worst_hm3'])}."
        for one in plan["rule"]["relaxed"]
    ] or ["The rule holds every limit over the whole of these ranges."]


def trade_off_table(summary: Summary, units: Units) -> Table:
    volume = units.volume
    volumes = {
        f"End storage, {volume.name}": "end_storage_hm3",
        f"Above flood limit, {volume.name}-days": "above_flood_limit_hm3_days",
        f"Above flood flow, {volume.name}": "above_flood_flow_hm3",
    }
    return Table(
        ["Weight", "Flood damage", "Production value", "Energy, GWh", *volumes],
        [
            [
                f"{point['production_weight']:g}",
                f"{point['flood_damage']:,.0f}",
                f"{point['production_value']:,.0f}",
                f"{point['energy_gwh']:,.1f}",
                *(volume.digits(point[key]) for key in volumes.values()),
            ]
            for point in summary["points"]
        ],
    )
