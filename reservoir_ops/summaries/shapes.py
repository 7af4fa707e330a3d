"""The shapes of results as they are stored and as `--json` prints them. Units are fixed, and named in the keys.

docs/commands.md, docs/desk.md and docs/backtests.md say what each key means. A key that an earlier release did not
store is not required.
"""

from typing import Any, NotRequired, TypedDict

from reservoir_ops.basin import Timeline

Row = dict[str, Any]
"""One line of a table: flat, and of plain values."""


def number(value: float) -> float:
    """Without solver noise, or the minus zero that it leaves."""
    return round(float(value), 9) + 0.0


def between(steps: Timeline, first: int, end: int) -> Row:
    return {"start": steps.moments[first].isoformat(), "end": steps.moments[end].isoformat()}


class Tables(TypedDict):
    releases: list[Row]
    links: list[Row]
    release_steps: NotRequired[list[Row]]
    link_steps: NotRequired[list[Row]]
    peaks: NotRequired[list[Row]]
    gates: NotRequired[list[Row]]


class Market(TypedDict):
    currency: str
    income: float
    bound: float | None
    steps: list[Row]
    water_values: list[Row]


class PlanSummary(Tables):
    basin: str
    description: str
    date: str
    method: str
    status: str
    degraded: list[str]
    fallback: str | None
    notes: NotRequired[list[str]]
    sources: list[Row]
    scenarios: int
    reduction: Row
    tolerances: NotRequired[list[Row]]
    steadiness: NotRequired[float]
    borrowed: NotRequired[list[Row]]
    doubts: NotRequired[list[str]]
    drought: NotRequired[Row | None]
    conditions: NotRequired[list[Row]]
    instructions: NotRequired[list[Row]]
    violations: list[Row]
    binding: list[Row]
    goals: list[Row]
    gap: Row | None
    linearisations: int
    water_values: list[Row]
    market: NotRequired[Market]
    rule: NotRequired[Row]
    seasonal: NotRequired[Row | None]
    override: NotRequired[dict[str, Row]]
    version: NotRequired[int]


class Reasons(TypedDict):
    reservoir: str
    sentences: list[str]
    driven_by: list[Row]
    less: NotRequired[Row]
    more: NotRequired[Row]


class Change(TypedDict):
    basin: str
    date: str
    version: int
    start: NotRequired[str]
    end: NotRequired[str]
    against: Row
    releases: list[Row]


class Trial(TypedDict):
    published: bool
    overrides: Row
    base: PlanSummary
    what_if: PlanSummary
    risks: dict[str, list[Row]]
    """Of `base` and of `what_if`."""


class Replayed(TypedDict):
    basin: str
    date: str
    version: int
    matches: bool
    largest_difference: dict[str, float | None]
    code_version: dict[str, str]


class SyntheticForecast(TypedDict):
    errors_of: str | None
    skill_halved_at_days: float | None
    days_out_of_season: int
    skill: list[Row]
    """As measured on the replayed days."""
    compared: NotRequired[list[str]]
    """In a backtest: a policy without the forecast, and with it."""
    worth: NotRequired[str]


class Scorecard(TypedDict):
    basin: str
    description: str
    periods: list[str]
    years: list[str]
    inflow_scale: float
    forecast_scale: float
    synthetic_forecast: SyntheticForecast | None
    objective_goals: dict[str, float]
    policies: dict[str, Row]
    baseline: Row
    verdicts: list[str]
    information: dict[str, dict[str, float | None]]
    forecast_values: list[Row]
    guesses: list[str]
    notes: list[str]


class Standing(TypedDict):
    """How a policy fared over some seasons."""

    flood_volume_hm3: float
    scaled_flood_volumes_hm3: list[float]
    """In the wettest season, at each inflow scale."""
    missed_flood_volumes_hm3: list[float]
    shortage_hm3: float
    mean_storage_hm3: float
    mean_end_storage_hm3: float
    reversals: int


class Candidate(TypedDict):
    settings: Row
    standing: Standing
    is_safe: bool
    beats_rule: bool
    water_gained_hm3: float
    flood_added_hm3: float


class MissedFlood(TypedDict):
    inflow_scale: float
    forecast_scale: float


class Tuning(TypedDict):
    basin: str
    description: str
    periods: list[str]
    held_out_periods: list[str]
    inflow_scales: list[float]
    missed_floods: list[MissedFlood]
    synthetic_forecast: SyntheticForecast | None
    scaled_periods: list[str]
    trials: list[Candidate]
    """The first is the basin file as written."""
    offers: list[int]
    """Places among the trials."""
    tuned_on: dict[str, Standing]
    held_out: dict[str, Standing]
    beats_rule_when_held_out: bool | None
    settings: Row | None
    """None if nothing beats the rule, and empty if nothing beats the file as written."""
    lines: str
