"""The daily briefing: one HTML file that needs nothing else, and the body of a basin's page on the web desk."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from reservoir_ops.basin import DAY, days_from
from reservoir_ops.charts.market import market_charts
from reservoir_ops.charts.plan import hourly_charts, outlook_chart, plan_charts
from reservoir_ops.charts.river import schematic
from reservoir_ops.charts.svg import draw
from reservoir_ops.decisions.log import decision_sentence, not_in_force
from reservoir_ops.documents.export import energy_of, trade_of
from reservoir_ops.documents.html import render
from reservoir_ops.documents.outturns import outturn_table
from reservoir_ops.errors import InputError
from reservoir_ops.explanations.commentary import Commentary, commentary, kept_commentary
from reservoir_ops.pipeline.data.start import observed_or_nan
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.table_files import write_file
from reservoir_ops.sentences import drought, market, schedule, tables, words
from reservoir_ops.sentences import plan as sentences
from reservoir_ops.sentences.comparisons import diff_table
from reservoir_ops.sentences.manual import instructions
from reservoir_ops.situation.account import Situation, situation_of
from reservoir_ops.situation.notices import split
from reservoir_ops.situation.of_feeds import ages
from reservoir_ops.store import results
from reservoir_ops.summaries.peaks import DAILY_MEANS


def write_briefing(stored: StoredPlan, path: Path | None = None) -> Path:
    """By default into the home's `reports` folder, where the day's other briefings then learn what is in force."""
    situation = situation_of(stored.workspace, stored.day)
    if path is None:
        path = _in_reports(stored)
        with stored.workspace.store.transaction() as db:
            numbers = [one["version"] for one in results.plan_history(db, stored.day)]
        for other in (StoredPlan.find(stored.workspace, stored.day, number) for number in numbers):
            if _in_reports(other) != path and _in_reports(other).exists():
                write_file(_in_reports(other), briefing_page(other, kept_commentary(other), situation).encode())
    write_file(path, briefing_page(stored, commentary(stored), situation).encode())
    return path


def briefing_page(stored: StoredPlan, told: Commentary | None, situation: Situation) -> str:
    return render(
        "briefing.html",
        **briefing_values(stored, told, situation.step_of(stored) or 0),
        **situation_values(stored, situation),
    )


def briefing_values(stored: StoredPlan, told: Commentary | None, step: int = 0) -> dict[str, Any]:
    """For `briefing.html`: all that changes only with the store, and with the step under way. It takes no solve."""
    plan, basin, standing, ahead = stored.summary, stored.basin, stored.standing(), told and told.outlook
    return {
        "plan": plan,
        "title": f"{basin.name}, {stored.day:%A} {stored.day.day} {stored.day:%B %Y}",
        "version": stored.version,
        "made": f"{stored.version.created_at.astimezone(basin.zone):%Y-%m-%d at %H:%M %Z}",
        "timezone": basin.timezone,
        "standing": standing,
        "decisions": [decision_sentence(one, basin) for one in standing.decisions],
        "banks": list(sentences.over_the_banks(stored.prospect).values()),
        "not_in_force": not_in_force(stored, standing),
        "dams": list(_dams(stored, step)),
        "ages": ages(stored),
        "sources": tables.sources(plan),
        "borrowing": list(sentences.borrowing(stored.prospect)),
        "cuts": [] if stored.prospect.cuts else drought.cuts(plan, basin.units),
        "outlook": ahead and (draw(outlook_chart(ahead, basin.units)), drought.outlook_table(ahead)),
        "why": told and told.why,
        "tolerances": tables.tolerances(plan),
        "change": told and (told.change if isinstance(told.change, str) else diff_table(told.change, basin)),
        "charts": list(map(draw, plan_charts(stored.prospect, stored.inputs.as_read, energy_of(stored)))),
        "day_by_day": tables.releases(plan, basin.units),
        "river": schematic(stored.network, stored.prospect.mean("flow")[step]),
        "outturns": outturn_table(stored),
        "notes": [note for note in plan.get("notes", ()) if DAILY_MEANS not in note],
        "market": "market" in plan
        and {
            "totals": market.totals(stored.prospect),
            "remarks": list(market.remarks(stored.prospect)),
            "charts": list(map(draw, market_charts(stored.prospect, trade_of(stored).power))),
            "table": market.by_step(stored.prospect, all_steps=True),
        },
        "hours": stored.steps.has_hours
        and {
            "start": words.instant(stored.start),
            "step": words.between(*stored.steps.moments[step : step + 2]),
            "schedule": schedule.schedule(stored.prospect, step),
            "decided": schedule.what_is_decided(stored.prospect),
            "peaks": schedule.peaks(plan, basin),
            "charts": list(map(draw, hourly_charts(stored.prospect, stored.inputs.as_read))),
            "table": tables.releases(plan, basin.units, by_step=True),
        },
    }


def situation_values(stored: StoredPlan, situation: Situation) -> dict[str, Any]:
    """The rest: what changes with the readings and the clock."""
    basin = stored.basin
    is_its_day = situation.plan is not None and situation.plan.day == stored.day
    (on_top, below), own = split(situation.notices), situation.besides(stored)
    newer = situation.newer if own is None else None
    return {
        "coming": (f"In version {newer.version.number}: " if newer else "")
        + sentences.coming((newer or stored).prospect, situation.step_of(newer or stored) or 0),
        "on_top": on_top,
        "below": below,
        "now": f"{datetime.now(basin.zone):%Y-%m-%d at %H:%M %Z}",
        "when": release_time(stored, situation),
        "confirmed": confirmation(stored, situation),
        "is_its_day": is_its_day,
        "notices": situation.notices,
        "own_notices": own,
        "last_read": {
            name: (f"Read {read.when}", words.storage(basin, name, read.value))
            for name, read in situation.storages.items()
            if is_its_day and name in basin.reservoirs and read.at > stored.start
        },
    }


def release_time(stored: StoredPlan, situation: Situation) -> str:
    """Words that follow "Release"."""
    if not stored.steps.has_hours:
        date = f"{stored.day.day} {stored.day:%B}"
        return f"today, {date}" if stored.day == stored.workspace.today() else f"on {date}"
    if (step := situation.step_of(stored)) is None:
        return words.between(*stored.steps.moments[:2])
    return f"now, {words.between(*stored.steps.moments[step : step + 2]).removeprefix('from ')}"


def confirmation(stored: StoredPlan, situation: Situation) -> str:
    """Empty unless the planner has run again since it made this version, and has had nothing to add."""
    newest, last = situation.newer or situation.plan, situation.planned_at
    is_newest = newest and newest.label == stored.label and stored.day == situation.latest_day
    is_the_planners = stored.built_on == stored.version.number and not stored.summary.get("fallback")
    if not (stored.steps.has_hours and is_newest and is_the_planners and last and last > stored.version.created_at):
        return ""
    return f"Planning again at {words.moment(last, stored.basin)} changed nothing that matters."


def yesterdays_releases(stored: StoredPlan) -> dict[str, tuple[str, float]]:
    """By reservoir: "released" and the gauge's value; else what the plan "assumed", or what was "planned" then."""
    found, day, dams = {}, stored.day - DAY, stored.basin.reservoirs
    last = stored.version.content.arrays["last_release"]
    if np.isnan(last).any():
        with suppress(InputError):
            planned = StoredPlan.find(stored.workspace, day).releases_on(day)
            found = {name: ("planned", own) for name, own in planned.items()}
    read = observed_or_nan(stored.inputs.as_read, [dam.observed_release for dam in dams.values()], days_from(day, 1))[0]
    for name, used, gauged in zip(dams, last.tolist(), read, strict=True):
        found |= {} if np.isnan(used) else {name: ("assumed" if np.isnan(gauged) else "released", used)}
    return found


