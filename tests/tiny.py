"""Basins small enough to work out by hand. Volumes are hm3 and flows hm3/day."""

from dataclasses import replace
from datetime import date

import numpy as np
import yaml

from reservoir_ops.basin import State, day_of_year, days_from
from reservoir_ops.basin.load import parse_basin
from reservoir_ops.basin.schema.planning import Tree
from reservoir_ops.pipeline.data.conditions import morning_conditions
from reservoir_ops.pipeline.posing import pose
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.rule_curves.curves import RuleCurves
from reservoir_ops.scenarios.branching import tree_for
from reservoir_ops.scenarios.tree import ScenarioTree

FIRST_DAY = date(2021, 3, 1)
ONE_LAKE = {
    "name": "tiny",
    "timezone": "UTC",
    "units": {"volume": "hm3", "flow": "hm3/day", "level": "m"},
    "series": {"q": {"file": "records.csv", "column": "q", "unit": "hm3/day"}},
    "reservoirs": {"lake": {"inflow": "q", "initial_storage": 50, "max_storage": 100}},
    "junctions": {"river": {}},
    "links": {"outlet": {"from": "lake", "to": "river"}},
}


def merged(base, changes):
    """`changes` laid over `base`, key by key. None removes a key."""
    result = dict(base)
    for key, value in changes.items():
        both_mappings = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_mappings else value
    return {key: value for key, value in result.items() if value is not None}


def basin_text(lake=None, river=None, outlet=None, goals=None, **sections):
    parts = {"reservoirs": {"lake": lake or {}}, "junctions": {"river": river or {}}, "links": {"outlet": outlet or {}}}
    content = merged(merged(ONE_LAKE, parts), sections)
    return yaml.safe_dump(merged(content, {"planning": {"goals": goals}} if goals else {}), sort_keys=False)


def tiny(**changes):
    """One lake, half full, with one outlet to a river; and whatever `changes` add."""
    return parse_basin(basin_text(**changes))


def problem(
    basin, inflow, *, groups=None, probability=None, last_release=np.nan, rule_curve=None, record=None, in_transit=None
):
    """As the daily run would pose it. `inflow` is a rate, by [step], [path, step] or [path, step, series].

    Several paths are a staged tree, in which all share all decisions unless `groups` part them.
    """
    inflow = np.array(inflow, dtype=float)
    inflow = np.atleast_2d(inflow)[..., None] if inflow.ndim < 3 else inflow
    paths, days, _ = inflow.shape
    steps = basin.timeline_from(FIRST_DAY) if basin.planning.steps else None
    inflow = steps.amounts(inflow) if steps else inflow
    probability = np.full(paths, 1 / paths) if probability is None else np.array(probability)
    if paths == 1:
        tree = tree_for(basin, inflow, inflow, steps).tree
    else:
        basin = basin.with_planning(tree=Tree(branch_after=(), branches=()))
        tree = ScenarioTree.from_groups(inflow, probability, np.array(groups or np.zeros((paths, days), dtype=int)))
    storage = np.array([dam.initial_storage for dam in basin.reservoirs.values()])
    due = np.zeros((0, len(basin.links))) if in_transit is None else np.array(in_transit, dtype=float)
    start = State(storage, np.full(len(storage), last_release, dtype=float), due)
    start = replace(start, conditions=morning_conditions(basin, record or {}, FIRST_DAY)[0])
    curves = None
    if rule_curve is not None:
        by_day = np.zeros((365, 1))
        by_day[day_of_year(days_from(FIRST_DAY, days) + 1), 0] = rule_curve
        curves = RuleCurves(by_day, np.ones(1, dtype=bool), True, np.full_like(by_day, np.inf))
    return pose(basin, record or {}, FIRST_DAY, start, tree, curves)


def morning(basin, members, **options):
    """From an ensemble of equally likely [member, day] or [member, day, series] inflows."""
    members = np.array(members, dtype=float)
    members = members[..., None] if members.ndim < 3 else members
    posed = problem(basin, members[:1], **options)
    members = posed.network.timeline.amounts(members)
    return replace(posed, tree=tree_for(basin, members, members, posed.network.timeline).tree)


def plan(basin, inflow, **options):
    return TreePlanner().plan(problem(basin, inflow, **options))


def flow(plan, link):
    """[path, day], or [day] if there is one path."""
    return plan.run.flow[..., list(plan.problem.network.basin.links).index(link)].squeeze()


def storage(plan, reservoir="lake"):
    return plan.run.storage[..., list(plan.problem.network.basin.reservoirs).index(reservoir)].squeeze()
