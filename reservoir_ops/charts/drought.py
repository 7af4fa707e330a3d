"""Drought stages and the outlook as charts."""

import numpy as np
from matplotlib import colormaps
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

from reservoir_ops.basin import Units
from reservoir_ops.charts.figures import finish, panel_grid
from reservoir_ops.sentences.tables import Summary


def stage_chart(policy: Summary, units: Units) -> Figure:
    rows = policy["stages"]
    kinds, percents, days = (list(dict.fromkeys(row[key] for row in rows)) for key in ("wetness", "percent", "day"))
    storage = np.array([row["storage_hm3"] for row in rows]).reshape(len(kinds), len(days), -1) / units.volume.scale
    dates = np.array([*(f"{2001 + (day < days[0])}-{day}" for day in days), f"2002-{days[0]}"], dtype="datetime64[D]")
    dead = np.array(policy["min_storage_hm3"]) / units.volume.scale
    figure, (panels,) = panel_grid(1, len(kinds))
    figure.set_size_inches(10, 3.8)
    for axes, kind, curves in zip(panels, kinds, storage, strict=True):
        for percent, curve, colour in zip(percents, curves.T, _colours(len(percents)), strict=True):
            axes.fill_between(dates, np.r_[curve, curve[0]], color=colour, linewidth=0, label=f"cut {percent}%")
        axes.fill_between(dates, np.r_[dead, dead[0]], color="0.85", linewidth=0)
        finish(axes, f"A {kind} year: storage, {units.volume.name}", legend_columns=4, most_dates=5)
        axes.xaxis.set_major_formatter(DateFormatter("%b"))
        axes.set_ylim(0, 1.05 * storage.max() or 1.0)
    return figure


def _colours(count: int) -> np.ndarray:
    return np.asarray(colormaps["YlOrRd"](np.linspace(0.35, 0.95, count)))
