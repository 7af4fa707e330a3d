"""Ten years of the Nakdong example beside the standing rule, and the summer of its great flood with settings changed.

Name the parts to run: years, flood. Replays are kept in build/nakdong.
"""

import sys
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import yaml

from benchmarks.cases import EXAMPLES
from benchmarks.fleet import Trial
from benchmarks.published import publish
from reservoir_ops.backtest.study import Period
from reservoir_ops.basin.document import Document
from reservoir_ops.sentences.tables import Table

HOME, EXAMPLE = Path("build/nakdong"), EXAMPLES / "nakdong.yaml"
YEARS, SUMMER = Period(date(2011, 1, 1), date(2020, 12, 31)), Period(date(2020, 6, 1), date(2020, 8, 31))
COLUMNS = {
    "flood_volume_hm3": "Flood volume, hm3",
    "shortage_hm3": "Shortage, hm3",
    "mean_storage_hm3": "Mean storage, hm3",
    "energy_gwh": "Energy, GWh",
    "movement_m3s": "Movement, m3/s",
    "reversals": "Reversals",
}


def changed(without: tuple[str, ...] = (), **planning: Any) -> Path:
    basin = Document.parse(EXAMPLE.read_text(), EXAMPLE.name).content
    assert isinstance(basin, dict)
    basin["name"] = "_".join(["nakdong", *without, *(f"{key}_{value}" for key, value in planning.items())])
    basin["planning"] |= planning | {"goals": [goal for goal in basin["planning"]["goals"] if goal not in without]}
    HOME.mkdir(parents=True, exist_ok=True)
    (path := HOME / f"{basin['name']}.yaml").write_text(yaml.safe_dump(basin, sort_keys=False))
    return path


def publish_scores(name: str, scores: Mapping[str, Mapping[str, float]]) -> None:
    rows = [[label, *(f"{own[key]:,.0f}" for key in COLUMNS)] for label, own in scores.items()]
    publish(name, Table(["Policy", *COLUMNS.values()], rows).markdown())


def years() -> None:
    trial = Trial.run(EXAMPLE, YEARS, HOME / "written", workers=1)
    publish_scores("nakdong", {f"`{policy}`": trial.scores(policy) for policy in ("rule", "tree")})


def flood() -> None:
    cases = {
        "`tree`": changed(),
        "Without `outflow` and `storage`": changed(("outflow", "storage")),
        "With `steadiness: 0`": changed(steadiness=0),
    }
    trials = {label: Trial.run(basin, SUMMER, HOME / "flood", workers=1) for label, basin in cases.items()}
    scores = {label: trial.scores("tree") for label, trial in trials.items()}
    publish_scores("nakdong_flood", {"`rule`": trials["`tree`"].scores("rule")} | scores)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("years", "flood"):
        {"years": years, "flood": flood}[part]()
