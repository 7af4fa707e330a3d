"""Rule curves as charts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import MonthLocator
from matplotlib.figure import Figure

from reservoir_ops.basin import Units
from reservoir_ops.charts.figures import LIMIT_STYLES, finish, panel_grid
from reservoir_ops.sentences.tables import Summary


def rule_curve_chart(summary: Summary, units: Units) -> Figure:
    figure, panels = panel_grid(len(summary["curves"]), 1)
    floods = {curve["reservoir"]: curve for curve in summary["flood_curves"]}
    for curve, (axes,) in zip(summary["curves"], panels, strict=False):
        label = f"least for {summary['guarantee_days']} days of supply, by {curve['method']}"
        draw(axes, curve, units, label + " (infeasible)" * (not curve["feasible"]), LIMIT_STYLES["rule_curve"][0])
        if current := curve.get("current"):
            draw(axes, current, units, "current", *LIMIT_STYLES["rule_curve"])
        if flood := floods.get(curve["reservoir"]):
            draw(axes, flood, units, "most that passes the floods", LIMIT_STYLES["flood_limit"][0])
        finish_year(axes, f"{curve['reservoir']}: start-of-day storage, {units.volume.name}")
    return figure


def draw(axes: Axes, curve: Summary, units: Units, label: str, colour: str, style: str = "-") -> None:
    points = curve["points"]
    days = np.array([f"{2001 + (p['day'] < points[0]['day'])}-{p['day']}" for p in points], dtype="datetime64[D]")
    storage = [point["storage_hm3"] / units.volume.scale for point in points]
    axes.plot(days, storage, color=colour, linestyle=style, label=label)


def finish_year(axes: Axes, title: str) -> None:
    finish(axes, title)
    axes.xaxis.set_major_locator(MonthLocator())
    axes.set_ylim(top=1.05 * axes.dataLim.ymax or 1.0)
