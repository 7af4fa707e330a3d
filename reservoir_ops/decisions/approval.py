"""Approving a plan, overriding a release and withdrawing. Each is made on what its author saw, or not at all."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import astuple
from datetime import datetime
from typing import Any

from reservoir_ops.decisions.what_if import Overrides, fixed_with, from_now, solve_fixed
from reservoir_ops.errors import InputError, ResultError, suggest
from reservoir_ops.pipeline.models.drought import note_running_dry
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import code_version
from reservoir_ops.situation.account import Situation, situation_of
from reservoir_ops.situation.notices import Level, Notice, Topic, worst_first
from reservoir_ops.situation.of_plans import plan_notices
from reservoir_ops.store import desk, results
from reservoir_ops.store.database import Connection
from reservoir_ops.store.results import Content, Version
from reservoir_ops.summaries.fixed import Fixed, between
from reservoir_ops.summaries.plan import plan_arrays, plan_summary

_WORSE_BY = 1.05


class Stale(ResultError):
    """Something has moved since its author looked."""


class Unconfirmed(ResultError):
    """An override would break something, and its author has not accepted that."""

    def __init__(self, breaks: Sequence[Notice]) -> None:
        super().__init__(breaks)
        self.breaks = breaks

    def __str__(self) -> str:
        return "\n".join(["Nothing was decided. That release would bring this:", *(one.text for one in self.breaks)])


def no_alarm(breaks: Sequence[Notice]) -> bool:
    return all(notice.level < Level.ALARM for notice in breaks)


def approve(stored: StoredPlan, author: str, reason: str, *, seen: str | None = None) -> StoredPlan:
    """Put the plan in force until someone decides otherwise. `seen` is the mark of the situation that they had."""
    situation = _before_deciding(stored, author, reason, seen)
    return _decide(situation, lambda db: _approved(db, situation, stored.version, author, reason))


def override(
    stored: StoredPlan,
    author: str,
    reason: str,
    overrides: Overrides,
    *,
    free: Collection[str] = (),
    seen: str | None = None,
    accepts: Callable[[Sequence[Notice]], bool] = no_alarm,
    on_this_version: bool = False,
    at: datetime | None = None,
) -> StoredPlan:
    """Plan the rest around these releases, on the day's newest inputs, and approve that as a new version.

    What the plan in force has fixed stays so, but for the reservoirs that are set `free`. `accepts` is shown what the
    new version would break. On steps, it starts `at` that moment, or else from today's latest readings.
    """
    situation = _before_deciding(stored, author, reason, seen)
    assert situation.plan is not None
    base = stored if on_this_version else situation.newer or situation.plan
    base = base if on_this_version and not at else from_now(base, at)
    fixed = fixed_with(base, _still_fixed(situation.plan, base, free), overrides)
    draft = _replanned(base, fixed)
    if (breaks := _breaks(base, draft)) and not accepts(breaks):
        raise Unconfirmed(breaks)
    return _decide(situation, lambda db: _approved(db, situation, _stored(db, draft), author, reason))


def withdraw(stored: StoredPlan, author: str, reason: str, *, seen: str | None = None) -> StoredPlan:
    """The approval and every fixed release end, and the planner's own latest version comes into force."""
    situation = _before_deciding(stored, author, reason, seen)
    plan, day = situation.plan, stored.day
    assert plan is not None
    if not (situation.standing.approval or is_fixed(plan)):
        raise InputError(f"No plan for {day} is approved, so there is nothing to withdraw.")
    with stored.workspace.store.transaction() as db:
        number = desk.held(db, day) if situation.standing.approval else None
    own = StoredPlan.find(stored.workspace, day, number or plan.version.number)
    freed = _replanned(from_now(own), []) if is_fixed(own) else None

    def write(db: Connection) -> Version:
        desk.decide(db, "withdraw", day, plan.version.number, author.strip(), reason.strip())
        results.put_in_force(db, version := _stored(db, freed) if freed else own.version, day)
        return version

    return _decide(situation, write)


def is_fixed(plan: StoredPlan) -> bool:
    """Whether it keeps any release that an operator set, on its own day or an earlier one."""
    return "fixed_release" in plan.version.content.arrays


def require_unchanged(situation: Situation, seen: str | None) -> None:
    plan, standing, latest = situation.plan, situation.standing, situation.latest_day
    assert plan is not None
    if latest != plan.day and (seen is not None or latest == situation.workspace.today()):
        raise Stale(
            f"Nothing was decided: {plan.day} is over, and the latest plan is for {latest}. Decide on that one."
        )
    if seen in (None, situation.mark):
        return
    waiting = f", and version {standing.held} is waiting" * bool(standing.held)
    approved = f", approved by {standing.approval.author}" if standing.approval else ""
    is_same_plan = str(seen).startswith(f"{standing.mark}.")
    moved = "the date, a reading, a forecast or the basin file" if is_same_plan else "the day's plan"
    raise Stale(
        f"Nothing was decided: {moved} has changed since you loaded it. "
        f"Version {standing.in_force} is in force{approved}{waiting}. Read it, then decide again."
    )