def _dams(stored: StoredPlan, step: int) -> Iterator[dict[str, Any]]:
    basin, plan, previous = stored.basin, stored.prospect, stored.previous()
    flow, flows, spilt = basin.units.flow, plan.mean("flow")[step], plan.mean("overflow")[step]
    before, then = {}, "the day before's plan"
    if previous:
        expected = previous.expected_over("release", stored.steps.edges[step : step + 2])[0]
        before = dict(zip(previous.basin.reservoirs, expected, strict=True))
        then = f"version {previous.version.number}" if previous.day == stored.day else then
    contexts = _since_the_start(stored) if stored.steps.has_hours else _since_the_morning(stored)
    for dam, (name, context) in enumerate(zip(basin.reservoirs, contexts, strict=True)):
        release = plan.mean("release")[step, dam]
        links, was = zip(basin.links.items(), flows, strict=True), flow.digits(before.get(name, release))
        overflow = flow.show(spilt[dam]) if flow.digits(spilt[dam]) != "0" else ""
        yield {
            "name": name,
            "release": flow.digits(release),
            "leaving": flow.digits(release + spilt[dam]),
            "overflow": overflow,
            "unit": flow.name,
            "change": f"{was} in {then}" * (was != flow.digits(release)),
            "reason": sentences.reason(plan, dam, step),
            "next": schedule.next_change(plan, dam, step) if stored.steps.has_hours else "",
            "gates": schedule.movements(plan, name, step),
            "overridden": sentences.is_fixed(plan, dam, step),
            "instructions": instructions(stored.summary, basin, name),
            "outlets": [(outlet, flow.show(sent)) for (outlet, link), sent in links if link.source == name]
            + [("overflow, expected", overflow)] * bool(overflow),
            "context": context,
        }


