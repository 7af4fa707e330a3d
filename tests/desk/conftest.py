import pytest

from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.validation import publish_validated_series
from reservoir_ops.pipeline.models.curves import refresh_rule_curves
from reservoir_ops.pipeline.models.inflow_model import publish_inflow_model
from reservoir_ops.pipeline.models.scenarios import publish_scenario_tree
from reservoir_ops.pipeline.plans.publish import publish_release_plan
from reservoir_ops.pipeline.plans.stored import StoredPlan
from tests.folders import Folder

ONE_DAY = {"planning": {"horizon_days": 1, "risk": {"flood_limit": {"tolerance": {1: 0}}}, "steadiness": 0}}
"""Today's release is then what keeps the wettest member at the flood limit: storage + inflow - 60."""


def planned(folder, day=None):
    """The daily job's steps, without Dagster and the checks."""
    workspace, day = folder.workspace(), day or folder.day
    ingest(workspace)
    for step in (publish_validated_series, publish_inflow_model, refresh_rule_curves, publish_scenario_tree):
        step(workspace, day)
    return StoredPlan(workspace, publish_release_plan(workspace, day))


@pytest.fixture
def wet(tmp_path):
    """The lake holds 55 and the wettest member brings 9, so 4 must go."""
    folder = Folder.create(tmp_path / "basin", **ONE_DAY)
    folder.write_forecast("first.csv", [2, 3, 9])
    return folder


@pytest.fixture(autouse=True)
def no_real_addresses(monkeypatch):
    monkeypatch.delenv("RESERVOIR_OPS_ALERTS", raising=False)
