"""What a form can ask for. Each calls what its command calls, on the store itself, and may be sent to a worker."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path

from reservoir_ops.announce import tell_dagster
from reservoir_ops.basin.record import Action
from reservoir_ops.decisions import approval
from reservoir_ops.decisions.what_if import Overrides, from_now, what_if
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.explanations.commentary import Progress, commentary
from reservoir_ops.pipeline.data import corrections
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences import words
from reservoir_ops.situation.account import situation_of
from reservoir_ops.situation.notices import Notice
from reservoir_ops.store.results import digest
from reservoir_ops.summaries.shapes import Trial


@dataclass(frozen=True)
class Page:
    """The one that the form was on."""

    home: Home
    basin_file: Path
    day: date | None
    version: int | None
    seen: str
    """The mark of the situation that it showed."""

    def workspace(self) -> Workspace:
        return Workspace.open(self.home, self.basin_file)

    def plan(self) -> StoredPlan:
        return StoredPlan.find(self.workspace(), self.day, self.version)


@dataclass(frozen=True)
class Outcome:
    day: date | None
    version: int | None = None
    """With the day, the page to go on to. None for the latest day, or the version in force."""
    message: str = ""
    warning: str | None = None
    trial: Trial | None = None
    breaks: Sequence[Notice] = ()
    """What an override would bring. It was not made, and the next try must give back the `receipt`."""
    receipt: str = ""


@dataclass(frozen=True)
class Entry:
    """A correction as it was typed."""

    series: str
    day: date
    action: Action
    value: str | None


def approve(page: Page, author: str, reason: str, progress: Progress) -> Outcome:
    progress("Storing the approval")
    plan = approval.approve(page.plan(), author, reason, seen=page.seen)
    return _told(page, plan, f"You approved version {plan.version.number}.", progress)


def override(
    page: Page, author: str, reason: str, overrides: Overrides, free: list[str], accepted: str, progress: Progress
) -> Outcome:
    """`accepted` is the receipt of what an earlier try would have broken. It holds only if that is just the same."""

    def receipt(breaks: Sequence[Notice]) -> str:
        return digest(asdict(overrides), free, [notice.text for notice in breaks])[:16]

    progress("Planning the rest around that release")
    try:
        plan = approval.override(
            page.plan(),
            author,
            reason,
            overrides,
            free=free,
            seen=page.seen,
            accepts=lambda own: receipt(own) == accepted,
        )
    except approval.Unconfirmed as unconfirmed:
        return Outcome(page.day, page.version, breaks=unconfirmed.breaks, receipt=receipt(unconfirmed.breaks))
    basis = (
        f"starts at {words.instant(plan.start)}"
        if plan.steps.has_hours
        else f"is built on the inputs of version {plan.built_on}"
    )
    return _told(page, plan, f"You approved version {plan.version.number}. It {basis}.", progress)


def withdraw(page: Page, author: str, reason: str, progress: Progress) -> Outcome:
    progress("Storing the withdrawal")
    plan = approval.withdraw(page.plan(), author, reason, seen=page.seen)
    return _told(page, plan, f"You withdrew it. The planner's version {plan.version.number} is in force.", progress)


def _told(page: Page, plan: StoredPlan, message: str, progress: Progress) -> Outcome:
    progress("Telling Dagster")
    return Outcome(None, None, message, tell_dagster(page.home, plan))


def try_out(page: Page, overrides: Overrides, progress: Progress) -> Outcome:
    progress("Solving the morning again")
    return Outcome(page.day, page.version, trial=what_if(from_now(page.plan()), overrides))


def explain(page: Page, progress: Progress) -> Outcome:
    commentary(page.plan(), progress)
    return Outcome(page.day, page.version)


def plan_day(page: Page, day: date | None, progress: Progress) -> Outcome:
    """By default today."""
    from reservoir_ops.job import run_daily_job

    workspace = page.workspace()
    progress(f"Running the daily job for {(day := day or workspace.today())}")
    in_force = run_daily_job(page.home, workspace, day).number
    if newer := situation_of(workspace, day).newer:
        told = f"The run is done. Version {newer.version.number} has the new inputs, and is not in force."
        return Outcome(day, newer.version.number, f"{told} The approved version {in_force} is, without them.")
    return Outcome(day, None, f"The run is done, and version {in_force} is in force.")


def correct(page: Page, entry: Entry, author: str, reason: str, replan: date | None, progress: Progress) -> Outcome:
    progress("Reading the feeds")
    ingest(workspace := page.workspace())
    corrections.correct(workspace, entry.series, entry.day, entry.action, entry.value, reason, author)
    stored = f"Your correction of {entry.series} on {entry.day} is stored."
    if not replan:
        return Outcome(page.day, None, f"{stored} The next run will use it.")
    try:
        planned = plan_day(page, replan, progress)
    except (InputError, ResultError) as error:
        return Outcome(page.day, None, stored, str(error))
    return Outcome(planned.day, planned.version, f"{stored} {planned.message}")
