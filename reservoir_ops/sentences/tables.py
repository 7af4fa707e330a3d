"""Stored results as tables and sentences, in the basin's units. The terminal and the UI show the same ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from reservoir_ops.basin import M3S, Units

Summary = Mapping[str, Any]


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    """How many columns, from the left, hold words and not numbers."""

    def markdown(self) -> str:
        rule = [":--" if column < self.text_columns else "--:" for column in range(len(self.header))]
        return "\n".join(f"| {' | '.join(row)} |" for row in (self.header, rule, *self.rows))


def releases(plan: Summary, units: Units, *, today_only: bool = False, by_step: bool = False) -> Table:
    flow, volume = units.flow, units.volume
    flows = {"Inflow": "inflow_m3s", "Release": "release_m3s", "of which spill": "spill_m3s"}
    flows |= {"Overflow, besides": "overflow_m3s"} if any(row.get("overflow_m3s") for row in plan["releases"]) else {}
    level = units.level_shown
    ends = [f"End storage, {volume.name}", *[f"End level, {level.name}"] * ("level_m" in plan["releases"][0])]
    return Table(
        ["Reservoir", "From" if by_step else "Date", *(f"{label}, {flow.name}" for label in flows), *ends],
        [
            [
                row["reservoir"],
                row["start"][:16].replace("T", " ") if by_step else row["date"],
                *(flow.digits(row[key] * M3S) for key in flows.values()),
                volume.digits(row["storage_hm3"]),
                *(["" if row["level_m"] is None else level.digits(row["level_m"])] if ends[1:] else []),
            ]
            for row in plan["release_steps" if by_step else "releases"]
            if not today_only or row["date"] == plan["date"]
        ],
        text_columns=2,
    )


def first_links(plan: Summary, units: Units) -> Table:
    """In the plan's first step."""
    rows, key = (plan["link_steps"], "start") if "link_steps" in plan else (plan["links"], "date")
    hours = f", {rows[0]['start'][11:16]} to {rows[0]['end'][11:16]}" if key == "start" else ""
    return Table(
        [f"Link{hours}", f"Flow, {units.flow.name}", "Energy, MWh"],
        [
            [
                row["link"],
                units.flow.digits(row["flow_m3s"] * M3S),
                f"{row['energy_mwh']:,.0f}" if row["energy_mwh"] else "",
            ]
            for row in rows
            if row[key] == rows[0][key]
        ],
    )


def tolerances(summary: Summary) -> str:
    """Empty if there are none, as in a plan stored before there were defaults."""
    goals_with: dict[str, list[str]] = {}
    for goal, group in groupby(summary.get("tolerances", ()), key=lambda row: row["goal"]):
        steps = [
            f"{row['chance'] * 100:g}% {'today' if row['day'] == 1 else 'by day ' + str(row['day'])}" for row in group
        ]
        goals_with.setdefault(", ".join(steps).replace("today", "today" if steps[1:] else "throughout"), []).append(
            goal
        )
    told = "; ".join(f"{' and '.join(goals)} {steps}" for steps, goals in goals_with.items())
    keys = "`planning.risk` and `planning.borrowing` set" if "forecast_limit" in told else "`planning.risk` sets"
    return told and f"Chances tolerated before the release changes: {told}. {keys} them."


def sources(summary: Summary) -> list[str]:
    """Where each series' scenarios come from."""
    sentences = []
    for source in summary["sources"]:
        parts = []
        if source["forecast"]:
            issue = f"forecast {source['forecast']} of {source['issued']}"
            parts.append(f"{source['forecast_days']} days from {issue} ({_members(source)})")
        if source.get("weather"):
            parts.append(f"{source['model_days']} days of runoff from {', then '.join(map(_stage, source['weather']))}")
        elif source["model_days"]:
            parts.append(f"{source['model_days']} days from the inflow model")
        sentences.append(f"{source['series']}: {', then '.join(parts)}.")
    return sentences


def _members(source: Summary) -> str:
    return f"{source['members']} members{', calibrated' if source.get('calibrated') else ''}"


def _stage(stage: Summary) -> str:
    if not stage["forecasts"]:
        return f"the weather of {stage['members']} past years ({stage['days']} days)"
    label = f"{'synthetic ' * stage['synthetic']}weather forecast {' and '.join(stage['forecasts'])}"
    return f"{label} ({stage['days']} days, {stage['members']} member{'s' * (stage['members'] != 1)})"
