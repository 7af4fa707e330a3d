"""The intraday cascade's own rules for scoring a schedule. It shares no code with the planner or the simulator.

The days are those of Castro-Freibott, Garcia-Castellano Gerboles, Garcia-Sanchez and Ortega-Mier (2024).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

Day = dict[str, Any]
"""One of the benchmark's files."""


@dataclass(frozen=True)
class Score:
    income: float
    """EUR"""
    refused: float
    """m3/s: the most by which a channel could not take what was scheduled."""


def first_volume(dam: dict[str, Any]) -> float:
    return float(min(max(dam["initial_vol"], dam["vol_min"]), dam["vol_max"]))


def score(day: Day, schedule: dict[str, list[float]]) -> Score:
    """`schedule` has each dam's channel flow in m3/s, step by step."""
    seconds, income, refused = 60 * day["time_step_minutes"], 0.0, 0.0
    from_above = day["incoming_flows"]
    for dam in sorted(day["dams"], key=lambda dam: dam["order"]):
        volume, limit, curve = first_volume(dam), dam["flow_limit"], dam["turbined_flow"]
        latest_first, turbined = list(dam["initial_lags"]), []
        for step, price in enumerate(day["energy_prices"]):
            turbined.append(float(np.mean([latest_first[lag - 1] for lag in dam["verification_lags"]])))
            income += (
                price * seconds / 3600 * np.interp(turbined[-1], curve["observed_flows"], curve["observed_powers"])
            )
            water = volume + seconds * (dam["unregulated_flows"][step] + from_above[step])
            most = min(dam["flow_max"], (water - dam["vol_min"]) / seconds)
            if limit["exists"]:
                most = min(most, np.interp(volume, limit["observed_vols"], limit["observed_flows"]))
            asked = schedule[dam["id"]][step]
            taken = max(min(asked, most), 0.0)
            refused, volume = max(refused, abs(asked - taken)), min(water - seconds * taken, dam["vol_max"])
            latest_first.insert(0, taken)
        from_above = turbined
    return Score(float(income), float(refused))
