"""The inflow models, and how the forecasts have fared."""

import dagster as dg

from reservoir_ops import charts
from reservoir_ops.basin import Basin
from reservoir_ops.pipeline.models.inflow_model import forecaster_of, publish_inflow_model
from reservoir_ops.pipeline.models.skill import RECENT_DAYS, publish_forecast_skill
from reservoir_ops.sentences import skill_tables
from reservoir_ops.store.results import Version

from .scope import BasinScope, HomeResource, day_of
from .versioned import Metadata, chart, markdown, versioned


def inflow_assets(scope: BasinScope) -> list[dg.AssetsDefinition]:
    return [
        versioned(
            scope,
            "inflow_model",
            "The time-series and rainfall-runoff models and the forecasts' calibration, refitted monthly or yearly.",
            ["validated_series"],
            publish_inflow_model,
            _inflow_model_figures,
        ),
        versioned(
            scope,
            "forecast_skill",
            f"The forecasts and published scenarios of the last {RECENT_DAYS} days, scored against what came.",
            ["validated_series", "scenario_tree"],
            publish_forecast_skill,
            _forecast_skill_figures,
        ),
        _skill_check(scope),
    ]


def _skill_check(scope: BasinScope) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset=scope.key("forecast_skill"), description="Recent first-day forecasts beat climatology.")
    def recent_skill(context: dg.AssetCheckExecutionContext, home: HomeResource) -> dg.AssetCheckResult:
        with home.open(scope.path) as workspace:
            warnings = workspace.in_force("forecast_skill", day_of(context)).content.summary["warnings"]
        return dg.AssetCheckResult(
            passed=not warnings, severity=dg.AssetCheckSeverity.WARN, description=" ".join(warnings) or None
        )

    return recent_skill


def _inflow_model_figures(version: Version, basin: Basin) -> Metadata:
    fit = version.content.summary
    figures: Metadata = {"models": markdown(skill_tables.time_series(fit))}
    if fit["catchments"]:
        figures["catchments"] = markdown(skill_tables.catchments(fit))
    for name, calibration in forecaster_of(version.content).calibrations.items():
        changes = [
            f"{lead.calibrated_crps / lead.raw_crps - 1:+.0%}" if lead.proved_better else "not used"
            for lead in calibration.leads
        ]
        figures[f"{name}: held-out change in CRPS from calibration, by lead"] = ", ".join(changes)
    return figures


def _forecast_skill_figures(version: Version, basin: Basin) -> Metadata:
    skill = version.content.summary
    if not skill["scores"]:
        return {"scores": "No recent forecast or plan has an outcome on record yet."}
    return {
        **({"about": skill["description"]} if skill["description"] else {}),
        "scores": markdown(skill_tables.scores(skill, basin.units)),
        "chart": chart(version, basin, lambda: charts.skill.skill_chart(skill, basin.units)),
    }
