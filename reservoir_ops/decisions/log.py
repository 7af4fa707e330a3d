"""Who did what to a basin, when and why: approvals, overrides, withdrawals and corrections."""

from dataclasses import dataclass
from datetime import datetime

from reservoir_ops.basin import Basin
from reservoir_ops.basin.record import Correction
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.plan import fixed_releases
from reservoir_ops.store import corrections, desk


@dataclass(frozen=True)
class Entry:
    made_at: datetime
    author: str
    action: str
    text: str
    reason: str


def log_of(workspace: Workspace, most: int | None = None) -> list[Entry]:
    """Newest first."""
    if not workspace.store.path.exists():
        return []
    with workspace.store.transaction() as db:
        done: list[desk.Decision | Correction] = [*desk.decisions(db, None), *corrections.history(db)]
        overridden = desk.overridden(db)
    entries = []
    for one in sorted(done, key=lambda one: one.made_at, reverse=True)[:most]:
        if isinstance(one, Correction):
            action, text = "correct", _corrected(one, workspace.basin)
        elif one.action == "approve" and (one.day, one.version) in overridden:
            action, text = "override", _overridden(StoredPlan.find(workspace, one.day, one.version))
        else:
            did = "Approved" if one.action == "approve" else "Withdrew the decision on"
            action, text = one.action, f"{did} version {one.version} of {one.day}"
        entries.append(Entry(one.made_at.astimezone(workspace.basin.zone), one.author, action, text, one.reason))
    return entries


def standing_sentences(stored: StoredPlan) -> list[str]:
    """Whether this version is in force, who last decided on its day, and whether a newer one is waiting."""
    standing = stored.standing()
    sentences = [
        not_in_force(stored, standing),
        *(decision_sentence(last, stored.basin) for last in standing.decisions[-1:]),
    ]
    if held := standing.held:
        sentences.append(
            f"Version {held} is newer. Compare with `diff --version {held}`; adopt it with `approve --version {held}`."
        )
    return list(filter(None, sentences))


def not_in_force(stored: StoredPlan, standing: desk.Standing) -> str:
    """Empty for the version that is."""
    number = stored.version.number
    return f"Version {number} is not in force. Version {standing.in_force} is." * (number != standing.in_force)


def decision_sentence(decision: desk.Decision, basin: Basin) -> str:
    done = "Version {} was approved" if decision.action == "approve" else "The decision on version {} was withdrawn"
    when = f"{decision.made_at.astimezone(basin.zone):%Y-%m-%d at %H:%M %Z}"
    return f"{done.format(decision.version)} by {decision.author} on {when}: {decision.reason}"


def _overridden(plan: StoredPlan) -> str:
    spans = fixed_releases(plan.basin, plan.fixed)
    told = "; ".join(f"{name} at {own}" for name, own in spans.items()) or "no release any more"
    return f"Approved {plan.label}, which fixes {told}"


def _corrected(one: Correction, basin: Basin) -> str:
    def show(value: float | None) -> str:
        return "no value" if value is None else source.unit.show(value) if source else f"{value:g}"

    source, reading = basin.series.get(one.series), f"{one.series} on {one.day}"
    return {
        "replace": f"Replaced {reading} by {show(one.value)} (the feed gave {show(one.was)})",
        "set_aside": f"Set aside {reading} ({show(one.was)})",
        "release": f"Vouched for {reading} ({show(one.was)})",
        "undo": f"Undid the correction of {reading}",
    }[one.action]
