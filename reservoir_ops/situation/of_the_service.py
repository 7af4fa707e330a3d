"""What no store can know: the time, and whether the daemon and its runs are well."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

from reservoir_ops.basin import DAY, Basin
from reservoir_ops.basin.units import show_duration
from reservoir_ops.sentences import words
from reservoir_ops.situation.notices import Level, Notice, Topic
from reservoir_ops.store.results import digest

FAILED = "failed"
"""Such an event never ends: only Dagster knows of failed runs, and the command line must not close them."""
_USUAL_MARGIN = timedelta(hours=2)


def due_at(basin: Basin) -> time:
    start = datetime.combine(date.min, basin.schedule.at)
    return basin.alerts.plan_by or min(start + _USUAL_MARGIN, datetime.combine(date.min, time(23, 59))).time()


def day_due(basin: Basin, now: datetime) -> date:
    """The latest day whose plan should be there by now."""
    local = now.astimezone(basin.zone)
    return local.date() if local.time() >= due_at(basin) else local.date() - DAY


def lateness(basin: Basin, latest: date | None, now: datetime, cause: str = "") -> Iterator[Notice]:
    """`latest` is the last day that has a plan. There is no alarm until a plan is late."""
    day, today = day_due(basin, now), now.astimezone(basin.zone).date()
    if latest is None or latest < day:
        last = cause or (f"The latest is for {latest}." if latest else "None has been made yet.")
        text = f"There is no plan for today, {today}. That for {day} was due at {due_at(basin):%H:%M}. {last}"
        text = text.replace(f"That for {today}", "It")
        yield Notice(Level.ALARM, Topic.PLAN, f"there is no plan for {day}", text, f"overdue {day}")
    elif latest < today:
        first = basin.schedule.times[0]
        text = f"Today's plan is due at {first:%H:%M}. Until it comes, this is yesterday's."
        yield Notice(Level.NOTE, Topic.PLAN, "today's plan is due", text)


def not_replanned(basin: Basin, last: datetime | None, now: datetime) -> list[Notice]:
    """Two runs in a row have been missed, and by more than a slow one takes."""
    every, slow = basin.schedule.every, timedelta(seconds=basin.planning.time_limit_s)
    if not (every and last) or now - last <= 2 * every + slow:
        return []
    text = (
        f"The planner last ran at {words.moment(last, basin)}, though it should every {show_duration(every)}. "
        "The plan in force knows of no later reading."
    )
    return [Notice(Level.ALARM, Topic.PLAN, "the plan is not being renewed", text, "not replanned", at=last)]


def broken_file(problem: str) -> Notice:
    text = f"No plan can be made or approved. {problem}"
    return Notice(Level.ALARM, Topic.BASIN_FILE, "the basin file does not load", text, "basin file")


def failed_run(day: str, cause: str) -> Notice:
    """Retries that fail in the same way are the same event."""
    text, event = f"The last run failed. {cause}".strip(), f"{FAILED} {day} {digest(cause)[:12]}"
    return Notice(Level.ALARM, Topic.RUN, f"the run for {day} failed", text, event)


def silent_daemon(last_heard: datetime | None, now: datetime, silence: timedelta) -> Notice | None:
    if last_heard and now - last_heard <= silence:
        return None
    state = f"has been silent since {last_heard:%F %H:%M} UTC" if last_heard else "has not run in this home"
    text = f"The daemon {state}, so no reading is watched and no plan is made by itself. Start `ui`, or its service."
    return Notice(Level.ALARM if last_heard else Level.NOTE, Topic.DAEMON, "the daemon is not running", text)
