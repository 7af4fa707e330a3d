"""A backtest as one HTML file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.run import Backtest
from reservoir_ops.backtest.scores import by_year, objective_level
from reservoir_ops.backtest.study import Period
from reservoir_ops.basin import Basin, Floats
from reservoir_ops.charts.backtest import Replayed, Trace, box_plots, link_chart, storage_chart, year_chart
from reservoir_ops.documents.html import render
from reservoir_ops.documents.manager_page import ManagerPage
from reservoir_ops.documents.saving import save_report
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.backtest_tables import backtest_tables

_FEWEST_FOR_A_BOX = 3


@dataclass(frozen=True)
class _Year:
    period: Period
    remark: str
    """The wettest and the driest have one, and are shown unfolded."""
    chart: Figure
    links: Figure | None
    """Only for a year that is shown unfolded, since it is slow to draw."""


def write_report(workspace: Workspace, backtest: Backtest, path: Path | None = None) -> Path:
    basin, summary = workspace.basin, backtest.version.content.summary
    periods = {one.period: _replayed(backtest, number) for number, one in enumerate(backtest.baseline)}
    page = render(
        "backtest.html",
        summary=summary,
        page=ManagerPage.of(basin, backtest),
        tables=backtest_tables(summary, basin),
        overviews=[(period, storage_chart(basin, own)) for period, own in periods.items() if len(period.years) > 1],
        years=_years(basin, backtest, periods),
        boxes=_boxes(basin, backtest),
    )
    return save_report(workspace, backtest.version, page, path)


def _replayed(backtest: Backtest, number: int) -> Replayed:
    outcomes = {name: own[number] for name, own in backtest.beside_the_rule.items()}
    network = backtest.baseline[number].network
    steps = network.timeline
    traces = {
        name: Trace(
            one.run.storage[0],
            steps.rates(one.release),
            steps.rates(one.run.flow[0]),
            one.peak_flow,
            one.shortage / steps.lengths,
        )
        for name, one in outcomes.items()
    }
    return Replayed(steps, network.flood_limit, traces)


def _years(basin: Basin, backtest: Backtest, periods: dict[Period, Replayed]) -> Iterator[_Year]:
    inflow = _mean_by_year(backtest.baseline, lambda one: one.run.inflow[0].sum(axis=1) / one.network.lengths)
    remarks = {int(inflow.argmax()): "the wettest", int(inflow.argmin()): "the driest"} if len(inflow) > 1 else {}
    years = [(one, year) for one in backtest.baseline for year in one.period.years]
    for number, (one, year) in enumerate(years):
        replayed = periods[one.period].part(one.steps_of(year))
        has_links = len(basin.links) > 1 and (number in remarks or len(years) == 1)
        links = link_chart(basin, replayed) if has_links else None
        yield _Year(year, remarks.get(number, ""), year_chart(basin, replayed), links)


def _mean_by_year(outcomes: list[Outcome], by_step: Callable[[Outcome], Floats]) -> Floats:
    days = by_year(outcomes, lambda one: one.network.lengths)
    return by_year(outcomes, lambda one: one.over_time(by_step(one))) / days


def _boxes(basin: Basin, backtest: Backtest) -> Figure | None:
    volume, outcomes = basin.units.volume, backtest.beside_the_rule

    def each(by_step: Callable[[Outcome], Floats], over: Callable[..., Floats] = by_year) -> Floats:
        return np.array([over(own, by_step) for own in outcomes.values()])

    objective = each(lambda one: one.benefit(objective_level(basin)))
    measures = {
        f"Flood volume, {volume.name}": each(lambda one: one.flood) / volume.scale,
        f"Shortage, {volume.name}": each(lambda one: one.shortage) / volume.scale,
        f"Mean storage, {volume.name}": each(lambda one: one.storage, _mean_by_year) / volume.scale,
        f"Released beyond any need, {volume.name}": each(lambda one: one.beyond_need) / volume.scale,
        "Energy at equal storage, GWh": each(lambda one: one.energy + one.energy_stored) / 1e3,
        "Objective, less the rule's": objective - objective[0],
    }
    telling = {title: years for title, years in measures.items() if np.ptp(years) > 0}
    return box_plots(list(outcomes), telling) if telling and objective.shape[1] >= _FEWEST_FOR_A_BOX else None
