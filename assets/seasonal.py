"""The seasonal policy, for basins that ask for one."""

import dagster as dg

from reservoir_ops.errors import ResultError
from reservoir_ops.pipeline.models.seasonal import publish_seasonal_policy
from reservoir_ops.sentences import seasonal_tables

from .scope import BasinScope, HomeResource, day_of
from .versioned import Metadata, markdown


def seasonal_assets(scope: BasinScope) -> list[dg.AssetsDefinition]:
    @dg.asset(
        key=scope.key("seasonal_policy"),
        description="Decision rules for the year, which tell the daily plan what water is worth after its horizon.",
        deps=[scope.key("validated_series")],
        group_name=scope.name,
        partitions_def=scope.days,
    )
    def seasonal_policy(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult[None]:
        with home.open(scope.path) as workspace:
            try:
                version = publish_seasonal_policy(workspace, day_of(context))
            except ResultError as error:
                # Failing here would stop the day's plan, which can do without.
                context.log.warning(f"No seasonal policy was fitted: {error}")
                return dg.MaterializeResult(metadata={"not fitted": str(error)})
        summary = version.content.summary
        metadata: Metadata = {
            "version": version.number,
            "about": " ".join(seasonal_tables.about(summary)),
            "expected values": markdown(seasonal_tables.period_table(summary, workspace.basin.units)),
        }
        return dg.MaterializeResult(data_version=dg.DataVersion(version.content_hash), metadata=metadata)

    return [seasonal_policy] if scope.has_seasonal_policy else []
