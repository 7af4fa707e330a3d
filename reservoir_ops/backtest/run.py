"""A whole backtest: every policy over every period, saved as it goes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.policies import USE_FORECASTS, WITHOUT, default_policies, forecast_names, parse_policy
from reservoir_ops.backtest.replayer import (
    Progress,
    Replay,
    Replayer,
    apart,
    believable_forecast_scale,
    believable_scale,
)
from reservoir_ops.backtest.scores import scorecard
from reservoir_ops.backtest.study import Period, Study, Variant
from reservoir_ops.backtest.years import forecast_days
from reservoir_ops.basin import Record
from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.backtest_words import BASELINE, of_steps
from reservoir_ops.sentences.synthetic import SYNTHETIC
from reservoir_ops.store.results import Content, Version, digest

_MOST_STEPS_AT_ONCE = 366 * 24


@dataclass(frozen=True)
class Request:
    periods: Sequence[Period] = ()
    """Without any, the latest years that can be scored fairly, under only the policies of the manager's page."""
    policies: Sequence[str] = ()
    value_of_forecasts: bool = False
    workers: int | None = None
    scheduler: str | None = None
    inflow_scale: float = 1.0
    forecast_scale: float = 1.0
    synthetic_forecast: str | None = None
    """The name of a forecast, or a number of days."""


@dataclass(frozen=True)
class Backtest:
    version: Version
    outcomes: dict[str, list[Outcome]]
    """By policy, one for each period."""
    baseline: list[Outcome]
    """The standing rule's, whether it was asked for or not."""
    done: list[Outcome]
    """The recorded releases', likewise. Empty if they are lacking, or if the inflow is not the one that they met."""
    record: Record
    days_with_a_forecast: int

    @property
    def beside_the_rule(self) -> dict[str, list[Outcome]]:
        return {BASELINE: self.baseline} | self.outcomes


def run_backtest(workspace: Workspace, request: Request, progress: Progress = lambda done, total: None) -> Backtest:
    where = request.workers, request.scheduler
    with Replayer(workspace, apart(request.periods), *where, request.synthetic_forecast) as replayer:
        study, periods = replayer.study, replayer.periods
        basin, synthetic = study.basin, study.synthetic
        policies, missed = _policies(study, request), believable_forecast_scale(request.forecast_scale, basin)
        variant = Variant(believable_scale(request.inflow_scale), forecast_scale=missed)
        replays = [Replay(policy, period, variant) for period in periods for policy in policies]
        done = replayer.outcomes(replays, progress)
    outcomes = {policy: done[place :: len(policies)] for place, policy in enumerate(policies)}
    baseline = outcomes.get(BASELINE) or [replayer.at_one_go(Replay(BASELINE, period, variant)) for period in periods]
    keys = {f"{one.policy} {one.period}": replayer.key(one) for one in replays}
    made = synthetic.summary([day for period in periods for day in period.days.tolist()]) if synthetic else None
    card = scorecard(basin, outcomes, replayer.bridged_days, baseline, request.inflow_scale, missed, made)
    content = Content({**card, "notes": [*card["notes"], *of_steps(basin, replayer.spread_days)]})
    identity = digest(keys, repr(basin.draft))
    version = workspace.keep("backtest", periods[0].first, identity, lambda: (content, {"replays": keys}))
    recorded = []
    if request.inflow_scale == 1 and "observed" in default_policies(basin):
        recorded = outcomes.get("observed") or [replayer.at_one_go(Replay("observed", one)) for one in periods]
    forecast = sum(int(forecast_days(study, period.days).sum()) for period in periods)
    return Backtest(version, outcomes, baseline, recorded, study.hindsight, forecast)


def _policies(study: Study, request: Request) -> list[str]:
    basin, longest = study.basin, max((len(study.timeline(period)) for period in request.periods), default=0)
    usual = default_policies(basin)
    few = [basin.planning.method, *(name for name in ("perfect", BASELINE, "observed") if name in usual)]
    names = list(request.policies or (usual if request.periods else few))
    if "bound" in names and basin.planning.steps and longest > _MOST_STEPS_AT_ONCE:
        if request.policies:
            raise InputError(
                f'policy "bound" plans a whole period at once, and one has {longest:,} of planning.steps. '
                f"Shorten it to {_MOST_STEPS_AT_ONCE:,}, or leave the policy out."
            )
        names.remove("bound")
    for first in (period.first for period in request.periods if "timetable" in names and "timetable" in usual):
        if any(np.isnan(own).any() for own in study.fitted(first).usual_prices.values()):
            if request.policies:
                raise InputError(f'policy "timetable" learns from prices before {first}. There are none; start later.')
            names.remove("timetable")
    if request.value_of_forecasts:
        if not basin.forecasts:
            raise InputError(f"{basin.name} has no forecasts to put a value on. Try --synthetic-forecast 5 instead.")
        sources = forecast_names(basin)
        names += ["tree", *(f"tree{WITHOUT}{source}" for source in (*sources, ",".join(sources)))]
    if request.synthetic_forecast is not None:
        valued = next((name for name in names if name in USE_FORECASTS), "tree")
        names += [valued, f"{valued}{WITHOUT}{SYNTHETIC}"]
    for name in names:
        parse_policy(name, basin)
    return list(dict.fromkeys(names))
