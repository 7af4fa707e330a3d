"""The `planning`, `schedule` and `fallbacks` sections: how and when results are made."""

from datetime import time, timedelta
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from reservoir_ops.basin.arrays import DAY
from reservoir_ops.basin.schema.affine import Affine
from reservoir_ops.basin.schema.fields import Count, Date, Duration, Number, Section, VaryingPrice, written_like
from reservoir_ops.basin.schema.goals import Goal, Priority, Risk, Tolerance
from reservoir_ops.basin.schema.hedging import HedgingOrSwitch
from reservoir_ops.basin.schema.mistakes import KeyProblem
from reservoir_ops.basin.units import show_duration
from reservoir_ops.planners import Method

SHORTEST_STEP = timedelta(minutes=5)
MOST_STEPS = 2000


def _fits_a_day(length: timedelta, key: str) -> None:
    if not SHORTEST_STEP <= length <= DAY:
        raise KeyProblem(f"give a time from 5 min to 1 day, not {show_duration(length)}.", key)
    if DAY % length or length.total_seconds() % 60:
        cure = "Give whole minutes that go into a day evenly, such as 15 min, 1 h or 6 h."
        raise KeyProblem(f"a day cannot be made of steps of {show_duration(length)}. {cure}", key)


class Steps(Section):
    every: Duration
    lasting: Duration = Field(alias="for")

    @model_validator(mode="after")
    def _are_whole(self) -> Self:
        _fits_a_day(self.every, "every")
        if self.lasting < self.every or self.lasting % self.every:
            spans = f"{show_duration(self.lasting)} is not a whole number of steps of {show_duration(self.every)}"
            raise KeyProblem(f"{spans}. Change one of the two.", "for")
        return self


class Tree(Section):
    """When decisions may differ between scenarios: from tomorrow, unless stages are stated."""

    branch_after: tuple[Count, ...] = (2, 10)
    """The days of the plan after which each decision node splits."""
    branches: tuple[Count, ...] = (3, 3)
    """Into how many it splits each time, by the inflow seen so far."""
    max_paths: Annotated[int, Field(ge=3)] = 100
    """A larger ensemble is reduced to this many paths."""
    inflows: tuple[Count, ...] | None = None
    """In place of the two above: how many inflows each stage has after each past, as in [3, 5, 20]."""

    @property
    def is_staged(self) -> bool:
        """Whether the file asks for Lee, Kim and Ko's tree, in which paths share their releases for a whole stage."""
        return bool({"branch_after", "branches", "inflows"} & self.model_fields_set)

    @model_validator(mode="after")
    def _stages_agree(self) -> Self:
        if list(self.branch_after) != sorted(set(self.branch_after)):
            raise KeyProblem("list the days in rising order, each once.", "branch_after")
        if self.inflows is not None:
            for key in {"branches", "max_paths"} & self.model_fields_set:
                raise KeyProblem("inflows sets the tree's shape already. Remove one of the two.", key)
            if len(self.inflows) != len(self.branch_after) + 1:
                raise KeyProblem(f"give one number for each of the {len(self.branch_after) + 1} stages.", "inflows")
        elif len(self.branches) != len(self.branch_after):
            raise KeyProblem(f"give one number for each day in branch_after, {list(self.branch_after)}.", "branches")
        return self


MARGIN_DAYS = 3
"""The margin covers a flood this near. One that is further off will be forecast again while there is time to act."""


class Borrowing(Section):
    """How warily a reservoir uses the space between its flood_limit and its forecast_limit."""

    tolerance: Tolerance = Field(default_factory=lambda: {7: 0.0, 14: 0.3})
    """By day of the plan: the share of the forecast's members that may pass forecast_limit."""
    release_share: Annotated[Number, Field(gt=0, le=1)] = 0.35
    """The share of the outlets' and the river's capacity that later releases are counted on to use."""
    margin: Annotated[Number, Field(ge=1, le=100)] | None = None
    """How many times the forecast's wet path may really come; by default as many as have before, and at least 1.5."""


