"""A plan on steps under a day, as an operator works it: the next hours, the gates' movements and the peaks."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from reservoir_ops.basin import M3S, Basin, Floats
from reservoir_ops.sentences import words
from reservoir_ops.sentences.tables import Table
from reservoir_ops.summaries.risks import Prospect
from reservoir_ops.summaries.shapes import PlanSummary

_ALIKE = 0.005
"""Flows that differ by a smaller share are one setting."""
_MOST_ROWS, _MOST_MOVEMENTS = 10, 8
"""For each reservoir, and for each gate."""


def schedule(plan: Prospect, first: int = 0) -> Table:
    """For a day from this step on: a row for each run of equal releases, and for each steady rise or fall."""
    basin, steps, units = plan.basin, plan.steps, plan.basin.units
    end = int(np.searchsorted(steps.edges, steps.edges[first] + 86_400).clip(max=len(steps)))
    spilt, rows = steps.amounts(plan.mean("overflow")), []
    spills = units.flow.digits(plan.mean("overflow")[first:end, plan.network.reservoirs].max()) != "0"
    for dam, name in enumerate(basin.reservoirs):
        release = plan.mean("release")[:, dam]
        for run in _runs(release, first, end)[:_MOST_ROWS]:
            opens, closes = release[run.start], release[run.stop - 1]
            change = f" {'↗' if closes > opens else '↘'} {units.flow.digits(closes)}" * (not _is_alike(opens, closes))
            start, stop = steps.moments[run.start], steps.moments[run.stop]
            is_overnight = steps.edges[run.stop] > steps.calendar.edges[steps.day_number[run.start] + 1]
            until = (words.instant if is_overnight else words.clock)(stop, ends=True)
            rows.append(
                [
                    name,
                    f"{words.day(start.date())}, {words.clock(start)} to {until}",
                    units.flow.digits(opens) + change,
                    *[units.flow.digits(spilt[run, dam].sum() / steps.lengths[run].sum())] * spills,
                    words.storage(basin, name, plan.mean("storage")[run.stop - 1, dam]),
                ]
            )
    flows = [f"Release, {units.flow.name}", *[f"Overflow, besides, {units.flow.name}"] * spills]
    return Table(["Reservoir", "When", *flows, "Storage at the end"], rows, text_columns=2)


def what_is_decided(plan: Prospect) -> str:
    until = words.instant(plan.steps.moments[plan.steps.carried_out], ends=True)
    if (count := len(plan.arrays["probability"])) == 1:
        return f"The releases until {until} are decided. Later ones will be planned again."
    later = f"Later ones are means over {count} scenarios, and will be planned again."
    return f"The releases until {until} are the same in every scenario. {later}"


def next_change(plan: Prospect, dam: int, step: int) -> str:
    """As in "Until 15:00, then 400 m3/s."."""
    release, steps = plan.mean("release")[:, dam], plan.steps
    if (end := _held_until(release, step, len(steps))) == len(steps):
        return "No change is planned."
    moment = steps.moments[end]
    until = words.clock(moment) if moment.date() == steps.moments[step].date() else words.instant(moment)
    return f"Until {until}, then {'about ' * (end >= steps.carried_out)}{plan.basin.units.flow.show(release[end])}."


def movements(plan: Prospect, reservoir: str, first: int = 0) -> list[str]:
    """Of a dam's gates, from the setting that holds in this step on."""
    basin, now, found = plan.basin, plan.steps.moments[first], []
    for name in (name for name, link in basin.links.items() if link.source == reservoir):
        rows = [row for row in plan.summary.get("gates", ()) if row["link"] == name and _moment(row["end"]) > now]
        for row in rows[:_MOST_MOVEMENTS]:
            at, passing = _moment(row["start"]).astimezone(basin.zone), basin.units.flow.show(row["flow_m3s"] * M3S)
            opening = f"{row['opening']:g} {row['unit']}".strip()
            is_due = row["is_a_movement"] and at >= now
            when = f"at {words.instant(at)}" if plan.steps.has_hours else f"on {words.day(at.date())}"
            order = f"Set {name} to {opening} {when}" if is_due else f"Keep {name} at {opening}"
            if row["is_a_movement"] and not is_due:
                order = f"{name} should stand at {opening} since {words.instant(at)}"
            found.append((at.timestamp(), f"{order}, for about {passing}."))
        if later := rows[_MOST_MOVEMENTS:]:
            found.append((np.inf, f"Later movements of {name}: {len(later)}."))
    return [sentence for _, sentence in sorted(found)]


def peaks(plan: PlanSummary, basin: Basin) -> Table:
    units = basin.units
    shown = {
        "storage_hm3": ("storage", units.volume, 1.0),
        "level_m": ("level", units.level_shown, 1.0),
        "outflow_m3s": ("outflow", units.flow, M3S),
        "flow_m3s": ("flow", units.flow, M3S),
    }
    rows, keys = [], ("median", "highest")[: 1 + (plan["scenarios"] > 1)]
    for row in plan.get("peaks", ()):
        noun, unit, scale = shown[row["quantity"]]
        cells = (f"{unit.show(row[key] * scale)} at {words.moment(_moment(row[f'{key}_at']), basin)}" for key in keys)
        rows.append([f"{row['place']}: {noun}", *cells])
    return Table(["Peak", *(["Median scenario", "Highest scenario"] if keys[1:] else ["Planned"])], rows, 3)


def _runs(values: Floats, first: int, end: int) -> list[range]:
    """The first stands alone, since it is the one to act on."""
    runs = list(_level_runs(values, first, end))
    joined, way = runs[:1], 0.0
    for run in runs[1:]:
        turn = np.sign(values[run.start] - values[run.start - 1])
        if len(run) == 1 and way == turn:
            joined[-1] = range(joined[-1].start, run.stop)
        else:
            joined.append(run)
            way = np.sign(values[run.stop] - values[run.start]) if len(run) == 1 and run.stop < end else 0.0
    return joined


def _level_runs(values: Floats, first: int, end: int) -> Iterator[range]:
    while first < end:
        yield range(first, first := _held_until(values, first, end))


def _held_until(values: Floats, first: int, end: int) -> int:
    return next((step for step in range(first + 1, end) if not _is_alike(values[first], values[step])), end)


def _is_alike(one: float, other: float) -> bool:
    return abs(one - other) <= _ALIKE * max(one, other) + 1e-6


_moment = datetime.fromisoformat
