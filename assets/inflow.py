"""The inflow model."""

import dagster as dg

from reservoir_ops.basin.model import Basin
from reservoir_ops.pipeline.inflow import publish_inflow_model
from reservoir_ops.reports.tables import Table
from reservoir_ops.store.results import Version

from .scope import BasinScope
from .versioned import Metadata, markdown, versioned


def inflow_assets(scope: BasinScope) -> list[dg.AssetsDefinition]:
    return [
        versioned(
            scope,
            "inflow_model",
            "A seasonal log-ARMA model of each inflow, refitted monthly.",
            ["validated_series"],
            publish_inflow_model,
            _inflow_model_figures,
        ),
    ]


def _inflow_model_figures(version: Version, basin: Basin) -> Metadata:
    rows = [
        [
            one["series"],
            one["first"],
            one["last"],
            *(", ".join(f"{c:.3f}" for c in one["model"][k]) for k in ("ar", "ma")),
        ]
        for one in version.content.summary["models"]
    ]
    return {"models": markdown(Table(["Series", "Fitted from", "To", "AR", "MA"], rows, text_columns=3))}
