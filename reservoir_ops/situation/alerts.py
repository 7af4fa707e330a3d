"""What is worth waking someone for, and telling each receiver of it once."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from filelock import FileLock

from reservoir_ops.basin import DAY
from reservoir_ops.decisions.approval import standing_sentences
from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences import words
from reservoir_ops.situation.address import basin_page
from reservoir_ops.situation.warnings import over_the_banks
from reservoir_ops.store import desk, results

_FAILED = "failed"
"""Such an event never ends: only Dagster knows of failed runs, and the command line must not close them."""


@dataclass(frozen=True)
class Alert:
    event: str
    """The same for as long as the event lasts."""
    title: str
    body: str
    implies: tuple[str, ...] = ()
    """Lesser events, which need no alert of their own when this one eases into them."""


@dataclass
class Delivery:
    sent: list[Alert] = field(default_factory=list)
    unreached: set[str] = field(default_factory=set)
    """Receivers, which are tried again at the next look."""


def failed_run(day: str, cause: str) -> Alert:
    """Retries that fail in the same way are the same event."""
    return Alert(f"{_FAILED} {day} {results.digest(cause)[:12]}", f"the run for {day} failed", cause)


def plan_alerts(workspace: Workspace) -> list[Alert]:
    """About the plan in force on the latest day, and any greater risk that a plan held back by an approval sees."""
    with workspace.store.transaction() as db:
        day = desk.last_planned_day(db)
    if day is None:
        return []
    plan = newest = StoredPlan.find(workspace, day)
    alerts, risks = [], list(_risks(plan, f"This is {plan.label}, which is in force."))
    if held := plan.standing().held:
        newest, told = StoredPlan.find(workspace, day, held), {e for one in risks for e in (one.event, *one.implies)}
        stays = f"The approved {plan.label} stays in force until you decide, with {_releases(plan)}."
        body = f"Newer inputs gave version {held}, with {_releases(newest)}. {stays}"
        alerts.append(Alert(f"held {day} {held}", "a newer plan awaits approval", body))
        risks += [
            replace(one, title=f"{one.title} in version {held}, which is not in force")
            for one in _risks(newest, stays)
            if one.event not in told
        ]
    if step := newest.summary.get("fallback"):
        which = f"version {held} of {day}, which is not in force," if held else f"the plan for {day}"
        alerts.append(Alert(f"fallback {day} {step}", f"{which} is a fallback", " ".join(newest.summary["degraded"])))
    banks = [
        Alert(f"banks {plan.label} {number}", "today's release goes over the banks", f"{told} This is {plan.label}.")
        for number, told in enumerate(over_the_banks(plan))
    ]
    return [*banks, *alerts, *stale_feeds(newest), *risks, *_changes(plan)]


def receivers(workspace: Workspace) -> dict[str, Any]:
    """By a name that gives nothing away, such as "address 1 (mailto)"."""
    variable = workspace.basin.alerts.addresses_from
    if not (addresses := os.environ.get(variable, "").split()):
        return {}
    from apprise import Apprise

    # Apprise logs addresses and replies, and either may hold a secret.
    logging.getLogger("apprise").disabled = True
    found = {}
    for number, address in enumerate(addresses, start=1):
        if not (receiver := Apprise()).add(address):
            raise InputError(f"Address {number} in {variable} is not one that Apprise knows. See docs/desk.md.")
        found[f"address {number} ({address.partition('://')[0]})"] = receiver
    return found


def send(workspace: Workspace, receiver: Any, alert: Alert) -> bool:
    body = "\n\n".join(filter(None, [alert.body, workspace.basin.description, basin_page(workspace)]))
    return bool(receiver.notify(body, f"{workspace.basin.name}: {alert.title}", "warning", body_format="text"))


def deliver(workspace: Workspace, alerts: Sequence[Alert]) -> Delivery:
    """`alerts` are all that hold now. Any other event has ended, and is news again if it comes back."""
    delivery, current = Delivery(), {event for alert in alerts for event in (alert.event, *alert.implies)}
    workspace.store.path.parent.mkdir(parents=True, exist_ok=True)
    # Not the store's own lock, which a slow mail server must not hold.
    with FileLock(f"{workspace.store.path}.alerts.lock"):
        with workspace.store.transaction() as db:
            told = desk.told(db)
            over = [(event, name) for event, name in told if event not in current and not event.startswith(_FAILED)]
            desk.note_alerts(db, over, ended=True)
        for name, receiver in receivers(workspace).items():
            for alert in alerts:
                if (alert.event, name) in told:
                    continue
                if not send(workspace, receiver, alert):
                    delivery.unreached.add(name)
                    break
                told |= (entries := {(event, name) for event in (alert.event, *alert.implies)})
                with workspace.store.transaction() as db:
                    desk.note_alerts(db, entries, ended=False)
                delivery.sent += [alert] * (alert not in delivery.sent)
    return delivery


def tell_without_the_store(workspace: Workspace, alert: Alert) -> Delivery:
    """For when the store may be held, damaged or on a full disk. Each receiver hears of it once a day."""
    delivery, notes, today = Delivery(), workspace.store.path.with_suffix(".told"), str(workspace.today())
    told = []
    with suppress(OSError):
        told = [line for line in notes.read_text().splitlines() if line.startswith(today)]
    for name, receiver in receivers(workspace).items():
        if (line := f"{today} {alert.event} {name}") in told:
            continue
        if send(workspace, receiver, alert):
            told, delivery.sent = [*told, line], [alert]
            with suppress(OSError):
                notes.parent.mkdir(parents=True, exist_ok=True)
                notes.write_text("\n".join(told))
        else:
            delivery.unreached.add(name)
    return delivery


def stale_feeds(plan: StoredPlan) -> Iterator[Alert]:
    basin, day = plan.basin, plan.day
    with plan.workspace.store.transaction() as db:
        validated = results.in_force(db, "validated_series", day)
    due = dict.fromkeys(basin.inflow_series, day - DAY)
    due |= {dam.observed_storage: day for dam in basin.reservoirs.values() if dam.observed_storage}
    for series in validated.content.summary["series"] if validated else ():
        if (name := series["series"]) in due and (series["last"] or "") < str(due[name]):
            body = f"The plan for {day} needs it up to {due[name]}, but its last value is of {series['last']}."
            yield Alert(f"stale series {name}", f"{name} is stale", body)
    forecast = {source.of for source in basin.forecasts.values()}
    for source in plan.summary["sources"]:
        issued = source["issued"] and date.fromisoformat(source["issued"][:10])
        if (name := source["series"]) in forecast and (not issued or issued < day - DAY):
            body = f"The plan for {day} uses {f'the issue of {issued}' if issued else 'no forecast'}."
            yield Alert(f"stale forecast {name}", f"the forecast of {name} is stale", body)


def _risks(plan: StoredPlan, closing: str) -> Iterator[Alert]:
    levels = sorted(plan.workspace.basin.alerts.risk_levels)
    for (rule, place), chance in words.highest_chances(plan.summary).items():
        reached = [f"risk {rule} {place} {level:g}" for level in levels if chance >= level - 1e-9]
        if reached and (danger := words.danger_of(rule)):
            what = f"{danger} risk at {place}" if danger in words.HARMS else f"chance of {words.breach(rule, place)}"
            body = f"{words.risk(plan.summary, plan.basin, rule, place)} {closing}"
            yield Alert(reached[-1], f"{what} is {words.chance(chance)}", body, tuple(reached[:-1]))


def _releases(plan: StoredPlan) -> str:
    flow = plan.basin.units.flow
    return ", ".join(f"{flow.show(release)} from {name}" for name, release in plan.releases_on(plan.day).items())


def _changes(plan: StoredPlan) -> Iterator[Alert]:
    if not (previous := plan.previous()):
        return
    before, flow, inflow = previous.releases_on(plan.day), plan.basin.units.flow, plan.expected("reaching")[0]
    for dam, (name, new) in enumerate(plan.releases_on(plan.day).items()):
        old = before.get(name, new)
        if abs(new - old) > plan.workspace.basin.alerts.plan_change * max(old, new, inflow[dam], 1e-6):
            body = f"{flow.show(new)} in {plan.label}, where {previous.label} had {flow.show(old)}. `diff` says why."
            body = " ".join([body, *standing_sentences(plan)[:1]])
            yield Alert(f"change {name} {plan.label}", f"today's release from {name} has changed", body)
