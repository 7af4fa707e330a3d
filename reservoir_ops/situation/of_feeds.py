"""The feeds behind a plan: which are late, which are doubted, and what the checks found."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from reservoir_ops.basin import DAY, Basin
from reservoir_ops.basin.units import show_duration
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.data.validation import RECENT, series_findings, within_days
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.quality.forecasts import check_forecast
from reservoir_ops.quality.series import REASONS, Observed, Role
from reservoir_ops.quality.suite import by_numpy
from reservoir_ops.sentences import words
from reservoir_ops.situation.notices import Level, Notice, Topic
from reservoir_ops.store import fetches
from reservoir_ops.store.database import Connection
from reservoir_ops.store.feeds import FeedKey
from reservoir_ops.store.results import digest
from reservoir_ops.summaries.shapes import Row

_GAUGING_ERROR = 0.1
_FRESH = timedelta(hours=2)


@dataclass(frozen=True)
class Age:
    name: str
    latest: str
    words: str
    is_fresh: bool


def ages(plan: StoredPlan) -> list[Age]:
    """Of all that the plan used, on its own morning. A day is given as its feed dates it."""
    dams = plan.basin.reservoirs.items()
    found = [Age(f"storage of {name}", "", "assumed", False) for name, dam in dams if dam.initial_storage is not None]
    for name in series_used(plan.inputs):
        observed = plan.inputs.observed[name]
        if observed.role is not Role.LIMIT and (read_at := within_days(plan.inputs, name).get("read_at")):
            behind = timedelta(minutes=(plan.steps.edges[0] - read_at) // 60 * 1.0)
            age = "up to date" if behind <= _FRESH else f"{show_duration(behind)} older than the plan"
            found.append(
                Age(name, f"{datetime.fromtimestamp(read_at, plan.basin.zone):%F %H:%M}", age, behind <= _FRESH)
            )
        elif last := observed.sound.last_observed:
            late = max((observed.needed_until - last).days, 0)
            age = f"{late} day{'s' * (late > 1)} late" if late else "up to date"
            found.append(Age(name, str(last - observed.lag), age, not late))
    for source in (source for source in plan.summary["sources"] if source["forecast"]):
        days = int((np.datetime64(plan.day) - np.datetime64(source["issued"][:10])).astype(int))
        when = {0: "of the same day", 1: "of the day before"}.get(days, f"{days} days old")
        found.append(Age(f"forecast {source['forecast']}", source["issued"][:16].replace("T", " "), when, days <= 1))
    return found


def series_used(inputs: Inputs) -> list[str]:
    basin = inputs.basin
    named = {name for name, _ in basin.named_series.values()} | {one.from_level for one in basin.series.values()}
    named |= {part for one in basin.series.values() for part in one.sum_of or ()}
    named |= set(basin.inflow.weather_series)
    return [name for name, one in inputs.observed.items() if one.role is not Role.OTHER or name in named]


def feed_notices(inputs: Inputs) -> Iterator[Notice]:
    """A morning's inflow or storage that is late or doubted is a warning. Older and lesser faults are notes."""
    basin = inputs.basin
    for name in series_used(inputs):
        observed = inputs.observed[name]
        warning = _late_or_doubted(inputs, observed) if observed.role in (Role.INFLOW, Role.STORAGE) else None
        said = ("staleness", "range", "balance") if warning and warning.topic is Topic.DOUBT else ("staleness",)
        findings = series_findings(inputs, name, by_numpy, inputs.day - RECENT)
        faults = [found.message for found in findings if not (warning and found.check in said)]
        yield from filter(None, [warning])
        yield from (_fault(name, text) for text in (*faults, *_overruled(inputs, observed)))
    for name, source in basin.forecasts.items():
        context = (source, inputs.day, basin.planning.horizon_days, inputs.observed[source.of].believable)
        findings = check_forecast(name, inputs.delivered[name], *context, by_numpy)
        yield from (_fault(f"forecast {name}", found.message) for found in findings if found.check != "staleness")


