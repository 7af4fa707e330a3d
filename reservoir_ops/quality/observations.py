"""The suite for a daily record."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.record import LEAST_COVERAGE
from reservoir_ops.basin.schema.sources import Series
from reservoir_ops.basin.units import Unit
from reservoir_ops.quality.rules import Between, FallsTo, Present
from reservoir_ops.quality.series import LONGEST_FILLED_GAP, Observed, Role
from reservoir_ops.quality.suite import Check, Finding, Judge, QualityTest, run_suite

CHECKS: dict[Check, str] = {
    "range": "Values are believable. Others are set aside; a bad latest inflow or storage is an error.",
    "gaps": f"No day is missing. Gaps of up to {LONGEST_FILLED_GAP} days are filled.",
    "duplicates": "No file gives a day twice.",
    "spikes": "No value stands far apart from both of its neighbours.",
    "partial": "Readings cover the whole of each day. A day that is mostly covered is kept; others are set aside.",
    "balance": "Storage, inflow and release agree. What cannot be true is set aside; this morning's is an error.",
    "delivery": "Each service gave values when it was last asked.",
    "staleness": "Flows reach yesterday and storage this morning. Missing storage or old inflow is an error.",
}


def check_series(
    observed: Observed, source: Series, judge: Judge | None = None, since: date = date.min
) -> list[Finding]:
    """Faults before `since` are left out, unless they block."""
    values = observed.raw.values
    # Values set aside as false have an error of their own when today needs them. These two kinds count as not given.
    absent = np.isnan(values) | observed.set_aside_for("partial") | observed.set_aside_for("operator")
    if absent.all():
        message = f"{observed.name}: no value up to {observed.needed_until}. Check {source.place}, or the plan's date."
        return [Finding("staleness", observed.role in (Role.INFLOW, Role.STORAGE, Role.LIMIT), message)]
    age = (np.datetime64(observed.needed_until) - observed.raw.days).astype(np.float64)
    judged = np.where(observed.vouched | absent, np.nan, values)
    columns = {
        "value": values,
        "judged": judged,
        "copies": observed.copies,
        "coverage": np.where(observed.vouched | np.isnan(values), 1.0, observed.coverage),
        "spike": np.where(observed.vouched, 0.0, _spike_score(observed.sound.values, observed.role, source.unit)),
        "false": observed.set_aside_for("balance").astype(np.float64),
        "unbalanced": observed.unbalanced.astype(np.float64),
        "age": np.where(absent, np.nan, age),
    }
    tests = _tests(observed, source, observed.raw.days[~absent][-1].item())
    # The plan itself says when the last survey is too old to use.
    excused = ("gaps", "staleness") if observed.role in (Role.WETNESS, Role.CONDITION) else ()
    return run_suite(
        columns, [test for test in tests if test.check not in excused], judge, (since - observed.raw.first).days
    )


def describe_range(believable: tuple[float, float], unit: Unit) -> str:
    least, greatest = believable
    sides = [f"below {unit.show(least)}"] if np.isfinite(least) else []
    return " or ".join([*sides, f"above {unit.show(greatest)}"] if np.isfinite(greatest) else sides)


def _tests(observed: Observed, source: Series, last: date) -> Iterator[QualityTest]:
    name, days, values = observed.name, observed.raw.days, observed.raw.values
    # Messages give the dates of the file, in which end-of-day storage stands a day earlier.
    lag = observed.lag

    def when(rows: list[int]) -> str:
        last = days[rows[-1]].item() - lag
        return f"on {last}" if len(rows) == 1 else f"on {len(rows)} days, last on {last}"

    def needed_now(rows: list[int]) -> bool:
        if observed.role is Role.LIMIT:
            return True
        return observed.role in (Role.INFLOW, Role.STORAGE) and days[rows[-1]].item() == observed.needed_until

    yield QualityTest(
        "range",
        Between("judged", *observed.believable),
        lambda rows: (
            f"{name}: {describe_range(observed.believable, source.unit)} {when(rows)} "
            f"({source.unit.show(values[rows[-1]])}), and set aside. Correct {source.place}, widen valid_range, "
            "or use `reservoir-ops correct`."
        ),
        needed_now,
    )
    yield QualityTest("gaps", Present("value"), lambda rows: f"{name}: no value {when(rows)}.")
    yield QualityTest("duplicates", Between("copies", 1, 1), lambda rows: f"{name}: a repeated row {when(rows)}.")
    yield QualityTest(
        "spikes",
        Between("spike", 0, 1),
        lambda rows: f"{name}: a lone spike {when(rows)} ({source.unit.show(values[rows[-1]])}). It is kept.",
    )
    yield QualityTest(
        "partial",
        Between("coverage", 1, 1),
        lambda rows: (
            f"{name}: readings cover only part of the day {when(rows)} ({observed.coverage[rows[-1]]:.0%}). "
            f"Under {LEAST_COVERAGE:.0%}, a day is set aside."
        ),
    )
    if observed.role in (Role.INFLOW, Role.STORAGE):
        yield QualityTest(
            "balance",
            Between("false", 0, 0),
            lambda rows: (
                f"{name}: ruled out by the water balance {when(rows)} ({source.unit.show(values[rows[-1]])}), and set "
                "aside. If it is right, release it with `reservoir-ops correct`."
            ),
            needed_now,
        )
        yield QualityTest(
            "balance",
            Between("unbalanced", 0, 0),
            lambda rows: f"{name}: storage, inflow and release do not add up {when(rows)}. All are kept.",
        )
    tolerated = {Role.STORAGE: 0, Role.LIMIT: source.max_age_days, Role.INFLOW: source.max_age_days}.get(
        observed.role, np.inf
    )
    yield QualityTest(
        "staleness",
        FallsTo("age", 0),
        lambda _: (
            f"{name}: the last value is for {last - lag}, but {observed.needed_until - lag} is due. "
            f"Update {source.place}."
        ),
        (observed.needed_until - last).days > tolerated,
    )


def _spike_score(values: Floats, role: Role, unit: Unit) -> Floats:
    """Above 1 where a value leaps away from both neighbours and straight back. A flood recedes more slowly."""
    score = np.zeros(len(values))
    if role is Role.LIMIT or unit.kind not in ("flow", "volume") or np.count_nonzero(~np.isnan(values)) < 10:
        return score
    before, value, after = values[:-2], values[1:-1], values[2:]
    leap = np.maximum(value - np.maximum(before, after), np.minimum(before, after) - value)
    size = np.maximum(np.abs(before), np.abs(after))
    typical = np.nanmean(np.abs(values))
    allowed = 0.1 * np.maximum(size, typical) if unit.kind == "volume" else 10 * np.maximum(size, typical)
    score[1:-1] = np.nan_to_num(np.maximum(leap, 0) / np.maximum(allowed, 1e-12))
    return score
