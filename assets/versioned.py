"""An asset that publishes one versioned result a day."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

import dagster as dg

from reservoir_ops.basin import Basin
from reservoir_ops.memo import remembered
from reservoir_ops.pipeline.workspace import Workspace, code_version
from reservoir_ops.sentences.tables import Table
from reservoir_ops.store.results import Version, digest

from .scope import BasinScope, HomeResource, day_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Metadata = dict[str, Any]
"""What a materialisation shows in the UI. Import Matplotlib only where a chart is drawn."""
DAILY = dg.FreshnessPolicy.time_window(fail_window=timedelta(hours=30), warn_window=timedelta(hours=26))
"""A day, with room for a clock change and a slow run."""


def daily_asset(
    scope: BasinScope, name: str, description: str, needs: list[str], freshness: dg.FreshnessPolicy = DAILY
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    return dg.asset(
        key=scope.key(name),
        description=description,
        deps=[scope.key(need) for need in needs],
        group_name=scope.name,
        partitions_def=scope.days,
        freshness_policy=freshness,
    )


def versioned(
    scope: BasinScope,
    name: str,
    description: str,
    needs: list[str],
    publish: Callable[[Workspace, date], Version],
    figures: Callable[[Version, Basin], Metadata],
) -> dg.AssetsDefinition:
    @daily_asset(scope, name, description, needs)
    def asset(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult[None]:
        with home.open(scope.path, context.run) as workspace:
            version = publish(workspace, day_of(context))
        metadata = {"version": version.number, **figures(version, workspace.basin)}
        return dg.MaterializeResult(data_version=dg.DataVersion(version.content_hash), metadata=metadata)

    return asset


def markdown(table: Table) -> dg.MetadataValue[str]:
    return dg.MetadataValue.md(table.markdown())


def chart(version: Version, basin: Basin, draw: Callable[[], "Figure"]) -> dg.MetadataValue[str]:
    """A version that has been drawn needs no Matplotlib again, so name the chart's module only inside `draw`."""

    def drawn() -> str:
        from reservoir_ops.charts.figures import as_markdown

        return as_markdown(draw())

    about = digest(version.kind, version.content_hash, basin.fingerprint(), code_version())
    return dg.MetadataValue.md(remembered(about.encode, drawn))
