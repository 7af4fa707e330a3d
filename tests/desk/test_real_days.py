"""Each figure and chance on the first screen, worked out again from the exported scenarios and the basin files' facts.

RESERVOIR_OPS_EVERY sets the step between the days that are planned.
"""

import os
import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from reservoir_ops.documents.briefing import briefing_values
from reservoir_ops.documents.export import plan_table
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.plan import coming
from reservoir_ops.situation.account import situation_of
from tests.desk.conftest import planned

EVERY = int(os.environ.get("RESERVOIR_OPS_EVERY", "14"))
NUMBER, DAY = r"(-?[\d,]+(?:\.\d+)?)", r"(\d+ \w{3})"
RUSSIAN = {("flood_limit", "mendocino"): 68_400, ("flood_flow", "hopland"): 8000, ("min_flow", "dam"): 25}
RUSSIAN |= {("min_flow", gauge): 170 for gauge in ("forks", "hopland", "cloverdale", "healdsburg")}


def folsoms_flood_limit(day):
    return np.interp((day - date(day.year, 2, 28)).days, [0, 93], [567, 967])


CASES = {
    "cases/folsom_storage.yaml": (
        date(2017, 2, 1),
        28,
        {
            ("flood_limit", "folsom"): folsoms_flood_limit,
            ("forecast_limit", "folsom"): 940,
            ("flood_flow", "american_river"): 115_000,
            ("min_flow", "american_river"): 1750,
        },
    ),
    str(Path(__file__).parents[2] / "examples/russian_river.yaml"): (date(1997, 1, 1), 31, RUSSIAN),
    "cases/folsom_supply.yaml": (
        date(1977, 8, 1),
        31,
        {("demand", "supply"): lambda day: {8: 2450, 9: 2000}[day.month]},
    ),
}


class Case:
    def __init__(self, path):
        self.path = path

    def workspace(self):
        return Workspace.open(Home.locate(), self.path)


class Scenarios:
    def __init__(self, plan):
        self.table = plan_table(plan, members=True).sort("member", "date")
        self.days = self.table["date"].unique().sort().to_list()
        self.weights = self.table.unique("member", maintain_order=True)["probability"].to_numpy()

    def of(self, place, quantity):
        """[member, day]"""
        values = self.table.filter(place=place, quantity=quantity)["value"].to_numpy()
        return values.reshape(len(self.weights), len(self.days))

    def mean(self, place, quantity):
        return self.weights @ self.of(place, quantity)

    def medians(self, values):
        """An even number of equally likely scenarios has two."""
        order = values.argsort()
        return values[order][np.searchsorted(self.weights[order].cumsum(), [0.5 - 1e-9, 0.5 + 1e-9])]

    def on(self, shown):
        return [f"{day.day} {day:%b}" for day in self.days].index(shown)

    def beyond(self, rule, place, limit):
        """[member, day] by how much a limit is passed."""
        values = self.of(
            place, "storage" if rule.endswith("_limit") else "overflow" if rule == "overflow" else "inflow"
        )
        bound = np.array([limit(day) if callable(limit) else limit for day in self.days])
        return (bound - values if rule in ("min_flow", "demand") else values - bound), bound


def agrees(shown, value):
    """To the last digit that is shown."""
    return abs(float(shown.replace(",", "")) - value) <= 0.51 * 10.0 ** -len(shown.partition(".")[2]) + 1e-6 * abs(
        value
    )


def check_risk(notice, scenarios, beyond, bound):
    """Within a thousandth of the limit the program may call it rounding, so the truth lies between two counts."""
    surely, maybe = (scenarios.weights @ (beyond > slack) for slack in (1e-3 * np.maximum(bound, 100), 1e-7))
    if notice is None:
        assert surely.max() == 0
        return
    shown, count, first, worst = re.search(
        rf"up to [<>]?(\d+)% chance on (?:(\d+) days from )?{DAY}.* at worst by {NUMBER}", notice.text
    ).groups()
    assert surely.max() - 1e-9 <= notice.chance <= maybe.max() + 1e-9
    assert abs(int(shown) - 100 * notice.chance) < 1
    assert (surely > 0).sum() <= int(count or 1) <= (maybe > 0).sum()
    assert maybe[scenarios.on(first)] > 0 == surely[: scenarios.on(first)].sum()
    assert agrees(worst, beyond.max()), notice.text
    if highest := re.search(rf"highest on {DAY}", notice.text):
        assert maybe[scenarios.on(highest[1])] >= surely.max() - 1e-9
    if limit := re.search(rf"The (?:limit|demand) is {NUMBER}", notice.text):
        assert any(agrees(limit[1], one) for one in bound)


