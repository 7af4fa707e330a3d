"""The parts of a briefing that take solves. They are kept, so that a page can show them at once."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from reservoir_ops.drought.outlook import Outlook
from reservoir_ops.errors import ResultError
from reservoir_ops.explanations.diff import diff
from reservoir_ops.explanations.outlook import outlook_of
from reservoir_ops.explanations.why import explanation
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import code_version
from reservoir_ops.store import results
from reservoir_ops.store.results import Content
from reservoir_ops.summaries.shapes import Change, Reasons

Progress = Callable[[str], None]
"""Is told of each step as it begins."""


@dataclass(frozen=True)
class Commentary:
    why: list[Reasons]
    change: Change | str
    """From the plan before; or why there is none to tell of."""
    outlook: Outlook | None

    @classmethod
    def of(cls, content: Content) -> "Commentary":
        parts: dict[str, Any] = dict(content.arrays)
        ahead = replace(Outlook(**parts), stages=tuple(parts["stages"].tolist())) if parts else None
        return cls(content.summary["why"], content.summary["change"], ahead)


def commentary(stored: StoredPlan, progress: Progress = lambda _: None) -> Commentary:
    previous = stored.previous()

    def make() -> tuple[Content, dict[str, Any]]:
        progress("Solving again, without each limit and with more and less")
        why = explanation(stored)
        progress("Splitting the change among its causes")
        change = _change(previous, stored)
        progress("Looking ahead")
        ahead = outlook_of(stored)
        arrays = {name: np.asarray(part) for name, part in asdict(ahead).items()} if ahead else {}
        return Content({"why": why, "change": change}, arrays), {"release_plan": stored.version.number}

    identity = f"{_subject(stored, previous)} {code_version()}"
    return Commentary.of(stored.workspace.keep("commentary", stored.day, identity, make).content)


def kept_commentary(stored: StoredPlan) -> Commentary | None:
    """By whichever release of the program last made one. It solves nothing and stores nothing."""
    subject = _subject(stored, stored.previous())
    with stored.workspace.store.transaction() as db:
        kept = results.newest(db, "commentary", stored.day, subject)
    return Commentary.of(kept.content) if kept else None


def _subject(stored: StoredPlan, previous: StoredPlan | None) -> str:
    """A commentary follows from the two plans alone, so an edit of the basin file leaves it standing."""
    return results.digest(stored.version.identity, previous and previous.version.identity)


def _change(previous: StoredPlan | None, stored: StoredPlan) -> Change | str:
    """A failure to explain must not keep the release from its reader."""
    if not previous:
        return "There is no earlier plan to compare with."
    try:
        return diff(previous, stored)
    except ResultError as error:
        return f"The change from {previous.label} could not be split among its causes: {error}"
