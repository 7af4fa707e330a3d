"""A basin's situation, worked out once. The pages, the commands, the alerts and Dagster only show it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import partial
from typing import Any

from reservoir_ops.basin import DAY
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.pipeline.data.inputs import Archive, Inputs
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.situation import of_feeds, of_plans
from reservoir_ops.situation.notices import Level, Notice, Topic, worst_first
from reservoir_ops.situation.of_readings import Gauged, Readings
from reservoir_ops.situation.of_the_service import lateness, not_replanned
from reservoir_ops.store import desk, feeds, precedence, results
from reservoir_ops.store.results import digest

_IN_USE_FOR = 14 * DAY
"""A basin whose last plan is older is a study, and is seen as on that plan's day."""


@dataclass(frozen=True)
class Situation:
    workspace: Workspace
    plan: StoredPlan | None
    """In force."""
    newer: StoredPlan | None
    """The planner's latest, if an approval keeps it out of force and the plan in force was not built on it."""
    standing: desk.Standing
    notices: tuple[Notice, ...]
    """Worst first."""
    storages: dict[str, Gauged]
    """By reservoir, its latest reading."""
    latest_day: date | None
    inputs: str
    """A hash of what a plan made now would know, of the alarms from readings, and of the date."""
    revision: int
    """Of the store."""
    planned_at: datetime | None = None
    """When the planner last ran for the latest day, whether or not that gave a new version."""

    @property
    def mark(self) -> str:
        """What a decision rests on. It differs once the day, a version, an approval or an input has moved."""
        return f"{self.standing.mark}.{self.inputs}"

    @property
    def is_outdated(self) -> bool:
        """Whether readings have come that planning again would take up."""
        return any(notice.rule == "outdated" for notice in self.notices)

    def at(self, now: datetime, service: Iterable[Notice] = ()) -> "Situation":
        """With what the clock says, and what the caller knows of the basin file, the runs and the daemon."""
        basin = self.workspace.basin
        late = [*lateness(basin, self.latest_day, now)]
        late += [] if any(one.level for one in late) else not_replanned(basin, self.planned_at, now)
        return replace(self, notices=worst_first([*self.notices, *late, *service]))

    def step_of(self, plan: StoredPlan) -> int | None:
        """The step that is under way, in a plan on steps of the latest day: today, or until it has one yesterday."""
        now, edges = datetime.now(UTC), plan.steps.edges
        is_current = plan.steps.has_hours and self.latest_day == plan.day >= self.workspace.today() - DAY
        return plan.step_at(now) if is_current and now.timestamp() < edges[-1] else None

    def besides(self, plan: StoredPlan) -> tuple[Notice, ...] | None:
        """What another version, or another day's plan, has to say of itself. None for the plan in force."""
        if self.plan and self.plan.label == plan.label:
            return None
        is_newer = self.newer is not None and self.newer.label == plan.label
        said = [notice.text for notice in self.notices if is_newer]
        own = [*of_plans.plan_notices(plan), *(() if is_newer else of_feeds.feed_notices(plan.inputs))]
        return worst_first(one for one in own if not any(text.endswith(one.text) for text in said))

    def as_json(self) -> dict[str, Any]:
        return {
            "basin": self.workspace.basin.name,
            "date": self.plan and str(self.plan.day),
            "version": self.standing.in_force,
            "newer_version": self.newer and self.newer.version.number,
            "mark": self.mark,
            "notices": [notice.as_json() for notice in self.notices],
        }


def situation_of(
    workspace: Workspace, day: date | None = None, find: Callable[[date, int], StoredPlan] | None = None
) -> Situation:
    """By default of the latest day that has a plan. It takes no solve. `find` may give plans that are kept."""
    find, today = find or partial(StoredPlan.find, workspace), workspace.today()
    if not workspace.store.path.exists():
        return Situation(workspace, None, None, desk.Standing(None, (), None), (), {}, None, "", 0)
    with workspace.store.transaction() as db:
        revision, latest = desk.revision(db), desk.last_planned_day(db)
        day = day or latest or today
        standing, planners = desk.standing(db, day), desk.held(db, day)
        planned_at = precedence.last_claim(db, "release_plan", latest) if latest else None
        validated = results.in_force(db, "validated_series", day)
        samples, ingested = feeds.latest_readings(db, workspace.basin), feeds.last_ingest(db)
        forecasts, undelivered = feeds.last_forecast(db), list(of_feeds.undelivered(db, workspace.basin))
    plan = find(day, standing.in_force) if standing.in_force else None
    newer = find(day, planners) if standing.approval and planners else None
    newer = newer if plan and newer and newer.built_on != plan.built_on else None
    newest, found = newer or plan, of_plans.plan_notices(plan) if plan else []
    if plan and newer:
        found += list(of_plans.newer_notices(plan, newer, found, is_waiting=bool(standing.held)))

    morning = today if day == latest and today - _IN_USE_FOR <= day else day
    inputs, since = _inputs(workspace, newest, ingested, day, morning)
    readings = Readings(since, samples, newest)
    try:
        read = list(readings.notices())
        storages = {name: own for name in workspace.basin.reservoirs if (own := readings.storage(name))}
    except (InputError, ResultError) as error:
        text, storages = f"The readings cannot be held against their limits: {error}", {}
        read = [Notice(Level.WARNING, Topic.FEEDS, "the readings cannot be judged", text, "readings unjudged")]
    hashes = {name: digest(inputs.validated[name].series.values) for name in of_feeds.series_used(inputs)}
    if plan and newest:
        found += [*of_feeds.feed_notices(inputs), *of_feeds.beyond_the_outlets(plan), *of_plans.stale_forecasts(newest)]
        found += [*of_plans.large_changes(plan), *(of_plans.edited_since(newest) if day == today else ())]
        found += of_feeds.come_since(newest, inputs, validated.content.summary["series"] if validated else [])
    known = digest(
        hashes,
        forecasts,
        workspace.basin.fingerprint(),
        sorted(filter(None, (one.event for one in read))),
        today,
        latest,
    )
    notices = worst_first([*read, *found, *(undelivered if morning == today else ())])
    return Situation(workspace, plan, newer, standing, notices, storages, latest, known[:10], revision, planned_at)


def _inputs(workspace: Workspace, plan: StoredPlan | None, ingested: int, *days: date) -> list[Inputs]:
    """For each morning, as the store now stands. The plan's own are used if nothing has come since."""
    is_current = plan and plan.version.provenance["last_ingest"] == ingested
    found = {}
    if plan and is_current and plan.version.provenance["basin_file"] == workspace.file.text:
        # Today has gone on since a plan on steps began.
        found = {} if plan.steps.has_hours and plan.day == workspace.today() else {plan.day: plan.inputs}
    elif plan and plan.steps.has_hours and plan.day != workspace.today():
        workspace = replace(workspace, at=plan.start)
    for day in set(days) - set(found):
        known_at = workspace.known_at(min(day, workspace.today()))
        found[day] = Archive.load(workspace, ingested, only_at=known_at).inputs(day, known_at)
    return [found[day] for day in days]
