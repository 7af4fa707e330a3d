"""Folsom run for energy: each policy over eleven winters. Replays are kept in build/folsom_energy."""

from pathlib import Path

from benchmarks.published import publish
from benchmarks.reference import reference
from benchmarks.stored_water import SEASONS
from reservoir_ops.backtest.run import Request, run_backtest
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.tables import Table

POLICIES = ["rule", "tree", "affine", "mean", "climatology", "perfect", "observed"]
TAF, CFS = 1.23348183754752, 0.028316846592
ROWS = {
    "Flood volume, taf": ("flood_volume_hm3", TAF),
    "Shortage, taf": ("shortage_hm3", TAF),
    "Mean storage, taf": ("mean_storage_hm3", TAF),
    "Storage at a season's end, taf": ("mean_end_storage_hm3", TAF),
    "Energy, GWh": ("energy_gwh", 1),
    "Energy at equal storage, GWh": ("energy_at_equal_storage_gwh", 1),
    "Above the flood limit, taf-days": ("above_flood_limit_hm3_days", TAF),
    "Peak release, cfs": ("peak_flow_m3s", CFS),
    "Reversals": ("reversals", 1),
}


def main() -> None:
    workspace = Workspace.open(Home(Path("build/folsom_energy")), reference() / "cases/folsom.yaml")
    scores = run_backtest(workspace, Request(SEASONS, POLICIES)).version.content.summary["policies"]
    rows = [[label, *(f"{scores[name][key] / unit:,.0f}" for name in POLICIES)] for label, (key, unit) in ROWS.items()]
    publish("folsom_energy", Table(["Measure", *(f"`{name}`" for name in POLICIES)], rows).markdown())


if __name__ == "__main__":
    main()
