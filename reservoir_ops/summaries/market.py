"""A plan as a trader reads it. Money is in the currency of the prices, and figures are means over the scenarios."""

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.income import Trade
from reservoir_ops.planning.problem import Plan, Problem
from reservoir_ops.summaries.shapes import Market, Row, between, number


def market(plan: Plan) -> Market:
    problem, network, steps = plan.problem, plan.problem.network, plan.problem.network.timeline
    basin, trade = network.basin, Trade(network, plan.run.flow, plan.run.energy(network), problem.last_flow)
    columns = {
        "price": network.link_prices,
        "power_mw": plan.expected(trade.power),
        "energy_mwh": plan.expected(trade.energy),
        "starts": plan.expected(trade.starts),
        "income": plan.expected(trade.income),
        "share": plan.expected(trade.shares),
    }
    level = next((level for level in plan.levels if "energy" in level.goals), None)
    income, weight = float(columns["income"].sum()), level.goals["energy"] if level else 1.0
    is_bounded = level and basin.commits_plants and np.isfinite(level.unproven)
    return {
        "currency": basin.currency,
        "income": number(income),
        "bound": number(income + level.unproven / weight) if level and is_bounded else None,
        "steps": [
            {"link": list(basin.links)[link], **between(steps, step, step + 1)}
            | {key: number(own[step, link]) for key, own in columns.items()}
            for link in basin.powered_links
            for step in range(len(steps))
        ],
        "water_values": [
            _water_value(problem, dam, level.water_value / weight) for dam in range(len(basin.reservoirs)) if level
        ],
    }


def _water_value(problem: Problem, dam: int, per_hm3: Floats) -> Row:
    """Per MWh: what the water gives up on its best way past the last plant, over what it makes on that way.

    Where it ends in a lake from which it can be pumped back, it gives up less than all of its worth.
    """
    network, yields, node = problem.network, problem.yields, dam
    while yields.below[node] > 0:
        links = np.flatnonzero((network.source == node) & ~network.is_back & (network.return_share == 0))
        node = network.target[links[(yields.best + yields.below[network.target])[links].argmax()]]
    left = per_hm3[end] if (end := network.ends_up[node]) < len(per_hm3) else 0.0
    per_mwh = number((per_hm3[dam] - left) / yields.below[dam]) if node != dam else None
    return {"reservoir": network.basin.nodes[dam], "per_hm3": number(per_hm3[dam]), "per_mwh": per_mwh}
