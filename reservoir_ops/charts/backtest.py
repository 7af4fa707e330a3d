"""Replayed days as charts, with the standing rule beside the other policies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter
from numpy.typing import NDArray

from reservoir_ops.basin import Basin, Floats, Timeline
from reservoir_ops.charts.figures import LIMIT_STYLES, WATER, level_scale
from reservoir_ops.sentences.backtest_words import BASELINE, on_trial

_COLOURS = (WATER, "#e08214", "#1b9e77", "#8e63b5", "#a6761d", "#e377c2", "#17becf", "#9aa832")
_LINKS_ACROSS = 3


@dataclass(frozen=True)
class Trace:
    """What came of one policy."""

    storage: Floats
    """[step, reservoir] as it ends."""
    release: Floats
    """[step, reservoir] a rate, as are the rest."""
    flow: Floats
    """[step, link]"""
    river: Floats
    """[step] the highest flow at a control point."""
    shortage: Floats
    """[step]"""


@dataclass(frozen=True)
class Replayed:
    steps: Timeline
    guide_curve: Floats
    """[step, reservoir]"""
    traces: Mapping[str, Trace]
    """By policy."""

    def part(self, steps: slice) -> "Replayed":
        traces = {
            name: Trace(*(getattr(one, own.name)[steps] for own in fields(one))) for name, one in self.traces.items()
        }
        return Replayed(self.steps[steps], self.guide_curve[steps], traces)

    @cached_property
    def edges(self) -> NDArray[np.datetime64]:
        """[step + 1] as the basin's clock shows them."""
        return np.array([moment.replace(tzinfo=None) for moment in self.steps.moments], dtype="datetime64[s]")

    @property
    def ends(self) -> NDArray[np.datetime64]:
        """[step] where what it ends with is drawn."""
        return self.edges[1:] if self.steps.has_hours else self.steps.days


def storage_chart(basin: Basin, replayed: Replayed) -> Figure:
    """A whole period at a glance."""
    figure, panels = _grid(len(basin.reservoirs), 1)
    for dam, (axes,) in enumerate(panels):
        _storage(axes, basin, replayed, dam)
    return _with_legend(figure)


def year_chart(basin: Basin, replayed: Replayed) -> Figure:
    """Storage and release of each dam; then the river and the shortage."""
    figure, panels = _grid(len(basin.reservoirs) + 1, 2)
    for dam, (name, (storage, release)) in enumerate(zip(basin.reservoirs, panels, strict=False)):
        _storage(storage, basin, replayed, dam)
        releases = {policy: one.release[:, dam] for policy, one in replayed.traces.items()}
        _flows(release, basin, replayed, f"{name}: release", releases)
    shortages = {policy: one.shortage for policy, one in replayed.traces.items()}
    _flows(panels[-1, 0], basin, replayed, "Shortage", shortages)
    peaks = {policy: one.river for policy, one in replayed.traces.items()}
    _flows(panels[-1, 1], basin, replayed, "Highest flow at a control point", peaks)
    return _with_legend(figure)


def link_chart(basin: Basin, replayed: Replayed) -> Figure:
    """The flow that enters each link."""
    across = min(len(basin.links), _LINKS_ACROSS)
    figure, panels = _grid(-(-len(basin.links) // across), across, height=1.6)
    for link, (name, axes) in enumerate(zip(basin.links, panels.flat, strict=False)):
        _flows(axes, basin, replayed, name, {policy: one.flow[:, link] for policy, one in replayed.traces.items()})
    for axes in panels.flat[len(basin.links) :]:
        axes.remove()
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


def _grid(rows: int, columns: int, height: float = 2.2) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, 0.4 + height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _flows(axes: Axes, basin: Basin, replayed: Replayed, title: str, by_policy: Mapping[str, Floats]) -> None:
    """Only of the rule and those on trial, since more lines would hide them."""
    flow, few = basin.units.flow, (BASELINE, "daily", *on_trial(replayed.traces))
    lines = {name: (line / flow.scale).round(6) for name, line in by_policy.items() if name in few}
    for name, line in lines.items():
        if replayed.steps.has_hours:
            axes.step(replayed.edges, np.r_[line, line[-1]], where="post", **_style(name, replayed))
        else:
            axes.plot(replayed.ends, line, **_style(name, replayed))
    top = max(line.max() for line in lines.values()) or 1.0
    axes.set_ylim(-0.02 * top, 1.05 * top)
    _finish(axes, replayed, f"{title}, {flow.name}")


def _storage(axes: Axes, basin: Basin, replayed: Replayed, dam: int) -> None:
    volume, (colour, dashes) = basin.units.volume, LIMIT_STYLES["flood_limit"]
    for name, trace in replayed.traces.items():
        axes.plot(replayed.ends, trace.storage[:, dam] / volume.scale, **_style(name, replayed))
    if np.isfinite(guide := replayed.guide_curve[:, dam] / volume.scale).any():
        axes.plot(replayed.ends, guide, color=colour, linestyle=dashes, linewidth=0.9, label="flood limit", zorder=5)
    _finish(axes, replayed, f"{basin.nodes[dam]}: storage, {volume.name}")
    level_scale(axes, basin.reservoirs[basin.nodes[dam]].levels, basin.units)


def _style(name: str, replayed: Replayed) -> dict[str, Any]:
    """The rule is a broad grey band, so that it still shows where another policy does the same."""
    style = {"label": name, "marker": "o" if len(replayed.steps) == 1 else None}
    if name == BASELINE:
        return style | {"color": "#a9b0b7", "linewidth": 2.2, "zorder": 2}
    others = [other for other in replayed.traces if other != BASELINE]
    leads = name in on_trial(replayed.traces)
    colour = _COLOURS[others.index(name) % len(_COLOURS)]
    return style | {"color": colour, "linewidth": 1.1 if leads else 0.6, "zorder": 4 if leads else 3}


def _finish(axes: Axes, replayed: Replayed, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=10)
    axes.margins(x=0)
    if np.ptp(axes.dataLim.intervalx) < 6 and not replayed.steps.has_hours:
        # Left to itself, the axis of a few days would be marked in hours.
        axes.set_xticks(np.arange(axes.dataLim.x0, axes.dataLim.x1 + 1))
        axes.set_xlim(axes.dataLim.x0 - 0.5, axes.dataLim.x1 + 0.5)
    else:
        is_narrow = axes.get_position().width < 0.3
        axes.xaxis.set_major_locator(AutoDateLocator(minticks=2 if is_narrow else 4, maxticks=7 if is_narrow else 14))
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
