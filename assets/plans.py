"""The scenario tree and the release plan."""

import dagster as dg

from reservoir_ops.basin import Basin
from reservoir_ops.charts.plan import scenario_charts
from reservoir_ops.documents.html import as_markdown
from reservoir_ops.pipeline.data.ingest import ATTENDED
from reservoir_ops.pipeline.models.scenarios import publish_scenario_tree
from reservoir_ops.pipeline.plans.publish import publish_release_plan
from reservoir_ops.sentences import tables
from reservoir_ops.situation.account import situation_of
from reservoir_ops.situation.heartbeat import HEARTBEAT, send_heartbeat
from reservoir_ops.store.results import Version

from .in_force import plan_figures
from .scope import BasinScope, HomeResource, day_of
from .versioned import Metadata, daily_asset, versioned


def plan_assets(scope: BasinScope) -> list[dg.AssetsDefinition]:
    forecasts = ["forecasts"] if scope.has_forecasts else []
    return [
        versioned(
            scope,
            "scenario_tree",
            "Inflow paths from the newest forecast and the model, and when decisions may tell them apart.",
            ["validated_series", "inflow_model", *forecasts],
            publish_scenario_tree,
            _scenario_tree_figures,
        ),
        _release_plan(scope),
    ]


def _release_plan(scope: BasinScope) -> dg.AssetsDefinition:
    """It shows the version in force, which is not the run's own if an approval or a later run holds that back."""
    seasonal = ["seasonal_policy"] if scope.has_seasonal_policy else []

    @daily_asset(
        scope,
        "release_plan",
        "What to release today and on the days ahead, checked by the simulator.",
        ["validated_series", "scenario_tree", "rule_curves", *seasonal],
        scope.due,
    )
    def asset(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult[None]:
        with home.open(scope.path, context.run) as workspace:
            is_asked_for = ATTENDED in context.run.tags or workspace.at is not None
            made = publish_release_plan(workspace, day_of(context), only_if_changed=not is_asked_for)
        with home.open(scope.path) as workspace:
            lapse = send_heartbeat(workspace, made)
            situation = situation_of(workspace, day_of(context))
            metadata = plan_figures(situation) | ({HEARTBEAT: lapse} if lapse else {})
        if lapse:
            context.log.warning(lapse)
        assert situation.plan is not None
        return dg.MaterializeResult(data_version=dg.DataVersion(situation.plan.version.content_hash), metadata=metadata)

    return asset


def _scenario_tree_figures(version: Version, basin: Basin) -> Metadata:
    tree, arrays = version.content.summary, version.content.arrays
    return {
        "scenarios": len(arrays["probability"]),
        "decision nodes": int(arrays["node"].max()) + 1,
        "sources": " ".join(tables.sources(tree)),
        "chart": dg.MetadataValue.md(as_markdown(scenario_charts(tree, arrays, basin.units))),
    }
