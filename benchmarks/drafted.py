"""From a raw record to the manager's page, with no edit: the fleet's six, and John Martin Dam.

`init --from` and `backtest` run as commands, with no other option, and their CPU time is added up.
Name the dams to run only those. The drafts, their replays and their pages are kept in build/drafted.
"""

import shutil
import sys
from pathlib import Path

import numpy as np

from benchmarks.fleet import COLUMNS, FLEET, Trial
from benchmarks.published import publish
from benchmarks.reference import reference
from benchmarks.released import ROOT, cost_of
from reservoir_ops.backtest.run import Request, run_backtest
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.tables import Table

FOLDER = Path("build/drafted")
RECORDS = {name: [f"fleet/{name}.csv.gz"] for name in FLEET} | {
    "john_martin": [
        f"john_martin/{file}" for file in ("daily_stage.csv.gz", "daily_inflow.csv.gz", "stage_storage_discharge.csv")
    ]
}


def row_of(name: str) -> list[str]:
    shutil.rmtree(folder := FOLDER / name, ignore_errors=True)
    basin, home = folder.resolve() / "basin.yaml", folder.resolve() / "home"
    files = (f"--from={reference().resolve() / 'data' / file}" for file in RECORDS[name])
    costs = cost_of(ROOT, "init", str(basin.parent), *files), cost_of(ROOT, "backtest", str(basin), f"--home={home}")
    workspace = Workspace.open(Home(home), basin)
    trial = Trial(workspace, backtest := run_backtest(workspace, Request()))
    gaps = np.concatenate([one.storage - backtest.record["storage"].on(one.period.days + 1) for one in backtest.done])
    strays = np.abs(gaps) / workspace.basin.reservoirs["lake"].max_storage.greatest()
    tree, rule = trial.scores("tree"), trial.scores("rule")
    return [
        f"`{name}`",
        f"{np.nanmean(strays):.1%}, {np.nanmax(strays):.1%}",
        *(f"{round(tree[key], 1):,g} ({round(rule[key], 1):,g})" for key in COLUMNS),
        ", ".join(COLUMNS[key].lower() for key in trial.falls_behind()),
        f"{sum(cost.cpu_s for cost in costs):.0f}",
    ]


def main(names: list[str]) -> None:
    rows = []
    for name in names or RECORDS:
        rows.append(row_of(name))
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    header = ["Dam", "Strays", *COLUMNS.values(), "Behind on", "CPU, s"]
    table = Table(header, rows).markdown()
    print(table) if names else publish("drafted", table)


if __name__ == "__main__":
    main(sys.argv[1:])
