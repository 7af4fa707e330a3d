"""The daily briefing: one HTML file that needs nothing else, and the body of a basin's page on the web desk."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from reservoir_ops.basin import DAY, Floats
from reservoir_ops.charts.plan import briefing_charts, outlook_chart
from reservoir_ops.charts.river import schematic
from reservoir_ops.charts.svg import draw
from reservoir_ops.decisions.approval import decision_sentence, not_in_force
from reservoir_ops.documents.export import energy_of
from reservoir_ops.documents.html import render
from reservoir_ops.documents.outturns import outturn_table
from reservoir_ops.errors import InputError
from reservoir_ops.explanations.commentary import Commentary, commentary, kept_commentary
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.table_files import write_file
from reservoir_ops.sentences import drought, tables
from reservoir_ops.sentences.comparisons import diff_table
from reservoir_ops.sentences.manual import instructions
from reservoir_ops.situation.warnings import data_faults, over_the_banks, risks, series_used
from reservoir_ops.store import results
from reservoir_ops.store.desk import Standing

Level = Literal["alarm", "warning", "note"]
_LEVELS: tuple[Level, ...] = get_args(Level)


@dataclass(frozen=True)
class Notice:
    level: Level
    text: str

    def rank(self) -> int:
        return _LEVELS.index(self.level)


@dataclass(frozen=True)
class Age:
    name: str
    latest: str
    words: str
    days_late: int


def write_briefing(stored: StoredPlan, path: Path | None = None) -> Path:
    """By default into the home's `reports` folder, where the day's other briefings then learn what is in force."""
    if path is None:
        path = _in_reports(stored)
        with stored.workspace.store.transaction() as db:
            numbers = [one["version"] for one in results.plan_history(db, stored.day)]
        for other in (StoredPlan.find(stored.workspace, stored.day, number) for number in numbers):
            if _in_reports(other) != path and _in_reports(other).exists():
                write_file(_in_reports(other), briefing_page(other, kept_commentary(other)).encode())
    write_file(path, briefing_page(stored, commentary(stored)).encode())
    return path


def briefing_page(stored: StoredPlan, told: Commentary | None) -> str:
    return render("briefing.html", **briefing_values(stored, told))


def briefing_values(stored: StoredPlan, told: Commentary | None) -> dict[str, Any]:
    """For `briefing.html`. It takes no solve."""
    plan, basin, network, standing = stored.summary, stored.basin, stored.network, stored.standing()
    arrays, faults, ahead = stored.version.content.arrays, data_faults(stored), told and told.outlook
    return {
        "plan": plan,
        "title": f"{basin.name}, {stored.day:%A} {stored.day.day} {stored.day:%B %Y}",
        "version": stored.version,
        "made": f"{stored.version.created_at.astimezone(basin.zone):%Y-%m-%d at %H:%M %Z}",
        "now": lambda: f"{datetime.now(basin.zone):%Y-%m-%d at %H:%M %Z}",
        "timezone": basin.timezone,
        "standing": standing,
        "decisions": [decision_sentence(one, basin) for one in standing.decisions],
        "banks": over_the_banks(stored),
        "not_in_force": not_in_force(stored, standing),
        "waiting": _waiting(stored, standing),
        "dams": list(_dams(stored)),
        "notices": notices(stored, faults),
        "ages": ages(stored),
        "faults": faults,
        "sources": tables.sources(plan),
        "borrowing": tables.borrowing(plan, basin.units),
        "cuts": drought.cuts(plan, basin.units),
        "outlook": ahead and (draw(outlook_chart(ahead, basin.units)), drought.outlook_table(ahead)),
        "why": told and told.why,
        "tolerances": tables.tolerances(plan),
        "change": told and (told.change if isinstance(told.change, str) else diff_table(told.change, basin)),
        "charts": list(map(draw, briefing_charts(plan, arrays, network, stored.inputs.record, energy_of(stored)))),
        "day_by_day": tables.releases(plan, basin.units),
        "river": schematic(network, stored.expected("flow")[0]),
        "outturns": outturn_table(stored),
    }


def notices(stored: StoredPlan, faults: dict[str, list[str]]) -> list[Notice]:
    """Gravest first. An alarm is a likely flood or shortage; a note, an unlikely loss of margin."""
    found = [Notice(_LEVELS[2 - risk.is_harm - risk.is_likely], risk.text) for risk in risks(stored)]
    found += [Notice("warning", text) for text in stored.summary["degraded"]]
    found += [Notice("warning", text) for own in faults.values() for text in own]
    return sorted(found, key=Notice.rank)


def ages(stored: StoredPlan) -> list[Age]:
    """Of the series and forecasts that the plan used, on its own morning."""
    found = []
    for name in series_used(stored):
        if last := stored.inputs.record[name].last_observed:
            late = max((stored.inputs.observed[name].needed_until - last).days, 0)
            found.append(Age(name, str(last), f"{late} day{'s' * (late > 1)} late" if late else "up to date", late))
    for source in (source for source in stored.summary["sources"] if source["forecast"]):
        age = int((np.datetime64(stored.day) - np.datetime64(source["issued"][:10])).astype(int))
        when = {0: "today", 1: "yesterday"}.get(age, f"{age} days ago")
        found.append(
            Age(f"forecast {source['forecast']}", source["issued"][:16].replace("T", " "), when, max(age - 1, 0))
        )
    return found


def yesterdays_releases(stored: StoredPlan) -> dict[str, tuple[str, float]]:
    """By reservoir: "released" and the gauge's value, or else "planned" and that of the plan then in force."""
    found, day = {}, stored.day - DAY
    with suppress(InputError):
        found = {
            name: ("planned", own) for name, own in StoredPlan.find(stored.workspace, day).releases_on(day).items()
        }
    dams = zip(stored.basin.reservoirs, stored.version.content.arrays["last_release"].tolist(), strict=True)
    return found | {name: ("released", flow) for name, flow in dams if not np.isnan(flow)}


