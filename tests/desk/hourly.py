"""A made-up basin with an hourly gauge, in which a flood can set in at 02:00. Flows are m3/s."""

import math
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

import yaml

from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.validation import publish_validated_series
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.models.curves import refresh_rule_curves
from reservoir_ops.pipeline.models.inflow_model import publish_inflow_model
from reservoir_ops.pipeline.models.scenarios import publish_scenario_tree
from reservoir_ops.pipeline.plans.publish import publish_release_plan
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import Workspace
from tests.tiny import merged

BASIN = {
    "name": "tiny",
    "timezone": "UTC",
    "units": {"volume": "hm3", "flow": "m3/s", "level": "m"},
    "series": {
        "inflow": {"file": "gauge.csv", "column": "inflow", "unit": "m3/s", "valid_range": [0, 5000]},
        "storage": {"file": "gauge.csv", "column": "storage", "unit": "hm3"},
        "release": {"file": "gauge.csv", "column": "release", "unit": "m3/s"},
    },
    "reservoirs": {
        "lake": {
            "inflow": "inflow",
            "observed_storage": "storage",
            "observed_release": "release",
            "flood_limit": 90,
            "max_storage": 140,
        }
    },
    "junctions": {"river": {"min_flow": 20, "flood_flow": 400}},
    "links": {"outlet": {"from": "lake", "to": "river", "max_flow": 600}},
    "planning": {
        "horizon_days": 3,
        "members": 8,
        "steps": [{"every": "1 h", "for": "12 h"}, {"every": "6 h", "for": "1 day"}],
    },
    "schedule": {"every": "1 h"},
}


@dataclass
class Gauged:
    path: Path
    day: date = date(2021, 3, 10)

    @property
    def basin(self):
        return self.path / "basin.yaml"

    def write_basin(self, **changes):
        self.path.mkdir(exist_ok=True)
        self.basin.write_text(yaml.safe_dump(merged(BASIN, changes), sort_keys=False))
        return self

    def read_until(self, last_hour, rising=0):
        """The gates pass 20 throughout. From 02:00 the inflow gains `rising` each hour."""
        lines, storage = ["time,storage,inflow,release"], 70.0
        for hour in range(-760 * 24, last_hour + 1):
            inflow = 20 + 2 * math.cos(hour / 50) + rising * max(hour - 2, 0)
            storage += (inflow - 20) * 0.0036
            lines.append(f"{self.at(hour):%F %H:%M},{storage:.3f},{inflow:.2f},20")
        (self.path / "gauge.csv").write_text("\n".join([*lines, ""]))
        return self

    def at(self, hour):
        return datetime.combine(self.day, time()) + timedelta(hours=hour)

    def workspace(self):
        return Workspace.open(Home.locate(), self.basin)

    def planned(self, hour, **options):
        """The daily job's steps, without Dagster and the checks."""
        workspace, day = self.workspace().planning_at(self.at(hour)), self.at(hour).date()
        ingest(workspace)
        for step in (publish_validated_series, publish_inflow_model, refresh_rule_curves, publish_scenario_tree):
            step(workspace, day)
        return StoredPlan(self.workspace(), publish_release_plan(workspace, day, **options))
