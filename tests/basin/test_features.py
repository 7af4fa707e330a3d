"""The table of what each method does with each feature is complete, true, and the one in the manual."""

import json
from datetime import date, timedelta
from functools import cache, reduce
from pathlib import Path

import numpy as np
import pytest

from reservoir_ops.basin import DailySeries, Network
from reservoir_ops.basin.features import FEATURES, METHODS
from reservoir_ops.basin.limits import LIMITS
from reservoir_ops.basin.schema.links import Link
from reservoir_ops.basin.schema.river import Demand, Junction, Reservoir
from reservoir_ops.drought.chain import Chain
from reservoir_ops.drought.rationing import rationed
from reservoir_ops.drought.sddp import future_cost
from reservoir_ops.drought.shortage import Stack
from reservoir_ops.errors import InputError
from reservoir_ops.planning.affine.inflow_set import from_scenarios
from reservoir_ops.planning.affine.planner import plan_by_rule
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.rule_curves.curves import CurveDrawing
from reservoir_ops.rule_curves.year import History
from reservoir_ops.seasonal.iteration import fit_rules
from reservoir_ops.seasonal.periods import Past
from reservoir_ops.seasonal.river import River
from reservoir_ops.simulation.rule import follow_rule
from tests.planning.test_borrowing import FORECAST, trusting
from tests.planning.test_daily import morning
from tests.tiny import FIRST_DAY, merged, tiny