def _dams(stored: StoredPlan) -> Iterator[dict[str, Any]]:
    basin, arrays, yesterday = stored.basin, stored.version.content.arrays, yesterdays_releases(stored)
    flow, volume, flows = basin.units.flow, basin.units.volume, stored.expected("flow")[0]

    def with_level(storage: Floats, dam: int) -> str:
        level = stored.network.levels(storage)[dam]
        return volume.show(storage[dam]) + ("" if np.isnan(level) else f", at {basin.units.level_shown.show(level)}")

    for dam, (name, release) in enumerate(stored.releases_on(stored.day).items()):
        links, before = zip(basin.links.items(), flows, strict=True), yesterday.get(name)
        yield {
            "name": name,
            "release": flow.digits(release),
            "unit": flow.name,
            "overridden": name in stored.summary.get("override", {}),
            "instructions": instructions(stored.summary, basin.units, name),
            "outlets": [(outlet, flow.show(sent)) for (outlet, link), sent in links if link.source == name],
            "context": [
                *([(f"{before[0].capitalize()} yesterday", flow.show(before[1]))] if before else []),
                ("This morning", with_level(arrays["start_storage"], dam)),
                ("Tonight", with_level(stored.expected("storage")[0], dam)),
            ],
        }


def _waiting(stored: StoredPlan, standing: Standing) -> str:
    if standing.held in (None, stored.version.number):
        return ""
    newer, flow = StoredPlan.find(stored.workspace, stored.day, standing.held), stored.basin.units.flow
    releases = ", ".join(f"{flow.show(own)} from {name}" for name, own in newer.releases_on(newer.day).items())
    return f"Newer inputs gave version {standing.held}, which is not in force. It would release {releases}."


def _in_reports(stored: StoredPlan) -> Path:
    name = f"{stored.workspace.basin.name}-{stored.day}-v{stored.version.number}.html"
    return stored.workspace.store.path.parents[1] / "reports" / name
