"""The `planning.goals` list: what a plan strives for, in order."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, WithJsonSchema

from reservoir_ops.basin.fields import KeyProblem, Number
from reservoir_ops.errors import suggest

Goal = Literal[
    "overflow",
    "max_ramp",
    "flood_flow",
    "min_flow",
    "demand",
    "flood_limit",
    "rule_curve",
    "end_storage",
    "energy",
    "spill",
    "storage",
]
DEFAULT_ORDER: tuple[Goal, ...] = get_args(Goal)

SAFETY: tuple[Goal, ...] = ("overflow", "max_ramp")
"""Goals that come first unless the file places them."""
PREFERENCES: tuple[Goal, ...] = ("end_storage", "energy", "spill", "storage")
"""Goals that state no limit, so that nothing is ignored when a file leaves them out."""


def _level(given: Any) -> Any:
    level = {given: 1} if isinstance(given, str) else given
    if not isinstance(level, dict) or not level:
        raise ValueError("each entry is a goal, or a mapping of goals to weights.")
    for goal in level:
        if goal not in DEFAULT_ORDER:
            raise KeyProblem(f'"{goal}" is not a goal. {suggest(str(goal), DEFAULT_ORDER)}', goal)
    return level


_NAMES = {"enum": list(DEFAULT_ORDER)}
Priority = Annotated[
    dict[Goal, Annotated[Number, Field(gt=0)]],
    BeforeValidator(_level),
    WithJsonSchema({"anyOf": [_NAMES, {"type": "object", "propertyNames": _NAMES}]}),
]
"""Goals of equal priority, each with its weight."""


def complete_order(listed: tuple[Priority, ...], stated: Collection[Goal]) -> tuple[Priority, ...]:
    """The file's goals, with each limit that it states but does not rank put where the default order has it."""
    levels = list(listed)
    for goal in reversed(DEFAULT_ORDER):
        if goal in stated and not any(goal in level for level in levels):
            higher = DEFAULT_ORDER[: DEFAULT_ORDER.index(goal)]
            place = next((i for i, level in enumerate(levels) if not set(level) & set(higher)), len(levels))
            levels.insert(0 if goal in SAFETY else place, {goal: 1.0})
    return tuple(levels)
