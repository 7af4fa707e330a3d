"""The ways of running a river that a backtest compares. A policy is a function from a morning to a decision."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Protocol

import numpy as np

from reservoir_ops.backtest.study import Morning
from reservoir_ops.basin import DAY, Basin, Floats, Network, Record, State, Timeline, day_of_year, days_from, table
from reservoir_ops.basin.checks.affine import inexpressible
from reservoir_ops.basin.schema.goals import Risk
from reservoir_ops.errors import InputError, suggest
from reservoir_ops.pipeline.data.start import observed_or_nan
from reservoir_ops.pipeline.models.inflow import Trust
from reservoir_ops.planners import PLANNERS
from reservoir_ops.planning.problem import Plan
from reservoir_ops.planning.tree_solver import plan_on_tree
from reservoir_ops.scenarios.design import design_paths
from reservoir_ops.scenarios.prices import by_the_clock
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.simulation.rule import LOOK_BACK, follow_rule
from reservoir_ops.simulation.simulator import Trajectory, simulate
from reservoir_ops.simulation.transit import past_flows
from reservoir_ops.simulation.trimming import carry_out

WITHOUT = "-without-"
_RISK_CURVE = Risk(tolerance={5: 0.0, 14: 0.3})


class Decision(Protocol):
    @property
    def days(self) -> int | None:
        """For how long it stands before the policy is asked again. None is until the next plan is due."""

    def follow(self, network: Network, start: State, inflow: Floats) -> tuple[Floats, Trajectory]:
        """The [path, step, link] flows asked for under the real [path, step, node] inflow, and what comes of them."""

    def a_step_on(self, inflow: Floats) -> "Decision":
        """After a step with this [series] rate of inflow."""


Policy = Callable[[Morning], Decision]


@dataclass(frozen=True)
class FollowedPlan:
    plan: Plan
    days: int | None = None

    def follow(self, network: Network, start: State, inflow: Floats) -> tuple[Floats, Trajectory]:
        return self.plan.carried_out(network, start, inflow)

    def a_step_on(self, inflow: Floats) -> Decision:
        return self


@dataclass(frozen=True)
class Recorded:
    flow: Floats
    """[step, link]"""
    days: int

    def follow(self, network: Network, start: State, inflow: Floats) -> tuple[Floats, Trajectory]:
        requested = self.flow[None, : len(network.days)]
        return requested, simulate(network, start, inflow, requested)

    def a_step_on(self, inflow: Floats) -> Decision:
        return replace(self, flow=self.flow[1:])


@dataclass(frozen=True)
class StandingRule:
    days: int | None
    past: Floats
    """[step, series] the rate of inflow so far."""

    def follow(self, network: Network, start: State, inflow: Floats) -> tuple[Floats, Trajectory]:
        return follow_rule(network, start, inflow, network.local_inflow(self.past))

    def a_step_on(self, inflow: Floats) -> Decision:
        return replace(self, past=np.vstack([self.past[1:], inflow]))


@dataclass(frozen=True)
class FloodRelease:
    """The standing rule serves the needs and keeps to the ramps and banks, but is told what to release for floods."""

    release: Floats
    """[reservoir]"""
    past: Floats
    days: int = 1

    def follow(self, network: Network, start: State, inflow: Floats) -> tuple[Floats, Trajectory]:
        """One step. The rule passes the inflow that it expects, if it takes the present storage for its flood limit."""
        past = network.local_inflow(self.past)
        past[-1, network.reservoirs] = self.release
        if not network.basin.is_watched:
            return follow_rule(network.with_limits(flood_limit=start.storage[None]), start, inflow, past)
        unwatched = replace(network, basin=network.basin.unwatched).with_limits(flood_limit=start.storage[None])
        requested, run = follow_rule(
            unwatched, start, network.timeline.amounts(network.local_inflow(self.past))[None, -1:], past
        )
        return carry_out(network, start, inflow, requested, run.storage[0])

    def a_step_on(self, inflow: Floats) -> Decision:
        return replace(self, past=np.vstack([self.past[1:], inflow]))


def daily_planner(morning: Morning) -> Decision:
    """The daily planner itself, less any work that cannot change the release."""
    if morning.planner.needs_only_design_paths and morning.basin.planning.decides_on_quantiles:
        design = design_paths(morning.sample, morning.basin, morning.timeline)
        return _decided_on(morning, design, morning.sample)
    return FollowedPlan(morning.planner.decide(morning.whole_problem))


def by_days(morning: Morning) -> Decision:
    """The same planner as if the basin had no steps: one plan each midnight, whose release holds through the day."""
    study = morning.study
    state = study.for_steps(morning.state, Timeline.of_days(morning.horizon))
    decision = daily_planner(replace(morning, study=study.by_days, state=state, at=None))
    assert isinstance(decision, FollowedPlan)
    return replace(decision, days=1)


def mean(morning: Morning) -> Decision:
    """The same planner, sure of the ensemble's mean."""
    tree = ScenarioTree.certain(morning.sample.mean(axis=0), morning.timeline)
    return _decided_on(morning, tree, tree.inflow)


