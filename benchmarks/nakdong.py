"""Ten years of the Nakdong example beside the standing rule, as written and without its storage targets.

Name the cases to run; by default both, and the table is then published. Replays are kept in build/nakdong.
"""

import sys
from datetime import date
from pathlib import Path

import yaml

from benchmarks.cases import EXAMPLES
from benchmarks.fleet import Trial
from benchmarks.published import publish
from reservoir_ops.backtest.study import Period
from reservoir_ops.basin.document import Document
from reservoir_ops.sentences.tables import Table

HOME, EXAMPLE = Path("build/nakdong"), EXAMPLES / "nakdong.yaml"
YEARS = Period(date(2011, 1, 1), date(2020, 12, 31))
COLUMNS = {
    "flood_volume_hm3": "Flood volume, hm3",
    "shortage_hm3": "Shortage, hm3",
    "mean_storage_hm3": "Mean storage, hm3",
    "energy_gwh": "Energy, GWh",
    "movement_m3s": "Movement, m3/s",
    "reversals": "Reversals",
}


def without_targets() -> Path:
    basin = Document.parse(EXAMPLE.read_text(), EXAMPLE.name).content
    assert isinstance(basin, dict)
    basin["name"] += "_without_targets"
    basin["planning"]["goals"].remove("storage_target")
    del basin["planning"]["targets_at"]
    for dam in basin["reservoirs"].values():
        del dam["storage_target"]
    HOME.mkdir(parents=True, exist_ok=True)
    (path := HOME / "without_targets.yaml").write_text(yaml.safe_dump(basin, sort_keys=False))
    return path


CASES = {"written": ("`tree`", lambda: EXAMPLE), "without": ("`tree` without `storage_target`", without_targets)}


def main(names: list[str]) -> None:
    scores = {}
    for name in names or CASES:
        label, basin = CASES[name]
        trial = Trial.run(basin(), YEARS, HOME / name, workers=1)
        scores |= {"`rule`": trial.scores("rule"), label: trial.scores("tree")}
    rows = [[label, *(f"{own[key]:,.0f}" for key in COLUMNS)] for label, own in scores.items()]
    table = Table(["Policy", *COLUMNS.values()], rows).markdown()
    print(table) if names else publish("nakdong", table)


if __name__ == "__main__":
    main(sys.argv[1:])
