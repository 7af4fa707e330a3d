"""The seasonal policy: its versions, and which one a day's plan may use."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from reservoir_ops.basin.arrays import DAY
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.record import Record
from reservoir_ops.pipeline.inputs import Inputs
from reservoir_ops.pipeline.workspace import Workspace, code_version
from reservoir_ops.seasonal.guidance import SeasonalPolicy
from reservoir_ops.seasonal.periods import Past, settings_of
from reservoir_ops.store import results
from reservoir_ops.store.results import Content, Version, digest


@dataclass(frozen=True)
class InUse:
    version: Version | None = None
    remarks: tuple[str, ...] = ()
    """What the plan must say about it."""

    @property
    def policy(self) -> SeasonalPolicy | None:
        return SeasonalPolicy.from_arrays(self.version.content.arrays) if self.version else None


def publish_seasonal_policy(workspace: Workspace, day: date) -> Version:
    """Fitted to the record before the month's first day. The same years and basin give the same version."""
    basin = workspace.basin
    past = Past.before(day.replace(day=1), basin, Inputs.load(workspace, day).record)
    limits = (series.values for series in past.history.limits.values())

    def make() -> tuple[Content, dict[str, Any]]:
        # CVXPY takes a second to import, which a day that reuses the policy should not pay here.
        from reservoir_ops.reports.seasonal_summary import policy_summary
        from reservoir_ops.seasonal.study import Study

        study = Study.of(past)
        content = Content(policy_summary(study, past.years), study.policy.arrays())
        return content, {"date": day.isoformat(), "river": _river(basin), "seconds": sum(study.seconds.values())}

    identity = digest(code_version(), _river(basin), past.years, past.inflow, *limits)
    return workspace.publish("seasonal_policy", day, identity, make)


def policy_in_use(workspace: Workspace, day: date) -> InUse:
    """The day's own policy, or else a recent one for the same river. A plan goes on without, and says so."""
    if not steers(basin := workspace.basin):
        return InUse()
    with workspace.store.transaction() as db:
        for age in range(settings_of(basin).max_age_days + 1):
            version = results.in_force(db, "seasonal_policy", day - age * DAY)
            if version and version.provenance["river"] == _river(basin):
                return InUse(version, tuple(_doubts(version, day, day - age * DAY)))
    lacking = "There is no recent seasonal policy for this basin file, so the plan is not steered by one."
    return InUse(None, (f"{lacking} `policy` shows whether one can be fitted.",))


def fitted_policy(basin: Basin, record: Record, day: date) -> SeasonalPolicy:
    """As the daily job would fit it, without the store."""
    from reservoir_ops.seasonal.study import Study

    return Study.of(Past.before(day.replace(day=1), basin, record)).policy


def steers(basin: Basin) -> bool:
    return basin.seasonal is not None and basin.seasonal.steer != "none"


def _doubts(version: Version, day: date, renewed: date) -> Iterator[str]:
    if renewed < day.replace(day=1):
        yield f"The seasonal policy is stale: it was last renewed on {renewed}."
    if not version.content.summary["converged"]:
        yield "The seasonal policy had not converged when its iteration stopped."


def _river(basin: Basin) -> str:
    """A hash of all in the basin file that bears on the rules."""
    settings = settings_of(basin).model_dump(exclude={"steer", "max_age_days"})
    parts = (basin.reservoirs, basin.junctions, basin.demands, basin.links, basin.planning.energy_price, basin.units)
    return digest(settings, repr(parts))
