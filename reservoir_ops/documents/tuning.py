"""A search for settings as one HTML file."""

from pathlib import Path

from reservoir_ops.charts.tuning import frontier_chart
from reservoir_ops.documents.html import render
from reservoir_ops.documents.saving import save_report
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.tuning import conclusion, tuning_tables
from reservoir_ops.store.results import Version


def write_tuning(workspace: Workspace, version: Version, path: Path | None = None) -> Path:
    tuning, units = version.content.summary, workspace.basin.units
    tables, chart = tuning_tables(tuning, units), frontier_chart(tuning, units)
    page = render("tuning.html", tuning=tuning, conclusion=conclusion(tuning, units), tables=tables, chart=chart)
    return save_report(workspace, version, page, path)
