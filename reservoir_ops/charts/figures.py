"""Charts of stored results, in the basin's units."""

import base64
import io
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from reservoir_ops.basin import Basin, Curve, Days, Floats, Units, days_from
from reservoir_ops.sentences.tables import Summary

Arrays = Mapping[str, Any]
WATER, RELEASE = "#1f6fb2", "#c2571a"
LIMIT_STYLES = {
    "max_storage": ("#555555", "-"),
    "flood_limit": ("#b3261e", "--"),
    "forecast_limit": ("#c77700", "-."),
    "rule_curve": ("#2e7d32", "--"),
    "min_storage": ("#555555", ":"),
}
_MOST_PANELS = 8


def plan_chart(plan: Summary, arrays: Arrays, basin: Basin) -> Figure:
    """For each reservoir, storage against its limits, and inflow against release."""
    _, horizon, count = arrays["storage"].shape
    days, weights = days_from(date.fromisoformat(plan["date"]), horizon), arrays["probability"]
    (figure, panels), units = panel_grid(count, 2), basin.units
    for dam, (storage, flows) in enumerate(panels):
        fan(storage, days, arrays["storage"][..., dam] / units.volume.scale, weights, WATER, "storage")
        for limit, (colour, style) in LIMIT_STYLES.items():
            if limit in arrays and np.isfinite(arrays[limit][:, dam]).any():
                line = arrays[limit][:, dam] / units.volume.scale
                storage.plot(days, line, color=colour, linestyle=style, linewidth=1, label=limit.replace("_", " "))
        fan(flows, days, arrays["reaching"][..., dam] / units.flow.scale, weights, WATER, "inflow")
        fan(flows, days, arrays["release"][..., dam] / units.flow.scale, weights, RELEASE, "release")
        finish(storage, f"{arrays['nodes'][dam]}: end-of-day storage, {units.volume.name}")
        level_scale(storage, getattr(basin.reservoirs.get(arrays["nodes"][dam]), "levels", None), units)
        finish(flows, f"{arrays['nodes'][dam]}: inflow and release, {units.flow.name}")
    return figure


def scenario_chart(tree: Summary, arrays: Arrays, units: Units) -> Figure:
    days = days_from(date.fromisoformat(tree["date"]), arrays["inflow"].shape[1])
    figure, panels = panel_grid(len(tree["series"]), 1)
    for series, (axes,) in enumerate(panels):
        fan(axes, days, arrays["inflow"][..., series] / units.flow.scale, arrays["probability"], WATER, "mean")
        finish(axes, f"{tree['series'][series]}, {units.flow.name}")
    return figure


def as_markdown(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=90)
    return f"![chart](data:image/png;base64,{base64.b64encode(image.getvalue()).decode()})"


def panel_grid(rows: int, columns: int) -> tuple[Figure, Any]:
    shown = min(rows, _MOST_PANELS)
    figure = Figure(figsize=(9, 0.3 + 2.5 * shown), layout="constrained")
    if shown < rows:
        figure.suptitle(f"The first {shown} of {rows}", fontsize=9)
    return figure, figure.subplots(shown, columns, squeeze=False)


def fan(axes: Axes, days: Days, paths: Floats, weights: Floats, colour: str, label: str) -> None:
    """The mean, the middle 80 % and the whole range."""
    for shares, alpha in (([0, 1], 0.1), ([0.1, 0.9], 0.22)):
        low, high = np.quantile(paths, shares, axis=0, weights=weights, method="inverted_cdf")
        axes.fill_between(days, low, high, color=colour, alpha=alpha, linewidth=0)
    axes.plot(days, weights @ paths, color=colour, label=label)


def level_scale(axes: Axes, levels: Curve | None, units: Units) -> None:
    """On the right of a finished chart of storage, as far as the table reaches."""
    if levels is None:
        return
    (low, high), volume, level = axes.get_ylim(), units.volume, units.level_shown
    first, last = levels(np.array([low, high]) * volume.scale) / level.scale
    ticks = [tick for tick in MaxNLocator(6).tick_values(first, last) if first <= tick <= last]
    places = levels.inverse()(np.array(ticks) * level.scale) / volume.scale
    # Near the bottom a lake is narrow, and its levels would crowd.
    clear = np.diff(places, append=np.inf) > 0.07 * (high - low)
    right = axes.secondary_yaxis("right")
    right.set_ticks(places[clear], [f"{tick:,.10g} {level.name}" for tick in np.array(ticks)[clear]], fontsize=8)


def finish(axes: Axes, title: str, *, legend_columns: int = 5, most_dates: int = 7) -> None:
    axes.set_title(title, loc="left", fontsize=10)
    axes.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=most_dates, interval_multiples=False))
    axes.xaxis.set_major_formatter(DateFormatter("%d %b"))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.set_ylim(bottom=min(axes.dataLim.ymin, 0))
    axes.margins(x=0)
    axes.tick_params(labelsize=8)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(
        fontsize=7,
        ncols=legend_columns,
        frameon=False,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.12),
        columnspacing=1,
        handlelength=1.6,
    )
