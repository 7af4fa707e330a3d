"""What each materialisation shows in the UI. Charts import Matplotlib only when one is drawn."""

from typing import Any

from dagster import MetadataValue

from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.units import M3S
from reservoir_ops.pipeline.ingest import Ingested
from reservoir_ops.reports import tables
from reservoir_ops.reports.tables import Table
from reservoir_ops.store.results import Version

Metadata = dict[str, Any]


def feeds(ingested: list[Ingested]) -> Metadata:
    rows = [[one.feed.feed, str(one.files_read), str(one.added.new), str(one.added.revised)] for one in ingested]
    return {
        "new": sum(one.added.new for one in ingested),
        "revised": sum(one.added.revised for one in ingested),
        "feeds": _table(Table(["Feed", "Files read", "New days or issues", "Revised"], rows)),
    }


def validated_series(version: Version, basin: Basin) -> Metadata:
    series = version.content.summary["series"]
    rows = [
        [s["series"], s["first"], s["last"] or "", str(s["values"]), str(len(s["set_aside"])), str(len(s["filled"]))]
        for s in series
    ]
    return {
        "set aside": sum(len(s["set_aside"]) for s in series),
        "filled": sum(len(s["filled"]) for s in series),
        "series": _table(Table(["Series", "From", "To", "Values", "Set aside", "Filled"], rows, text_columns=3)),
    }


def inflow_model(version: Version, basin: Basin) -> Metadata:
    rows = [
        [
            one["series"],
            one["first"],
            one["last"],
            *(", ".join(f"{c:.3f}" for c in one["model"][k]) for k in ("ar", "ma")),
        ]
        for one in version.content.summary["models"]
    ]
    return {"models": _table(Table(["Series", "Fitted from", "To", "AR", "MA"], rows, text_columns=3))}


def scenario_tree(version: Version, basin: Basin) -> Metadata:
    from reservoir_ops.reports import charts

    tree, arrays = version.content.summary, version.content.arrays
    return {
        "scenarios": len(arrays["probability"]),
        "decision nodes": int(arrays["node"].max()) + 1,
        "sources": " ".join(tables.sources(tree)),
        "chart": MetadataValue.md(charts.as_markdown(charts.scenario_chart(tree, arrays, basin.units))),
    }


def rule_curves(version: Version, basin: Basin) -> Metadata:
    from reservoir_ops.reports import charts

    summary = version.content.summary
    return {
        "feasible": all(curve["feasible"] for curve in summary["curves"]),
        "curves": _table(tables.rule_curves(summary, basin.units)),
        "chart": MetadataValue.md(charts.as_markdown(charts.rule_curve_chart(summary, basin.units))),
    }


def release_plan(version: Version, basin: Basin) -> Metadata:
    from reservoir_ops.reports import charts

    plan, units = version.content.summary, basin.units
    today = [row for row in plan["releases"] if row["date"] == plan["date"]]
    violations = tables.violations(plan, units)
    return {
        **({"about": plan["description"]} if plan["description"] else {}),
        "status": " ".join([plan["status"] + ("." if plan["degraded"] else ""), *plan["degraded"]]),
        **{
            f"{row['reservoir']}: release today, {units.flow.name}": round(
                row["release_m3s"] * M3S / units.flow.scale, 3
            )
            for row in today
        },
        "violations": len(violations.rows),
        **({"limits at risk": _table(violations)} if violations.rows else {}),
        "sources": " ".join(tables.sources(plan)),
        "chart": MetadataValue.md(charts.as_markdown(charts.plan_chart(plan, version.content.arrays, units))),
        "releases": _table(tables.releases(plan, units)),
        "solve time, s": round(version.provenance["timings_s"]["solve"], 3),
    }


def _table(table: Table) -> MetadataValue[str]:
    return MetadataValue.md(table.markdown())
