"""What a backtest replays, and what a policy may know of it on each morning."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from itertools import pairwise

import numpy as np

from reservoir_ops.backtest.synthetic import Synthetic
from reservoir_ops.basin import (
    DAY,
    DAYS_IN_YEAR,
    Basin,
    Days,
    Floats,
    Ints,
    Network,
    Record,
    State,
    Timeline,
    days_from,
    table,
)
from reservoir_ops.basin.arrays import DAY_S
from reservoir_ops.basin.schema.varying import Conditions
from reservoir_ops.drought.policy import DroughtPolicy, PastYears
from reservoir_ops.drought.rationing import rationed
from reservoir_ops.errors import InputError
from reservoir_ops.inflow.calibration import Issue
from reservoir_ops.inflow.forecaster import Forecaster, Outlook, outlook
from reservoir_ops.inflow.spreading import on_steps, spread
from reservoir_ops.inflow.stages import seasonal_average
from reservoir_ops.pipeline.data.inputs import Archive, Inputs
from reservoir_ops.pipeline.data.moment import state_at
from reservoir_ops.pipeline.data.past_issues import issues_on
from reservoir_ops.pipeline.data.start import morning_state
from reservoir_ops.pipeline.models.inflow import Trust
from reservoir_ops.pipeline.models.inflow_model import fitted_forecaster
from reservoir_ops.pipeline.models.seasonal import fitted_policy, steers
from reservoir_ops.pipeline.posing import guidance_for, pose, steered
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.planning.problem import InflowKnowledge, Planner, Problem
from reservoir_ops.rule_curves.curves import RuleCurves, rule_curves
from reservoir_ops.scenarios.branching import tree_for
from reservoir_ops.scenarios.design import for_design
from reservoir_ops.scenarios.prices import by_time_of_day
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.seasonal.guidance import SeasonalPolicy
from reservoir_ops.simulation.transit import in_other_steps

_LONGEST_BRIDGED_GAP = 31


@dataclass(frozen=True, order=True)
class Period:
    first: date
    last: date

    def __str__(self) -> str:
        return f"{self.first}:{self.last}"

    @property
    def days(self) -> Days:
        return days_from(self.first, (self.last - self.first).days + 1)

    @cached_property
    def years(self) -> list["Period"]:
        """Cut every 365 days. A last stub of under half a year joins the part before it."""
        count = max(round(len(self.days) / DAYS_IN_YEAR), 1)
        starts = [*(self.first + part * DAYS_IN_YEAR * DAY for part in range(count)), self.last + DAY]
        return [Period(first, following - DAY) for first, following in pairwise(starts)]

    def year_of(self, day: date) -> "Period":
        return next(year for year in self.years if day <= year.last)


@dataclass(frozen=True)
class Fitted:
    """What is learnt from the record before one day, each part when first asked for."""

    archive: Archive
    day: date
    synthetic: Synthetic | None = None

    @cached_property
    def record(self) -> Record:
        return self.archive.inputs(self.day).record

    @cached_property
    def forecaster(self) -> Forecaster:
        return fitted_forecaster(self.archive, self.day, self.synthetic.issues_before if self.synthetic else None)

    @cached_property
    def curves(self) -> RuleCurves:
        return rule_curves(self.archive.basin, self.record, self.day)

    @cached_property
    def seasonal(self) -> SeasonalPolicy:
        return fitted_policy(self.archive.basin, self.record, self.day)

    @cached_property
    def drought(self) -> DroughtPolicy:
        return DroughtPolicy.fit(PastYears.before(self.day, self.archive.basin, self.record))

    @cached_property
    def usual_prices(self) -> dict[str, Floats]:
        """By series, [quarter of the day] the mean over the last year; NaN if there is none."""
        basin, record = self.archive.basin, self.archive.hindsight(self.day)
        year = Timeline.of_days(days_from(self.day - DAYS_IN_YEAR * DAY, DAYS_IN_YEAR), basin.zone)
        return {name: by_time_of_day(record[name], year) for name in basin.price_series}

    @cached_property
    def climatology(self) -> Floats:
        """[day of year, series] the mean inflow within a week of each day; the overall mean where there is none."""
        year = days_from(date(2001, 1, 1), DAYS_IN_YEAR)
        averages = [seasonal_average(self.record[name], year) for name in self.archive.basin.inflow_series]
        return np.reshape(averages, (-1, DAYS_IN_YEAR)).T


@dataclass(frozen=True)
class Variant:
    """What a replay changes. The models and curves stay those of the real record."""

    inflow_scale: float = 1.0
    """Multiplies the inflows and their forecasts alike."""
    planning: tuple[tuple[str, object], ...] = ()
    """Settings in place of the basin file's."""
    forecast_scale: float = 1.0
    """Multiplies the forecasts of inflow alone, before they are calibrated."""