def check_coming(text, scenarios, dam, limits):
    inflow = scenarios.mean(dam, "inflow")
    today, peak, day = re.search(rf"expected to (?:go from {NUMBER} to|be) {NUMBER} cfs on {DAY}", text).groups()
    assert agrees(peak, inflow.max())
    assert agrees(today or peak, inflow[0])
    assert scenarios.on(day) == inflow.argmax()
    assert agrees(re.search(rf"wettest scenario reaches {NUMBER}", text)[1], scenarios.of(dam, "inflow").max())
    if river := re.search(rf"(\w+) is expected to carry {NUMBER} cfs on {DAY}, (?:{NUMBER} cfs \w+|right at)", text):
        flow, bank = scenarios.mean(river[1], "inflow"), limits["flood_flow", river[1]]
        assert agrees(river[2], flow.max())
        assert agrees(river[2], flow[scenarios.on(river[3])])
        assert agrees(river[4] or "0", abs(bank - flow.max()))
    else:
        assert agrees(re.search(rf"to about {NUMBER}", text)[1], scenarios.mean(dam, "storage")[-1])


@pytest.mark.parametrize("case", CASES, ids=lambda case: Path(case).stem)
def test_every_figure_follows_from_the_exported_scenarios(reference, case):
    first, count, limits = CASES[case]
    folder, risks_told = Case(reference / case), 0
    for day in (first + timedelta(ahead) for ahead in range(min(7, EVERY - 1), count, EVERY)):
        plan = planned(folder, day)
        scenarios, (dam,), shown = Scenarios(plan), plan.basin.reservoirs, briefing_values(plan, None)
        notices = situation_of(plan.workspace, day).notices
        told = {(one.rule, one.place): one for one in notices if one.chance is not None and one.place}
        cut = sum(row["share"] for row in (plan.summary["drought"] or {}).get("cuts", ()))
        for (rule, place), limit in (limits | {("overflow", dam): 0}).items():
            beyond, bound = scenarios.beyond(rule, place, limit)
            withheld = cut * bound * (rule == "demand")
            risks_told += (rule, place) in told
            check_risk(told.pop((rule, place), None), scenarios, beyond - withheld, bound - withheld)
        for (rule, _), notice in told.items():
            # The only other limit that these days pass. A step of the release is held against Folsom's ramp.
            assert rule == "max_ramp", notice.text
            steps = np.abs(
                np.diff(
                    scenarios.of(dam, "release"),
                    prepend=plan.prospect.arrays["last_release"][0] / plan.basin.units.flow.scale,
                )
            )
            check_risk(notice, scenarios, steps - 35_551, np.full(len(scenarios.days), 35_551))
        check_coming(coming(plan.prospect), scenarios, dam, limits)

        (card,) = shown["dams"]
        assert agrees(card["leaving"], scenarios.mean(dam, "release")[0] + scenarios.mean(dam, "overflow")[0])
        assert agrees(dict(card["context"])["Expected at its end"].split()[0], scenarios.mean(dam, "storage")[0])
        if room := re.search(rf"an inflow of about {NUMBER} cfs on {DAY}", card["reason"]):
            assert agrees(room[1], scenarios.mean(dam, "inflow")[scenarios.on(room[2])])
        if held := re.search(rf"holds the release of \w+ to {NUMBER}", card["reason"]):
            assert agrees(held[1], scenarios.mean(dam, "release")[0])
        for text in shown["borrowing"]:
            above = scenarios.of(dam, "storage")[:, 0] - folsoms_flood_limit(day)
            assert not re.search(" 0 taf (above|below)", text)
            gap = rf"(?:{NUMBER} taf )?(above|below|at)"
            ends = re.search(rf"ends {gap} the limit, and their mean {gap} it", text).groups("0.000")
            for (amount, side), values in zip(
                (ends[:2], ends[2:]), (scenarios.medians(above), [scenarios.weights @ above]), strict=True
            ):
                assert any(agrees(amount, value if side == "above" else -value) for value in values)
        for notice in (one for one in notices if one.topic == "banks"):
            carries, on = re.search(rf"carries about {NUMBER} cfs on {DAY}", notice.text).groups()
            passing = scenarios.of(notice.place, "inflow")[:, scenarios.on(on)]
            assert any(agrees(carries, median) for median in scenarios.medians(passing))
        for notice in (one for one in notices if one.title == "supply is cut"):
            withheld = re.search(rf"\({NUMBER} cfs\)", notice.text)[1]
            assert agrees(withheld, 2450 - scenarios.mean("supply", "inflow")[0])
            risks_told += 1
    assert risks_told
