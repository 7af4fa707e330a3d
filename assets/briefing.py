"""The briefing."""

import dagster as dg

from reservoir_ops.documents.briefing import write_briefing
from reservoir_ops.documents.outturns import forecast_errors_m3s
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.situation.account import situation_of

from .in_force import desk_link
from .scope import BasinScope, HomeResource, day_of
from .versioned import DAILY


def briefing_asset(scope: BasinScope) -> dg.AssetsDefinition:
    """In a group of its own: explaining takes several solves, which the plan should not wait for."""

    @dg.asset(
        key=scope.key("briefing"),
        description="One page for the duty engineer: today's releases, why, what changed, and the days ahead.",
        deps=[scope.key("release_plan")],
        group_name=f"{scope.name}_desk",
        partitions_def=scope.days,
        freshness_policy=DAILY,
    )
    def briefing(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult[None]:
        with home.open(scope.path) as workspace:
            plan = StoredPlan.find(workspace, day_of(context))
            if newer := situation_of(workspace, plan.day).newer:
                write_briefing(newer)  # first, since it is the one to be decided on
            path, errors = write_briefing(plan), forecast_errors_m3s(plan)
        metadata = {f"{name}: yesterday's inflow forecast error, m3/s": round(e, 3) for name, e in errors.items()}
        return dg.MaterializeResult(
            metadata={
                "desk": desk_link(plan),
                "briefing": dg.MetadataValue.path(path),
                "version": plan.version.number,
                **metadata,
            }
        )

    return briefing