def climatology(morning: Morning) -> Decision:
    """The same planner, sure of the season's average inflow."""
    steps, usual = morning.timeline, morning.fitted.climatology[day_of_year(morning.horizon)]
    return _decided_on(morning, ScenarioTree.certain(steps.amounts(usual[steps.day_number]), steps))


def timetable(morning: Morning) -> Decision:
    """The same planner, by the clock: every day has the mean prices of the year before, for each time of day."""
    prices = {name: by_the_clock(own, morning.timeline) for name, own in morning.fitted.usual_prices.items()}
    return daily_planner(replace(morning, prices=prices))


def perfect(morning: Morning) -> Decision:
    """The same planner, told the real inflow and prices over its horizon."""
    return _decided_on(_at_real_prices(morning), _foreseen(morning, morning.timeline))


def bound(morning: Morning) -> Decision:
    """One plan for the whole period, told all its inflow and prices, and with no price on changing a release."""
    problem = _at_real_prices(morning).unrationed(_foreseen(morning, morning.study.timeline(morning.period)))
    restless = replace(problem.network, basin=morning.basin.with_planning(steadiness=0.0))
    return FollowedPlan(plan_on_tree(replace(problem, network=restless)), len(morning.period.days))


def rule(morning: Morning, days: int | None = None) -> StandingRule:
    """Serve the needs; release the last step's inflow plus whatever stands above the flood limit, within the banks."""
    days = days or (morning.period.year_of(morning.day).last - morning.day).days + 1
    if morning.at:
        every, zone = morning.basin.planning.steps[0].every, morning.basin.zone
        steps = Timeline.even(morning.at.astimezone(UTC) - LOOK_BACK * every, LOOK_BACK, every, zone)
        return StandingRule(days, steps.rates(morning.study.real_inflow_on(steps)))
    before = days_from(morning.day - LOOK_BACK * DAY, LOOK_BACK)
    past = table(morning.inputs.record, morning.basin.inflow_series, before)
    for day in range(1, LOOK_BACK):
        past[day] = np.where(np.isnan(past[day]), past[day - 1], past[day])
    return StandingRule(days, morning.study.inflow_scale * np.nan_to_num(past))


def risk_curve(morning: Morning) -> Decision:
    """Sonoma Water's method, on the forecast as it is supplied. On a day without one, the standing rule decides.

    For each lead, take the member at the tolerated share, and the even release that keeps the lake under its limit by
    then. Release the largest of these.
    """
    members = morning.outlook.as_supplied
    if not (days := int(np.isfinite(members).all(axis=(0, 2)).cumprod().sum())):
        return rule(morning, days=1)
    network = morning.study.network(morning.period, morning.horizon[:days], morning.state.conditions)
    so_far = network.local_inflow(members[:, :days])[..., network.reservoirs].cumsum(axis=1)
    shares = 1 - _RISK_CURVE.tolerated(days)
    feared = np.array([np.quantile(so_far[:, day], shares[day], axis=0, method="higher") for day in range(days)])
    cap = network.limits["forecast_limit"]
    top = np.minimum(
        np.where(np.isfinite(cap), np.maximum(cap, network.flood_limit), network.flood_limit), network.max_storage
    )
    release = ((morning.state.storage + feared - top) / np.arange(1, days + 1)[:, None]).max(axis=0)
    return FloodRelease(np.maximum(release, 0.0), rule(morning, days=1).past)


def observed(morning: Morning) -> Decision:
    """The recorded releases. The operators worked under rules that the basin file may lack."""
    study, basin, steps = morning.study, morning.basin, morning.study.timeline(morning.period)
    network = study.network(morning.period, steps, morning.state.conditions)
    inflow = network.local_inflow(study.real_inflow_on(steps))
    release = _recorded(study.hindsight, [dam.observed_release for dam in basin.reservoirs.values()], steps)
    measured = _recorded(study.hindsight, [link.observed_flow for link in basin.links.values()], steps)
    return Recorded(past_flows(network, inflow, release, measured)[0], len(morning.period.days))


