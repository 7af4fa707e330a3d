"""A release rule as it is stored and as `--json` prints it. Units are fixed, and named in the keys."""

from dataclasses import asdict
from itertools import groupby
from typing import Any

import numpy as np

from reservoir_ops.basin import M3S
from reservoir_ops.planning.affine.rule import AffinePlan

_DIGITS = 6


def rule_summary(plan: AffinePlan) -> dict[str, Any]:
    network, tree, inflows = plan.problem.network, plan.problem.tree, plan.rule.inflows
    dates, held = network.days.astype(str).tolist(), tree.probability @ inflows.holds(tree.inflow)
    return {
        "source": inflows.source,
        "inflow_factors": dict(zip(network.basin.inflow_series, inflows.weights.tolist(), strict=True)),
        "inflow": [
            {
                "date": dates[day],
                "mean_m3s": _number(mean / M3S),
                "low_m3s": _number((mean + inflows.least[day]) / M3S),
                "high_m3s": _number((mean + inflows.most[day]) / M3S),
                "share_of_scenarios": _number(held[day]),
            }
            for day, mean in enumerate(inflows.total)
        ],
        "links": [
            {
                "link": name,
                "date": dates[day],
                "flow_m3s": _number(mean / M3S),
                "per_extra_inflow": {dates[of]: _number(slope) for of, slope in enumerate(slopes) if _number(slope)},
            }
            for link, name in enumerate(network.basin.links)
            for day, (mean, *slopes) in enumerate(plan.rule.flow[:, link])
        ],
        "relaxed": _relaxed(plan),
        "iterations": [
            {key: _number(value) if np.isfinite(value) else None for key, value in asdict(step).items()}
            | {"accepted": step.accepted}
            for step in plan.iterations
        ],
    }


def trade_off_point(weight: float, plan: AffinePlan) -> dict[str, Any]:
    """The first two figures are the planner's; the others are the simulator's means over the scenarios."""
    network, run = plan.problem.network, plan.run
    over_banks = np.maximum(run.reaching[..., network.junctions] - network.flood_flow, 0.0)
    today = plan.expected(run.release(network))[0] / M3S
    return {
        "production_weight": weight,
        "flood_damage": _number(plan.flood_damage),
        "production_value": _number(plan.production_value),
        "energy_gwh": _number(plan.expected(run.energy(network)).sum() / 1000),
        "end_storage_hm3": _number(plan.expected(run.storage)[-1].sum()),
        "above_flood_limit_hm3_days": _number(plan.expected(np.maximum(run.storage - network.flood_limit, 0.0)).sum()),
        "above_flood_flow_hm3": _number(plan.expected(over_banks).sum()),
        "release_today_m3s": dict(zip(network.basin.reservoirs, map(_number, today), strict=True)),
        "degraded": list(plan.shortcomings),
    }


def _relaxed(plan: AffinePlan) -> list[dict[str, Any]]:
    rows = []
    for (rule, place), group in groupby(plan.relaxed, key=lambda one: (one.rule, one.place)):
        days = list(group)
        unit, scale = ("m3s", M3S) if days[0].kind == "flow" else ("hm3", 1.0)
        worst = {f"worst_{unit}": _number(max(day.worst for day in days) / scale)}
        rows.append({"rule": rule, "place": place, "date": days[0].day.isoformat(), "days": len(days), **worst})
    return rows


def _number(value: float) -> float:
    return round(float(value), _DIGITS) + 0.0