def come_since(plan: StoredPlan, inputs: Inputs, validated: list[Row]) -> Iterator[Notice]:
    """What the last run, which `validated` these series, did not see. The hour's new readings are only a note."""
    used, revised, ahead_s = {row["series"]: row for row in validated}, [], {}
    for name in (name for name in series_used(inputs) if name in used):
        now = within_days(inputs, name) if inputs.day == plan.workspace.today() else {}
        if used[name].get("hash") not in (None, digest(inputs.validated[name].series.values)):
            revised.append(name)
        elif now and now["readings"] != used[name].get("readings"):
            ahead_s[name] = now["read_at"] - used[name].get("read_at", 0)
    if revised or ahead_s:
        usual = max(_FRESH, inputs.basin.schedule.every or _FRESH).total_seconds()
        level = Level.WARNING if revised or max(ahead_s.values()) > usual else Level.NOTE
        since = "the last run" if plan.steps.has_hours else f"{plan.label} was made"
        text = f"Readings of {words.listed([*revised, *ahead_s])} have come or changed since {since}."
        yield Notice(level, Topic.FEEDS, "the plan is behind its readings", text, rule="outdated")


def undelivered(db: Connection, basin: Basin) -> Iterator[Notice]:
    """A record whose file or service has failed, and which therefore raises no alarm. Those of one file are one."""
    told = set()
    for name in (name for name, series in basin.series.items() if not series.is_derived):
        if (last := fetches.last(db, FeedKey.of_series(basin, name))) and last.problem and last.problem not in told:
            told.add(last.problem)
            text = f"No new readings of {name} are coming in. {last.problem}"
            yield Notice(Level.WARNING, Topic.FEEDS, f"{name} cannot be read", text, f"unread {name}", place=name)


def beyond_the_outlets(plan: StoredPlan) -> Iterator[Notice]:
    """A release on record that the basin file's works could not have passed: one of the two is wrong."""
    network, flow = plan.network, plan.basin.units.flow
    wanted = np.full(network.node_count, np.inf)
    wanted[network.demands] = network.stated("demand")[0]
    most = np.minimum(network.stated("max_flow")[0], wanted[network.target])
    for number, (name, dam) in enumerate(plan.basin.reservoirs.items()):
        released, capacity = plan.version.content.arrays["last_release"][number], most[network.source == number].sum()
        is_doubtful = not dam.spillway and released > (1 + _GAUGING_ERROR) * capacity > 0
        if dam.observed_release and is_doubtful and np.isfinite(network.max_flow[0, network.source == number]).any():
            when = f"just before {words.instant(plan.start)}" if plan.steps.has_hours else f"on {plan.day - DAY}"
            told = f"{flow.show(released)} {when} is more than the outlets of {name} can pass"
            series = dam.observed_release
            yield _fault(series, f"{series}: {told} ({flow.show(capacity)}), unless it overflowed.")


def _late_or_doubted(inputs: Inputs, observed: Observed) -> Notice | None:
    name, last, due = observed.name, observed.sound.last_observed, observed.needed_until
    if last and last >= due:
        return None
    reason = next((why for why, marks in observed.faults.items() if why in ("balance", "range") and marks[-1]), None)
    if reason and observed.raw.last_observed == due:
        read = f"{inputs.basin.series[name].unit.show(observed.raw.values[-1])} on {due - observed.lag}"
        text = f"{name}: {read} is doubted and not used, since {REASONS[reason]}. Correct it, or vouch for it."
        return Notice(Level.WARNING, Topic.DOUBT, f"{name} is doubted", text, f"doubted {name} {due}", place=name)
    held = f"its last value is of {last - observed.lag}" if last else "it has none"
    text = f"{name} is stale: the plan for {inputs.day} needs it up to {due - observed.lag}, but {held}."
    return Notice(Level.WARNING, Topic.FEEDS, f"{name} is stale", text, f"stale series {name}", place=name)


def _overruled(inputs: Inputs, series: Observed) -> Iterator[str]:
    for marks, done in ((series.vouched, "gave or released"), (series.set_aside_for("operator"), "set aside")):
        if days := [day - series.lag for day in series.raw.days[marks].tolist() if day >= inputs.day - RECENT]:
            yield f"{series.name}: an operator {done} its value {words.span(list(map(str, days)))}."


def _fault(name: str, text: str) -> Notice:
    return Notice(Level.NOTE, Topic.DATA, f"a fault in {name}", text, place=name)
