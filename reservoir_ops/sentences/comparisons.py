"""A change of plan and a trial, as tables in the basin's units."""

from datetime import datetime

from reservoir_ops.basin import M3S, Basin
from reservoir_ops.sentences import words
from reservoir_ops.sentences.schedule import peaks
from reservoir_ops.sentences.tables import Table
from reservoir_ops.summaries.shapes import Change, Trial

CAUSES = {
    "day_passed": "A day has passed",
    "time_passed": "New inflow and forecast, as time has passed",
    "basin_file": "Changed basin file, limits or method",
    "storage": "New storage and release readings",
    "forecast": "New forecast",
    "curves": "New rule curves",
    "seasonal_policy": "New seasonal policy",
    "drought_policy": "New drought policy",
    "override": "Operator's override",
    "river": "Changed river, with all else",
    "other": "Another planner or program",
}


def diff_table(change: Change, basin: Basin) -> Table:
    flow, dams, old = basin.units.flow, change["releases"], change["against"]

    def signed(m3s: float) -> str:
        digits = flow.digits(m3s * M3S)
        return f"+{digits}" if m3s > 0 and digits != "0" else digits

    edges = [datetime.fromisoformat(edge) for edge in (change.get("start"), change.get("end")) if edge]
    what = f"Mean release {words.between(*edges)}" if edges else f"Release on {change['date']}"
    return Table(
        [f"{what}, {flow.name}", *(dam["reservoir"] for dam in dams)],
        [
            [f"Version {old['version']} of {old['date']}", *(flow.digits(dam["before_m3s"] * M3S) for dam in dams)],
            *(
                [CAUSES[parts[0]["cause"]], *(signed(part["change_m3s"]) for part in parts)]
                for parts in zip(*(dam["causes"] for dam in dams), strict=True)
            ),
            [f"Version {change['version']} of {change['date']}", *(flow.digits(d["after_m3s"] * M3S) for d in dams)],
        ],
    )


def side_by_side(result: Trial, basin: Basin) -> Table:
    flow, volume, plans = basin.units.flow, basin.units.volume, (result["base"], result["what_if"])
    rows = []
    for name in basin.reservoirs:
        own = [
            [row for row in plan.get("release_steps", plan["releases"]) if row["reservoir"] == name] for plan in plans
        ]
        spilt = [days[0]["overflow_m3s"] * M3S for days in own]
        first = f"at {own[0][0]['start'][11:16]}" if "start" in own[0][0] else "today"
        rows += [
            [f"{name}: release {first}, {flow.name}", *(flow.digits(days[0]["release_m3s"] * M3S) for days in own)],
            *[[f"{name}: overflow {first}, {flow.name}", *map(flow.digits, spilt)]] * any(spilt),
            [f"{name}: storage at the end, {volume.name}", *(volume.digits(days[-1]["storage_hm3"]) for days in own)],
        ]
    for ours, theirs in zip(*(peaks(plan, basin).rows for plan in plans), strict=False):
        rows.append([f"{ours[0]}, median peak", ours[1], theirs[1]])
    if basin.powered_links:
        rows.append(["Energy, MWh", *(f"{sum(row['energy_mwh'] for row in plan['links']):,.0f}" for plan in plans)])
    risks = [
        {(row["rule"], row["place"]): row["chance"] for row in result["risks"][key]} for key in ("base", "what_if")
    ]
    for rule, place in risks[0] | risks[1]:
        chances = (words.chance(risk.get((rule, place), 0.0)) for risk in risks)
        rows.append([f"{words.breach(rule, place)}: highest chance", *chances])
    return Table(["", base_of(result).capitalize(), "What if"], rows)


def base_of(result: Trial) -> str:
    """A plan that was made only to stand beside the trial has no number."""
    return f"version {number}" if (number := result["base"].get("version")) else "unchanged"


def trial_subject(result: Trial, number: int) -> str:
    """What a trial that was asked for on this version was made on."""
    if "version" in result["base"]:
        return f"version {number}"
    start = words.instant(datetime.fromisoformat(result["base"]["release_steps"][0]["start"]))
    return f"version {number} as planned again from {start}"
