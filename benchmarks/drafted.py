"""From a raw record to the manager's page, with no edit: the fleet's six, and John Martin Dam.

The backtest picks its own years. It leaves out `perfect`, which would double the time.
Name the dams to run only those. The drafts, their replays and their pages are kept in build/drafted.
"""

import shutil
import sys
from pathlib import Path

import numpy as np

from benchmarks.fleet import COLUMNS, FLEET, Trial
from benchmarks.published import publish
from benchmarks.reference import reference
from reservoir_ops.backtest.run import Request, run_backtest
from reservoir_ops.documents.backtest import write_report
from reservoir_ops.drafting.answers import Answers
from reservoir_ops.drafting.draft import write_draft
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
    write_draft(folder / "basin.yaml", [str(reference() / "data" / file) for file in RECORDS[name]], Answers())
    workspace = Workspace.open(Home(folder / "home"), folder / "basin.yaml")
    trial = Trial(workspace, backtest := run_backtest(workspace, Request(policies=["tree", "rule"], workers=1)))
    write_report(workspace, backtest, folder / "report.html")
    gaps = np.concatenate([one.storage - backtest.record["storage"].on(one.period.days + 1) for one in backtest.done])
    strays = np.abs(gaps) / workspace.basin.reservoirs["lake"].max_storage.greatest()
    tree, rule = trial.scores("tree"), trial.scores("rule")
    return [
        f"`{name}`",
        f"{np.nanmean(strays):.1%}, {np.nanmax(strays):.1%}",
        *(f"{round(tree[key], 1):,g} ({round(rule[key], 1):,g})" for key in COLUMNS),
        ", ".join(COLUMNS[key].lower() for key in trial.falls_behind()),
    ]


def main(names: list[str]) -> None:
    rows = []
    for name in names or RECORDS:
        rows.append(row_of(name))
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    header = ["Dam", "Strays", *COLUMNS.values(), "Behind on"]
    table = Table(header, rows).markdown()
    print(table) if names else publish("drafted", table)


if __name__ == "__main__":
    main(sys.argv[1:])