@dataclass(frozen=True)
class Study:
    """A basin's whole history. It goes to each worker once."""

    archive: Archive
    today: date
    synthetic: Synthetic | None = None
    _fitted: dict[date, Fitted] = field(default_factory=dict, repr=False)
    inflow_scale: float = 1.0
    forecast_scale: float = 1.0
    _latest_variant: dict[str, "Study"] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, archive: Archive, today: date, synthetic_forecast: str | None) -> "Study":
        if synthetic_forecast is None:
            return cls(archive, today)
        synthetic = Synthetic.of(archive, today, synthetic_forecast)
        return cls(synthetic.laid_on(archive), today, synthetic)

    def varied(self, variant: Variant) -> "Study":
        if variant == Variant():
            return self
        if repr(variant) not in self._latest_variant:
            archive = replace(self.archive, basin=self.basin.with_planning(**dict(variant.planning)))
            self._latest_variant.clear()
            scales = variant.inflow_scale, variant.forecast_scale
            self._latest_variant[repr(variant)] = Study(archive, self.today, self.synthetic, self._fitted, *scales)
        return self._latest_variant[repr(variant)]

    @property
    def basin(self) -> Basin:
        return self.archive.basin

    @cached_property
    def by_days(self) -> "Study":
        """As if the basin had no steps."""
        archive = replace(self.archive, basin=self.basin.with_planning(steps=()))
        return replace(self, archive=archive, _latest_variant={})

    def timeline(self, period: Period) -> Timeline:
        """The steps in which the river is run: days, or as long as a plan's first."""
        steps, zone = self.basin.planning.steps, self.basin.zone
        return Timeline.within_days(period.days, steps[0].every, zone) if steps else Timeline.of_days(period.days, zone)

    def start_of(self, period: Period) -> State:
        record = self.fitted(period.first).record
        if not self.basin.planning.steps:
            return morning_state(self.basin, record, period.first)[0]
        steps = self.timeline(Period(period.first, period.first))[:1]
        return self.from_steps(state_at(self.basin, record, steps)[0], steps)

    def for_steps(self, state: State, steps: Timeline) -> State:
        """A replay counts water on its way by its own usual step. This counts it by these."""
        if not (own := self.basin.planning.steps):
            return state
        usual = np.array([own[0].every / DAY])
        return replace(state, in_transit=in_other_steps(self.basin, state.in_transit, usual, steps.lengths))

    def from_steps(self, state: State, steps: Timeline) -> State:
        """The reverse of `for_steps`."""
        if not (own := self.basin.planning.steps):
            return state
        usual = np.array([own[0].every / DAY])
        return replace(state, in_transit=in_other_steps(self.basin, state.in_transit, steps.lengths, usual))

    @cached_property
    def for_design(self) -> Basin:
        return for_design(self.basin)

    @cached_property
    def hindsight(self) -> Record:
        """The records as they are known today."""
        return self.archive.hindsight(self.today)

    def fitted(self, day: date) -> Fitted:
        return self._fitted.setdefault(day, Fitted(self.archive, day, self.synthetic))

    @cached_property
    def as_replayed(self) -> Record:
        """`hindsight`, with the inflows scaled."""
        inflows = {name: self.hindsight[name].scaled(self.inflow_scale) for name in self.basin.inflow_series}
        return {**self.hindsight, **inflows}

    def network(self, period: Period, when: Timeline | Days, conditions: Conditions) -> Network:
        """With the rule curves and flood curves that were in force on each day."""
        network = Network.over(self.basin, when, self.hindsight, conditions)
        days = network.days
        for year in period.years if self.basin.keeps_to_curves else ():
            if (own := (np.datetime64(year.first) <= days) & (days <= np.datetime64(year.last))).any():
                network = self.fitted(year.first).curves.laid_on(network, own)
        return network

    def real_inflow(self, days: Days) -> Floats:
        """[day, series] with gaps bridged by straight lines, and cut short where a record ends."""
        ends = (self.hindsight[name].last_observed or date.min for name in self.basin.inflow_series)
        end = min(ends, default=date.max)
        days = days[days <= np.datetime64(end)]
        columns = []
        for series in (self.hindsight[name] for name in self.basin.inflow_series):
            known = ~np.isnan(series.values)
            columns.append(np.interp(days.astype(np.int64), series.days[known].astype(np.int64), series.values[known]))
        return self.inflow_scale * np.reshape(columns, (len(columns), len(days))).T

    def real_inflow_on(self, steps: Timeline) -> Floats:
        """[step, series] volumes, from the readings within days where there are any. Cut short like the last."""
        days = steps.calendar.days
        if not steps.has_hours:
            return self.real_inflow(days)
        around = Timeline.of_days(np.arange(days[0] - 1, days[-1] + 2), steps.zone)
        daily = self.real_inflow(around.days)
        if not (count := int((steps.day_number + 1 < len(daily)).sum())):
            return daily[:0]
        edges, cuts = steps.edges[: count + 1], np.union1d(steps.edges[: count + 1], around.edges)
        cuts = cuts[(edges[0] <= cuts) & (cuts <= edges[-1])]
        rates, read = spread(around[: len(daily)], daily.T, cuts), self._read_within_days(cuts)
        volumes = np.where(np.isnan(read), rates, read) * np.diff(cuts) / DAY_S
        return np.add.reduceat(volumes, np.searchsorted(cuts, edges[:-1]), axis=1).T

    def _read_within_days(self, edges: Ints) -> Floats:
        """[series, step] the mean inflow between these instants; NaN where the readings do not tell."""
        traces = [self.as_replayed[name].within for name in self.basin.inflow_series]
        means = [trace.means(edges) if trace else np.full(len(edges) - 1, np.nan) for trace in traces]
        return np.reshape(means, (len(traces), len(edges) - 1))

    def spread_days(self, period: Period) -> int:
        """On how many days a replay in steps lacks readings of some inflow, and takes them from the day's mean."""
        if not (steps := self.timeline(period)).has_hours:
            return 0
        return len(np.unique(steps.days[np.isnan(self._read_within_days(steps.edges)).any(axis=0)]))

    def bridged_days(self, period: Period) -> int:
        """How many days of a period lack an inflow. Raises if the records cannot stand for it."""
        missing = np.isnan(table(self.hindsight, self.basin.inflow_series, period.days))
        for name, gaps in zip(self.basin.inflow_series, missing.T, strict=True):
            series = self.hindsight[name]
            if not series.first < period.first <= period.last <= (series.last_observed or date.min):
                span = f"{series.first} to {series.last_observed}"
                raise InputError(f'period {period} is not within the record of "{name}", {span}. Shorten it.')
            known = np.flatnonzero(np.r_[True, ~gaps, True])
            if np.diff(known).max() > _LONGEST_BRIDGED_GAP + 1:
                first = period.days[known[np.diff(known).argmax()]]
                raise InputError(f'"{name}" has a gap of over a month from {first}. Split period {period} around it.')
        for name in self.basin.price_series if self.basin.trades or self.basin.forecast_prices else ():
            for day in period.days[np.isnan(self.hindsight[name].on(period.days))]:
                raise InputError(f'"{name}" has no price for {day}, so period {period} cannot be settled. Shorten it.')
        return int(missing.any(axis=1).sum())


