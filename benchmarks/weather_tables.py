"""Tables 7 to 9 of Lee, Kim and Ko, on the upper Nakdong, with synthetic weather forecasts.

Replays are kept in build/weather_tables, so an interrupted run goes on from where it stopped.
"""

from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.inflow_weather import write_synthetic_case
from benchmarks.published import publish
from reservoir_ops.backtest.run import Request, run_backtest
from reservoir_ops.backtest.study import Period
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.tables import Table

HOME = Path("build/weather_tables")
YEARS = Period(date(2018, 1, 1), date(2020, 12, 31))
FORECASTS = {
    "No forecast": "tree-without-global,regional",
    "Only the 10-day": "tree-without-regional",
    "Only the 2-day": "tree-without-global",
    "Both": "tree",
}
OBJECTIVES = {
    "Distance from the targets, hm3 a month": lambda own: -own["goals"]["storage_target"]["value"] / 36,
    "Shortage, hm3 a year": lambda own: own["shortage_hm3"] / 3,
    "Spill, hm3 a year": lambda own: own["spill_hm3"] / 3,
    "Mean storage, hm3": lambda own: own["mean_storage_hm3"],
    "Energy, GWh a year": lambda own: own["energy_gwh"] / 3,
    "Flood volume, hm3 a year": lambda own: own["flood_volume_hm3"] / 3,
}
MORE_IS_BETTER = ("Mean storage", "Energy")


def rp_rate(own: float, average: float, perfect: float, sign: int) -> str:
    """Empty where foresight gains so little that a share of that gain means nothing."""
    rate = (own - average) / (perfect - average) if sign * (perfect - average) >= 0.05 else np.nan
    return f"{rate:.0%}" if -1 <= rate <= 2 else ""


def main() -> None:
    workspace = Workspace.open(Home(HOME), write_synthetic_case(HOME / "case"))
    policies = [*FORECASTS.values(), "climatology", "perfect", "rule"]
    scores = run_backtest(workspace, Request([YEARS], policies)).version.content.summary["policies"]
    values, forecasts = [], []
    for name, read in OBJECTIVES.items():
        own, sign = {policy: read(scores[policy]) for policy in policies}, 1 if name.startswith(MORE_IS_BETTER) else -1
        ev, rp, ws, blind = own["climatology"], own["tree"], own["perfect"], own[FORECASTS["No forecast"]]
        rates = [rp_rate(value, ev, ws, sign) for value in (rp, blind)]
        values.append([name, *(f"{x:z,.1f}" for x in (ev, rp, ws, sign * (ws - rp), sign * (rp - ev))), *rates])
        forecasts.append([name, *(f"{own[policy]:z,.1f}" for policy in (*FORECASTS.values(), "rule"))])
    header = ["Measure", "EV", "RP", "WS", "EVPI", "VSS", "RP rate", "Without forecasts"]
    publish("weather_value", Table(header, values).markdown())
    publish("weather_forecasts", Table(["`tree` with", *FORECASTS, "`rule`"], forecasts).markdown())
    print("Days without a plan:", {policy: own["days_without_plan"] for policy, own in scores.items()})


if __name__ == "__main__":
    main()
