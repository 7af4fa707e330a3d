"""What the last week's plans expected of their own days, and what came."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import DAY, M3S, Record, days_from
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
        # A day's last plan on steps may have had only its last hour to foresee.
        plan = StoredPlan.find(stored.workspace, plan.day, 1) if plan.steps.has_hours else plan
        tree, day, steps = plan.source("scenario_tree").content, days_from(plan.day, 1), plan.steps
        if list(plan.basin.reservoirs) != list(basin.reservoirs) or tree.summary["series"] != list(basin.inflow_series):
            continue
        dams, edges = basin.reservoirs.values(), np.r_[steps.edges[0], steps.calendar.edges[1]]
        inflow = steps.day_means(steps.rates(np.tensordot(tree.arrays["probability"], tree.arrays["inflow"], 1)))[0]
        came = np.array([_observed(record, name, plan) for name in basin.inflow_series])
        forecast, came = network.local_inflow(inflow), network.local_inflow(came)
        left = observed_or_nan(record, [dam.observed_storage for dam in dams], day + 1)[0]
        release, overflow = (plan.expected_over(key, edges)[0] for key in ("release", "overflow"))
        storage = plan.storage_at(steps.calendar.moments[1])
        for dam, (name, own) in enumerate(basin.reservoirs.items()):
            yield Outturn(
                str(plan.day),
                name,
                (forecast[dam], came[dam]),
                (release[dam] + overflow[dam], _observed(record, own.observed_release, plan)),
                (storage[dam], left[dam]),
            )


def _observed(record: Record, series: str | None, plan: StoredPlan) -> float:
    """The mean over as much of its own day as a plan covers."""
    midnight, next_midnight = plan.steps.calendar.edges[:2]
    if series and plan.steps.edges[0] == midnight:
        return float(record[series].on(days_from(plan.day, 1))[0])
    trace = record[series].within if series else None
    return float(trace.means(np.array([plan.steps.edges[0], next_midnight]))[0]) if trace else np.nan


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