@dataclass(frozen=True)
class Morning:
    """The moment of a plan in a replay. Only hindsight, the real inflow and synthetic forecasts look past it."""

    study: Study
    period: Period
    day: date
    state: State
    without: frozenset[str] = frozenset()
    """Forecasts to do without."""
    planner: Planner = field(default_factory=TreePlanner)
    """Handed on from one morning to the next."""
    at: datetime | None = None
    """For a basin with steps. By default midnight."""
    prices: Record = field(default_factory=dict)
    """By series, in place of those that the plan would expect."""

    @property
    def basin(self) -> Basin:
        return self.study.basin

    @property
    def horizon(self) -> Days:
        return days_from(self.day, self.basin.planning.horizon_days)

    @cached_property
    def timeline(self) -> Timeline:
        """Of a plan."""
        return self.basin.timeline_from(self.at or self.day)

    def on_steps(self, drawn: Outlook) -> Floats:
        """[path, step, series] volumes, from an outlook for the river as it was: unscaled, like the readings."""
        return self.study.inflow_scale * on_steps(self.basin, drawn, self.inputs.record, self.timeline)

    def by_day(self, volumes: Floats) -> Floats:
        """[path, day, series] the mean rates, from [path, step, series]."""
        return self.timeline.day_means(self.timeline.rates(volumes))

    @property
    def fitted(self) -> Fitted:
        """Models and curves are renewed at the start of the period and of each later year of it."""
        return self.study.fitted(self.period.year_of(self.day).first)

    @cached_property
    def inputs(self) -> Inputs:
        return self.study.archive.inputs(self.day, self.at)

    @cached_property
    def outlook(self) -> Outlook:
        """By days."""
        return self._scaled(self._outlook)

    @cached_property
    def sample(self) -> Floats:
        """[path, step, series] the inflows behind the design paths."""
        return self.on_steps(self._wide_outlook)

    @cached_property
    def trust(self) -> Trust:
        return Trust.of(self.basin, self.fitted.forecaster, self._scaled(self._wide_outlook), self.day)

    @cached_property
    def _outlook(self) -> Outlook:
        return outlook(self.basin, self.fitted.forecaster, self.inputs.record, self._issues, self.day)

    @cached_property
    def _wide_outlook(self) -> Outlook:
        return outlook(self.study.for_design, self.fitted.forecaster, self.inputs.record, self._issues, self.day)

    @cached_property
    def whole_problem(self) -> Problem:
        """On the tree that the daily run would publish."""
        drawn, rivers = self._outlook, self.fitted.forecaster.rivers
        is_forecast = bool(drawn.forecasts or drawn.from_weather) or self.study.inflow_scale != 1
        built = tree_for(self.basin, self.on_steps(drawn), self.sample, self.timeline)
        tree = self.trust.laid_on(built.tree, self.by_day(self.sample), self.basin)
        return replace(self.problem(tree), knowledge=InflowKnowledge(lambda: rivers, self.inputs.record, is_forecast))

    @cached_property
    def _issues(self) -> dict[str, Issue]:
        delivered = {name: [one] for name, one in self.inputs.delivered.items() if one}
        issues = issues_on(self.basin, delivered, self.day, self.at)
        issues |= self.study.synthetic.issues_on(self.day) if self.study.synthetic else {}
        return {
            name: one.scaled(self.study.forecast_scale) if one.ensemble.series in self.basin.inflow_series else one
            for name, one in issues.items()
            if name not in self.without
        }

    def _scaled(self, drawn: Outlook) -> Outlook:
        scale = self.study.inflow_scale
        return replace(drawn, inflow=scale * drawn.inflow, as_supplied=scale * drawn.as_supplied)

    def problem(self, tree: ScenarioTree) -> Problem:
        """As the daily run would pose it."""
        problem, hedging = self.unrationed(tree), self.basin.planning.hedging
        if not hedging:
            return problem
        return rationed(problem, None if hedging.stages else self.fitted.drought, self.inputs.record)

    def unrationed(self, tree: ScenarioTree) -> Problem:
        curves = self.fitted.curves if self.basin.keeps_to_curves else None
        record = {**self.inputs.without(self.without).record, **self.prices} if self.basin.limit_series else {}
        start = self.study.for_steps(self.state, tree.timeline or self.timeline)
        problem = pose(self.basin, record, self.day, start, tree, curves)
        if not steers(self.basin):
            return problem
        return steered(problem, guidance_for(problem, self.fitted.seasonal, self.inputs.record))
