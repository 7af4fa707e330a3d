"""`check`, `run` and `plans`."""

import time
from dataclasses import asdict
from typing import Annotated

import typer

from reservoir_ops.cli.options import AtOption, BasinArgument, DateOption, HomeOption, JsonOption, open_workspace
from reservoir_ops.cli.output import note, print_json, print_table
from reservoir_ops.errors import InputError
from reservoir_ops.planners import Method


def check(
    basin: BasinArgument,
    day: DateOption = None,
    at: AtOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Validate a basin file and its data.

    The data are ingested, then checked as of --date or --at: by default the last day that the records allow.
    """
    from reservoir_ops.basin.checks.river import remarks
    from reservoir_ops.pipeline.data.ingest import ingest
    from reservoir_ops.pipeline.data.inputs import Inputs, last_day_with_data
    from reservoir_ops.pipeline.data.supply import suggestions
    from reservoir_ops.pipeline.data.validation import forecast_findings, observation_findings
    from reservoir_ops.sentences import tables
    from reservoir_ops.summaries.plan import tolerances

    workspace = open_workspace(home, basin).asked_for(day, at)
    day = day or workspace.day_asked_for
    workspace.known_at(day or workspace.today())
    passed_over = [line for outcome in ingest(workspace) for line in outcome.passed_over]
    inputs = Inputs.load(workspace, day or last_day_with_data(workspace))
    findings = [*observation_findings(inputs), *forecast_findings(inputs)]
    name, goals, notes = workspace.basin.name, workspace.basin.priorities, remarks(workspace.basin)
    if day is None and inputs.day < workspace.today():
        notes.append(f"The records allow no plan after {inputs.day}.")
    if ready := not any(finding.blocks for finding in findings):
        notes += suggestions(inputs)
    settings = {"tolerances": tolerances(workspace.basin, workspace.basin.planning.method)}
    when = f"from {inputs.timeline.label(0)}" if inputs.timeline.has_hours else inputs.day
    if as_json:
        found = [asdict(finding) for finding in findings]
        about = {
            "basin": name,
            "date": str(inputs.day),
            **({"at": at.isoformat()} if (at := workspace.at) else {}),
            "ok": ready,
            "goals": goals,
            **settings,
        }
        print_json(about | {"notes": notes, "passed_over": passed_over, "findings": found})
    else:
        print(f"{name}: the basin file is valid, and the data {'are' if ready else 'are not'} fit to plan {when}.")
        print(f"Goals, top first: {', '.join(' + '.join(level) for level in goals)}.")
        faults = (f"{'Error' if found.blocks else 'Warning'}: {found.message}" for found in findings)
        for line in filter(None, [tables.tolerances(settings), *notes, *passed_over, *faults]):
            print(line)
    raise typer.Exit(0 if ready else 1)


def run(
    basin: BasinArgument,
    day: DateOption = None,
    at: AtOption = None,
    method: Annotated[Method | None, typer.Option(help="By default the basin file's.")] = None,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Leave out a file that cannot be read, as scheduled runs do.")
    ] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the daily job and publish the release plan.

    The plan is for today unless --date or --at is given. The same inputs give the same version again.
    """
    from reservoir_ops.memo import remembered, remembering
    from reservoir_ops.pipeline.home import Home
    from reservoir_ops.quality.expectations import import_aside

    folder = Home.locate(home)
    # Only the first time that a day is run, since a rerun with nothing new remembers the checks' verdicts.
    with remembering(folder.cache):
        remembered(f"{basin.resolve()} {day or (at and at.date()) or time.strftime('%x')}".encode, import_aside)

    from reservoir_ops.basin.checks.river import remarks
    from reservoir_ops.cli.plan_output import print_plan
    from reservoir_ops.job import run_daily_job, warn_of
    from reservoir_ops.pipeline.plans.publish import plan_json
    from reservoir_ops.pipeline.plans.stored import StoredPlan
    from reservoir_ops.pipeline.workspace import Workspace

    workspace = Workspace.open(folder, basin).planning_by(method)
    asked = workspace.asked_for(day, at)
    plan = run_daily_job(folder, asked, day := day or asked.day_asked_for or workspace.today(), keep_going=keep_going)
    for remark in remarks(workspace.basin):
        note(f"Note: {remark}")
    if as_json:
        warn_of(workspace, day)
        print_json(plan_json(plan))
    else:
        print_plan(StoredPlan(workspace, plan))


def plans(
    basin: BasinArgument,
    day: DateOption = None,
    version: Annotated[int | None, typer.Option(metavar="N", help="Show this version of the day's plan.")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the stored plans, or show one."""
    from reservoir_ops.cli.plan_output import print_plan
    from reservoir_ops.pipeline.plans.publish import plan_json
    from reservoir_ops.pipeline.plans.stored import StoredPlan
    from reservoir_ops.sentences.tables import Table
    from reservoir_ops.store import results

    workspace = open_workspace(home, basin)
    wanted = day or workspace.today()
    with workspace.store.transaction() as db:
        history = results.plan_history(db, day)
        stored = None if version is None else results.numbered(db, "release_plan", wanted, version)
    if version is not None and stored is None:
        raise InputError(
            f"{workspace.basin.name} has no version {version} for {wanted}. Leave out --version to list them."
        )
    if as_json:
        print_json(plan_json(stored) if stored else {"plans": history})
    elif stored:
        print_plan(StoredPlan(workspace, stored), all_days=True)
    elif history:
        rows = [
            [
                one["date"],
                f"{one['version']}{' (in force)' * one['in_force']}",
                one["status"] + (f", approved by {one['approval']['by']}" if one["approval"] else ""),
                one["created_at"][:19],
                one["content_hash"][:12],
            ]
            for one in history
        ]
        print_table(Table(["Date", "Version", "Status", "Made (UTC)", "Content"], rows, text_columns=5))
    else:
        print(f"{workspace.basin.name} has no plans{f' for {day}' if day else ''} in {workspace.store.path}.")