def _recorded(record: Record, names: list[str | None], steps: Timeline) -> Floats:
    """[step, name] volumes. A gate is taken to stand still through a day that has only a mean."""
    rates = observed_or_nan(record, names, steps.days)
    for column, name in enumerate(names if steps.has_hours else ()):
        if name and (trace := record[name].within):
            means = trace.means(steps.edges)
            rates[:, column] = np.where(np.isnan(means), rates[:, column], means)
    return steps.amounts(rates)


POLICIES: dict[str, Policy] = {
    **dict.fromkeys(PLANNERS, daily_planner),
    "daily": by_days,
    "mean": mean,
    "climatology": climatology,
    "timetable": timetable,
    "perfect": perfect,
    "rule": rule,
    "risk_curve": risk_curve,
    "observed": observed,
    "bound": bound,
}
USE_FORECASTS = (*PLANNERS, "daily", "mean", "risk_curve")


def default_policies(basin: Basin) -> list[str]:
    has_record = all(dam.observed_release for dam in basin.reservoirs.values())
    others = ["risk_curve"] * _has_forecasts(basin) + ["observed"] * has_record
    of_inflow = [*["daily"] * bool(basin.planning.steps), "mean", "climatology"] * bool(basin.inflow_series)
    planners = ["tree", *of_inflow, *["timetable"] * _has_hourly_prices(basin), "perfect"]
    return [*planners, "rule", *others, *["bound"] * (not basin.followers)]


def parse_policy(name: str, basin: Basin) -> tuple[Policy, frozenset[str]]:
    """The policy, and the forecasts that it is to do without: "tree-without-hefs", or "tree-without-a,b"."""
    base, _, rest = name.partition(WITHOUT)
    without = frozenset(rest.split(",") if rest else ())
    if base not in POLICIES:
        raise InputError(f'"{base}" is not a policy. {suggest(base, POLICIES)}')
    if without and base not in USE_FORECASTS:
        raise InputError(f'policy "{base}" uses no forecast, so "{name}" would be the same. Leave out the ending.')
    for source in sorted(without - set(known := forecast_names(basin))):
        raise InputError(f'policy "{name}": "{source}" is not a forecast. {suggest(source, known)}')
    for refusal in inexpressible(basin) if base == "affine" else ():
        raise InputError(f'policy "{name}": {refusal}')
    if base == "daily" and not basin.planning.steps:
        raise InputError('policy "daily" is "tree" without planning.steps, and there are none. Leave it out.')
    if base == "timetable" and not _has_hourly_prices(basin):
        raise InputError('policy "timetable" needs planning.steps and a series of prices. Add them, or leave it out.')
    if base == "risk_curve" and not _has_forecasts(basin):
        raise InputError('policy "risk_curve" needs a forecast of every inflow. Add them or --synthetic-forecast.')
    if base == "bound" and basin.followers:
        raise InputError(
            'policy "bound" plans only once, so it cannot keep to limits that follow the state. Leave it out.'
        )
    if base == "observed" and "observed" not in default_policies(basin):
        raise InputError('policy "observed" needs an observed_release for every reservoir. Add them, or leave it out.')
    return POLICIES[base], frozenset(source for source in basin.forecasts if source.partition(":")[0] in without)


def forecast_names(basin: Basin) -> list[str]:
    """Those that a policy may do without. The synthetic forecasts of all inflows go by one name."""
    return list(dict.fromkeys(source.partition(":")[0] for source in basin.forecasts))


def _has_hourly_prices(basin: Basin) -> bool:
    return basin.trades and bool(basin.price_series)


def _has_forecasts(basin: Basin) -> bool:
    return bool(basin.inflow_series) and {one.of for one in basin.forecasts.values()} >= set(basin.inflow_series)


def _at_real_prices(morning: Morning) -> Morning:
    return replace(morning, prices={name: morning.study.hindsight[name] for name in morning.basin.price_series})


def _foreseen(morning: Morning, steps: Timeline) -> ScenarioTree:
    """The real inflow, as a forecast that can be trusted to its end."""
    inflow, days = morning.study.real_inflow_on(steps), steps.calendar.days
    tree, daily = ScenarioTree.certain(inflow, steps[: len(inflow)]), morning.study.real_inflow(days)[None]
    return Trust(np.full(inflow.shape[1], len(days)), [], daily).laid_on(tree, daily, morning.basin)


def _decided_on(morning: Morning, design: ScenarioTree, forecast: Floats | None = None) -> Decision:
    """Flood space is borrowed on the [member, step, series] `forecast`, if there is one."""
    if forecast is not None and morning.basin.borrows:
        design = morning.trust.laid_on(design, morning.by_day(forecast), morning.basin)
    problem = morning.problem(replace(design, design=design))
    return FollowedPlan(morning.planner.decide(replace(problem, values_water=False)))
