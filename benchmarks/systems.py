"""The default planner beside the standing rule, in closed loop, on real rivers with several dams.

Name the cases to run; by default all, and the table is then published. Replays are kept in build/systems.
"""

import sys
from datetime import date
from pathlib import Path

from benchmarks.fleet import Trial
from benchmarks.published import publish
from benchmarks.reference import reference
from reservoir_ops.backtest.study import Period
from reservoir_ops.sentences.tables import Table

HOME = Path("build/systems")


def water_years(first: int, last: int) -> Period:
    return Period(date(first - 1, 10, 1), date(last, 9, 30))


PERIODS = {
    "wabash": [water_years(2013, 2015), water_years(2008, 2009)],
    "white": [water_years(2011, 2011), water_years(2015, 2015)],
    "platte": [water_years(2010, 2012), water_years(2016, 2017)],
    "cantareira": [Period(date(2013, 10, 1), date(2014, 5, 31)), Period(date(2013, 10, 1), date(2015, 3, 31))],
}
COLUMNS = {
    "flood_volume_hm3": ("Flood volume", 0),
    "peak_flow_m3s": ("Peak flow", 0),
    "shortage_hm3": ("Shortage", 1),
    "mean_storage_hm3": ("Mean storage", 0),
    "energy_at_equal_storage_gwh": ("Energy at equal storage, GWh", 0),
    "movement_m3s": ("Movement", 0),
    "spread": ("Spread", 2),
}


def main(names: list[str]) -> None:
    rows = []
    for name in names or PERIODS:
        for period in PERIODS[name]:
            trial = Trial.run(reference() / "cases/systems" / f"{name}.yaml", period, HOME, workers=1)
            tree, rule = trial.scores("tree"), trial.scores("rule")
            cells = (f"{tree[key]:,.{digits}f} ({rule[key]:,.{digits}f})" for key, (_, digits) in COLUMNS.items())
            rows.append([f"`{name}`, {period.first:%b %Y} to {period.last:%b %Y}", *cells])
            lacking = (trial.backtest.outcomes[policy][0].passed["min_flow"].sum() for policy in ("tree", "rule"))
            print(
                *rows[-1], "minimum flows lack {:.1f} ({:.1f})".format(*lacking), sep=" | ", file=sys.stderr, flush=True
            )
    table = Table(["Case", *(label for label, _ in COLUMNS.values())], rows).markdown()
    print(table) if names else publish("systems", table)


if __name__ == "__main__":
    main(sys.argv[1:])
