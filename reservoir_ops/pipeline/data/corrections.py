"""The operator's view of the quarantine, and their word on single values."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

import numpy as np

from reservoir_ops.basin import days_from
from reservoir_ops.basin.record import Action, Correction
from reservoir_ops.basin.units import parse_quantity
from reservoir_ops.errors import InputError, suggest
from reservoir_ops.pipeline.data.inputs import Archive, Inputs
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.quality.observations import describe_range
from reservoir_ops.quality.series import REASONS, Observed, Role
from reservoir_ops.store import corrections


@dataclass(frozen=True)
class Marked:
    """A day, or a reading within one, whose value is not simply the feed's."""

    series: str
    day: date
    """As the feed dates it."""
    mark: str
    """A reason for quarantine, or `gap` for a missing day that is filled, or `incomplete` for a partial day in use."""
    why: str
    given: float | None
    used: float | None
    at: datetime | None = None
    """For a reading within the day."""


def marked(inputs: Inputs) -> list[Marked]:
    found = []
    for name, observed in inputs.observed.items():
        validated, days = inputs.validated[name], observed.raw.days
        kinds = [(str(reason), f"set aside: {REASONS[reason]}", marks) for reason, marks in observed.faults.items()]
        kinds += [
            ("gap", "missing, and filled by a straight line", validated.filled & ~validated.set_aside),
            ("incomplete", "in use, though its readings cover only most of the day", validated.partial),
        ]
        for mark, why, marks in kinds:
            for row in np.flatnonzero(marks):
                given, used = _number(observed.raw.values[row]), _number(validated.series.values[row])
                found.append(Marked(name, days[row].item() - observed.lag, mark, why, given, used))
    for name, screened in inputs.screened.items():
        for reason, marks in screened.faults.items():
            for moment, value in zip(screened.given.ends[marks], screened.given.values[marks], strict=True):
                at = datetime.fromtimestamp(moment, inputs.basin.zone)
                found.append(Marked(name, at.date(), reason, f"set aside: {REASONS[reason]}", value, None, at))
    return sorted(found, key=lambda one: (one.day, one.series))


def correct(
    workspace: Workspace, series: str, day: date, action: Action, value: str | None, reason: str, author: str
) -> Correction:
    """Record an operator's decision. `value` is in the series' unit unless it carries its own."""
    basin, now = workspace.basin, datetime.now(UTC)
    if series not in basin.series:
        raise InputError(f'"{series}" is not a series. {suggest(series, basin.series)}')
    if not reason.strip():
        raise InputError("A correction is kept for good. Give a reason for it.")
    archive = Archive.load(workspace, only_at=now)
    others = [one for one in archive.corrections if (one.series, one.day) != (series, day)]
    earlier = [one for one in archive.corrections if one not in others]
    if action == "undo" and (not earlier or earlier[-1].action == "undo"):
        raise InputError(f"{series} has no correction on {day} to undo. Check the date.")
    observed = replace(archive, corrections=others).inputs(workspace.today(), now).observed[series]
    was = _number(observed.raw.on(days_from(day + observed.lag, 1))[0])
    if action in ("release", "set_aside") and was is None:
        raise InputError(f"{series} has no value on {day}. Check the date, or give it a value.")
    replacement = None if value is None else _replacement(workspace, observed, day, value)
    correction = Correction(series, day, action, replacement, was, reason.strip(), author, now)
    with workspace.store.transaction() as db:
        corrections.add(db, correction)
    return correction


def _replacement(workspace: Workspace, observed: Observed, day: date, text: str) -> float:
    """An operator's value passes no further check, so a slip of the finger must be caught here."""
    unit = workspace.basin.series[observed.name].unit
    try:
        value = parse_quantity(text, unit.kind, lambda _: unit)
    except ValueError as error:
        raise InputError(f"The value of {observed.name}: {error}") from None
    if observed.role is not Role.LIMIT and day + observed.lag > observed.needed_until:
        raise InputError(
            f"{observed.name} cannot be known yet for {day}. The last day is {observed.needed_until - observed.lag}."
        )
    if len(observed.raw.values) and day + observed.lag < observed.raw.first:
        raise InputError(f"{observed.name} begins on {observed.raw.first - observed.lag}. Check the date.")
    if not observed.believable[0] <= value <= observed.believable[1]:
        raise InputError(
            f"{unit.show(value)} is not believable for {observed.name}, being "
            f"{describe_range(observed.believable, unit)}. Check its unit, or widen valid_range."
        )
    return value


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
