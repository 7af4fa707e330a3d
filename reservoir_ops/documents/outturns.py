"""What the last week's plans expected of their own days, and what came."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import DAY, M3S, days_from, table
from reservoir_ops.pipeline.data.start import observed_or_nan
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.sentences import words
from reservoir_ops.sentences.tables import Table
from reservoir_ops.store import results

_RECENT_DAYS = 7


@dataclass(frozen=True)
class Outturn:
    """What a past plan expected of its own day at one dam, and what came. Each is (planned, observed or NaN)."""

    day: str
    reservoir: str
    inflow: tuple[float, float]
    release: tuple[float, float]
    storage: tuple[float, float]


def outturns(stored: StoredPlan) -> Iterator[Outturn]:
    """Of the plans in force on the last few days, newest first."""
    basin, record, network = stored.basin, stored.inputs.as_read, stored.network
    with stored.workspace.store.transaction() as db:
        past = [results.in_force(db, "release_plan", stored.day - age * DAY) for age in range(1, _RECENT_DAYS + 1)]
    for plan in (StoredPlan(stored.workspace, version) for version in past if version):
        tree, day, dams = plan.source("scenario_tree").content, days_from(plan.day, 1), basin.reservoirs.values()
        same_dams = list(plan.releases_on(plan.day)) == list(basin.reservoirs)
        if not same_dams or tree.summary["series"] != list(basin.inflow_series):
            continue
        forecast = network.local_inflow(tree.arrays["probability"] @ tree.arrays["inflow"][:, 0])
        came = network.local_inflow(table(record, basin.inflow_series, day))[0]
        released = observed_or_nan(record, [dam.observed_release for dam in dams], day)[0]
        left = observed_or_nan(record, [dam.observed_storage for dam in dams], day + 1)[0]
        planned = [plan.expected(key)[0] for key in ("release", "overflow", "storage")]
        for dam, name in enumerate(basin.reservoirs):
            release, overflow, storage = (own[dam] for own in planned)
            yield Outturn(
                str(plan.day),
                name,
                (forecast[dam], came[dam]),
                (release + overflow, released[dam]),
                (storage, left[dam]),
            )


def outturn_table(stored: StoredPlan) -> Table:
    flow, volume = stored.basin.units.flow, stored.basin.units.volume
    rows = [
        [
            words.day(one.day),
            one.reservoir,
            *(
                " → ".join("?" if np.isnan(value) else unit.digits(value) for value in pair)
                for unit, pair in ((flow, one.inflow), (flow, one.release), (volume, one.storage))
            ),
        ]
        for one in outturns(stored)
    ]
    header = [f"Local inflow, {flow.name}", f"Release, {flow.name}", f"End storage, {volume.name}"]
    return Table(["Day", "Reservoir", *header], rows, text_columns=2)


def forecast_errors_m3s(stored: StoredPlan) -> dict[str, float]:
    """By reservoir: yesterday's expected local inflow less what came."""
    errors = {one.reservoir: np.subtract(*one.inflow) for one in outturns(stored) if one.day == str(stored.day - DAY)}
    return {name: float(error / M3S) for name, error in errors.items() if np.isfinite(error)}
