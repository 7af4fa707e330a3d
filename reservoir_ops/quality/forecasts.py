"""The suite for the newest issue of a forecast."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reservoir_ops.basin import DAY, Ensemble, Floats
from reservoir_ops.basin.record import Trace
from reservoir_ops.basin.schema.sources import Forecast
from reservoir_ops.quality.expectations import Columns
from reservoir_ops.quality.observations import describe_range
from reservoir_ops.quality.rules import Between, Distinct, FallsTo, Present
from reservoir_ops.quality.suite import Check, Finding, Judge, QualityTest, by_numpy, run_suite

CHECKS: dict[Check, str] = {
    "range": "Every value of the issue in use is believable. Any other sets the issue aside.",
    "duplicates": "No file gives a member's day twice.",
    "staleness": "A recent issue covers the plan's day. Without one, the inflow model takes over.",
    "completeness": "Every member has every day, or the issue is set aside. Fewer members than usual is a warning.",
    "delivery": "Each service gave values when it was last asked.",
}


@dataclass(frozen=True)
class Delivered:
    """The newest issue that a plan may see."""

    ensemble: Ensemble
    copies: Floats
    """[member, day]"""
    members_before: int | None
    """How many members the issue before it had."""
    previous: Ensemble | None = None
    """That issue."""


def age_days(ensemble: Ensemble, day: date) -> int:
    """0 for an issue made yesterday or today."""
    return max((day - DAY - date.fromisoformat(ensemble.issued[:10])).days, 0)


def why_unusable(delivered: Delivered | None, source: Forecast, day: date) -> str | None:
    if delivered is None:
        return f"no issue is known by {day}"
    ensemble = delivered.ensemble
    if age_days(ensemble, day) > source.max_age_days:
        return f"the newest issue, of {ensemble.issued}, is too old"
    if not ensemble.from_day(day, 1).size:
        return f"the newest issue, of {ensemble.issued}, does not cover {day}"
    return None


def is_believable(ensemble: Ensemble, believable: tuple[float, float]) -> bool:
    return not Between("value", *believable).outside(ensemble.values).any()


def is_sound(delivered: Delivered, source: Forecast, day: date, horizon: int, believable: tuple[float, float]) -> bool:
    """Whether the issue breaks none of the rules that block."""
    if not delivered.ensemble.from_day(day, 1).size:
        return True  # It is merely stale.
    columns, tests = _suite("", delivered, source, day, horizon, believable)
    return all(rows is None for rows in by_numpy(columns, [test for test in tests if test.blocks]))


def check_forecast(
    name: str,
    delivered: Delivered | None,
    source: Forecast,
    day: date,
    horizon: int,
    believable: tuple[float, float],
    judge: Judge | None = None,
) -> list[Finding]:
    if reason := why_unusable(delivered, source, day):
        return [Finding("staleness", False, f"{name}: {reason}.")]
    assert delivered is not None
    return run_suite(*_suite(name, delivered, source, day, horizon, believable), judge)


def _furthest_out(within: Trace, believable: tuple[float, float]) -> Floats:
    """[member] its least value within days if that is too low, and else its greatest."""
    values = np.hstack([within.first, within.last])
    least, greatest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    return np.asarray(np.where(least < believable[0], least, greatest))


def _suite(
    name: str, delivered: Delivered, source: Forecast, day: date, horizon: int, believable: tuple[float, float]
) -> tuple[Columns, list[QualityTest]]:
    ensemble = delivered.ensemble
    values = ensemble.from_day(day, horizon)
    members, count = values.shape
    issue = f"{name}: the issue of {ensemble.issued}"
    skipped = (day - ensemble.first).days
    usual = source.members or delivered.members_before or members

    def where(rows: list[int]) -> str:
        more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
        return f"member {ensemble.members[rows[0] // count]} on {day + rows[0] % count * DAY}{more}"

    columns = {
        "member": np.repeat(np.arange(members), count),
        "value": values.ravel(),
        "copies": delivered.copies[:, skipped : skipped + count].ravel(),
        "age": np.full(values.size, age_days(ensemble, day)),
    }
    if ensemble.within:
        columns["extreme"] = np.repeat(_furthest_out(ensemble.within, believable), count)
    by_the_hour = QualityTest(
        "range",
        Between("extreme", *believable),
        lambda rows: (
            f"{issue} is {describe_range(believable, source.unit)} within a day for member "
            f"{ensemble.members[rows[0] // count]}. Correct {source.place}, or widen valid_range of {source.of}."
        ),
        blocks=True,
    )
    return columns, [
        QualityTest(
            "range",
            Between("value", *believable),
            lambda rows: (
                f"{issue} is {describe_range(believable, source.unit)} for {where(rows)}. "
                f"Correct {source.place}, or widen valid_range of {source.of}."
            ),
            blocks=True,
        ),
        *[by_the_hour] * bool(ensemble.within),
        QualityTest(
            "duplicates",
            Between("copies", 1, 1),
            lambda rows: f"{issue} repeats {where(rows)}.",
        ),
        QualityTest(
            "staleness",
            FallsTo("age", 0),
            lambda _: f"{issue} is late but still in use.",
        ),
        QualityTest(
            "completeness",
            Present("value"),
            lambda rows: f"{issue} has no value for {where(rows)}. Deliver the whole issue again in {source.place}.",
            blocks=True,
        ),
        QualityTest(
            "completeness",
            Distinct("member", usual),
            lambda _: f"{issue} has {members} members instead of {usual}.",
            blocks=source.members is not None and 2 * members < usual,
        ),
    ]