class Planning(Section):
    method: Method = "tree"
    horizon_days: Annotated[int, Field(ge=1, le=366)] = 30
    steps: tuple[Steps, ...] = ()
    """The plan's first steps, shortest first. The next runs to midnight, and whole days follow."""
    goals: Annotated[tuple[Priority, ...], Field(min_length=1)] | None = None
    """Top priority first. A mapping trades its goals by weight."""
    risk: dict[Goal, Risk] = Field(default_factory=dict)
    """How a goal weighs the scenarios; each entry replaces that goal's default tolerance."""
    steadiness: Annotated[Number, Field(ge=0, le=100)] | None = None
    """The price of changing a release: 0 for none, and by default 1, or 0 with a staged tree."""
    borrowing: Borrowing = Field(default_factory=Borrowing)
    hedging: HedgingOrSwitch = None
    """`true` rations early against a drought beyond the horizon."""
    targets_at: Literal["end_of_horizon", "end_of_month"] = "end_of_horizon"
    energy_price: VaryingPrice | None = None
    """With a price, the goal `energy` counts revenue in place of MWh."""
    crest_method: Literal["fast", "exact"] = "fast"
    tree: Tree = Field(default_factory=Tree)
    affine: Affine = Field(default_factory=Affine)
    members: Annotated[int, Field(ge=1, le=10_000)] = 50
    """The least number of scenarios when the inflow model has to supply any day."""
    seed: Annotated[int, Field(ge=0)] = 0
    time_limit_s: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 600

    @property
    def decides_on_quantiles(self) -> bool:
        return not self.tree.is_staged and all(risk.measure == "expected" for risk in self.risk.values())

    @model_validator(mode="after")
    def _steps_fit(self) -> Self:
        if not self.steps:
            return self
        for position, (before, after) in enumerate(pairwise(self.steps), start=1):
            if after.every < before.every or after.every % before.every:
                own, earlier = show_duration(after.every), show_duration(before.every)
                cure = "List the shortest first, and make each a multiple of the last."
                raise KeyProblem(f"steps of {own} cannot follow steps of {earlier}. {cure}", "steps", position)
        if (lasting := sum((one.lasting for one in self.steps), timedelta())) > self.horizon_days * DAY:
            cure = f"Shorten them, or raise horizon_days to {-(-lasting // DAY)}."
            raise KeyProblem(f"these last {show_duration(lasting)}, which is longer than the plan. {cure}", "steps")
        if (count := sum(one.lasting // one.every for one in self.steps)) > MOST_STEPS:
            cure = "Use longer steps after the first hours or days."
            raise KeyProblem(f"these make {count:,} steps, and a plan may have {MOST_STEPS:,}. {cure}", "steps")
        if self.tree.is_staged:
            raise KeyProblem("a staged tree stays daily, so it cannot take steps. Remove one of the two.", "steps")
        return self

    @model_validator(mode="after")
    def _each_goal_once(self) -> Self:
        seen: set[str] = set()
        for position, level in enumerate(self.goals or ()):
            for goal in seen & set(level):
                raise KeyProblem(f'"{goal}" is listed twice. Keep one.', "goals", position)
            seen |= set(level)
        return self


class Schedule(Section):
    at: Annotated[time, written_like(r"\d\d:\d\d", '"06:00"')] = time(6, 0)
    """When the daily job starts, in the basin's time zone."""
    every: Duration | None = None
    """With `planning.steps`: plan again this often through the day. A backtest does the same."""
    first_day: Date | None = None
    """The first day offered for backfills in the UI; by default the earliest day run so far."""
    sensor_interval_s: Count = 30
    """How often forecast files are looked at. A file must stay unchanged for this long."""
    catch_up_days: Annotated[int, Field(ge=0, le=366)] = 14
    """How far back a day without a plan is planned after all."""

    @property
    def times(self) -> list[time]:
        """Of a day's scheduled runs, in order: `at`, and `every` so often before and after it."""
        every = int((self.every or DAY).total_seconds()) // 60
        return [
            time(*divmod(minute, 60)) for minute in range((self.at.hour * 60 + self.at.minute) % every, 1440, every)
        ]

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.every is not None:
            _fits_a_day(self.every, "every")
        return self


class Fallbacks(Section):
    bad_data: Literal["go_on", "stop"] = "go_on"
    """Whether a run goes on without a bad forecast, inflow or storage reading, or stops at it."""
    storage_days: Annotated[int, Field(ge=0, le=30)] = 3
    """For how long the water balance may stand in for a storage reading."""

    @property
    def storage_days_allowed(self) -> int:
        return self.storage_days if self.bad_data == "go_on" else 0

    @model_validator(mode="after")
    def _days_are_used(self) -> Self:
        if self.bad_data == "stop" and "storage_days" in self.model_fields_set:
            raise KeyProblem("`bad_data: stop` allows no estimate. Remove one of the two.", "storage_days")
        return self
