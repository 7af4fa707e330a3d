"""The small basin on disk, with a synthetic flood in its last weeks and a forecast for each of those days."""

from datetime import timedelta

from reservoir_ops.backtest.study import Period
from tests.folders import PLAN_DAY

FIRST = PLAN_DAY - timedelta(20)
PERIOD = Period(FIRST, FIRST + timedelta(7))
FLOOD = {FIRST + timedelta(3): 6, FIRST + timedelta(4): 14, FIRST + timedelta(5): 7}


def with_history(folder):
    header, *rows = folder.records.read_text().splitlines()
    flows = {row[:10]: row.split(",")[1] for row in rows} | {str(day): flow for day, flow in FLOOD.items()}
    folder.records.write_text("\n".join([f"{header},out", *(f"{day},{flow},55,2" for day, flow in flows.items()), ""]))
    lines = [
        f"{PLAN_DAY - timedelta(ago)},{day},{member},{float(flows[str(day)]) * factor:.3f}"
        for ago in range(6, 90)
        for member, factor in enumerate((0.7, 1.0, 1.4))
        for day in (PLAN_DAY - timedelta(ago - lead) for lead in range(1, 6))
    ]
    (folder.path / "forecasts/past.csv").write_text("\n".join(["issue_date,valid_date,member,q", *lines, ""]))
    folder.changes = {
        "series": {"out": {"file": "records.csv", "column": "out", "unit": "hm3/day"}},
        "lake": {"observed_release": "out", "flood_limit": 54},
        "outlet": {"max_flow": 50},
        "river": {"flood_flow": 6},
        "goals": [{"flood_flow": 9, "min_flow": 9, "flood_limit": 2, "end_storage": 1}],
    }
    folder.write_basin(**folder.changes)
    return folder
