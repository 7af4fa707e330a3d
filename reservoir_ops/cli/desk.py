"""The commands of the operator's desk, which read, question and decide on a stored plan."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from reservoir_ops.cli.options import AtOption, BasinArgument, HomeOption, JsonOption, login, open_workspace
from reservoir_ops.cli.output import note, print_json, print_table
from reservoir_ops.dates import parse_day
from reservoir_ops.errors import InputError, ResultError

if TYPE_CHECKING:
    from reservoir_ops.pipeline.plans.stored import StoredPlan

DayOption = Annotated[
    date | None,
    typer.Option("--date", metavar="YYYY-MM-DD", parser=parse_day, help="By default the latest day that has a plan."),
]
VersionOption = Annotated[int | None, typer.Option(metavar="N", min=1, help="By default the version in force.")]
ReleaseOption = Annotated[
    list[str] | None, typer.Option(metavar="DAM=FLOW", help="Fix a reservoir's total release. Repeat it for more.")
]
DaysOption = Annotated[int, typer.Option(metavar="N", help="For how many days --release holds.")]
HoursOption = Annotated[
    float | None, typer.Option(metavar="N", help="With planning.steps: for how many hours, in place of --days.")
]


def situation(
    basin: BasinArgument, day: DayOption = None, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Say what is amiss in a basin, worst first."""
    from reservoir_ops.cli.plan_output import print_notices
    from reservoir_ops.situation.account import situation_of

    found = situation_of(open_workspace(home, basin), day)
    if day and not found.plan:
        raise InputError(f"{found.workspace.basin.name} has no plan for {day}. `plans` lists those it has.")
    found = found if day else found.at(datetime.now(UTC))
    if as_json:
        print_json(found.as_json())
        return
    print_notices(found.notices)
    if found.plan:
        print(f"In force is {found.plan.label}. To decide on just this, give `approve` --seen {found.mark}")


