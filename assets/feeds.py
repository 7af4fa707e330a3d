"""The feeds as delivered, and the series that are made of them."""

from collections.abc import Iterator

import dagster as dg

from reservoir_ops.basin import Basin
from reservoir_ops.pipeline.data.ingest import ATTENDED, Ingested, ingest
from reservoir_ops.pipeline.data.validation import publish_validated_series
from reservoir_ops.sentences.tables import Table
from reservoir_ops.store.results import Version, digest

from .scope import BasinScope, HomeResource
from .versioned import Metadata, markdown, versioned


def feed_assets(scope: BasinScope) -> list[dg.AssetsDefinition]:
    return [
        _feeds(scope),
        versioned(
            scope,
            "validated_series",
            "The records as known this morning, with unbelievable values set aside and short gaps filled.",
            ["observations"],
            publish_validated_series,
            _validated_series_figures,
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
            unattended = workspace.basin.fallbacks.bad_data == "go_on" and ATTENDED not in context.run.tags
            ingested = ingest(workspace, keep_going=unattended)
        for key in sorted(context.selected_asset_keys):
            own = [outcome for outcome in ingested if outcome.feed.kind == kinds[key.path[-1]]]
            version = dg.DataVersion(digest([outcome.content_hash for outcome in own]))
            yield dg.MaterializeResult(asset_key=key, data_version=version, metadata=_feeds_figures(own))

    return feeds


def _feeds_figures(ingested: list[Ingested]) -> Metadata:
    rows = [
        [one.feed.feed, one.problem or "", str(one.files_read), str(one.added.new), str(one.added.revised)]
        for one in ingested
    ]
    return {
        "new": sum(one.added.new for one in ingested),
        "revised": sum(one.added.revised for one in ingested),
        "passed over": " ".join(line for one in ingested for line in one.passed_over),
        "feeds": markdown(Table(["Feed", "Problem", "Files read", "New days or issues", "Revised"], rows, 2)),
    }


def _validated_series_figures(version: Version, basin: Basin) -> Metadata:
    series = version.content.summary["series"]
    rows = [
        [s["series"], s["first"], s["last"] or "", str(s["values"]), str(len(s["set_aside"])), str(len(s["filled"]))]
        for s in series
    ]
    return {
        "set aside": sum(len(s["set_aside"]) for s in series),
        "filled": sum(len(s["filled"]) for s in series),
        "series": markdown(Table(["Series", "From", "To", "Values", "Set aside", "Filled"], rows, text_columns=3)),
    }