LEVELS = {"levels": {0: 100, 100: 120}}
PLANT = {"plant": {"forebay": 50, "tailwater": 0, "efficiency": 0.9}}
BASE = {
    "lake": {"initial_storage": 20, "flood_limit": 60, **LEVELS},
    "river": {"min_flow": 1, "flood_flow": 9},
    "outlet": {"max_flow": 12},
    "demands": {"town": {"flow": 2}},
    "links": {"intake": {"from": "lake", "to": "town"}},
    "units": {"area": "km2"},
}
OTHER_LAKE = {
    "reservoirs": {"other": {"initial_storage": 30, "max_storage": 100}},
    "links": {"gate": {"from": "other", "to": "river"}},
}
FARM = {"demands": {"farm": {"flow": 3}}, "links": {"canal": {"from": "lake", "to": "farm"}}}
POWER = {"outlet": PLANT, "goals": ["flood_flow", "min_flow", "demand", {"energy": 1, "end_storage": 130}]}
PRICED = merged(
    POWER, {"planning": {"energy_price": 2}, "links": {"gate": {"from": "lake", "to": "river", "max_flow": 12}}}
)
JUNIOR = merged(FARM, {"demands": {"farm": {"priority": 2}}, "goals": ["demand 1", "rule_curve", "demand 2"]})
OFF_STREAM = {
    "reservoirs": {"other": {"initial_storage": 30, "max_storage": 100, "water_value": {0: 2, 100: 2}}},
    "links": {"lift": {"from": "lake", "to": "other", "max_flow": 1}, "gate": {"from": "other", "to": "river"}},
}
HEDGED = {"planning": {"hedging": {"stages": {50: 90}}}}
TRIALS = {
    # What the basin needs for the feature to matter, and the feature.
    "max_storage": ({"lake": {"max_storage": 400, "flood_limit": None}}, {"lake": {"max_storage": 25}}),
    "min_storage": ({}, {"lake": {"min_storage": 18}}),
    "max_flow": ({}, {"outlet": {"max_flow": 0.5}}),
    "max_ramp": ({}, {"lake": {"max_ramp": 0.5}}),
    "max_drawdown": ({}, {"lake": {"max_drawdown": "0.1 m/day"}}),
    "max_rise": ({}, {"lake": {"max_rise": 1}}),
    "flood_flow": ({}, {"river": {"flood_flow": 4}}),
    "min_flow": ({}, {"river": {"min_flow": 2}}),
    "demand": ({}, {"demands": {"town": {"flow": 1}}}),
    "flood_limit": ({}, {"lake": {"flood_limit": 10}}),
    "forecast_limit": (FORECAST | {"lake": {"flood_limit": 10, "max_storage": 400}}, {"lake": {"forecast_limit": 300}}),
    "rule_curve": (JUNIOR | {"lake": {"initial_storage": 45}}, {"rule_curves": {"guarantee_days": 200}}),
    "storage_target": ({}, {"lake": {"storage_target": 2}}),
    "max_volume": ({}, {"links": {"intake": {"max_volume": {"volume": 5, "from": "03-01"}}}}),
    "link_min_flow": ({}, {"outlet": {"min_flow": 3}}),
    "min_volume": ({}, {"outlet": {"min_volume": {"volume": 90, "from": "03-01", "to": "03-30"}}}),
    "by": ({}, {"river": {"min_flow": {"by": "lake.storage", "steps": {0: 3, 50: 1}}}}),
    "spillway": ({}, {"lake": {"spillway_by_storage": {30: 0, 100: 35}}}),
    "watches": ({"river": {"inflow": {"q": 0.3}}}, {"lake": {"watches": "river"}}),
    "loss": ({}, {"river": {"loss": 0.5}}),
    "loss_share": ({}, {"river": {"loss_share": 0.3}}),
    "pump": (POWER | OFF_STREAM, {"links": {"lift": {"pump": {"lift": 200, "efficiency": 0.8}}}}),
    "turbine_minimum": (POWER, {"outlet": {"plant": {"min_flow": 4}}}),
    "zones": (OTHER_LAKE, {"reservoirs": {"other": {"zones": {"all": {"top": 100, "weight": 5}}}}}),
    "water_value": (POWER, {"lake": {"water_value": {0: 0.1, 100: 0.1}}}),
    "evaporation": ({}, {"lake": {"areas": {0: 10, 100: 20}, "evaporation": 20}}),
    "priority": (FARM, {"demands": {"farm": {"priority": 2}}}),
    "floor": (merged(FARM, HEDGED), {"demands": {"town": {"floor": 2}}}),
    "hedging": ({}, HEDGED),
    "rating": ({}, {"outlet": {"max_flow_by_storage": {0: 0, 100: 4}}}),
    "crest": ({}, {"outlet": {"crest_storage": 90}}),
    "outages": ({}, {"outlet": {"outages": [{"from": "2021-03-01", "to": "2021-06-30"}]}}),
    "travel_time": ({"river": {"inflow": {"q": 0.3}}}, {"outlet": {"travel_time": 2}}),
    "share": ({}, {"links": {"drain": {"from": "town", "to": "river", "share": 0.4}}}),
    "plant": (POWER, {"outlet": {"plant": {"forebay": 150}}}),
    "power": (POWER, {"outlet": {"plant": dict.fromkeys(PLANT["plant"]) | {"power": {0: 0, 4: 0, 8: 90, 12: 100}}}}),
    "start_cost": (PRICED, {"outlet": {"plant": {"start_cost": 1e6}}}),
    "energy_price": (POWER, {"planning": {"energy_price": [9, 9, 9, 1, 1, 1, 1, 1, 1, 1, 1, 1]}}),
    "steps": ({}, {"planning": {"steps": [{"every": "2 h", "for": "22 h"}], "horizon_days": 1}}),
    "goals": ({"lake": {"initial_storage": 3}}, {"goals": ["demand", "min_flow"]}),
    "risk": ({}, {"planning": {"risk": {"flood_limit": {"tolerance": {1: 0}}}}}),
    "steadiness": ({"lake": {"flood_limit": 15}}, {"planning": {"steadiness": 30}}),
}
# Eight days of drought and then a flood; and seven years, each with a wet spring, a flood in April and a dry summer.
MEMBERS = np.linspace(0.7, 1.3, 20)[:, None] * [*[0.2] * 8, 25, 40, 25, 5]
YEAR = np.where(np.arange(365) < 200, 5.0, 1.5) + 25 * np.isin(np.arange(365), [100, 101, 102])
RECORD = {"q": DailySeries(date(2014, 1, 1), np.outer(np.linspace(0.8, 1.2, 7), YEAR).ravel())}


