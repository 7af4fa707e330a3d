"""What a drought policy says and how far it can be trusted, as it is stored. Units are named in the keys."""

from typing import Any

import numpy as np

from reservoir_ops.basin import DAYS_IN_YEAR
from reservoir_ops.basin.features import METHODS
from reservoir_ops.drought.chain import WETNESS
from reservoir_ops.drought.policy import LENGTHS, STAGES, STARTS, STEPS, DroughtPolicy, PastYears
from reservoir_ops.drought.sddp import CONVERGED, classes_near, forward, starting
from reservoir_ops.drought.shortage import Stack
from reservoir_ops.drought.step import highest, step_for

KINDS_OF_YEAR = {"dry": -1.28, "normal": 0.0, "wet": 1.28}
"""The wetness that one year in ten is below, the median, and that which one in ten is above."""
_PATHS, _YEARS, _SETTLING_YEARS = 100, 6, 2


def policy_summary(policy: DroughtPolicy, past: PastYears) -> dict[str, Any]:
    history, future = past.history, policy.future
    basin, stack = history.basin, Stack(history.network.in_steps(LENGTHS))
    start = starting(0, classes_near(0.0, WETNESS, _PATHS), np.tile(highest(stack.network)[-1], (_PATHS, 1)))
    visits = list(forward(step_for(stack.network), stack, policy.chain, future, start, _YEARS * STEPS))
    costs = sum(visit.short @ stack.rates[visit.step] for visit in visits[_SETTLING_YEARS * STEPS :])
    squared = np.asarray(costs) * 1000 / DAYS_IN_YEAR / (_YEARS - _SETTLING_YEARS)
    generated = np.array([visit.inflow @ basin.inflow_weights for visit in visits]).T.reshape(_PATHS, _YEARS, -1)
    recorded = (history.flows @ basin.inflow_weights).sum(axis=1)
    return {
        "basin": basin.name,
        "description": basin.caption,
        "as_of": str(history.day),
        "first_year": history.name(0),
        "years": int(np.isfinite(history.flows).all(axis=2).sum() // DAYS_IN_YEAR),
        "converged": bool(future.changes[-1] <= CONVERGED),
        "changes": future.changes.round(6).tolist(),
        "squared_shortage": {
            "bound": round(float(future.yearly[0]) * 1000 / DAYS_IN_YEAR, 3),
            "simulated": round(float(squared.mean()), 3),
            "standard_error": round(float(squared.std(ddof=1) / np.sqrt(_PATHS)), 3),
        },
        "driest_two_years_hm3": {"recorded": _driest_pair(recorded), "generated": _driest_pair(generated.sum(axis=2))},
        "generated_years": _PATHS * _YEARS,
        "min_storage_hm3": history.network.min_storage[STARTS].sum(axis=1).round(6).tolist(),
        "stages": [
            {"day": str(history.year.days[start])[5:], "wetness": kind}
            | {"percent": percent, "storage_hm3": round(policy.stages_at(step, wetness)[percent], 6)}
            for kind, wetness in KINDS_OF_YEAR.items()
            for step, start in enumerate(STARTS)
            for percent in STAGES
        ],
        "notes": METHODS["drought"].notes(basin),
    }


def _driest_pair(yearly: np.ndarray) -> float | None:
    """Of two years running, along the last axis."""
    pairs = (yearly[..., 1:] + yearly[..., :-1]).ravel()
    return round(float(np.nanmin(pairs)), 3) if np.isfinite(pairs).any() else None
