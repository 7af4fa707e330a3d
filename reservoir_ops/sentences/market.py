"""A plan for the market: what each plant makes and earns, and what the water is worth."""

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby

import numpy as np

from reservoir_ops.basin.arrays import DAY_S
from reservoir_ops.sentences import words
from reservoir_ops.sentences.tables import Table
from reservoir_ops.summaries.risks import Prospect
from reservoir_ops.summaries.shapes import Row

_MOST_NAMED = 4


def money(amount: float, currency: str = "") -> str:
    return f"{amount:z,.0f} {currency}".strip()


def totals(plan: Prospect) -> Table:
    """For each plant and pump, over the first day and over the whole plan."""
    currency, rows = plan.summary["market"]["currency"], []
    for label, count in dict.fromkeys([_first_day(plan), ("The whole plan", len(plan.steps))]):
        for link, own in _by_link(plan).items():
            energy, starts, income = (
                sum(row[key] for row in own[:count]) for key in ("energy_mwh", "starts", "income")
            )
            peak = max((row["power_mw"] for row in own[:count]), key=abs)
            rows.append([label, link, f"{peak:z,.1f}", f"{energy:z,.1f}", f"{round(starts, 1):g}", money(income)])
    return Table(["When", "Plant", "Peak, MW", "Energy, MWh", "Starts", _headed("Income", currency)], rows, 2)


def by_step(plan: Prospect, *, all_steps: bool = False) -> Table:
    """Pumping is negative. Steps in which nothing runs are left out."""
    currency, links, rows = plan.summary["market"]["currency"], _by_link(plan), []
    for step in range(len(plan.steps) if all_steps else _first_day(plan)[1]):
        own = [steps[step] for steps in links.values()]
        if any(abs(row["energy_mwh"]) > 1e-6 for row in own):
            powers = (f"{row['power_mw']:z,.2f}" + " ▸" * (row["starts"] >= 0.5) for row in own)
            energy, income = (sum(row[key] for row in own) for key in ("energy_mwh", "income"))
            price = plan.network.price[step]
            rows.append([plan.steps.label(step), f"{price:z,.2f}", *powers, f"{energy:z,.2f}", money(income)])
    heads = [_headed("Price", currency and f"{currency}/MWh"), *(f"{link}, MW" for link in links)]
    return Table(["From (▸ a start)", *heads, "MWh", _headed("Income", currency)], rows)


def remarks(plan: Prospect) -> Iterator[str]:
    market = plan.summary["market"]
    currency, income, bound = market["currency"], market["income"], market["bound"]
    told = f"At the prices that it expects, the plan earns {money(income, currency)}."
    if bound is None:
        yield told
    elif money(bound) == money(income):
        yield f"{told} No schedule that keeps the higher goals does better."
    else:
        gap = money(bound - income, currency)
        yield f"{told} No schedule that keeps the higher goals does better by more than {gap}."
    worth = [
        f"{row['per_mwh']:z,.2f} {currency}/MWh in {row['reservoir']}".replace(" /", " per ")
        for row in market["water_values"]
        if row["per_mwh"] is not None
    ]
    if worth:
        yield f"As the plan begins, water is worth {words.listed(worth)}."
    yield from _shared_steps(plan)


def _shared_steps(plan: Prospect) -> Iterator[str]:
    names, links = list(plan.basin.links), _by_link(plan)
    for plant, pump in ((names[one], names[other]) for one, other in plan.basin.reversible):
        shared = [
            f"from {words.instant(datetime.fromisoformat(one['start']))} ({one['share']:.0%} and {other['share']:.0%})"
            for one, other in zip(links[plant], links[pump], strict=True)
            if one["share"]
        ]
        if shared:
            more = [f"{len(shared) - _MOST_NAMED} more"] * (len(shared) > _MOST_NAMED)
            steps = words.listed([*shared[:_MOST_NAMED], *more])
            yield f"{plant} and {pump} are one machine, and take turns within these steps: {steps}."


def _by_link(plan: Prospect) -> dict[str, list[Row]]:
    return {link: list(rows) for link, rows in groupby(plan.summary["market"]["steps"], lambda row: row["link"])}


def _first_day(plan: Prospect) -> tuple[str, int]:
    """In words, and how many steps it has. One that has begun goes on for 24 hours."""
    steps = plan.steps
    end = steps.calendar.edges[1] if steps.edges[0] == steps.calendar.edges[0] else steps.edges[0] + DAY_S
    count = int(np.searchsorted(steps.edges[:-1], end))
    return "The whole plan" if count == len(steps) else f"To {words.instant(steps.moments[count], ends=True)}", count


def _headed(title: str, unit: str) -> str:
    return f"{title}, {unit}" if unit else title
