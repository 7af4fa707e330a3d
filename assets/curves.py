"""The rule curves."""

from dataclasses import asdict

import dagster as dg

from reservoir_ops import charts
from reservoir_ops.basin import Basin
from reservoir_ops.pipeline.models.curves import Refreshed, refresh_rule_curves
from reservoir_ops.sentences import curve_tables

from .scope import BasinScope, HomeResource, day_of
from .versioned import Metadata, chart, markdown


def curve_assets(scope: BasinScope) -> list[dg.AssetsDefinition]:
    @dg.asset(
        key=scope.key("rule_curves"),
        description="The least storage, by day of the year, that guarantees demands and minimum flows.",
        deps=[scope.key("validated_series")],
        group_name=scope.name,
        partitions_def=scope.days,
    )
    def rule_curves(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult[None]:
        with home.open(scope.path) as workspace:
            curves = refresh_rule_curves(workspace, day_of(context))
        metadata = _figures(curves, workspace.basin)
        return dg.MaterializeResult(data_version=dg.DataVersion(curves.in_force.content_hash), metadata=metadata)

    return [rule_curves]


def _figures(curves: Refreshed, basin: Basin) -> Metadata:
    summary, units = curves.in_force.content.summary, basin.units
    findings = list(curve_tables.findings(summary, units))
    if curves.problem:
        findings.insert(0, curves.problem)
    if curves.latest_drought:
        findings.append(curve_tables.latest_drought_sentence(asdict(curves.latest_drought), units))
    if curves.computed.number != curves.in_force.number:
        findings.append(f"This version is pinned. Without the pin, version {curves.computed.number} would be in force.")
    return {
        "version": curves.in_force.number,
        "guarantee": curve_tables.guarantee(summary),
        "feasible": all(curve["feasible"] for curve in summary["curves"]),
        "what_moved_it": curve_tables.change_sentence(curves.in_force.provenance["change"], units),
        "findings": dg.MetadataValue.md("\n".join(f"- {finding}" for finding in findings)),
        "curves": markdown(curve_tables.curve_table(summary, units)),
        "set_by": markdown(curve_tables.setting_table(summary)),
        "chart": chart(curves.in_force, basin, lambda: charts.curves.rule_curve_chart(summary, units)),
    }
