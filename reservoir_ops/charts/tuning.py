"""The frontier of a search for settings."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from reservoir_ops.basin import Units
from reservoir_ops.charts.figures import RELEASE, WATER
from reservoir_ops.sentences.tables import Summary
from reservoir_ops.summaries.tuning import flood_added, water_gained

_MARKS = {
    "rule": ("s", "#333333"),
    "risk_curve": ("D", "#2e7d32"),
    "as_written": ("^", "#6a3d9a"),
    "chosen": ("*", RELEASE),
}


def frontier_chart(tuning: Summary, units: Units) -> Figure:
    """Water gained against flood added and against reversals, on the seasons of the search."""
    volume, trials, rule = units.volume, tuning["trials"], tuning["tuned_on"]["rule"]

    def place(own: Summary) -> list[float]:
        return [flood_added(own, rule) / volume.scale, own["reversals"], water_gained(own, rule) / volume.scale]

    points, safe = np.array([place(one["standing"]) for one in trials]), np.array([one["is_safe"] for one in trials])
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    labels = (f"Most flood water added to the rule's in any test, {volume.name}", "Reversals")
    for column, (axes, among) in enumerate(zip(panels, (np.ones_like(safe), safe), strict=True)):
        cost, kept = points[among][np.lexsort((-points[among, 2], points[among, column]))][:, [column, 2]].T
        best = kept >= np.maximum.accumulate(kept)
        axes.step(cost[best], kept[best], where="post", color=WATER, linewidth=1, label="frontier")
        axes.scatter(*points[safe][:, [column, 2]].T, s=18, color=WATER, label="safe")
        axes.scatter(*points[~safe][:, [column, 2]].T, s=18, marker="x", color="#999999", label="unsafe")
        for name, own in tuning["tuned_on"].items():
            (marker, colour), at = _MARKS[name], place(own)
            size, label = 170 if name == "chosen" else 55, name.replace("_", " ")
            axes.scatter(at[column], at[2], s=size, marker=marker, color=colour, label=label, zorder=3)
        axes.set_xlabel(labels[column], fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=column == 1))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        axes.tick_params(labelsize=8)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel(f"Mean storage above the rule's, {volume.name}", fontsize=9)
    made = ", on synthetic forecasts" if tuning["synthetic_forecast"] else ""
    figure.suptitle(f"{tuning['basin']}: each setting tried{made}. Up and to the left is better", fontsize=10)
    handles, names = panels[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=len(names), fontsize=8, frameon=False)
    return figure
