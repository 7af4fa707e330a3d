"""A backtest's scorecard as tables, in the basin's units."""

from collections.abc import Iterator
from typing import Any

from reservoir_ops.basin.fields import Units
from reservoir_ops.basin.units import M3S
from reservoir_ops.reports.tables import Summary, Table

_PAPERS_COLUMNS = {"climatology": "EV", "tree": "RP", "perfect": "WS"}


def backtest_tables(summary: Summary, units: Units) -> Iterator[tuple[str, str, Table]]:
    """Each with its title and a sentence on how to read it."""
    policies, volume, flow = summary["policies"], units.volume, units.flow
    weights = ", ".join(f"{goal} x {weight:g}" for goal, weight in summary["objective_goals"].items())
    yield (
        "Worth",
        f"The objective weighs {weights}; higher is better. The RP rate is 0 for climatology and 1 for perfect "
        "foresight, with a 90 % interval from resampling seasons or years.",
        Table(
            [
                "Policy",
                "Objective",
                "RP rate",
                "Energy, GWh",
                "at equal storage",
                f"Spill, {volume.name}",
                f"End storage, {volume.name}",
            ],
            [
                [
                    name,
                    f"{one['objective']:,.0f}",
                    _rate(one["rp_rate"]) + _between(one["rp_rate_interval"], ".2f"),
                    *(f"{one[key]:,.1f}" for key in ("energy_gwh", "energy_at_equal_storage_gwh")),
                    *(volume.digits(one[key]) for key in ("spill_hm3", "end_storage_hm3")),
                ]
                for name, one in policies.items()
            ],
        ),
    )
    yield (
        "Supply",
        "Of demands and minimum flows. Reliability is the share of days without a shortage, resilience the chance that "
        "one ends the next day, and vulnerability the mean of each one's worst day.",
        Table(
            [
                "Policy",
                f"Shortage, {volume.name}",
                "Reliability",
                "Resilience",
                f"Vulnerability, {flow.name}",
                "Shortage index",
            ],
            [
                [
                    name,
                    volume.digits(one["shortage_hm3"]),
                    f"{one['reliability']:.1%}",
                    _rate(one["resilience"]),
                    flow.digits(one["vulnerability_m3s"] * M3S) if one["vulnerability_m3s"] else "",
                    f"{one['shortage_index']:.3f}",
                ]
                for name, one in policies.items()
            ],
        ),
    )
    yield (
        "Floods and corrections",
        "A correction is a release that the real inflow made impossible, or an overflow that it forced.",
        Table(
            [
                "Policy",
                "Flood days",
                f"Peak, {flow.name}",
                f"Above flood limit, {volume.name}-days",
                "Corrections",
                "Days without a plan",
            ],
            [
                [
                    name,
                    str(one["flood_days"]),
                    flow.digits(one["peak_flow_m3s"] * M3S),
                    volume.digits(one["above_flood_limit_hm3_days"]),
                    *(str(one[key]) for key in ("corrections", "days_without_plan")),
                ]
                for name, one in policies.items()
            ],
        ),
    )

    def amount(goal: str, value: float) -> str:
        return f"{value:z,.0f}" if goal in ("objective", "energy") else volume.digits(value)

    def value(policy: str, goal: str) -> Any:
        return policies[policy]["objective"] if goal == "objective" else policies[policy]["goals"][goal]["value"]

    if set(_PAPERS_COLUMNS) <= set(policies):
        yield (
            "The value of information",
            f"By goal, in {volume.name} (MWh for energy); higher is better. EVPI is WS less RP, and VSS is RP less EV.",
            Table(
                ["Goal", *(f"{short} ({name})" for name, short in _PAPERS_COLUMNS.items()), "EVPI", "VSS", "RP rate"],
                [
                    [
                        goal,
                        *(amount(goal, value(name, goal)) for name in _PAPERS_COLUMNS),
                        *(amount(goal, one[key]) for key in ("evpi", "vss")),
                        _rate(one["rp_rate"]),
                    ]
                    for goal, one in summary["information"].items()
                ],
            ),
        )
    if values := summary["forecast_values"]:
        yield (
            "The value of each forecast",
            f"What is lost without it, in {volume.name} (MWh for energy).",
            Table(
                ["Goal", *(f"{one['policy']} without {', '.join(one['without'])}" for one in values)],
                [
                    [
                        "objective",
                        *(f"{one['objective']:z,.0f}{_between(one['objective_interval'], 'z,.0f')}" for one in values),
                    ],
                    *([goal, *(amount(goal, one["goals"][goal]) for one in values)] for goal in values[0]["goals"]),
                ],
            ),
        )


def _rate(rate: float | None) -> str:
    return "" if rate is None else f"{rate:z.3f}"


def _between(interval: list[float] | None, style: str) -> str:
    return f" ({interval[0]:{style}} to {interval[1]:{style}})" if interval and interval[0] != interval[1] else ""
