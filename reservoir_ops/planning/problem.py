"""What a planner is given and what it returns."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pkgutil import resolve_name
from typing import ClassVar, Protocol, cast

import numpy as np

from reservoir_ops.basin import Bools, Curve, Floats, Ints, Network, Record, State, Timeline
from reservoir_ops.basin.energy import Yields
from reservoir_ops.basin.schema.goals import FEARS_FLOOD, Goal, Priority, Risk
from reservoir_ops.basin.schema.varying import Conditions
from reservoir_ops.inflow.arma import SeasonalArma
from reservoir_ops.planners import PLANNERS, Method
from reservoir_ops.planning.evaporation import Losses
from reservoir_ops.scenarios.tree import Foresight, ScenarioTree
from reservoir_ops.simulation.breaches import Binding, Margin, Violation, binding, goal_of_rule, margins, violations
from reservoir_ops.simulation.simulator import Trajectory, simulate

_ALL_ALIKE = Curve((0.0,), (1.0,))
_BY_PROBABILITY = Risk()
_AT_GAUGES = ("min_flow", "flood_flow")


@dataclass(frozen=True)
class InflowKnowledge:
    """What lies behind the scenarios, for a planner that works from ranges and moments of inflow."""

    models: Callable[[], Mapping[str, SeasonalArma]]
    record: Record
    is_forecast: bool
    """Whether the scenarios know more than the time-series models do."""
    scale: float = 1.0
    """By how much the scenarios have been multiplied, for a what-if."""


@dataclass(frozen=True)
class Restriction:
    """What hedging withholds today."""

    ration: Floats
    """[step, demand] the most that each is given."""
    reserve: Floats
    """[step, reservoir] storage that is kept from every use but the needs."""
    cuts: Floats
    """[demand] the share withheld."""
    stage: tuple[int, int] | None
    """As in `State`, with today counted. None unless cuts come in whole stages."""
    wetness: float | None
    version: int | None
    """Of the drought policy."""


@dataclass(frozen=True)
class Problem:
    network: Network
    start: State
    tree: ScenarioTree
    borrowing_limit: Floats | None = None
    """[step, reservoir] what `foresight` lets a lake hold in place of its flood limit; NaN where none is borrowed."""
    foresight: Foresight | None = None
    restriction: Restriction | None = None
    knowledge: InflowKnowledge | None = None
    seasonal_values: list[Curve] | None = None
    """[reservoir] in place of the basin file's water values."""
    fixed_release: Floats | None = None
    """[step, reservoir] a release that the operator has decided; NaN where the planner is free."""
    decided: Floats | None = None
    """[step, link] the flows until the next plan, once they are settled. Only those that leave reservoirs are fixed."""
    reserve: Floats | None = None
    """[step, reservoir] storage that must be left."""
    held: Bools | None = None
    """[path, step, link] where a gate is better left as it is."""
    values_water: bool = True
    """If not, no solve is made just to find what water is worth. The releases are the same."""
    network_if: Callable[[Conditions], Network] | None = None
    """The file's limits, if these [step] conditions took the place of this morning's."""
    moved: Mapping[str, Floats] = field(default_factory=dict)
    """[step until the next plan] the conditions that the plan itself moves, and for which `network` is."""

    @property
    def is_a_whole_tree(self) -> bool:
        """As against design paths, or one certain path."""
        return self.tree.quantile is None and len(self.tree.probability) > 1

    @cached_property
    def lengths(self) -> Floats:
        """[state] of its step, in days."""
        return self.network.lengths[self.tree.states.step]

    @property
    def all_water(self) -> float:
        """hm3: more than any link can carry in a step."""
        start = self.start
        return float(start.storage.sum() + start.in_transit.sum() + np.abs(self.inflow).sum(axis=(1, 2)).max())

    def risk_of(self, goal: Goal) -> Risk:
        """The default tolerances are for the paths that decide, not for the scenarios behind them."""
        basin = self.network.basin
        return (basin.planning.risk if self.tree.design else basin.risks).get(goal, _BY_PROBABILITY)

    def counted(self, goal: Goal) -> Floats:
        """[state] 0 where a tolerance excuses it: each day's wettest so far for a flood goal, else its driest."""
        tree, states, risk = self.tree, self.tree.states, self.risk_of(goal)
        if not risk.tolerance or len(tree.probability) == 1:
            return np.ones(len(states))
        tolerated = risk.tolerated(self.network.lengths)
        if tree.quantile is not None:
            within = (1 - tree.quantile if goal in FEARS_FLOOD else tree.quantile) >= tolerated - 1e-9
            return np.asarray(np.bincount(states.of.ravel(), within.ravel()) > 0, dtype=np.float64)
        volume = self.inflow.sum(axis=2).cumsum(axis=1)[states.path, states.step]
        order = np.lexsort((-volume if goal in FEARS_FLOOD else volume, states.step))
        as_extreme = np.empty(len(states))
        as_extreme[order] = np.cumsum(states.probability[order]) - states.step[order]
        return np.asarray(as_extreme > tolerated[states.step] + 1e-9, dtype=np.float64)

    @cached_property
    def aims(self) -> Network:
        """The limits that releases aim at, with borrowing and rationing. A plan is judged by those of `network`."""
        network, limits = self.network, {}
        if (borrowed := self.borrowing_limit) is not None:
            stands = np.isnan(borrowed) | np.isinf(network.flood_limit)
            limits["flood_limit"] = np.where(stands, network.flood_limit, borrowed)
        if hedged := self.restriction:
            limits["demand"] = np.minimum(network.demand, hedged.ration)
            limits["rule_curve"] = np.maximum(network.rule_curve, hedged.reserve)
        return network.with_limits(**limits) if limits else network

    @property
    def allowed_storage(self) -> Floats:
        """[step, reservoir] the flood limit, and with it all the space that the forecast shows to be safe to borrow."""
        guide, safe = self.network.flood_limit, self.network.limits["forecast_limit"]
        if self.borrowing_limit is None:
            return guide
        return np.where(np.isnan(self.borrowing_limit), guide, np.maximum(guide, safe))

    @cached_property
    def inflow(self) -> Floats:
        """[path, step, node] On design paths, the first days' inflow is moved where a margin would do harm."""
        network, quantile, today = self.network, self.tree.quantile, slice(self.network.timeline.carried_out)
        inflow = network.local_inflow(self.tree.inflow)
        if quantile is None:
            return inflow
        median = inflow[self.median_path]
        inflow[..., network.junctions] -= self._unaffordable((inflow - median)[..., network.junctions].clip(0))
        inflow[:, today, network.reservoirs] += self._let_through(inflow[:, today, network.reservoirs])
        if network.basin.is_watched:  # The operator makes up for today's side streams.
            inflow[:, today] = np.where(network.is_trimmed_for, median[today], inflow[:, today])
        return inflow

    @property
    def median_path(self) -> int:
        """Of design paths."""
        assert self.tree.quantile is not None
        return int(np.abs(self.tree.quantile - 0.5).sum(axis=1).argmin())

    def _unaffordable(self, margin: Floats) -> Floats:
        """[path, step, junction] of a side stream's margin: room in the river is worth less as the lakes above fill."""
        network, guide = self.network, self.aims.flood_limit[0]
        above = network.feeds[network.reservoirs, network.junctions]
        filled, space = (np.maximum(own - guide, 0.0) @ above for own in (self.start.storage, network.max_storage[0]))
        is_early = np.arange(margin.shape[1])[:, None] < network.basin.steps_to_reach(network.timeline)
        return np.asarray(is_early * np.minimum(filled / np.maximum(space, 1e-9), 1.0) * margin)

    def _let_through(self, today: Floats) -> Floats:
        """[path, step, reservoir] what a lake's outlets are left open for, beyond each path's inflow.

        It is all that may come if the lake is to be emptied for a flood, or it and all that could stand in for it are
        empty. It falls to 0 as they come to hold what is unsure of today's inflow, or a fiftieth of their capacity.
        """
        network, bottom = self.network, self.network.min_storage[0]
        together, unsure = network.in_one_part[network.reservoirs], np.ptp(today.sum(axis=1), axis=0)
        live = np.maximum(self.start.storage - bottom, 0.0) @ together
        enough = np.minimum(unsure @ together, (network.max_storage[0] - bottom) @ together / 50).clip(1e-9)
        openness = np.maximum(1 - live / enough, network.limits["forecast_limit"][0] <= bottom)
        return np.asarray(openness * (today.max(axis=0) - today))

    @cached_property
    def last_flow(self) -> Floats:
        """[link] yesterday's; NaN where it is not known. A dam's release tells that of its only outlet."""
        network, start = self.network, self.start
        if start.last_flow is not None:
            return start.last_flow
        is_sole = network.is_release & (network.leaves.sum(axis=0)[network.source] == 1)
        return np.where(is_sole, start.last_release[network.source * is_sole], np.nan)

    @cached_property
    def losses(self) -> Losses:
        return self.losses_near(self.start.storage)

    def losses_near(self, morning: Floats) -> Losses:
        states = self.tree.states
        losses = Losses.near(morning, self.network, self.start.storage, self.inflow, states)
        if self.reserve is None:
            return losses
        return replace(losses, floor=np.maximum(losses.floor, self.reserve[states.step]))

    @cached_property
    def yields(self) -> Yields:
        return Yields.at(self.network, self.start.storage)

    @cached_property
    def water_values(self) -> list[Curve]:
        """[reservoir] from each storage upward, what a unit left at the end is worth."""
        stated = [dam.water_value or _ALL_ALIKE for dam in self.network.basin.reservoirs.values()]
        return self.seasonal_values or stated