def by_method(method, basin):
    if method.endswith("curves"):
        drawn = CurveDrawing(History.before(FIRST_DAY, basin, RECORD))
        return (
            drawn.maximum.storage
            if method == "flood_curves"
            else np.c_[drawn.minimum.storage.T, drawn.minimum.feasible]
        )
    if method == "seasonal":
        past = Past.before(FIRST_DAY, basin, RECORD)
        rules = fit_rules(River.of(past.history.network), past.inflow, 1).rules
        return np.c_[rules.storage[:, 0], rules.water_value]
    if method == "drought":
        stack = Stack(History.before(FIRST_DAY, basin, RECORD).network.in_steps(np.array([200, 100, 65])))
        chain = Chain(np.array([1500.0, 250, 150])[:, None, None], np.ones((3, 1, 1, 1)))
        return future_cost(stack, chain, points=3, passes=1).planes
    posed = morning(basin, MEMBERS, last_release=3, rule_curve=[40 * ("rule_curves" in basin.model_fields_set)] * 12)
    posed = posed if method == "rule" else rationed(trusting(posed, MEMBERS, days=8), None, {})
    if method == "rule":
        return follow_rule(posed.network, posed.start, posed.inflow, posed.inflow[0, 0])[1].reaching[..., :3]
    if method == "affine":
        run = plan_by_rule(posed, from_scenarios(posed.tree, np.ones(1), 0.9)).run
    else:
        run = TreePlanner().decide(posed).run
    return np.dstack([run.storage, run.reaching[..., :3]]).mean(axis=0)


@cache
def result(method, changes):
    asks = {"rule_curves": {"flood": {"season_days": 3}}} if method == "flood_curves" else {}
    return by_method(method, tiny(**reduce(merged, (BASE, asks, *json.loads(changes)))))


def treatments(support):
    named = {"honoured": support.honours, "left out": support.leaves_out, "": support.no_bearing}
    pairs = [(name, word) for word, names in named.items() for name in names.split()]
    return pairs + [(name, "approximated") for name in support.approximates] + [(n, "refused") for n in support.refuses]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_speaks_of_each_feature_once(method):
    assert sorted(name for name, _ in treatments(METHODS[method])) == sorted(FEATURES) == sorted(TRIALS)


def test_every_key_of_the_river_is_a_feature_or_says_only_where_things_are():
    layout = {"inflow", "source", "to", "spill", "levels", "rating", "areas", "initial_storage"}
    keys = {key for section in (Reservoir, Junction, Demand, Link) for key in section.model_fields}
    listed = {key for feature in FEATURES.values() for key in feature.keys}
    assert {key for key in keys - listed - layout if not key.startswith("observed_")} == set()


@pytest.mark.parametrize(("method", "name"), [(m, name) for m, s in METHODS.items() for name in s.honours.split()])
def test_an_honoured_feature_changes_the_result(method, name):
    without, having = (result(method, json.dumps(changes)) for changes in (TRIALS[name][:1], TRIALS[name]))
    assert np.abs(without - having).max() > 0.01


@pytest.mark.parametrize("method", METHODS)
def test_what_is_not_honoured_is_noted_or_refused(method):
    for name, word in treatments(support := METHODS[method]):
        changes = reduce(merged, (BASE, *TRIALS[name]))
        if word == "refused":
            with pytest.raises(InputError, match=f"cannot express .*({'|'.join(FEATURES[name].keys)})"):
                tiny(**merged(changes, {"planning": {"method": method}}))
        else:
            assert (FEATURES[name].label in " ".join(support.notes(tiny(**changes)))) == (word not in ("honoured", ""))


def test_a_note_reaches_the_plan_that_its_method_steers(folder, cli):
    folder.write_basin(lake={"max_ramp": 9})
    assert cli(*folder.run).json["notes"] == ["Minimum curves: ramp limits are left out."]


def test_the_manual_has_this_table():
    columns = [dict(treatments(support)) for support in METHODS.values()]
    rows = [
        f"| {one.label.capitalize()} | {' | '.join(own[name] for own in columns)} |" for name, one in FEATURES.items()
    ]
    table = "\n".join(
        [f"| | {' | '.join(one.title for one in METHODS.values())} |", "|---" * (1 + len(METHODS)) + "|", *rows]
    )
    assert table in (Path(__file__).parents[2] / "docs/features.md").read_text(), f"It should read:\n{table}"


def test_a_network_in_steps_adds_up_every_limit():
    basin = tiny(**merged(BASE, {"lake": {"flood_limit": {"steps": {"01-01": 60, "03-04": 70}}, "max_ramp": 2}}))
    days = np.array([FIRST_DAY + timedelta(n) for n in range(5)], dtype="datetime64[D]")
    stepped = Network.over(basin, days, {}).in_steps(np.array([2, 3]))
    assert {len(stepped.limits[name]) for name in LIMITS} == {len(stepped.price), len(stepped.zone_tops)} == {2}
    assert [stepped.limits[name].ravel().tolist() for name in ("flood_limit", "flood_flow", "demand", "ramp_up")] == [
        [60, 70],
        [18, 27],
        [4, 6],
        [8, 18],
    ]
