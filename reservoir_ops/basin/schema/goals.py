"""`planning.goals` and `planning.risk`: what a plan strives for, in order, and how it weighs the scenarios."""

import re
from collections.abc import Collection, Sequence
from typing import Annotated, Any, Literal, Self, cast, get_args

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.schema.fields import Count, Number, Section
from reservoir_ops.basin.schema.mistakes import KeyProblem
from reservoir_ops.errors import suggest

Goal = Literal[
    "overflow",
    "losses",
    "max_ramp",
    "flood_flow",
    "min_flow",
    "demand",
    "forecast_limit",
    "flood_limit",
    "rule_curve",
    "storage_target",
    "zones",
    "end_storage",
    "energy",
    "outflow",
    "spill",
    "storage",
    "balance",
]
DEFAULT_ORDER: tuple[Goal, ...] = get_args(Goal)

SAFETY: tuple[Goal, ...] = ("overflow", "losses", "max_ramp")
"""Goals that come first unless the file places them."""
PREFERENCES: tuple[Goal, ...] = ("end_storage", "energy", "outflow", "spill", "storage", "balance")
"""Goals that state no limit, so that nothing is ignored when a file leaves them out."""
NEEDS: tuple[Goal, ...] = ("min_flow", "demand")
FEARS_FLOOD: tuple[Goal, ...] = ("overflow", "flood_flow", "forecast_limit", "flood_limit")
FEARS_DROUGHT: tuple[Goal, ...] = ("min_flow", "demand", "rule_curve", "zones")

_ENTRY = rf"{'|'.join(DEFAULT_ORDER)}|demand [1-9]\d*"


def goal_of(entry: str) -> Goal:
    """An entry in the list is a goal, or "demand 2" for only the demands of that priority."""
    return cast("Goal", entry.partition(" ")[0])


def demand_priority(entry: str) -> int | None:
    return int(number) if (number := entry.partition(" ")[2]) else None


def _level(given: Any) -> Any:
    level = {given: 1} if isinstance(given, str) else given
    if not isinstance(level, dict) or not level:
        raise ValueError("each entry is a goal, or a mapping of goals to weights.")
    for entry in level:
        if entry == "losses":
            raise KeyProblem("a reach takes its losses before any goal is served. Remove this entry.", entry)
        if not re.fullmatch(_ENTRY, entry):
            raise KeyProblem(f'"{entry}" is not a goal. {suggest(entry, DEFAULT_ORDER)}', entry)
    return level


_NAMES = {"anyOf": [{"enum": list(DEFAULT_ORDER)}, {"type": "string", "pattern": r"^demand [1-9]\d*$"}]}
Priority = Annotated[
    dict[str, Annotated[Number, Field(gt=0)]],
    BeforeValidator(_level),
    WithJsonSchema({"anyOf": [_NAMES, {"type": "object", "propertyNames": _NAMES}]}),
]
"""Entries of equal priority, each with its weight."""


Tolerance = dict[Count, Annotated[Number, Field(ge=0, lt=1)]]


class Risk(Section):
    measure: Literal["expected", "cvar", "worst"] = "expected"
    tail: Annotated[Number, Field(gt=0, le=1)] = 0.1
    """For `cvar`: the share of worst scenarios whose mean counts."""
    tolerance: Tolerance = Field(default_factory=dict)
    """By day of the plan: the share of most extreme scenarios that may pass the limit without counting."""

    def tolerated(self, days: int | Floats) -> Floats:
        """[step] the tolerance, joined by straight lines: for so many days, or for steps of these lengths."""
        leads, shares = zip(*sorted(({1: 0.0} | self.tolerance).items()), strict=True)
        return np.asarray(np.interp(np.cumsum(np.ones(days) if isinstance(days, int) else days), leads, shares))

    @model_validator(mode="after")
    def _tail_is_used(self) -> Self:
        if "tail" in self.model_fields_set and self.measure != "cvar":
            raise KeyProblem("only `measure: cvar` has a tail.", "tail")
        return self


_OF_A_FLOOD = Risk(tolerance={1: 0.02, 5: 0.1, 14: 0.3})
"""A flood that is still far off can wait for tomorrow's plan, which will know more."""
_OF_A_SHORTAGE = Risk(tolerance={1: 0.02, 5: 0.05})
DEFAULT_RISKS: dict[Goal, Risk] = {
    "overflow": _OF_A_FLOOD,
    "flood_flow": _OF_A_FLOOD,
    "min_flow": _OF_A_SHORTAGE,
    "demand": _OF_A_SHORTAGE,
    # The wet members are already allowed for in the limit itself, which is drawn each morning.
    "forecast_limit": Risk(tolerance={1: 0.5}),
    # A guide curve already allows for floods that nobody has forecast.
    "flood_limit": Risk(tolerance={1: 0.5}),
}
"""For a goal with a priority to itself, where one scenario in fifty would otherwise outrank all that is certain."""


def complete_order(listed: Sequence[Priority], stated: Collection[Goal], ranks: Sequence[int]) -> tuple[Priority, ...]:
    """The file's goals, with each limit that it states but does not rank put where the default order has it.

    "demand" stands for each of the demands' priorities, `ranks`, that is not listed by itself.
    """
    levels = list(listed)
    for goal in reversed(DEFAULT_ORDER):
        if goal in stated and not any(goal in level for level in levels):
            higher = set(DEFAULT_ORDER[: DEFAULT_ORDER.index(goal) + 1])
            lower = (place for place, level in enumerate(levels) if not higher & set(map(goal_of, level)))
            top = 1 if levels and list(levels[0]) == ["overflow"] else 0
            levels.insert(top if goal in SAFETY else next(lower, len(levels)), {goal: 1.0})
    unlisted = [f"demand {rank}" for rank in ranks if not any(f"demand {rank}" in level for level in levels)]
    if len(ranks) == len(unlisted) == 1:
        return tuple(levels)
    spelt_out: list[Priority] = []
    for level in levels:
        spelt_out += [{entry: level["demand"]} for entry in unlisted] if list(level) == ["demand"] else [level]
    if not any("demand" in level for level in listed):
        for entry in unlisted:
            _lift_above_juniors(spelt_out, entry)
    return tuple(spelt_out)


def _lift_above_juniors(levels: list[Priority], entry: str) -> None:
    """A demand that the file does not rank is still served before those of a later priority that it does."""
    own, rank = levels.index({entry: 1.0}), demand_priority(entry) or 0
    juniors = (place for place in range(own) if any((demand_priority(other) or 0) > rank for other in levels[place]))
    levels.insert(next(juniors, own), levels.pop(own))