@dataclass(frozen=True)
class Achieved:
    """How one priority level came out. Lower is better; benefits count as negative."""

    goals: Priority
    value: float
    least: float
    """All that was minimised, by which plans are compared. It is 0 for a goal that was left to `balance`."""
    water_value: Floats
    """[reservoir] by how much the value would fall with one more hm3 in store this morning."""
    linearisations: int = 0
    converged: bool = True
    steadying: float = 0.0
    """The price of steadiness, which is part of `least`."""
    unproven: float = 0.0
    """Where plants were committed: by how much less, at most, the best schedule would cost."""
    is_cut_short: bool = False
    """Whether the time limit ended the search for it."""

    def plus(self, part: "Achieved", dams: Ints) -> "Achieved":
        water_value = self.water_value.copy()
        water_value[dams] = part.water_value
        keys = ("value", "least", "linearisations", "steadying", "unproven")
        sums = {key: getattr(self, key) + getattr(part, key) for key in keys}
        converged, is_cut_short = self.converged and part.converged, self.is_cut_short or part.is_cut_short
        return replace(self, **sums, water_value=water_value, converged=converged, is_cut_short=is_cut_short)


@dataclass(frozen=True)
class Gap:
    """The first priority at which the plan does worse than it could if water ignored crests."""

    priority: int
    """1 for the top."""
    value: float
    bound: float

    @property
    def relative(self) -> float:
        return (self.value - self.bound) / max(abs(self.value), abs(self.bound))