def log(basin: BasinArgument, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List the approvals, overrides, withdrawals and corrections, newest first."""
    from reservoir_ops.decisions.log import log_of

    entries = log_of(open_workspace(home, basin))
    if as_json:
        keys = ("at", "by", "action", "text", "reason")
        rows = [
            (one.made_at.isoformat(timespec="seconds"), one.author, one.action, one.text, one.reason) for one in entries
        ]
        print_json({"log": [dict(zip(keys, row, strict=True)) for row in rows]})
    else:
        lines = (f"{one.made_at:%F %H:%M} {one.author}: {one.text}. Reason: {one.reason}" for one in entries)
        print("\n".join(lines) or "Nobody has approved, overridden or corrected anything yet.")


def report(
    basin: BasinArgument,
    day: DayOption = None,
    version: VersionOption = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default in the home's reports folder.")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write the daily briefing as one HTML file.

    If --date has no plan yet, or no day has, the daily job is run first.
    """
    from reservoir_ops.documents.briefing import write_briefing
    from reservoir_ops.pipeline.home import Home
    from reservoir_ops.store import results

    workspace = open_workspace(home, basin)
    with workspace.store.transaction() as db:
        planned = results.plan_history(db, day)
    if not planned and version is None:
        from reservoir_ops.job import run_daily_job

        run_daily_job(Home.locate(home), workspace, day or workspace.today())
    stored = _shown(home, basin, day, version)
    path = write_briefing(stored, out)
    if as_json:
        print_json({**_which(stored), "report": str(path)})
    else:
        print(f"The briefing for {stored.label} is {path}")


def why(
    basin: BasinArgument,
    day: DayOption = None,
    version: VersionOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say what sets each of the day's releases."""
    from reservoir_ops.explanations.why import explanation
    from reservoir_ops.sentences.plan import over_the_banks
    from reservoir_ops.sentences.words import until_the_next_plan

    stored = _shown(home, basin, day, version)
    reasons, releases = explanation(stored), stored.releases_beside(stored)
    if as_json:
        print_json({**_which(stored), "reservoirs": reasons})
        return
    banks = over_the_banks(stored.prospect).values()
    print(*banks, f"{stored.basin.name}: {stored.label}", sep="\n")
    for dam in reasons:
        when = f" {until_the_next_plan(stored.steps)}" * stored.steps.has_hours
        print(f"\n{dam['reservoir']} releases {stored.basin.units.flow.show(releases[dam['reservoir']])}{when}.")
        print("\n".join(f"- {sentence}" for sentence in dam["sentences"] if sentence not in banks))


def diff(
    basin: BasinArgument,
    day: DayOption = None,
    version: VersionOption = None,
    against: Annotated[
        str | None, typer.Option(metavar="N|yesterday", help="By default the plan that this one replaced.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Split a change of release among its causes."""
    from reservoir_ops.explanations import diff as diffs
    from reservoir_ops.sentences.comparisons import diff_table

    new = _stored(home, basin, day, version)
    if against is None or against == "yesterday":
        old = new.yesterdays() if against else new.previous()
    elif against.isdecimal() and len(against) < 10:
        old = _stored(home, basin, new.day, int(against))
    else:
        raise InputError(f'--against takes a version number or "yesterday", not "{against}".')
    if old is None:
        raise ResultError(f"No earlier plan covers {new.day}, so there is nothing to compare {new.label} with.")
    change = diffs.diff(old, new)
    if as_json:
        print_json(change)
    else:
        print_table(diff_table(change, new.basin))


def what_if(
    basin: BasinArgument,
    day: DayOption = None,
    version: VersionOption = None,
    release: ReleaseOption = None,
    days: DaysOption = 1,
    hours: HoursOption = None,
    at: AtOption = None,
    outage: Annotated[list[str] | None, typer.Option(metavar="LINK", help="Take an outlet or plant out.")] = None,
    inflow_scale: Annotated[float, typer.Option(metavar="FACTOR", help="Multiply every inflow.")] = 1.0,
    limit: Annotated[
        list[str] | None, typer.Option(metavar="NAME.KEY=VALUE", help="Change a demand or a limit, as in town.flow=3.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Try a change beside the plan. Nothing is published."""
    from reservoir_ops.decisions import what_if as trials
    from reservoir_ops.sentences.comparisons import side_by_side, trial_subject

    overrides = trials.Overrides(
        _pairs("--release", release), days, outage or (), inflow_scale, _pairs("--limit", limit), hours
    )
    day, at = _moment(home, basin, day, at)
    stored = _shown(home, basin, day, version)
    result = trials.what_if(stored if version and not at else trials.from_now(stored, at), overrides)
    if as_json:
        print_json(result)
    else:
        subject = trial_subject(result, stored.version.number) if "version" not in result["base"] else stored.label
        print(f"{stored.basin.name}: a trial on {subject}. Nothing is published.", *result["what_if"]["degraded"])
        print_table(side_by_side(result, stored.basin))


def approve(
    basin: BasinArgument,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")],
    day: DayOption = None,
    version: VersionOption = None,
    release: ReleaseOption = None,
    days: DaysOption = 1,
    hours: HoursOption = None,
    at: AtOption = None,
    withdraw: Annotated[
        bool, typer.Option("--withdraw", help="Take back the approval and every fixed release.")
    ] = False,
    free: Annotated[list[str] | None, typer.Option(metavar="DAM", help="Clear a reservoir's fixed release.")] = None,
    confirm: Annotated[
        bool, typer.Option("--confirm", help="Accept a flood or shortage that --release brings.")
    ] = False,
    seen: Annotated[
        str | None, typer.Option(metavar="MARK", help="From `situation`. Refuse if anything has moved.")
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who decided; by default the login name.")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Approve a plan, so that no rerun replaces it."""
    from reservoir_ops.announce import tell_dagster
    from reservoir_ops.cli.plan_output import print_plan
    from reservoir_ops.decisions import approval
    from reservoir_ops.decisions.what_if import Overrides
    from reservoir_ops.job import warn_of
    from reservoir_ops.pipeline.home import Home
    from reservoir_ops.pipeline.plans.publish import plan_json

    is_changed = release or free or days != 1 or hours is not None
    overrides = Overrides(_pairs("--release", release), days, hours=hours) if is_changed else None
    if at and not overrides:
        raise InputError("--at says from when an override holds. Give --release or --free, or leave it out.")
    if withdraw and (overrides or version):
        raise InputError(
            "--withdraw takes back whatever is approved. Leave out --release, --days, --free and --version."
        )
    if confirm and not overrides:
        raise InputError("--confirm accepts what an override would break. Give --release, or leave it out.")
    day, at = _moment(home, basin, day, at)
    stored, author = _stored(home, basin, day, version), login() if by is None else by
    if overrides:
        accepts = (lambda _: True) if confirm else approval.no_alarm
        options: dict[str, Any] = {"free": free or (), "accepts": accepts, "on_this_version": bool(version)}
        try:
            plan = approval.override(stored, author, reason, overrides, seen=seen, at=at, **options)
        except approval.Unconfirmed as unconfirmed:
            raise ResultError(f"{unconfirmed}\nIf you mean it, add --confirm.") from None
    else:
        plan = (approval.withdraw if withdraw else approval.approve)(stored, author, reason, seen=seen)
    if lapse := tell_dagster(Home.locate(home), plan):
        note(f"Warning: {lapse}")
    if as_json:
        warn_of(plan.workspace, plan.day)
        approved = plan.standing().approval
        print_json(plan_json(plan.version) | {"approval": approved and approved.as_json()})
    else:
        print_plan(plan)


def replay(
    basin: BasinArgument,
    day: DayOption = None,
    version: VersionOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rebuild a plan from its stored inputs. Exit 1 if it differs."""
    from reservoir_ops.explanations import replay as replays

    stored = _stored(home, basin, day, version)
    result = replays.replay(stored)
    if as_json:
        print_json(result)
    else:
        print(f"{stored.basin.name}: the replay {'matches' if result['matches'] else 'does not match'} {stored.label}.")
        for key, size in result["largest_difference"].items():
            print(f"Largest difference in {key}: {'other scenarios' if size is None else f'{size:.3g}'}")
        if (code := result["code_version"])["then"] != code["now"]:
            print(f"The plan was made by {code['then']}, and this is {code['now']}.")
    raise typer.Exit(0 if result["matches"] else 1)


def export(
    basin: BasinArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ending in .csv, .xlsx, .parquet, .json, .xml or .dss.")],
    day: DayOption = None,
    version: VersionOption = None,
    form: Annotated[
        Literal["csv", "xlsx", "parquet", "json", "pi-xml", "dss"] | None,
        typer.Option("--format", help="By default, as the file's name ends."),
    ] = None,
    members: Annotated[bool, typer.Option("--members", help="Every scenario, in place of their mean.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a plan for a spreadsheet, Delft-FEWS or HEC-DSS."""
    from reservoir_ops.documents import export as exports

    stored = _shown(home, basin, day, version)
    count = exports.export(stored, out, form, members=members)
    if as_json:
        print_json({**_which(stored), "file": str(out), "values": count})
    else:
        print(f"Wrote {count:,} values of {stored.label} to {out}")


def alerts(
    basin: BasinArgument,
    test: Annotated[bool, typer.Option("--test", help="Only send a trial message to every address.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the latest plan's alerts, and send those not yet sent."""
    from reservoir_ops.situation import alerts as alerting
    from reservoir_ops.situation.account import situation_of

    workspace = open_workspace(home, basin)
    if not (receivers := alerting.receivers(workspace)):
        lacking = f"{workspace.basin.alerts.addresses_from} holds no address, so nothing can be sent."
        if test:
            raise InputError(f"{lacking} Set it.")
        note(lacking)
    if test:
        found = [alerting.Alert("test", "a test", "Alerts from reservoir-ops reach this address.")]
        unreached = {name for name, one in receivers.items() if not alerting.send(workspace, one, found[0])}
        delivery = alerting.Delivery(found * (len(unreached) < len(receivers)), unreached)
    else:
        delivery = alerting.deliver(workspace, found := alerting.alerts_of(situation_of(workspace)))
    if as_json:
        listed = [{"title": one.title, "body": one.body, "sent_now": one in delivery.sent} for one in found]
        print_json({"alerts": listed, "unreached": sorted(delivery.unreached)})
    else:
        lines = [f"{'Sent: ' * (one in delivery.sent)}{one.title}. {one.body}" for one in found]
        print("\n".join(lines) or "There is nothing to report.")
    if delivery.unreached:
        raise ResultError(f"Could not reach {', '.join(sorted(delivery.unreached))}. Check the address and its server.")


def _moment(
    home: Path | None, basin: Path, day: date | None, at: datetime | None
) -> tuple[date | None, datetime | None]:
    """The day, and --at on the basin's clock. The feeds are then read, for what had come by that moment."""
    from reservoir_ops.pipeline.data.ingest import ingest

    if at is None:
        return day, None
    workspace = open_workspace(home, basin).asked_for(day, at)
    ingest(workspace)
    return workspace.day_asked_for, workspace.at


def _stored(home: Path | None, basin: Path, day: date | None, version: int | None) -> "StoredPlan":
    from reservoir_ops.pipeline.plans.stored import StoredPlan

    return StoredPlan.find(open_workspace(home, basin), day, version)


def _shown(home: Path | None, basin: Path, day: date | None, version: int | None) -> "StoredPlan":
    """With a warning if it is not the version in force, or a newer one is waiting."""
    from reservoir_ops.decisions.log import standing_sentences

    stored = _stored(home, basin, day, version)
    if (standing := stored.standing()).held or standing.in_force != stored.version.number:
        note(f"Warning: {' '.join(standing_sentences(stored))}")
    return stored


def _which(stored: "StoredPlan") -> dict[str, object]:
    number, in_force = stored.version.number, stored.standing().in_force
    return {"basin": stored.basin.name, "date": str(stored.day), "version": number, "in_force": number == in_force}


def _pairs(option: str, given: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f'{option} takes a name, an equals sign and a value, not "{text}".')
        if name in pairs:
            raise InputError(f'{option} names "{name}" twice. Keep one.')
        pairs[name] = value
    return pairs
