"""Rule curves as tables and sentences, in the basin's units."""

from collections.abc import Iterator

from reservoir_ops.basin import M3S, Units
from reservoir_ops.sentences.tables import Summary, Table

_SURVIVAL = {
    "left_out": "These curves, each year left out",
    "in_sample": "These curves, on the record they came from",
    "current": "The current curves",
}


def guarantee(summary: Summary) -> str:
    scenarios = {
        "merge": "every window of the record",
        "mix": "every sequence of the record's years",
        "robust": f"the lower bound of the mean flow at {_percent(summary['confidence'] or 0)} confidence",
        "synthetic": f"{_percent(summary['reliability'] or 0)} of synthetic years",
    }
    return f"Least storage for {summary['guarantee_days']} days of supply in {scenarios[summary['method']]}."


def curve_table(summary: Summary, units: Units) -> Table:
    """Each curve on the first of each month."""
    columns = {}
    for kind, key in (("least", "curves"), ("most", "flood_curves")):
        for curve in summary[key]:
            name = curve["reservoir"]
            columns[f"{name} {kind}, {units.volume.name}{'' if curve['feasible'] else ' (infeasible)'}"] = curve
            if curve.get("current"):
                columns[f"{name} current"] = curve["current"]
    return Table(
        ["Day", *columns],
        [
            [points[0]["day"], *(units.volume.digits(point["storage_hm3"]) for point in points)]
            for points in zip(*(curve["points"] for curve in columns.values()), strict=True)
            if points[0]["day"].endswith("-01")
        ],
    )


def setting_table(summary: Summary) -> Table:
    """Which scenarios set each curve, and when."""
    when: dict[tuple[str, str], list[str]] = {}
    for kind, key in (("least", "curves"), ("most", "flood_curves")):
        for curve in summary[key]:
            for span in curve["set_by"]:
                days = span["first"] if span["first"] == span["last"] else f"{span['first']} to {span['last']}"
                when.setdefault((f"{curve['reservoir']} {kind}", span["scenario"]), []).append(days)
    rows = [[*key, ", ".join(days[:3]) + f" and {len(days) - 3} more" * (len(days) > 3)] for key, days in when.items()]
    return Table(["Curve", "Set by", "On"], rows, text_columns=3)


def rank_table(summary: Summary, units: Units) -> Table:
    flow = units.flow
    return Table(
        ["Period", "Mean rank of setting years (1 = driest)", "of others", f"Their inflow, {flow.name}", "of others"],
        [
            [
                rank["period"],
                *(f"{rank[key]:.1f}" for key in ("setting_rank", "other_rank")),
                *(flow.digits(rank[key] * M3S) for key in ("setting_flow_m3s", "other_flow_m3s")),
            ]
            for rank in summary["ranks"]
        ],
    )


def survival_table(summary: Summary, units: Units) -> Table:
    nominal = summary["confidence"] or summary["reliability"]
    return Table(
        ["Tried", "Nominal", "Windows survived", "Years without a failure", f"Worst shortage, {units.volume.name}"],
        [
            [
                label,
                _percent(nominal) if nominal and key != "current" else "",
                f"{found['share_of_windows'] * 100:.1f} %",
                f"{found['years'] - len(found['failed_years'])} of {found['years']}",
                units.volume.digits(found["worst_shortage_hm3"]),
            ]
            for key, label in _SURVIVAL.items()
            if (found := summary["survival"][key])
        ],
    )


def findings(summary: Summary, units: Units) -> Iterator[str]:
    volume = units.volume
    for drought in summary["breaking_droughts"]:
        longest = drought["feasible_guarantee_days"]
        years = drought["years"][0] if summary["method"] == "robust" else ", then ".join(drought["years"])
        yield (
            f"No curve exists for {' and '.join(drought['reservoirs'])}: the {drought['days']} days from "
            f"{drought['begins']} in {years} would need {volume.show(drought['needs_hm3'])} "
            f"against a maximum of {volume.show(drought['holds_hm3'])}, {volume.show(drought['short_hm3'])} more. "
            + (f"A guarantee of {longest} days is feasible." if longest else "No shorter guarantee is feasible either.")
        )
    if (firm := summary["firm_yield"]) and not firm["factor"]:
        yield f"There is no firm yield: no part of the {firm['of']} can be guaranteed."
    elif firm:
        yield (
            f"Firm yield: curves exist for up to {firm['factor']:.3f} times the {firm['of']}, "
            f"a mean of {units.flow.show(firm['flow_m3s'] * M3S)}."
        )
    for curve in summary["flood_curves"]:
        if not curve["feasible"]:
            lacking = volume.show(curve["short_hm3"])
            yield f"{curve['reservoir']}: even from min_storage, a flood needs {lacking} more room."
    for curve in summary["curves"]:
        if nearest := curve.get("equivalent"):
            yield f"{curve['reservoir']}: {_nearest(nearest, units)}."
        if current := curve.get("current"):
            low, spare = volume.show(current["most_too_low_hm3"]), volume.show(current["most_to_spare_hm3"])
            yield (
                f"{curve['reservoir']}: the current curve is too low on {current['days_too_low']} days, by up to "
                f"{low}, and has up to {spare} "
                f"to spare{'; ' + _nearest(current['equivalent'], units) if current['equivalent'] else ''}."
            )
    yield from summary["notes"]


def latest_drought_sentence(drought: Summary, units: Units) -> str:
    return (
        f"The latest drought is not yet in the curves: the days from {drought['begins']} in {drought['year']} "
        f"have already needed {units.volume.show(drought['lift_hm3'])} more. "
        "With `method: merge`, `unfinished_windows: true` counts it at once."
    )


def change_sentence(change: Summary | None, units: Units) -> str:
    """What moved a version from the one in force before it."""
    if not change:
        return "The first version."
    moves = [
        f"{move['reservoir']}'s {move['curve']} curve {'rose' if move['by_hm3'] > 0 else 'fell'} by up to "
        f"{units.volume.show(abs(move['by_hm3']))}, on {move['day']}"
        + (f", where {move['set_by']} now sets it" if move["set_by"] else "")
        for move in change["moves"]
    ]
    causes = " and ".join(change["causes"])
    return f"Since version {change['from_version']}, {causes}: {'; '.join(moves) or 'no point moved'}."


def _nearest(equivalent: Summary, units: Units) -> str:
    distance = units.volume.show(equivalent["distance_hm3"])
    if equivalent["beyond"]:
        return f"it is higher than the robust curve of {_percent(equivalent['confidence'])}, typically by {distance}"
    return f"the nearest robust curve is that of {_percent(equivalent['confidence'])}, typically {distance} away"


def _percent(share: float) -> str:
    return f"{share * 100:g} %"
