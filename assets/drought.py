"""The drought policy, for basins that hedge."""

import dagster as dg

from reservoir_ops import charts
from reservoir_ops.errors import ResultError

from .scope import BasinScope, HomeResource, day_of
from .versioned import Metadata, chart, markdown


def drought_assets(scope: BasinScope) -> list[dg.AssetsDefinition]:
    @dg.asset(
        key=scope.key("drought_policy"),
        description="The cost of future shortage, and the drought stages that follow. It is renewed after the day's "
        "plan, which follows the last good version and so never waits for a fit.",
        deps=[scope.key("validated_series"), scope.key("release_plan")],
        group_name=scope.name,
        partitions_def=scope.days,
    )
    def drought_policy(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult[None]:
        from reservoir_ops.pipeline.models.drought import publish_drought_policy
        from reservoir_ops.sentences import drought

        with home.open(scope.path) as workspace:
            try:
                version = publish_drought_policy(workspace, day_of(context))
            except ResultError as error:
                context.log.warning(f"No drought policy was fitted: {error}")
                return dg.MaterializeResult(metadata={"not fitted": str(error)})
        summary, units = version.content.summary, workspace.basin.units
        metadata: Metadata = {
            "version": version.number,
            "about": " ".join(drought.about(summary, units)),
            "chart": chart(version, workspace.basin, lambda: charts.drought.stage_chart(summary, units)),
            f"stages in a dry / normal / wet year, {units.volume.name}": markdown(drought.stage_table(summary, units)),
        }
        return dg.MaterializeResult(data_version=dg.DataVersion(version.content_hash), metadata=metadata)

    return [drought_policy] if scope.hedges else []
