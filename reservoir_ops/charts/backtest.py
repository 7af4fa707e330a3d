"""Replayed days as charts, with the standing rule beside the other policies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from reservoir_ops.basin import Basin, Days, Floats
from reservoir_ops.charts.figures import LIMIT_STYLES, WATER, level_scale
from reservoir_ops.sentences.backtest_words import BASELINE, on_trial

_COLOURS = (WATER, "#e08214", "#1b9e77", "#8e63b5", "#a6761d", "#e377c2", "#17becf", "#9aa832")
_MOST_DAMS = 8


@dataclass(frozen=True)
class Trace:
    """What came of one policy."""

    storage: Floats
    """[day, reservoir], as is the next."""
    release: Floats
    river: Floats
    """[day] the highest flow at a control point."""
    shortage: Floats
    """[day]"""


@dataclass(frozen=True)
class Replayed:
    days: Days
    guide_curve: Floats
    """[day, reservoir]"""
    traces: Mapping[str, Trace]
    """By policy."""

    def part(self, days: slice) -> "Replayed":
        traces = {
            name: Trace(one.storage[days], one.release[days], one.river[days], one.shortage[days])
            for name, one in self.traces.items()
        }
        return replace(self, days=self.days[days], guide_curve=self.guide_curve[days], traces=traces)


def storage_chart(basin: Basin, replayed: Replayed) -> Figure:
    """A whole period at a glance."""
    dams = _shown(basin)
    figure, panels = _grid(basin, len(dams), 1)
    for dam, (axes,) in zip(dams, panels, strict=True):
        _storage(axes, basin, replayed, dam)
    return _with_legend(figure)


def year_chart(basin: Basin, replayed: Replayed) -> Figure:
    """Storage and release of each dam; then the river and the shortage. Flows are of the rule and those on trial."""
    dams, flow = _shown(basin), basin.units.flow
    figure, panels = _grid(basin, len(dams) + 1, 2)
    few = {name: one for name, one in replayed.traces.items() if name in (BASELINE, *on_trial(replayed.traces))}

    def flows(axes: Axes, title: str, values: Mapping[str, Floats]) -> None:
        for name, line in values.items():
            axes.plot(replayed.days, line / flow.scale, **_style(name, replayed))
        axes.set_ylim(0, None if any(line.any() for line in values.values()) else 1)
        _finish(axes, f"{title}, {flow.name}")

    for dam, (storage, release) in zip(dams, panels, strict=False):
        _storage(storage, basin, replayed, dam)
        flows(release, f"{basin.nodes[dam]}: release", {name: one.release[:, dam] for name, one in few.items()})
    flows(panels[-1, 0], "Shortage", {name: one.shortage for name, one in few.items()})
    flows(panels[-1, 1], "Highest flow at a control point", {name: one.river for name, one in few.items()})
    return _with_legend(figure)


def box_plots(policies: Sequence[str], measures: Mapping[str, Floats]) -> Figure:
    """Each measure is [policy, year], under its title."""
    rows = (len(measures) + 1) // 2
    figure = Figure(figsize=(9, rows * (0.7 + 0.3 * len(policies))), layout="constrained")
    for place, (title, years) in enumerate(measures.items(), start=1):
        axes = figure.add_subplot(rows, 2, place)
        axes.boxplot(years.T, orientation="horizontal", widths=0.6, tick_labels=policies)
        axes.invert_yaxis()
        axes.set_title(title, loc="left", fontsize=10)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _shown(basin: Basin) -> list[int]:
    sizes = [dam.max_storage.greatest() for dam in basin.reservoirs.values()]
    return sorted(np.argsort(sizes, kind="stable")[-_MOST_DAMS:].tolist())


def _grid(basin: Basin, rows: int, columns: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, 0.4 + 2.2 * rows), layout="constrained")
    if len(basin.reservoirs) > _MOST_DAMS:
        figure.suptitle(f"The largest {_MOST_DAMS} of {len(basin.reservoirs)} reservoirs", fontsize=9)
    return figure, figure.subplots(rows, columns, squeeze=False)


def _storage(axes: Axes, basin: Basin, replayed: Replayed, dam: int) -> None:
    volume, (colour, dashes) = basin.units.volume, LIMIT_STYLES["flood_limit"]
    for name, trace in replayed.traces.items():
        axes.plot(replayed.days, trace.storage[:, dam] / volume.scale, **_style(name, replayed))
    if np.isfinite(guide := replayed.guide_curve[:, dam] / volume.scale).any():
        axes.plot(replayed.days, guide, color=colour, linestyle=dashes, linewidth=0.9, label="guide curve", zorder=5)
    _finish(axes, f"{basin.nodes[dam]}: storage, {volume.name}")
    level_scale(axes, basin.reservoirs[basin.nodes[dam]].levels, basin.units)


def _style(name: str, replayed: Replayed) -> dict[str, Any]:
    """The rule is a broad grey band, so that it still shows where another policy does the same."""
    style = {"label": name, "marker": "o" if len(replayed.days) == 1 else None}
    if name == BASELINE:
        return style | {"color": "#a9b0b7", "linewidth": 2.2, "zorder": 2}
    others = [other for other in replayed.traces if other != BASELINE]
    leads = name in on_trial(replayed.traces)
    colour = _COLOURS[others.index(name) % len(_COLOURS)]
    return style | {"color": colour, "linewidth": 1.1 if leads else 0.6, "zorder": 4 if leads else 3}


def _finish(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=10)
    axes.margins(x=0)
    if np.ptp(axes.dataLim.intervalx) < 6:
        # Left to itself, the axis of a few days would be marked in hours.
        axes.set_xticks(np.arange(axes.dataLim.x0, axes.dataLim.x1 + 1))
        axes.set_xlim(axes.dataLim.x0 - 0.5, axes.dataLim.x1 + 0.5)
    else:
        axes.xaxis.set_major_locator(AutoDateLocator(minticks=4, maxticks=14))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator(), show_offset=False))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.tick_params(labelsize=8)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _with_legend(figure: Figure) -> Figure:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    figure.legend(
        lines.values(), lines, loc="outside lower center", ncols=min(len(lines), 8), fontsize=8, frameon=False
    )
    return figure
