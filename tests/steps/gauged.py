"""A small basin on disk whose gauges are read every hour. Its readings are synthetic, and its lake's balance closes."""

from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.models.curves import refresh_rule_curves
from reservoir_ops.pipeline.models.inflow import paths_for
from reservoir_ops.pipeline.models.inflow_model import publish_inflow_model
from reservoir_ops.pipeline.models.scenarios import publish_scenario_tree
from reservoir_ops.pipeline.plans.fallbacks import state_with_fallback
from reservoir_ops.pipeline.plans.publish import publish_release_plan
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import Workspace
from tests.tiny import basin_text, merged

HOUR = timedelta(hours=1)
MIDNIGHT = datetime.fromisoformat("2021-03-10")
SETUP = {
    "series": {
        "q": {"file": "gauges.csv", "valid_range": [0, 500]},
        "stored": {"file": "gauges.csv", "column": "stored", "unit": "hm3"},
        "out": {"file": "gauges.csv", "column": "out", "unit": "hm3/day"},
    },
    "lake": {"observed_storage": "stored", "observed_release": "out", "flood_limit": 60},
    "outlet": {"max_flow": 100},
    "planning": {"horizon_days": 3, "members": 5, "steps": [{"every": "1 h", "for": "12 h"}]},
}
FORECAST = {"forecasts": {"agency": {"of": "q", "file": "issues/*.csv", "column": "q", "unit": "hm3/day"}}}


def at(hour):
    return MIDNIGHT + hour * HOUR


@dataclass
class Gauged:
    path: Path
    rows: dict
    """By hour from the plan day's midnight, each gauge's reading."""

    @classmethod
    def create(cls, path, until=14, inflow=lambda hour: 4.8, release=lambda hour: 2.4, **changes):
        """By default the lake is at 50 at midnight, and gains 0.1 an hour."""
        (path / "issues").mkdir(parents=True)
        rows, stored = {}, 50 - 9.7
        for hour in range(-96, until + 1):
            stored += (inflow(hour - 1) + inflow(hour) - release(hour - 1) - release(hour)) / 48
            rows[hour] = {"q": inflow(hour), "stored": round(stored, 9), "out": release(hour)}
        gauged = cls(path, rows)
        gauged.write_basin(**changes)
        return gauged

    def write_basin(self, **changes):
        setup = merged(deepcopy(SETUP), changes)
        setup["lake"] |= {"initial_storage": None}
        setup["series"]["q"] = setup["series"]["q"] | changes.get("series", {}).get("q", {})
        (self.path / "basin.yaml").write_text(basin_text(**setup))

    def blank(self, gauge, hours):
        for hour in hours:
            self.rows[hour][gauge] = ""

    def issue(self, issued, members, hours):
        """Each member gives its flow by the hour."""
        rows = [f"{at(issued)},{at(hour)},{n},{flow(hour)}" for n, flow in enumerate(members) for hour in hours]
        (self.path / f"issues/{issued}.csv").write_text("\n".join(["issue_date,time,member,q", *rows, ""]))

    def workspace(self, hour=14):
        lines = [",".join(map(str, [at(hour), *row.values()])) for hour, row in self.rows.items()]
        (self.path / "gauges.csv").write_text("\n".join(["time,q,stored,out", *lines, ""]))
        workspace = Workspace.open(Home(self.path / "home"), self.path / "basin.yaml")
        ingest(workspace)
        return workspace.planning_at(at(hour))

    def inputs(self, hour=14):
        return Inputs.load(self.workspace(hour), at(hour).date())

    def state(self, hour=14):
        workspace = self.workspace(hour)
        return state_with_fallback(workspace, Inputs.load(workspace, at(hour).date()))

    def inflow(self, hour=14):
        """[path, step] rates."""
        workspace, day = self.workspace(hour), at(hour).date()
        paths = paths_for(Inputs.load(workspace, day), publish_inflow_model(workspace, day))
        return paths.timeline.rates(paths.inflow)[..., 0]

    def plan(self, hour=14):
        workspace, day = self.workspace(hour), at(hour).date()
        for publish in (publish_inflow_model, refresh_rule_curves, publish_scenario_tree):
            publish(workspace, day)
        return StoredPlan(workspace, publish_release_plan(workspace, day))
