"""The plan in force as Dagster shows it, whether a run or an operator put it there."""

from collections.abc import Iterator
from datetime import date

import dagster as dg

from reservoir_ops import charts
from reservoir_ops.basin import M3S
from reservoir_ops.decisions.approval import standing_sentences
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences import tables, words
from reservoir_ops.situation.address import DEFAULT_ADDRESS, basin_page
from reservoir_ops.situation.warnings import over_the_banks, risks
from reservoir_ops.store.desk import Standing

from .scope import BasinScope, HomeResource, day_of
from .versioned import Metadata, chart, markdown

_CHECKS = {
    "limits_hold": "No flood, shortage or other limit is likely enough to reach the lowest of alerts.risk_levels.",
    "not_degraded": "The planner made the plan, from complete and fresh inputs.",
    "in_force": "No newer plan is held back by an approval.",
}
_MARK = "standing"
_DATA_VERSION = "dagster/data_version"


def in_force(workspace: Workspace, day: date) -> tuple[StoredPlan, Standing]:
    standing = StoredPlan.find(workspace, day).standing()
    return StoredPlan.find(workspace, day, standing.in_force), standing


def plan_events(workspace: Workspace, day: date) -> list[dg.AssetMaterialization | dg.AssetCheckEvaluation]:
    """What a run would have recorded, for a change that no run made."""
    (plan, standing), key = in_force(workspace, day), _key(workspace)
    # Dagster reads a description as Markdown, so an operator's words go only into the metadata.
    told, tags = f"After a decision, {plan.label} is in force.", {_DATA_VERSION: plan.version.content_hash}
    return [
        dg.AssetMaterialization(key, told, plan_figures(plan, standing), str(day), tags),
        *(
            dg.AssetCheckEvaluation(
                key, name, not found, severity=dg.AssetCheckSeverity.WARN, description=" ".join(found) or None
            )
            for name, found in _findings(plan).items()
        ),
    ]


def mark_shown(instance: dg.DagsterInstance, workspace: Workspace, day: date) -> object:
    """Of the standing that Dagster last heard of."""
    wanted = dg.AssetRecordsFilter(_key(workspace), asset_partitions=[str(day)])
    records = instance.fetch_materializations(wanted, limit=1).records
    shown = records[0].asset_materialization if records else None
    return shown.metadata[_MARK].value if shown and _MARK in shown.metadata else None


def plan_figures(stored: StoredPlan, standing: Standing) -> Metadata:
    plan, basin, units = stored.summary, stored.basin, stored.basin.units
    violations, plotted = tables.violations(plan, units), {}
    for row in (row for row in plan["releases"] if row["date"] == plan["date"]):
        plotted[f"{row['reservoir']}: release today, {units.flow.name}"] = row["release_m3s"] * M3S / units.flow.scale
        plotted[f"{row['reservoir']}: storage tonight, {units.volume.name}"] = row["storage_hm3"] / units.volume.scale
    for danger, rules in words.DANGERS.items():
        chances = (one["probability"] for one in plan["violations"] if one["rule"] in rules)
        plotted[f"highest chance of {danger}"] = max(chances, default=0.0)
    said = {
        "over the banks": " ".join(over_the_banks(stored)),
        "decided by": standing.decisions[-1].author if standing.decisions else "",
        "overridden": ", ".join(plan.get("override", ())),
        "about": plan["description"],
    }
    return {
        "desk": desk_link(stored),
        "version": stored.version.number,
        "approval": " ".join(standing_sentences(stored)) or "Not approved.",
        **{name: text for name, text in said.items() if text},
        "status": " ".join([plan["status"] + ("." if plan["degraded"] else ""), *plan["degraded"]]),
        **{name: round(value, 3) for name, value in plotted.items()},
        "violations": len(violations.rows),
        **({"limits at risk": markdown(violations)} if violations.rows else {}),
        "sources": " ".join(tables.sources(plan)),
        "chart": chart(
            stored.version, basin, lambda: charts.figures.plan_chart(plan, stored.version.content.arrays, basin)
        ),
        "releases": markdown(tables.releases(plan, units)),
        "solve time, s": round(stored.version.provenance["timings_s"]["solve"], 3),
        _MARK: standing.mark,
    }


def desk_link(plan: StoredPlan) -> dg.MetadataValue[str]:
    """To the day and not the version, so that an old link still opens what is in force."""
    return dg.MetadataValue.url(f"{basin_page(plan.workspace, otherwise=DEFAULT_ADDRESS)}/{plan.day}")


def plan_checks(scope: BasinScope) -> dg.AssetChecksDefinition:
    """Warnings only: the simulator has already refused any plan that cannot be carried out."""
    specs = [dg.AssetCheckSpec(name, asset=scope.key("release_plan"), description=d) for name, d in _CHECKS.items()]

    @dg.multi_asset_check(name=f"{scope.name}__check_release_plan", specs=specs)
    def checks(context: dg.AssetCheckExecutionContext, home: HomeResource) -> Iterator[dg.AssetCheckResult]:
        with home.open(scope.path) as workspace:
            findings = _findings(StoredPlan.find(workspace, day_of(context)))
        for name, found in findings.items():
            yield dg.AssetCheckResult(
                check_name=name,
                passed=not found,
                severity=dg.AssetCheckSeverity.WARN,
                description=" ".join(found) or None,
            )

    return checks


def _findings(plan: StoredPlan) -> dict[str, list[str]]:
    limits = [*over_the_banks(plan), *(risk.text for risk in risks(plan) if risk.is_likely)]
    held = standing_sentences(plan)[-1:] if plan.standing().held else []
    return dict(zip(_CHECKS, (limits, plan.summary["degraded"], held), strict=True))


def _key(workspace: Workspace) -> dg.AssetKey:
    return dg.AssetKey([workspace.basin.slug, "release_plan"])
