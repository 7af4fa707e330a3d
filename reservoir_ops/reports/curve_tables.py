"""Rule curves as tables."""

from reservoir_ops.basin.fields import Units
from reservoir_ops.reports.tables import Summary, Table


def curve_table(summary: Summary, units: Units) -> Table:
    """Each curve on the first of each month."""
    curves = summary["curves"]
    return Table(
        ["Day", *(f"{c['reservoir']}, {units.volume.name}{'' if c['feasible'] else ' (infeasible)'}" for c in curves)],
        [
            [points[0]["day"], *(units.volume.digits(point["storage_hm3"]) for point in points)]
            for points in zip(*(curve["points"] for curve in curves), strict=True)
            if points[0]["day"].endswith("-01")
        ],
    )
