"""The `series` and `forecasts` sections: where the data come from."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from reservoir_ops.basin.fields import AnyUnit, KeyProblem, Name, Number, Section


class Feed(Section):
    file: str
    """A path or glob, relative to the basin file."""
    column: str
    """The column that holds the values."""
    unit: AnyUnit
    missing: tuple[str, ...] = ("-999", "-9999", "-99999")
    """Codes that stand for no value, besides an empty cell, NA, N/A, NaN and null."""


class Series(Feed):
    """A daily record."""

    date_column: str = "date"
    at: Literal["start_of_day", "end_of_day"] | None = None
    """When in the day storage was read; the end unless stated."""
    valid_range: tuple[Number, Number] | None = None
    """The least and greatest believable value, in the series' unit. Others are set aside."""
    max_age_days: Annotated[int, Field(ge=0)] = 7
    """How many days an inflow record may lag before it blocks the plan."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.at and self.unit.kind != "volume":
            raise KeyProblem(f"this applies to storage, but {self.unit.name} measures {self.unit.kind}.", "at")
        if self.valid_range and self.valid_range[0] >= self.valid_range[1]:
            raise KeyProblem("give the least value first, then the greatest.", "valid_range")
        return self


class Forecast(Feed):
    """Forecasts in long form: one row per issue, day and member."""

    of: Name
    """The series that is forecast."""
    issue_column: str = "issue_date"
    date_column: str = "valid_date"
    member_column: str | None = None
    """`member` if the file has it; a file without is one deterministic forecast per issue."""
    members: Annotated[int, Field(ge=1)] | None = None
    """How many members an issue should have; by default as many as the issue before."""
    max_age_days: Annotated[int, Field(ge=0)] = 3
    """How many days an issue stays in use when no newer one comes."""
