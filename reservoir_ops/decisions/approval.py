"""Approving a plan, as it is or with a release of the operator's own."""

from dataclasses import replace
from typing import Any

import numpy as np

from reservoir_ops.basin import M3S, Basin
from reservoir_ops.decisions.what_if import Overrides, solve_with
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import code_version
from reservoir_ops.store import desk, results
from reservoir_ops.store.results import Content
from reservoir_ops.summaries.plan import plan_arrays, plan_summary


def approve(
    stored: StoredPlan, author: str, reason: str, overrides: Overrides | None = None, *, seen: str | None = None
) -> StoredPlan:
    """Put the plan in force until someone decides otherwise. With a fixed release, it becomes a new version first.

    `seen` is the mark of the standing that the author had before them. If that has changed, nothing is decided.
    """
    _require(author, reason)
    require_unchanged(stored.standing(), seen)
    made, day, workspace = _overridden(stored, overrides) if overrides else None, stored.day, stored.workspace
    with workspace.store.transaction() as db:
        require_unchanged(standing := desk.standing(db, day), seen)
        version = results.add(db, "release_plan", day, made[0].hash(), *made) if made else stored.version
        if standing.in_force and not standing.approval:
            desk.hold(db, day, standing.in_force)
        results.put_in_force(db, version, day)
        desk.decide(db, "approve", day, version.number, author.strip(), reason.strip())
    return StoredPlan(workspace, version)


def withdraw(stored: StoredPlan, author: str, reason: str, *, seen: str | None = None) -> StoredPlan:
    """The planner's own latest version comes into force."""
    _require(author, reason)
    with stored.workspace.store.transaction() as db:
        require_unchanged(standing := desk.standing(db, stored.day), seen)
        if not (approval := standing.approval):
            raise InputError(f"No plan for {stored.day} is approved, so there is nothing to withdraw.")
        desk.decide(db, "withdraw", stored.day, approval.version, author.strip(), reason.strip())
        latest = results.numbered(db, "release_plan", stored.day, desk.held(db, stored.day) or approval.version)
        assert latest is not None
        results.put_in_force(db, latest, stored.day)
    return replace(stored, version=latest)


def require_unchanged(standing: desk.Standing, seen: str | None) -> None:
    if seen not in (None, standing.mark):
        waiting = f", and version {standing.held} is waiting" * bool(standing.held)
        approved = f", approved by {standing.approval.author}" if standing.approval else ""
        raise ResultError(
            "Nothing was decided: the day's plan has changed since you loaded it. "
            f"Version {standing.in_force} is in force{approved}{waiting}. Read it, then decide again."
        )


def standing_sentences(stored: StoredPlan) -> list[str]:
    """Whether this version is in force, who last decided on its day, and whether a newer one is waiting."""
    standing = stored.standing()
    held, sentences = standing.held, [not_in_force(stored, standing)]
    sentences += [decision_sentence(last, stored.workspace.basin) for last in standing.decisions[-1:]]
    if held:
        sentences.append(
            f"Newer inputs gave version {held}, which is not in force. "
            f"Compare with `diff --version {held}`; adopt it with `approve --version {held}`."
        )
    return list(filter(None, sentences))


def not_in_force(stored: StoredPlan, standing: desk.Standing) -> str:
    """Empty for the version that is."""
    number = stored.version.number
    return f"Version {number} is not in force. Version {standing.in_force} is." * (number != standing.in_force)


def decision_sentence(decision: desk.Decision, basin: Basin) -> str:
    done = "Version {} was approved" if decision.action == "approve" else "The approval of version {} was withdrawn"
    when = f"{decision.made_at.astimezone(basin.zone):%Y-%m-%d at %H:%M %Z}"
    return f"{done.format(decision.version)} by {decision.author} on {when}: {decision.reason}"


def _require(author: str, reason: str) -> None:
    if not (author.strip() and reason.strip()):
        raise InputError("Say who decided and why: neither may be blank.")


def _overridden(stored: StoredPlan, overrides: Overrides) -> tuple[Content, dict[str, Any]]:
    """The other dams and the later days are planned around the release, and the simulator checks it all."""
    plan = solve_with(stored, overrides)
    fixed = plan.problem.fixed_release
    assert fixed is not None
    override = {
        name: {"release_m3s": float(fixed[0, dam] / M3S), "days": int(np.isfinite(fixed[:, dam]).sum())}
        for dam, name in enumerate(stored.basin.reservoirs)
        if np.isfinite(fixed[0, dam])
    }
    summary = plan_summary(plan, stored.summary, stored.summary["degraded"]) | {"override": override}
    summary |= {"description": stored.summary["description"], "seasonal": stored.summary.get("seasonal")}
    about: dict[str, Any] = stored.version.provenance | {
        "code_version": code_version(),
        "overrides_version": stored.version.number,
        "timings_s": {"scenarios": 0.0, "build": plan.build_s, "solve": plan.solve_s},
    }
    summary["degraded"] = list(dict.fromkeys(summary["degraded"]))
    return Content(summary, plan_arrays(plan) | {"fixed_release": fixed}), about
