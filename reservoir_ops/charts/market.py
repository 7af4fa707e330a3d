"""The schedule against the price: one chart above the other, on the same steps."""

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.units import Unit
from reservoir_ops.charts.plan import Frame, HourlyFrame
from reservoir_ops.charts.svg import Chart, Line
from reservoir_ops.summaries.risks import Prospect

_POWER = Unit("MW", "power", 1.0)


def market_charts(plan: Prospect, power: Floats) -> list[Chart]:
    """`power` is [path, step, link]."""
    steps, basin, chances = plan.steps, plan.basin, plan.arrays["probability"]
    frame = HourlyFrame(plan, {}) if steps.has_hours else Frame(plan, {})
    power, price = power[:, : len(frame.ahead)], plan.network.price[: len(frame.ahead)]
    worth = [
        Line(
            f"water in {row['reservoir']}", f"stage stage-{number % 4}", np.full(len(price), row["per_mwh"]), None, True
        )
        for number, row in enumerate(plan.summary["market"]["water_values"])
        if row["per_mwh"] is not None
    ]
    currency, names = plan.summary["market"]["currency"], list(basin.links)
    unit = Unit(f"{currency}/MWh" if currency else "per MWh", "price", 1.0)
    machines = {names[link]: [link] for link in basin.powered_links}
    for plant, pump in basin.reversible:
        del machines[names[plant]], machines[names[pump]]
        machines[f"{names[plant]} and {names[pump]}"] = [plant, pump]
    return [
        frame.chart("Price", unit, [Line("expected price", "release", price), *worth], span=(None, None)),
        *(
            frame.chart(name, _POWER, [Line.fan("power", "water", power[..., links].sum(axis=2), chances)])
            for name, links in machines.items()
        ),
    ]
