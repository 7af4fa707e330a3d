"""Folsom run for stored water: each policy over eleven winters, and through the flood of 2017 made greater.

Name the policies to run. It also draws build/stored_water/winter.png, which is docs/stored-water.png.
"""

import sys
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.published import publish
from benchmarks.reference import reference
from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.replayer import Replay, Replayer
from reservoir_ops.backtest.study import Period, Variant
from reservoir_ops.charts import figures as charts
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.tables import Table

HOME = Path("build/stored_water")
SEASONS = [Period(date(year, 11, 19), date(year + 1, 2, 28)) for year in range(2013, 2024)]
POLICIES = ["rule", "risk_curve", "tree", "affine"]
FLOOD, SCALES = SEASONS[3], (1.5, 2.0, 2.5)


def draw(rule: Outcome, tree: Outcome) -> None:
    network, units = rule.network, rule.network.basin.units
    figure, ((storage, flows),) = charts.panel_grid(1, 2)
    figure.set_size_inches(11, 3.6)
    flows.fill_between(network.days, rule.run.inflow[0, :, 0] / units.flow.scale, color="0.85", label="inflow")
    for name, one, colour in (("standing rule", rule, "0.45"), ("reservoir-ops", tree, charts.WATER)):
        storage.plot(network.days, one.storage / units.volume.scale, color=colour, label=name)
        flows.plot(network.days, one.release[:, 0] / units.flow.scale, color=colour, label=name)
    for label, limit in (("flood limit", "flood_limit"), ("full", "max_storage")):
        colour, style = charts.LIMIT_STYLES[limit]
        storage.plot(network.days, network.limits[limit] / units.volume.scale, style, color=colour, lw=1, label=label)
    charts.finish(storage, "Folsom Lake, winter 2016-17, replayed: storage, taf")
    charts.finish(flows, "Release, cfs")
    figure.savefig(HOME / "winter.png", dpi=90)


def main(policies: list[str]) -> None:
    workspace = Workspace.open(Home(HOME), reference() / "cases/folsom_storage.yaml")
    units, rows = workspace.basin.units, []
    with Replayer(workspace, SEASONS, None, None) as replayer:
        for policy in policies:
            real = replayer.outcomes([Replay(policy, season) for season in SEASONS])
            scaled = replayer.outcomes([Replay(policy, FLOOD, Variant(scale)) for scale in SCALES])
            ends = np.array([one.storage[-1] for one in real]) / units.volume.scale
            turns = np.array([one.reversals.sum() for one in real])
            parts = (f"{ends[part].mean():.0f} ({turns[part].sum()})" for part in np.s_[:, :6, 6:])
            overflows = ", ".join(f"{one.passed['overflow'].sum() / units.volume.scale:,.0f}" for one in scaled)
            rows.append([f"`{policy}`", *parts, units.flow.digits(max(one.peak_flow.max() for one in real)), overflows])
        draw(*replayer.outcomes([Replay(policy, FLOOD) for policy in ("rule", "tree")]))
    header = ["Policy", "All eleven", "First six", "Last five", "Peak, cfs", "Overflow at 1.5, 2 and 2.5 times, taf"]
    table = Table(header, rows).markdown()
    publish("stored_water", table) if policies == POLICIES else print(table)


if __name__ == "__main__":
    main(sys.argv[1:] or POLICIES)
