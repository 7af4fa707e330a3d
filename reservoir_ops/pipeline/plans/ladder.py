"""What to publish when the planner fails. Each step down is cruder, and each goes through the simulator."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.errors import PlanningError, ResultError
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.planning.problem import Plan, Problem
from reservoir_ops.scenarios.reduction import representatives
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.simulation.audit import AuditError, audit
from reservoir_ops.simulation.rule import follow_rule
from reservoir_ops.simulation.simulator import simulate
from reservoir_ops.simulation.tolerances import storage_tolerance
from reservoir_ops.solver.deadline import TimedOut, time_left, within

Step = Literal["retry", "smaller_tree", "todays_plan", "yesterdays_plan", "rule"]
_SMALLEST_TREE = 3
_FLOODING = ("overflow", "flood_flow")
_SAYS: dict[Step, str] = {
    "retry": "This plan is from a second try, with the fast crest method and another seed.",
    "smaller_tree": "This plan considers only a few scenarios, from dry to wet, so its chances are rough.",
    "todays_plan": "These are the releases planned earlier today. They take no account of what has come in since.",
    "yesterdays_plan": "This is yesterday's plan moved on by a day. It takes no account of today's forecast.",
    "rule": "This plan follows the standing rule: serve the needs, and pass the expected inflow plus whatever stands "
    "above the flood limit, within the banks. It makes no room for a flood that is forecast.",
}


@dataclass(frozen=True)
class Fallback:
    plan: Plan
    step: Step
    note: str


def fall_back(problem: Problem, failure: PlanningError, earlier: Mapping[Step, Floats]) -> Fallback:
    """The first step that gives a possible plan. `earlier` has those plans' [step, link] flows."""
    reasons = [str(failure)]
    for step, attempt in _steps(problem, failure, earlier):
        try:
            return Fallback(attempt(), step, f"The planner failed: {failure} {_SAYS[step]}")
        except PlanningError as error:
            reasons.append(f"{step}: {error}")
    raise ResultError("\n".join(["No safe plan could be made, so the last one stays in force.", *reasons]))


def _steps(
    problem: Problem, failure: PlanningError, earlier: Mapping[Step, Floats]
) -> Iterator[tuple[Step, Callable[[], Plan]]]:
    basin, tree = problem.network.basin, problem.tree
    retuned = basin.with_planning(crest_method="fast", seed=basin.planning.seed + 1)
    again = replace(problem, network=replace(problem.network, basin=retuned))
    is_quicker = (basin.planning.method, basin.planning.crest_method) != ("tree", "fast")
    if is_quicker or not isinstance(failure, TimedOut):
        yield "retry", partial(_in_half_the_time, again)
    if tree.design and tree.design.quantile is not None:
        yield "smaller_tree", lambda: TreePlanner().decide(again)
    elif len(tree.probability) > _SMALLEST_TREE:
        kept, stands_for = np.unique(
            representatives(problem.inflow, tree.probability, _SMALLEST_TREE), return_inverse=True
        )
        chance = np.bincount(stands_for, tree.probability).astype(np.float64)
        small = replace(ScenarioTree.from_groups(tree.inflow[kept], chance, tree.node[kept]), timeline=tree.timeline)
        yield "smaller_tree", lambda: TreePlanner().decide(replace(again, tree=small))
    for step, flows in earlier.items():
        yield step, partial(_kept_to, problem, flows)
    yield "rule", lambda: _by_rule(problem)


def _in_half_the_time(problem: Problem) -> Plan:
    """The rest is for the smaller tree."""
    with within(time_left() / 2):
        return TreePlanner().plan(problem)


def _kept_to(problem: Problem, earlier: Floats) -> Plan:
    """Only if today's part of it can be carried out, and leaves no more flooding today than the rule would."""
    network = problem.network
    flows = earlier[np.minimum(np.arange(len(network.days)), len(earlier) - 1)]
    plan = _following(problem, flows)
    tolerance, outlets = storage_tolerance(network), network.is_release
    if (
        np.abs(plan.run.flow - flows)[:, : network.timeline.carried_out, outlets] > tolerance[network.source[outlets]]
    ).any():
        raise AuditError("today's releases in it are no longer possible.")
    if plan.passed_today(_FLOODING) > _by_rule(problem).passed_today(_FLOODING) + tolerance.min():
        raise AuditError("it would overflow or flood today.")
    return plan


def _by_rule(problem: Problem) -> Plan:
    network, mean = problem.aims, np.tensordot(problem.tree.probability, problem.inflow, 1)
    return _following(
        problem, follow_rule(network, problem.start, mean[None], network.timeline.rates(mean)[0])[1].flow[0]
    )


def _following(problem: Problem, flows: Floats) -> Plan:
    """The same [step, link] flows in every scenario, as far as the simulator finds them possible."""
    network, tree = problem.network, problem.tree
    requested = np.broadcast_to(flows, (len(tree.probability), *flows.shape))
    run = simulate(network, problem.start, problem.inflow, requested, tree.node)
    audit(network, simulate(network, problem.start, problem.inflow, run.flow), run.flow, run.storage)
    return Plan(problem, run, levels=(), gap=None, allowance=0.0, build_s=0.0, solve_s=0.0, solver_s=0.0)
