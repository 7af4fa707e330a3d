"""A backtest as one HTML file."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.run import Backtest
from reservoir_ops.backtest.scores import by_year, objective_level
from reservoir_ops.backtest.tables import backtest_tables
from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.model import Basin
from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.home import write_whole
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.reports.charts import LIMIT_STYLES, finish, panel_grid
from reservoir_ops.reports.html import render


def write_report(workspace: Workspace, backtest: Backtest, path: Path | None = None) -> Path:
    """By default into the home's `reports` folder."""
    basin, summary = workspace.basin, backtest.version.content.summary
    path = path or workspace.store.path.parents[1] / "reports" / f"{basin.name}-backtest-{backtest.version.number}.html"
    by_period = zip(*backtest.outcomes.values(), strict=True)
    page = render(
        "backtest.html",
        summary=summary,
        tables=list(backtest_tables(summary, basin.units)),
        boxes=_box_plots(basin, backtest),
        trajectories=[
            (own[0].period, _trajectories(basin, dict(zip(backtest.outcomes, own, strict=True)))) for own in by_period
        ],
    )
    try:
        write_whole(path, page)
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Choose another place for the report; the results are saved."
        ) from None
    return path


def _box_plots(basin: Basin, backtest: Backtest) -> Figure:
    volume, level = basin.units.volume, objective_level(basin)
    measures: dict[str, Callable[[Outcome], Floats]] = {
        "Objective, less the mean of all policies": lambda one: one.benefit(level),
        "Energy at equal storage, GWh": lambda one: (one.energy + one.energy_stored) / 1e3,
        f"Spill, {volume.name}": lambda one: one.spill / volume.scale,
        f"Shortage, {volume.name}": lambda one: one.shortage / volume.scale,
    }
    figure = Figure(figsize=(9, 1.2 + 0.6 * len(backtest.outcomes)), layout="constrained")
    panels = figure.subplots(2, 2, sharey=True).ravel()
    for place, (axes, (title, daily)) in enumerate(zip(panels, measures.items(), strict=True)):
        years = np.array([by_year(own, daily) for own in backtest.outcomes.values()])
        axes.boxplot((years - (years.mean(axis=0) if place == 0 else 0)).T, orientation="horizontal", widths=0.6)
        axes.set_yticks(range(1, len(years) + 1), list(backtest.outcomes))
        axes.set_ylim(len(years) + 0.5, 0.5)
        axes.set_title(title, loc="left", fontsize=10)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _trajectories(basin: Basin, outcomes: dict[str, Outcome]) -> Figure:
    network, units = next(iter(outcomes.values())).network, basin.units
    figure, panels = panel_grid(len(basin.reservoirs) + 1, 1)
    *storages, flows = panels[:, 0]
    for name, outcome in outcomes.items():
        style = {"label": name, "linewidth": 1.6 if name == "tree" else 0.8, "zorder": 3 if name == "tree" else 2}
        for dam, axes in enumerate(storages):
            axes.plot(network.days, outcome.run.storage[0, :, dam] / units.volume.scale, **style)
        flows.plot(network.days, outcome.peak_flow / units.flow.scale, **style)
    colour, dashes = LIMIT_STYLES["flood_limit"]
    for dam, (name, axes) in enumerate(zip(basin.reservoirs, storages, strict=False)):
        if np.isfinite(limit := network.flood_limit[:, dam] / units.volume.scale).any():
            axes.plot(network.days, limit, color=colour, linestyle=dashes, linewidth=1, label="flood limit")
        finish(axes, f"{name}: storage, {units.volume.name}")
    finish(flows, f"Highest flow at a control point, {units.flow.name}")
    for axes in panels[:, 0]:
        axes.xaxis.set_major_locator(locator := AutoDateLocator())
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    return figure
