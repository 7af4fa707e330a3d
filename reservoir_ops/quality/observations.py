"""The suite for a daily record."""

from collections.abc import Iterator

import numpy as np

from reservoir_ops.basin.arrays import DAY, Floats
from reservoir_ops.basin.sources import Series
from reservoir_ops.basin.units import Unit
from reservoir_ops.quality.series import LONGEST_FILLED_GAP, Observed, Role
from reservoir_ops.quality.suite import Check, Finding, Rule, run_suite

CHECKS: dict[Check, str] = {
    "range": "Values are believable. Others are set aside; a bad latest inflow or storage is an error.",
    "gaps": f"No day is missing. Gaps of up to {LONGEST_FILLED_GAP} days are filled.",
    "duplicates": "No file gives a day twice.",
    "spikes": "No value stands far apart from both of its neighbours.",
    "staleness": "Flows reach yesterday and storage this morning. Missing storage or old inflow is an error.",
}
_BETWEEN = "ExpectColumnValuesToBeBetween"


def check_series(observed: Observed, source: Series) -> list[Finding]:
    values = observed.raw.values
    if np.isnan(values).all():
        message = f"{observed.name}: no value up to {observed.needed_until}. Check {source.file}, or the plan's date."
        return [Finding("staleness", observed.role not in (Role.RELEASE, Role.UNUSED), message)]
    age = (np.datetime64(observed.needed_until) - observed.raw.days).astype(np.float64)
    columns = {
        "value": values,
        "copies": observed.copies,
        "spike": _spike_score(np.where(observed.unbelievable, np.nan, values), observed.role, source.unit),
        "age": np.where(np.isnan(values), np.nan, age),
    }
    return run_suite(columns, list(_rules(observed, source)))


def between(column: str, least: float, greatest: float) -> dict[str, object]:
    """Arguments for a range expectation, which takes neither infinity nor a range open at both ends."""
    return {"column": column, "min_value": max(least, -1e300), "max_value": min(greatest, 1e300)}


def describe_range(believable: tuple[float, float], unit: Unit) -> str:
    least, greatest = believable
    sides = [f"below {unit.show(least)}"] if np.isfinite(least) else []
    return " or ".join([*sides, f"above {unit.show(greatest)}"] if np.isfinite(greatest) else sides)


def _rules(observed: Observed, source: Series) -> Iterator[Rule]:
    name, days, values = observed.name, observed.raw.days, observed.raw.values
    # Messages give the dates of the file, in which end-of-day storage stands a day earlier.
    shifted = source.unit.kind == "volume" and observed.role is not Role.LIMIT and source.at != "start_of_day"
    lag = DAY if shifted else 0 * DAY

    def when(rows: list[int]) -> str:
        last = days[rows[-1]].item() - lag
        return f"on {last}" if len(rows) == 1 else f"on {len(rows)} days, last on {last}"

    def needed_now(rows: list[int]) -> bool:
        if observed.role is Role.LIMIT:
            return True
        return observed.role in (Role.INFLOW, Role.STORAGE) and days[rows[-1]].item() == observed.needed_until

    yield Rule(
        "range",
        _BETWEEN,
        between("value", *observed.believable),
        lambda rows: (
            f"{name}: {describe_range(observed.believable, source.unit)} {when(rows)} "
            f"({source.unit.show(values[rows[-1]])}), and set aside. Correct {source.file}, or widen valid_range."
        ),
        needed_now,
    )
    yield Rule(
        "gaps", "ExpectColumnValuesToNotBeNull", {"column": "value"}, lambda rows: f"{name}: no value {when(rows)}."
    )
    yield Rule("duplicates", _BETWEEN, between("copies", 1, 1), lambda rows: f"{name}: a repeated row {when(rows)}.")
    yield Rule(
        "spikes",
        _BETWEEN,
        between("spike", 0, 1),
        lambda rows: f"{name}: a lone spike {when(rows)} ({source.unit.show(values[rows[-1]])}). It is kept.",
    )
    last = observed.raw.last_observed
    assert last is not None
    tolerated = {Role.STORAGE: 0, Role.LIMIT: 0, Role.INFLOW: source.max_age_days}.get(observed.role, np.inf)
    yield Rule(
        "staleness",
        "ExpectColumnMinToBeBetween",
        {"column": "age", "max_value": 0},
        lambda _: (
            f"{name}: the last value is for {last - lag}, but {observed.needed_until - lag} is due. "
            f"Update {source.file}."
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
