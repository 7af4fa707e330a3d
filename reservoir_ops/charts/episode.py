"""A flood or a drought lake by lake, or the income of a period, small enough for a printed page."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from reservoir_ops.basin import Days, Floats
from reservoir_ops.charts.figures import LIMIT_STYLES, WATER

DONE, RULE, PLANS, FORESIGHT = "What was done", "Standing rule", "Daily plans", "Plans with a perfect forecast"
TIMETABLE = "Fixed timetable"
MOST_PANELS = 8
_ACROSS = 4
_STYLES = {
    DONE: {"color": "#1c2630", "linewidth": 0.8},
    RULE: {"color": "#b9c0c6", "linewidth": 2.8},
    TIMETABLE: {"color": "#6a51a3", "linewidth": 1.0, "linestyle": "--"},
    PLANS: {"color": WATER, "linewidth": 1.3, "zorder": 3},
    FORESIGHT: {"color": "#e08214", "linewidth": 1.0, "linestyle": ":", "zorder": 3},
}
"""They differ in grey too."""


@dataclass(frozen=True)
class Panel:
    title: str
    lines: Mapping[str, Floats]
    """By way of running the river, [step] in the title's unit."""
    limit: Floats | None = None


def episode_chart(times: Days, panels: list[Panel]) -> Figure:
    rows = -(-len(panels) // _ACROSS)
    across = -(-len(panels) // rows)
    figure = Figure(figsize=(7.6, 0.55 + 1.1 * rows), layout="constrained")
    for place, panel in enumerate(panels, start=1):
        _draw(figure.add_subplot(rows, across, place), times, panel, most_dates=6 if across < 3 else 4)
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=5, fontsize=7, frameon=False, borderpad=0)
    return figure


def _draw(axes: Axes, times: Days, panel: Panel, most_dates: int) -> None:
    for name, line in panel.lines.items():
        axes.plot(times, line.round(6), label=name, **_STYLES[name])  # type: ignore[arg-type]
    if panel.limit is not None and np.isfinite(panel.limit).any():
        colour, dashes = LIMIT_STYLES["flood_limit"]
        axes.plot(times, panel.limit, color=colour, linestyle=dashes, linewidth=0.8, label="Flood limit, or banks")
    axes.set_title(panel.title, loc="left", fontsize=8, pad=3)
    axes.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=most_dates, interval_multiples=False))
    axes.xaxis.set_major_formatter(DateFormatter("%d %b" if np.ptp(times) < np.timedelta64(120, "D") else "%b %Y"))
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.margins(x=0)
    axes.tick_params(labelsize=7, length=2)
    axes.grid(alpha=0.2)
    axes.spines[["top", "right"]].set_visible(False)
