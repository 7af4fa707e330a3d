"""The trade-off between floods and production as a chart."""

from itertools import groupby

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from reservoir_ops.sentences.tables import Summary

_APART = 0.04
"""Points that are closer than this share of the chart get one label."""


def trade_off_chart(summary: Summary) -> Figure:
    points = summary["points"]
    places = np.array([[point["flood_damage"], point["production_value"]] for point in points])
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(*places.T, color="#1f6fb2", marker="o")
    steps = np.abs(np.diff(places, axis=0, prepend=places[:1])) / np.maximum(np.ptp(places, axis=0), 1.0)
    cluster = np.cumsum(steps.max(axis=1) > _APART)
    for _, group in groupby(range(len(points)), key=lambda number: cluster[number]):
        together = list(group)
        label = ", ".join(f"{points[number]['production_weight']:g}" for number in together)
        axes.annotate(label, tuple(places[together[-1]]), xytext=(6, -12), textcoords="offset points", fontsize=9)
    axes.set_title(
        f"{summary['basin']}, {summary['date']}: the rule at each production weight", loc="left", fontsize=10
    )
    axes.set_xlabel("Flood damage, at the goals' weights")
    axes.set_ylabel("Energy and water left, at the goals' weights")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.margins(0.12)
    axes.tick_params(labelsize=8)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(summary["description"], fontsize=7, wrap=True)
    return figure