def _since_the_morning(stored: StoredPlan) -> Iterator[list[tuple[str, str]]]:
    basin, plan, yesterday = stored.basin, stored.prospect, yesterdays_releases(stored)
    gauges = [dam.observed_storage if dam.initial_storage is None else None for dam in basin.reservoirs.values()]
    is_read = ~np.isnan(observed_or_nan(stored.inputs.as_read, gauges, days_from(stored.day, 1))[0])
    for dam, name in enumerate(basin.reservoirs):
        morning, tonight = (words.storage(basin, name, own[dam]) for own in map(plan.storage_before, (0, 1)))
        released = filter(None, [yesterday.get(name)])
        yield [
            *((f"{how.capitalize()} the day before", basin.units.flow.show(own)) for how, own in released),
            (f"{'Read' if is_read[dam] else 'Assumed'} at the day's start", morning),
            ("Expected at its end", tonight),
        ]


def _since_the_start(stored: StoredPlan) -> Iterator[list[tuple[str, str]]]:
    basin, arrays, start = stored.basin, stored.version.content.arrays, words.clock(stored.start)

    def is_read(series: str | None) -> bool:
        trace = stored.inputs.as_read[series].within if series else None
        return trace is not None and bool(np.isfinite(trace.at(stored.steps.edges[:1])[0]))

    for dam, (name, own) in enumerate(basin.reservoirs.items()):
        last, found = arrays["last_release"][dam], []
        if not np.isnan(last):
            how = "Released" if is_read(own.observed_release) else "Assumed release"
            found.append((f"{how} before {start}", basin.units.flow.show(last)))
        how = "Assumed" if own.initial_storage is not None else "Read" if is_read(own.observed_storage) else "Estimated"
        yield [*found, (f"{how} at {start}", words.storage(basin, name, arrays["start_storage"][dam]))]


def _in_reports(stored: StoredPlan) -> Path:
    name = f"{stored.workspace.basin.name}-{stored.day}-v{stored.version.number}.html"
    return stored.workspace.store.path.parents[1] / "reports" / name
