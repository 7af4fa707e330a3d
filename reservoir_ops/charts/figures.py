"""What the Matplotlib figures of studies share."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from reservoir_ops.basin import Curve, Units

WATER, RELEASE = "#1f6fb2", "#c2571a"
LIMIT_STYLES = {
    "max_storage": ("#555555", "-"),
    "flood_limit": ("#b3261e", "--"),
    "forecast_limit": ("#c77700", "-."),
    "rule_curve": ("#2e7d32", "--"),
    "min_storage": ("#555555", ":"),
}
_MOST_PANELS = 8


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
