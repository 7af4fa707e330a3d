"""Forecast scores against lead time."""

import textwrap
from itertools import groupby

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from reservoir_ops.basin import M3S, Units
from reservoir_ops.charts.figures import panel_grid
from reservoir_ops.sentences.skill_tables import source_label
from reservoir_ops.sentences.tables import Summary

_IDEAL = {"crps_m3s": None, "crpss": 0.0, "coverage_80": 0.8, "bias": 0.0}


def skill_chart(skill: Summary, units: Units) -> Figure:
    """A row of panels for each series, with a line for each source."""
    by_series = [list(rows) for _, rows in groupby(skill["scores"], key=lambda score: score["series"])]
    labels = list(dict.fromkeys(map(source_label, skill["scores"])))
    leads = sorted({score["lead_days"] for score in skill["scores"]})
    titles = (f"CRPS, {units.flow.name}", "Skill over climatology", "In the 80 % range", "Bias")
    figure, panels = panel_grid(len(by_series), len(_IDEAL))
    lines = {}
    for scores, row in zip(by_series, panels, strict=False):
        row[0].set_ylabel(scores[0]["series"])
        for axes, (key, ideal), title in zip(row, _IDEAL.items(), titles, strict=True):
            for label, group in groupby(scores, key=source_label):
                days, values = np.array([(score["lead_days"], score[key]) for score in group], dtype=float).T
                scale = M3S / units.flow.scale if key == "crps_m3s" else 1.0
                (lines[label],) = axes.plot(days, values * scale, ".-", color=f"C{labels.index(label)}", linewidth=1.2)
                if label.split()[0] == "plan":
                    # It often is one of the other sources, whose line would hide it.
                    lines[label].set(linewidth=5, alpha=0.35)
            if ideal is None:
                axes.set_ylim(bottom=0)
            else:
                axes.axhline(ideal, color="#555555", linestyle=":", linewidth=1)
            if key in ("coverage_80", "bias"):
                axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
                axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.set_title(title, loc="left", fontsize=10)
            axes.set_xscale("log")
            axes.set_xticks(leads, map(str, leads))
            axes.xaxis.set_minor_locator(NullLocator())
            axes.set_xlabel("lead, days", fontsize=8)
            axes.tick_params(labelsize=8)
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=4, fontsize=7, frameon=False)
    if skill["description"] and not figure.get_suptitle():
        figure.suptitle(textwrap.fill(skill["description"], 160), fontsize=7)
    return figure