@dataclass(frozen=True)
class Plan:
    method: ClassVar[Method] = "tree"
    problem: Problem
    run: Trajectory
    """The simulator's account of the planned releases."""
    levels: tuple[Achieved, ...]
    """One for each priority."""
    gap: Gap | None
    allowance: float
    """hm3 by which the programme's evaporation differs from the simulator's."""
    build_s: float
    solve_s: float
    solver_s: float
    """The part of `solve_s` spent inside the solvers."""
    balance: Achieved | None = field(default=None, kw_only=True)
    """What settled all that the priorities left open."""
    is_shared: bool = field(default=True, kw_only=True)
    """False if the squares defeated the solver, so that this is only one of the plans that the goals allow."""

    @classmethod
    def of_several(
        cls, problem: Problem, run: Trajectory, levels: tuple[Achieved, ...], plans: "Sequence[Plan]"
    ) -> "Plan":
        gap = min((plan.gap for plan in plans if plan.gap), key=lambda gap: gap.priority, default=None)
        seconds = (sum(getattr(plan, key) for plan in plans) for key in ("build_s", "solve_s", "solver_s"))
        allowance = sum(plan.allowance for plan in plans)
        return cls(problem, run, levels, gap, allowance, *seconds, is_shared=all(plan.is_shared for plan in plans))

    @cached_property
    def margins(self) -> list[Margin]:
        """At a watched gauge, today's are those that are left once the release has been trimmed."""
        network = self.problem.network
        found = margins(network, self.run)
        if not network.basin.is_watched or len(self.run.flow) == 1:
            return found
        today = network.at_steps(np.arange(shared := network.timeline.carried_out))
        trimmed = self.carried_out(today, self.problem.start, self.problem.inflow[:, :shared])[1]
        return [
            replace(one, beyond=np.hstack([then.beyond, one.beyond[:, shared:]])) if one.rule in _AT_GAUGES else one
            for one, then in zip(found, margins(today, trimmed), strict=True)
        ]

    def instructed(self, network: Network) -> Network:
        """Over a part of the plan's time, with the limits that an operator is to trim for.

        Where the plan itself expects to pass one, for the sake of a higher goal, it is moved to what is expected.
        """
        steps, allowed = self.problem.network.timeline, self.problem.allowed_storage
        expected = np.median(steps.recut(self.run.reaching[..., network.junctions], network.timeline), axis=0)
        least, most = np.minimum(network.min_flow, expected), np.maximum(network.flood_flow, expected)
        guide = steps.as_steps_end(allowed[0], allowed, network.timeline)
        return network.with_limits(min_flow=least, flood_flow=most, flood_limit=guide)

    def carried_out(self, network: Network, start: State, inflow: Floats) -> tuple[Floats, Trajectory]:
        """The [path, step, link] flows asked for under this inflow, and what comes of them.

        The network is over any part of the plan's time, and its steps may be shorter.
        """
        requested = self.flows_for(inflow, network.timeline)
        if not network.basin.is_watched:
            return requested, simulate(network, start, inflow, requested)
        from reservoir_ops.simulation.trimming import carry_out

        steps = self.problem.network.timeline
        expected = steps.as_steps_end(self.run.start.storage, self.median_storage, network.timeline)
        return carry_out(self.instructed(network), start, inflow, requested, expected)

    @property
    def median_storage(self) -> Floats:
        """[step, reservoir]"""
        return np.asarray(np.median(self.run.storage, axis=0))

    @cached_property
    def violations(self) -> list[Violation]:
        return violations(self.problem.network, self.margins, self.problem.tree.probability, self.allowance)

    @cached_property
    def binding(self) -> list[Binding]:
        return binding(self.problem.network, self.margins, self.problem.tree.probability, self.allowance)

    def passed_today(self, goals: Collection[str]) -> float:
        """The expected hm3 by which the limits of these goals are passed before the next plan."""
        own = (one for one in self.margins if goal_of_rule(one.rule) in goals)
        today = [
            (one.beyond[:, : self.problem.network.timeline.carried_out], one.precision(self.allowance)) for one in own
        ]
        return sum(float(self.expected(np.where(beyond > noise, beyond, 0.0)).sum()) for beyond, noise in today)

    def expected(self, by_path: Floats) -> Floats:
        return np.tensordot(self.problem.tree.probability, by_path, 1)

    def flows_for(self, inflow: Floats, part: Timeline | None = None) -> Floats:
        """[path, step, link] what to ask of each link under this [path, step, node] inflow, by default from the start.

        Junctions follow their own inflow, so they are run as in the scenarios on either side of it.
        """
        junctions, steps = self.problem.network.junctions, self.problem.network.timeline
        foreseen, flow = (
            steps.recut(own, part or steps[: inflow.shape[1]]) for own in (self.run.inflow, self.run.flow)
        )
        planned, come = (one[..., junctions].sum(axis=(1, 2)) for one in (foreseen, inflow))
        known, scenario = np.unique(planned, return_index=True)
        place = np.interp(come, known, np.arange(len(known)))
        drier, wetter = (flow[scenario[side(place).astype(np.int64)]] for side in (np.floor, np.ceil))
        return np.asarray(drier + (place % 1)[:, None, None] * (wetter - drier))


class Planner(Protocol):
    """`reservoir_ops.planners` names them. One may keep what it learns from one morning to the next."""

    needs_only_design_paths: bool
    """Whether `decide` looks at nothing else of a tree that has them, and never at `Problem.knowledge`."""

    def decide(self, problem: Problem) -> Plan:
        """As much as today's releases need. A backtest asks no more."""

    def plan(self, problem: Problem) -> Plan:
        """The same releases for today, and what follows in every scenario."""


def planner_for(method: str) -> Planner:
    return cast("Planner", resolve_name(PLANNERS[method])())
