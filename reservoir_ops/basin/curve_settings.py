"""The `rule_curves` section."""

from typing import Annotated, Literal

from pydantic import Field

from reservoir_ops.basin.fields import MonthDay, Section


class RuleCurves(Section):
    method: Literal["merge"] = "merge"
    guarantee_days: Annotated[int, Field(ge=1, le=3650)] = 365
    """For how long storage on the curve meets demands and minimum flows."""
    unfinished_windows: bool = False
    """Also count windows that the end of the record cuts short, so that a drought counts as soon as it happens."""
    step: Literal["day"] = "day"
    year_starts: MonthDay = "10-01"
