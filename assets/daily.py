"""The assets of the daily job."""

from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import Any

import dagster as dg

from reservoir_ops.basin.model import Basin
from reservoir_ops.pipeline.curves import publish_rule_curves
from reservoir_ops.pipeline.ingest import ingest
from reservoir_ops.pipeline.plans import publish_release_plan
from reservoir_ops.pipeline.scenarios import publish_inflow_model, publish_scenario_tree
from reservoir_ops.pipeline.validation import publish_validated_series
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.store.results import Version, digest

from . import describe
from .scope import BasinScope, HomeResource, day_of


def basin_assets(scope: BasinScope) -> list[dg.AssetsDefinition]:
    forecasts = ["forecasts"] if scope.has_forecasts else []
    return [
        _feeds(scope),
        _versioned(
            scope,
            "validated_series",
            "The records as known this morning, with unbelievable values set aside and short gaps filled.",
            ["observations"],
            publish_validated_series,
            describe.validated_series,
        ),
        _versioned(
            scope,
            "inflow_model",
            "A seasonal log-ARMA model of each inflow, refitted monthly.",
            ["validated_series"],
            publish_inflow_model,
            describe.inflow_model,
        ),
        _versioned(
            scope,
            "scenario_tree",
            "Inflow paths from the newest forecast and the model, and when decisions may tell them apart.",
            ["validated_series", "inflow_model", *forecasts],
            publish_scenario_tree,
            describe.scenario_tree,
        ),
        _versioned(
            scope,
            "rule_curves",
            "The least storage, by day of the year, that guarantees demands and minimum flows.",
            ["validated_series"],
            publish_rule_curves,
            describe.rule_curves,
        ),
        _versioned(
            scope,
            "release_plan",
            "What to release today and on the days ahead, checked by the simulator.",
            ["validated_series", "scenario_tree", "rule_curves"],
            publish_release_plan,
            describe.release_plan,
        ),
    ]


def _feeds(scope: BasinScope) -> dg.AssetsDefinition:
    """One step for both, so that a bad file of either kind leaves the store as it was."""
    kinds = {"observations": "series", "forecasts": "forecast"} if scope.has_forecasts else {"observations": "series"}
    specs = [
        dg.AssetSpec(scope.key(name), description=f"The {name} as delivered, with every revision.", kinds={"duckdb"})
        for name in kinds
    ]

    @dg.multi_asset(
        name=f"{scope.name}__ingest", specs=specs, group_name=scope.name, partitions_def=scope.days, can_subset=True
    )
    def feeds(context: dg.AssetExecutionContext, home: HomeResource) -> Iterator[dg.MaterializeResult[None]]:
        with home.open(scope.path) as workspace:
            ingested = ingest(workspace)
        for key in sorted(context.selected_asset_keys):
            own = [outcome for outcome in ingested if outcome.feed.kind == kinds[key.path[-1]]]
            version = dg.DataVersion(digest([outcome.content_hash for outcome in own]))
            yield dg.MaterializeResult(asset_key=key, data_version=version, metadata=describe.feeds(own))

    return feeds


def _versioned(
    scope: BasinScope,
    name: str,
    description: str,
    needs: list[str],
    publish: Callable[[Workspace, date], Version],
    figures: Callable[[Version, Basin], Mapping[str, Any]],
) -> dg.AssetsDefinition:
    @dg.asset(
        key=scope.key(name),
        description=description,
        deps=[scope.key(need) for need in needs],
        group_name=scope.name,
        partitions_def=scope.days,
    )
    def versioned(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult[None]:
        with home.open(scope.path) as workspace:
            version = publish(workspace, day_of(context))
        metadata = {"version": version.number, **figures(version, workspace.basin)}
        return dg.MaterializeResult(data_version=dg.DataVersion(version.content_hash), metadata=metadata)

    return versioned
