"""Rule curves as charts."""

import numpy as np
from matplotlib.figure import Figure

from reservoir_ops.basin.fields import Units
from reservoir_ops.reports.charts import LIMIT_STYLES, finish, panel_grid
from reservoir_ops.reports.tables import Summary


def rule_curve_chart(summary: Summary, units: Units) -> Figure:
    figure, panels = panel_grid(len(summary["curves"]), 1)
    for curve, (axes,) in zip(summary["curves"], panels, strict=False):
        points = curve["points"]
        days = np.array([f"{2001 + (p['day'] < points[0]['day'])}-{p['day']}" for p in points], dtype="datetime64[D]")
        storage = [point["storage_hm3"] / units.volume.scale for point in points]
        axes.plot(days, storage, color=LIMIT_STYLES["rule_curve"][0], label=curve["method"])
        finish(
            axes,
            f"{curve['reservoir']}: least storage for {summary['guarantee_days']} days of supply, {units.volume.name}",
        )
    return figure
