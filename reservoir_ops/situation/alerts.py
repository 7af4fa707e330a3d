"""Telling each receiver, once, of what in the situation is worth waking someone for."""

import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from filelock import FileLock

from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.situation.account import Situation
from reservoir_ops.situation.address import basin_page
from reservoir_ops.situation.notices import Notice
from reservoir_ops.situation.of_the_service import FAILED
from reservoir_ops.store import desk


@dataclass(frozen=True)
class Alert:
    event: str
    """The same for as long as the event lasts."""
    title: str
    body: str
    implies: tuple[str, ...] = ()

    @classmethod
    def of(cls, notice: Notice, closing: str = "") -> "Alert":
        return cls(notice.event, notice.title, f"{notice.text} {closing}".strip(), notice.implies)


@dataclass
class Delivery:
    sent: list[Alert] = field(default_factory=list)
    unreached: set[str] = field(default_factory=set)
    """Receivers, which are tried again at the next look."""


def alerts_of(situation: Situation) -> list[Alert]:
    """Worst first. Each says which version is in force."""
    closing = f"In force is {situation.plan.label}." if situation.plan else ""
    return [Alert.of(notice, closing) for notice in situation.notices if notice.event]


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
    body = "\n\n".join(filter(None, [alert.body, workspace.basin.caption, basin_page(workspace)]))
    return bool(receiver.notify(body, f"{workspace.basin.name}: {alert.title}", "warning", body_format="text"))


def deliver(workspace: Workspace, alerts: Sequence[Alert]) -> Delivery:
    """`alerts` are all that hold now. Any other event has ended, and is news again if it comes back."""
    delivery, current = Delivery(), {event for alert in alerts for event in (alert.event, *alert.implies)}
    workspace.store.path.parent.mkdir(parents=True, exist_ok=True)
    # Not the store's own lock, which a slow mail server must not hold.
    with FileLock(f"{workspace.store.path}.alerts.lock"):
        with workspace.store.transaction() as db:
            told = desk.told(db)
            over = [(event, name) for event, name in told if event not in current and not event.startswith(FAILED)]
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
