"""The rule curves."""

from datetime import date

import numpy as np

from reservoir_ops.basin.arrays import DAYS_IN_YEAR, month_day
from reservoir_ops.pipeline.inputs import Inputs
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.rule_curves.merge import RuleCurves, merge_curves
from reservoir_ops.store.results import Content, Version, digest


def publish_rule_curves(workspace: Workspace, day: date) -> Version:
    """A new version only when a curve changes."""
    basin, record = workspace.basin, Inputs.load(workspace, day).record
    curves, settings = merge_curves(basin, record, day), basin.rule_curves
    storage = curves.storage.round(6)
    year = sorted(range(DAYS_IN_YEAR), key=lambda position: month_day(position) < settings.year_starts)
    summary = {
        "guarantee_days": settings.guarantee_days,
        "record_long_enough": curves.long_enough,
        "curves": [
            {
                "reservoir": name,
                "method": settings.method,
                "feasible": bool(curves.feasible[dam]),
                "points": [{"day": month_day(position), "storage_hm3": storage[position, dam]} for position in year],
            }
            for dam, name in enumerate(basin.reservoirs)
        ],
    }
    content = Content(summary, {"storage": storage})
    about = {"date": day.isoformat(), "series": {name: digest(record[name].values) for name in basin.inflow_series}}
    return workspace.publish("rule_curves", day, content.hash(), lambda: (content, about))


def curves_of(version: Version) -> RuleCurves:
    summary = version.content.summary
    feasible = np.array([curve["feasible"] for curve in summary["curves"]])
    return RuleCurves(version.content.arrays["storage"], feasible, summary["record_long_enough"])
