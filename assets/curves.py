"""The rule curves."""

import dagster as dg
from dagster import MetadataValue

from reservoir_ops.basin.model import Basin
from reservoir_ops.pipeline.curves import publish_rule_curves
from reservoir_ops.reports.curve_tables import curve_table
from reservoir_ops.store.results import Version

from .scope import BasinScope
from .versioned import Metadata, markdown, versioned


def curve_assets(scope: BasinScope) -> list[dg.AssetsDefinition]:
    return [
        versioned(
            scope,
            "rule_curves",
            "The least storage, by day of the year, that guarantees demands and minimum flows.",
            ["validated_series"],
            publish_rule_curves,
            _rule_curves_figures,
        ),
    ]


def _rule_curves_figures(version: Version, basin: Basin) -> Metadata:
    from reservoir_ops.reports import charts, curve_charts

    summary = version.content.summary
    return {
        "feasible": all(curve["feasible"] for curve in summary["curves"]),
        "curves": markdown(curve_table(summary, basin.units)),
        "chart": MetadataValue.md(charts.as_markdown(curve_charts.rule_curve_chart(summary, basin.units))),
    }
