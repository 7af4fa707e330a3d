"""Today's cut: supply is withheld until the shortage costs as much as the water would save later."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reservoir_ops.basin import DAY, Basin, Days, Floats, Record
from reservoir_ops.basin.schema.goals import NEEDS, goal_of
from reservoir_ops.drought.chain import WETNESS, shared_between
from reservoir_ops.drought.policy import DroughtPolicy, position_of
from reservoir_ops.drought.shortage import Stack
from reservoir_ops.drought.step import Cuts, highest, step_for
from reservoir_ops.planning.problem import Problem, Restriction

_LEAD_DAYS = 3
"""The plan's own scenarios speak for these days, and the policy for all that follow."""


def rationed(problem: Problem, policy: DroughtPolicy | None, record: Record) -> Problem:
    """With each demand cut by today's share on every day of the plan. Without a policy or stages, nothing is."""
    network, basin, day = problem.network, problem.network.basin, problem.network.days[0].item()
    hedging = basin.planning.hedging
    if not hedging or not (hedging.stages or policy):
        return problem
    wetness, stage = policy.wetness_on(basin, record, day) if policy else 0.0, None
    if policy and not hedging.in_stages:
        cuts = _worthwhile(problem, policy, wetness)
    else:
        stages = {percent: float(own[0]) for percent, own in own_stages(basin, network.days[:1], record).items()}
        stages = policy.stages_at(position_of(basin, day), wetness) if policy and not stages else stages
        # A curve that lies at the bottom of the lakes calls for no cut, even if they sink below it.
        stored = float(np.maximum(problem.start.storage, network.min_storage[0] + 1e-6).sum())
        stage = next_stage(stages, stored, problem.start.stage, hedging.hold_days or 1)
        stack = Stack(network.by_day)
        cuts = stack.cuts(0, stack.shared_out(0, stage[0] / 100))
    left = np.maximum(network.demand * (1 - cuts), np.minimum(network.floor, network.demand))
    # No water is released for energy, or any other benefit, while users go without.
    reserve = highest(problem.aims) * (cuts.any() and _curves_yield_to_demands(basin))
    learnt = (wetness, policy.version) if policy else (None, None)
    return replace(problem, restriction=Restriction(left, reserve, cuts, stage, *learnt))


def own_stages(basin: Basin, days: Days, record: Record) -> dict[int, Floats]:
    """By percentage, the [day] storage that the basin file states."""
    stated = (basin.planning.hedging and basin.planning.hedging.stages) or {}
    return {percent: stated[percent].on(days, record) for percent in sorted(stated)}


def next_stage(stages: Mapping[int, float], storage: float, last: tuple[int, int], hold_days: int) -> tuple[int, int]:
    """The deepest stage whose storage the lakes are below. A restriction stands until it has held long enough."""
    percent, held = last
    called_for = max((own for own, below in stages.items() if storage < below), default=0)
    return (percent, held + 1) if called_for == percent or (percent and held < hold_days) else (called_for, 1)


def _curves_yield_to_demands(basin: Basin) -> bool:
    goals = [set(map(goal_of, level)) for level in basin.priorities]
    curves = next(place for place, level in enumerate(goals) if "rule_curve" in level)
    return not any(level & set(NEEDS) for level in goals[curves:])


def _worthwhile(problem: Problem, policy: DroughtPolicy, wetness: float) -> Floats:
    """[demand] A demand that would lack as much with no thought for the future is left to take what it can get."""
    network, paths, steps = problem.aims.by_day, problem.tree.design or problem.tree, problem.network.timeline
    days = len(network.days)
    lead = min(_LEAD_DAYS, days)
    stack, step = Stack(network.in_steps(np.array([lead, days - lead] if days > lead else [lead]))), step_for(network)
    coming = steps.day_means(steps.rates(paths.inflow))[:, :lead].sum(axis=1)
    median = np.quantile(coming, [0.5], 0, weights=paths.probability, method="inverted_cdf")
    inflow = np.maximum(network.local_inflow(median), 0.0)
    step.pose(stack, 0)

    def cuts(future: Cuts) -> Floats:
        step.value(future)
        return stack.cuts(0, step.outcomes(problem.start.storage[None], inflow).short[0])

    then = position_of(network.basin, network.days[0].item() + lead * DAY)
    hedged = cuts(policy.future.at(then, shared_between(np.array(wetness), WETNESS)))
    return hedged * (hedged > cuts(Cuts.none(network.reservoirs.stop)) + 1e-6) if hedged.any() else hedged
