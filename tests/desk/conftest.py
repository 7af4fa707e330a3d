import pytest

from reservoir_ops.decisions.approval import override
from reservoir_ops.decisions.what_if import Overrides
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.validation import publish_validated_series
from reservoir_ops.pipeline.models.curves import refresh_rule_curves
from reservoir_ops.pipeline.models.inflow_model import publish_inflow_model
from reservoir_ops.pipeline.models.scenarios import publish_scenario_tree
from reservoir_ops.pipeline.plans.publish import publish_release_plan
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.situation.account import situation_of
from reservoir_ops.situation.alerts import alerts_of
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


def plan_alerts(workspace):
    return alerts_of(situation_of(workspace))


def said(folder, level=None, topic=None):
    """The texts of the situation's notices."""
    notices = situation_of(folder.workspace()).notices
    return [one.text for one in notices if level in (None, one.level) and topic in (None, one.topic)]


def fix(plan, release, days=1, **options):
    """Override the lake's release, whatever that breaks."""
    overrides = Overrides({"lake": release} if release is not None else {}, days)
    return override(plan, "the test", "Divers", overrides, **{"accepts": lambda _: True} | options)