def _before_deciding(stored: StoredPlan, author: str, reason: str, seen: str | None) -> Situation:
    if not (author.strip() and reason.strip()):
        raise InputError("Say who decided and why: neither may be blank.")
    require_unchanged(situation := situation_of(stored.workspace, stored.day), seen)
    return situation


def _decide(seen: Situation, write: Callable[[Connection], Version]) -> StoredPlan:
    """Writes only if the store is still as it was when the situation was last found unchanged."""
    situation, workspace = seen, seen.workspace
    assert seen.plan is not None
    while True:
        with workspace.store.transaction() as db:
            if desk.revision(db) == situation.revision:
                return StoredPlan(workspace, write(db))
        if (situation := situation_of(workspace, seen.plan.day)).mark != seen.mark:
            require_unchanged(situation, seen.mark)


def _approved(db: Connection, situation: Situation, version: Version, author: str, reason: str) -> Version:
    assert situation.plan is not None
    day = situation.plan.day
    if not situation.standing.approval:
        desk.hold(db, day, situation.plan.version.number)
    results.put_in_force(db, version, day)
    desk.decide(db, "approve", day, version.number, author.strip(), reason.strip())
    return version


def _still_fixed(in_force: StoredPlan, base: StoredPlan, free: Collection[str]) -> list[Fixed]:
    dams = list(base.basin.reservoirs)
    fixed = between((one for one in in_force.fixed if one.reservoir in dams), base.steps.edges[0])
    for name in free:
        if name not in dams:
            raise InputError(f'"{name}" is not a reservoir. {suggest(name, dams)}')
        if not any(one.reservoir == name for one in fixed):
            raise InputError(f"No release of {name} is fixed, so there is nothing to clear.")
    return [one for one in fixed if one.reservoir not in free]


def _replanned(base: StoredPlan, fixed: list[Fixed]) -> StoredPlan:
    """A draft with no number. The other dams and the later days are planned anew, and the simulator checks it all."""
    plan = solve_fixed(base, fixed)
    # What the base said of its own fallback, or of a release that it could not keep, is not true of this plan.
    lacked = [
        text for text in base.summary["degraded"][bool(base.summary.get("fallback")) :] if "operator fixed" not in text
    ]
    summary, arrays = plan_summary(plan, base.summary, lacked), plan_arrays(plan)
    summary["description"], summary["seasonal"] = base.summary["description"], base.summary.get("seasonal")
    summary["degraded"] = list(dict.fromkeys(summary["degraded"]))
    note_running_dry(base.workspace, base.basin, base.inputs.record, summary, arrays)
    about: dict[str, Any] = base.version.provenance | {
        "code_version": code_version(),
        "overrides_version": base.built_on,
        "fixed": list(map(astuple, fixed)),
        "timings_s": {"scenarios": 0.0, "build": plan.build_s, "solve": plan.solve_s},
    }
    content = Content(summary, arrays)
    return StoredPlan.draft(base.workspace, results.digest(content.hash(), base.built_on), content, about)


def _stored(db: Connection, draft: StoredPlan) -> Version:
    version = draft.version
    return results.add(db, "release_plan", draft.day, version.identity, version.content, version.provenance)


def _breaks(base: StoredPlan, draft: StoredPlan) -> tuple[Notice, ...]:
    """The draft's warnings of limits that the base does not pass, or passes less often or by less."""
    before = {(one.topic, one.rule, one.place): one for one in plan_notices(base)}

    def is_worse(notice: Notice) -> bool:
        if not (old := before.get((notice.topic, notice.rule, notice.place))):
            return True
        was, now = (plan.prospect.risk(str(notice.rule), str(notice.place)) for plan in (base, draft))
        is_deeper = bool(was and now and now.worst > _WORSE_BY * was.worst)
        is_sooner = bool(was and now and (now.chances > _WORSE_BY * was.chances).any())
        return is_deeper or is_sooner or (notice.chance or 0) > _WORSE_BY * (old.chance or 0)

    topics = (Topic.BANKS, Topic.FLOOD, Topic.SHORTAGE, Topic.LIMIT)
    return worst_first(one for one in plan_notices(draft) if one.level and one.topic in topics and is_worse(one))
