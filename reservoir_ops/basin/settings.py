"""The `planning`, `rule_curves` and `schedule` sections: how and when results are made."""

import re
from datetime import date, time
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from reservoir_ops.basin.fields import KeyProblem, MonthDay, Section
from reservoir_ops.basin.goals import Priority

Count = Annotated[int, Field(ge=1)]


def _written_like(pattern: str, example: str) -> BeforeValidator:
    """Pydantic would also take a bare number, as seconds since 1970 or since midnight."""

    def check(given: object) -> object:
        if not re.fullmatch(pattern, str(given)):
            raise ValueError(f'"{given}" should be written like {example}.')
        return given

    return BeforeValidator(check)


Date = Annotated[date, _written_like(r"\d{4}-\d\d-\d\d", "2024-10-01")]


class Tree(Section):
    """When decisions may differ between scenarios."""

    branch_after: tuple[Count, ...] = (2, 10)
    """The days of the plan after which each decision node splits."""
    branches: tuple[Count, ...] = (3, 3)
    """Into how many it splits each time, by the inflow seen so far."""

    @model_validator(mode="after")
    def _stages_agree(self) -> Self:
        if list(self.branch_after) != sorted(set(self.branch_after)):
            raise KeyProblem("list the days in rising order, each once.", "branch_after")
        if len(self.branches) != len(self.branch_after):
            raise KeyProblem(f"give one number for each day in branch_after, {list(self.branch_after)}.", "branches")
        return self


class Planning(Section):
    method: Literal["tree"] = "tree"
    horizon_days: Annotated[int, Field(ge=1, le=366)] = 30
    goals: Annotated[tuple[Priority, ...], Field(min_length=1)] | None = None
    """Top priority first. A mapping trades its goals by weight."""
    tree: Tree = Field(default_factory=Tree)
    members: Annotated[int, Field(ge=1, le=10_000)] = 50
    """The least number of scenarios when the inflow model has to supply any day."""
    seed: Annotated[int, Field(ge=0)] = 0
    time_limit_s: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 600

    @model_validator(mode="after")
    def _each_goal_once(self) -> Self:
        seen: set[str] = set()
        for position, level in enumerate(self.goals or ()):
            for goal in seen & set(level):
                raise KeyProblem(f'"{goal}" is listed twice. Keep one.', "goals", position)
            seen |= set(level)
        return self


class RuleCurves(Section):
    method: Literal["merge"] = "merge"
    guarantee_days: Annotated[int, Field(ge=1, le=3650)] = 365
    """For how long storage on the curve meets demands and minimum flows."""
    unfinished_windows: bool = False
    """Also count windows that the end of the record cuts short, so that a drought counts as soon as it happens."""
    step: Literal["day"] = "day"
    year_starts: MonthDay = "10-01"


class Schedule(Section):
    at: Annotated[time, _written_like(r"\d\d:\d\d", '"06:00"')] = time(6, 0)
    """When the daily job starts, in the basin's time zone."""
    first_day: Date | None = None
    """The first day offered for backfills in the UI; by default the earliest day run so far."""
    sensor_interval_s: Count = 30
    """How often forecast files are looked at. A file must stay unchanged for this long."""
