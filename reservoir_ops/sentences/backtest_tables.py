"""A backtest's scorecard as tables, in the basin's units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime

from reservoir_ops.basin import M3S, Basin
from reservoir_ops.sentences.backtest_words import beside_the_rule, leading_measures
from reservoir_ops.sentences.synthetic import QUESTION
from reservoir_ops.sentences.tables import Summary, Table

_PAPERS_COLUMNS = {"climatology": "EV", "tree": "RP", "perfect": "WS"}
_SPREAD = (
    " Spread is the mean gap between the fullest and the emptiest lake, each as a share of its pool up to the guide "
    "curve."
)


@dataclass(frozen=True)
class Titled:
    title: str
    about: str
    """How to read it."""
    table: Table


def backtest_tables(summary: Summary, basin: Basin) -> list[Titled]:
    """The first holds the physical quantities. A table with nothing to tell is left out."""
    parts = (_outcome, _peaks, _synthetic_worth, _supply, _floods, _worth, _information, _forecast_values)
    return [one for part in parts if (one := part(summary, basin)) and len(one.table.header) > 1]


def _outcome(summary: Summary, basin: Basin) -> Titled:
    last, when, step = ("the last step's", "within a day", "step")
    if not basin.planning.steps:
        last, when, step = ("yesterday's", "on successive days", "day")
    if basin.only_trades:
        about = "`rule` knows no prices, and has no inflow to pass on."
        return Titled("On the market", about, _by_measure(beside_the_rule(summary), basin))
    turns = (
        f" A reversal is a release that rises and falls, or falls and rises, {when}, both times by more than the mean "
        f"inflow. Movement adds up every {step}'s change of flow in every link that leaves a dam."
    )
    return Titled(
        "Beside the standing rule",
        f"`rule` is an operator without a forecast: it serves the needs, and releases {last} inflow plus whatever "
        "stands above the flood limit, within the banks. Flood volume is water above the flood flow, "
        f"overflow included.{turns * (not basin.trades)}{_SPREAD * (len(basin.reservoirs) > 1)}",
        _by_measure(beside_the_rule(summary), basin),
    )


def _peaks(summary: Summary, basin: Basin) -> Titled | None:
    policies, units = beside_the_rule(summary), basin.units
    if "peaks" not in (first := next(iter(policies.values()))) or basin.only_trades:
        return None
    shown = {
        "storage_hm3": (units.volume, 1.0),
        "level_m": (units.level_shown, 1.0),
        "outflow_m3s": (units.flow, M3S),
        "flow_m3s": (units.flow, M3S),
    }
    rows = []
    for peaks in zip(*(one["peaks"] for one in policies.values()), strict=True):
        place, quantity = peaks[0]["place"], peaks[0]["quantity"]
        if quantity != "storage_hm3" or not basin.reservoirs[place].levels:
            unit, scale = shown[quantity]
            label = f"{place}: peak {quantity.partition('_')[0]}, {unit.name}"
            rows.append([label, *(unit.digits(scale * peak["value"]) for peak in peaks)])
            rows.append(["reached", *(f"{datetime.fromisoformat(peak['at']):%Y-%m-%d %H:%M}" for peak in peaks)])
    rows += [
        [f"{link}: movements", *(f"{one['movements_by_link'][link]:,}" for one in policies.values())]
        for link in first["movements_by_link"]
    ]
    about = (
        "A dam's peaks are those of an instant, and a junction's is the mean of a step. An outlet is moved when its "
        "setting no longer gives the flow to within 3 %."
    )
    return Titled("Peaks and movements", about, Table(["", *policies], rows))


def _synthetic_worth(summary: Summary, basin: Basin) -> Titled | None:
    if not (synthetic := summary.get("synthetic_forecast")):
        return None
    without, name = synthetic["compared"]
    columns = {"No forecast": without, "Synthetic forecast": name, "Perfect forecast": "perfect"}
    policies = {title: summary["policies"][one] for title, one in columns.items() if one in summary["policies"]}
    return Titled(QUESTION, synthetic["worth"], _by_measure(policies, basin))


def _by_measure(policies: Mapping[str, Summary], basin: Basin) -> Table:
    rows = [
        [measure.label(basin), *(measure.digits(basin, one[measure.key]) for one in policies.values())]
        for measure in leading_measures(basin)
        if all(measure.key in one for one in policies.values())
    ]
    return Table(["", *policies], rows)


def _supply(summary: Summary, basin: Basin) -> Titled | None:
    flow = basin.units.flow
    if not any(one["shortage_hm3"] for one in beside_the_rule(summary).values()):
        return None
    columns: dict[str, Callable[[Summary], str]] = {
        "Reliability": lambda one: f"{one['reliability']:.1%}",
        "Resilience": lambda one: _rate(one["resilience"]),
        f"Vulnerability, {flow.name}": lambda one: (
            flow.digits(one["vulnerability_m3s"] * M3S) if one["vulnerability_m3s"] else ""
        ),
        "Shortage index": lambda one: f"{one['shortage_index']:.3f}",
        "Squared shortage": lambda one: _rate(one.get("squared_shortage")),
    }
    return Titled(
        "Supply",
        "Of demands and minimum flows. Reliability is the share of days without a shortage, resilience the chance that "
        "one ends the next day, and vulnerability the mean of each one's worst day.",
        _by_policy(summary, columns),
    )


def _floods(summary: Summary, basin: Basin) -> Titled:
    volume = basin.units.volume
    columns: dict[str, Callable[[Summary], str]] = {
        "Flood days": lambda one: str(one["flood_days"]),
        "Flood hours": lambda one: f"{round(one.get('flood_hours', 0), 2):,g}",
        f"Overflow, {volume.name}": lambda one: volume.digits(one.get("overflow_hm3", 0.0)),
        f"Above flood limit, {volume.name}-days": lambda one: volume.digits(one["above_flood_limit_hm3_days"]),
        "Corrections": lambda one: str(one["corrections"]),
        "Days without a plan": lambda one: str(one["days_without_plan"]),
    }
    about = "A correction is a release that the real inflow made impossible, or an overflow that it forced."
    return Titled("Floods and corrections", about, _by_policy(summary, columns))


def _worth(summary: Summary, basin: Basin) -> Titled:
    volume = basin.units.volume
    columns: dict[str, Callable[[Summary], str]] = {
        "Objective": lambda one: f"{one['objective']:z,.0f}",
        "RP rate": lambda one: _rate(one["rp_rate"]) + _between(one["rp_rate_interval"], ".2f"),
        "Energy at equal storage, GWh": lambda one: f"{one['energy_at_equal_storage_gwh']:z,.1f}",
        f"Spill, {volume.name}": lambda one: volume.digits(one["spill_hm3"]),
        f"End storage, {volume.name}": lambda one: volume.digits(one["end_storage_hm3"]),
    }
    table = _by_policy(summary, columns)
    weights = ", ".join(f"{goal} x {weight:g}" for goal, weight in summary["objective_goals"].items())
    about = f"The objective weighs {weights}; higher is better. It leaves out every goal of another priority."
    if "RP rate" in table.header:
        about += (
            " The RP rate is 0 for climatology and 1 for perfect foresight, with a 90 % interval from resampling "
            "seasons or years."
        )
    return Titled("Worth", about, table)


def _information(summary: Summary, basin: Basin) -> Titled | None:
    policies = summary["policies"]
    if not set(_PAPERS_COLUMNS) <= set(policies):
        return None

    def value(policy: str, goal: str) -> float:
        return float(policies[policy]["objective"] if goal == "objective" else policies[policy]["goals"][goal]["value"])

    header = ["Goal", *(f"{short} ({name})" for name, short in _PAPERS_COLUMNS.items()), "EVPI", "VSS", "RP rate"]
    rows = [
        [
            goal,
            *(_amount(basin, goal, value(name, goal)) for name in _PAPERS_COLUMNS),
            *(_amount(basin, goal, one[key]) for key in ("evpi", "vss")),
            _rate(one["rp_rate"]),
        ]
        for goal, one in summary["information"].items()
    ]
    return Titled(
        "The value of information",
        f"By goal, in {_units_of_goals(basin)}; higher is better. EVPI is WS less RP, and VSS is RP less EV.",
        _without_empty_columns(header, rows),
    )


def _forecast_values(summary: Summary, basin: Basin) -> Titled | None:
    if not (values := summary["forecast_values"]):
        return None
    return Titled(
        "The value of each forecast",
        f"What is lost without it, in {_units_of_goals(basin)}.",
        Table(
            ["Goal", *(f"{one['policy']} without {', '.join(one['without'])}" for one in values)],
            [
                [
                    "objective",
                    *(f"{one['objective']:z,.0f}{_between(one['objective_interval'], 'z,.0f')}" for one in values),
                ],
                *([goal, *(_amount(basin, goal, one["goals"][goal]) for one in values)] for goal in values[0]["goals"]),
            ],
        ),
    )


def _by_policy(summary: Summary, columns: Mapping[str, Callable[[Summary], str]]) -> Table:
    rows = [[name, *(cell(one) for cell in columns.values())] for name, one in beside_the_rule(summary).items()]
    return _without_empty_columns(["Policy", *columns], rows)


def _without_empty_columns(header: list[str], rows: list[list[str]]) -> Table:
    """A column of zeros is as empty as a blank one."""
    kept = [column for column in range(len(header)) if any(row[column].strip("0.") for row in rows)]
    return Table([header[column] for column in kept], [[row[column] for column in kept] for row in rows])


def _units_of_goals(basin: Basin) -> str:
    return f"{basin.units.volume.name} ({(basin.currency or 'money') if basin.has_prices else 'MWh'} for energy)"


def _amount(basin: Basin, goal: str, value: float) -> str:
    return f"{value:z,.0f}" if goal in ("objective", "energy") else basin.units.volume.digits(value)


def _rate(rate: float | None) -> str:
    return "" if rate is None else f"{rate:z.3f}"


def _between(interval: list[float] | None, style: str) -> str:
    return f" ({interval[0]:{style}} to {interval[1]:{style}})" if interval and interval[0] != interval[1] else ""
