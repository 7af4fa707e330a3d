"""The affine planner: a rule that holds over a set of inflows, checked by the simulator at the set's corners."""

import time
from collections.abc import Iterator

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.checks.affine import inexpressible
from reservoir_ops.errors import InputError
from reservoir_ops.planning.affine.inflow_set import InflowSet, inflow_set
from reservoir_ops.planning.affine.rule import AffinePlan, AffineRule, at
from reservoir_ops.planning.affine.solving import Search
from reservoir_ops.planning.problem import Problem
from reservoir_ops.simulation.audit import audit, tolerance
from reservoir_ops.simulation.breaches import Violation, goal_of_rule, margins, violations
from reservoir_ops.simulation.simulator import Trajectory, simulate
from reservoir_ops.simulation.tolerances import storage_tolerance
from reservoir_ops.solver.deadline import within


class AffinePlanner:
    needs_only_design_paths = False

    def plan(self, problem: Problem) -> AffinePlan:
        return plan_by_rule(problem, inflow_set(problem))

    decide = plan


def plan_by_rule(problem: Problem, inflows: InflowSet, *, fixed_head: bool = False) -> AffinePlan:
    """The problem's scenarios only say what the rule leads to. `fixed_head` plans as if levels stayed as they are."""
    network = problem.network
    for refusal in inexpressible(network.basin):
        raise InputError(str(refusal))
    started = time.perf_counter()
    with within(network.basin.planning.time_limit_s):
        search = Search(problem, inflows, fixed_head=fixed_head)
        built = time.perf_counter()
        levels = search.solve()
    terms, model = search.counterpart.terms, search.river.model
    rule = AffineRule(inflows, terms[model.flow], terms[model.storage], terms[model.overflow])
    run, allowance = _audited(search, rule)
    chance = np.full(len(run.flow), 1 / len(run.flow))
    relaxed = violations(network, margins(problem.aims, run), chance, allowance)
    return AffinePlan(
        problem,
        simulate(network, problem.start, problem.inflow, rule.flows(problem.inflow)),
        levels,
        None,
        allowance,
        built - started,
        time.perf_counter() - built,
        search.counterpart.program.solver_s,
        rule,
        tuple(relaxed),
        tuple(search.iterations),
        tuple(_shortcomings(search, relaxed)),
        *search.sides(),
    )


def _corners(search: Search) -> Floats:
    """[path, day] extra inflows: the means, and for each quantity the corners where it is least and greatest."""
    inflows, slopes = search.river.inflows, search.counterpart.terms[:, 1:]
    rises = np.unique(np.vstack([slopes > 1e-9, slopes < -1e-9, np.ones(slopes.shape[1], dtype=bool)]), axis=0)
    return np.vstack([np.zeros(slopes.shape[1]), np.where(rises, inflows.most, inflows.least)])


def _audited(search: Search, rule: AffineRule) -> tuple[Trajectory, float]:
    """The simulator's account of the corners, and the hm3 by which its evaporation differs from the rule's."""
    model, extra = search.river.model, _corners(search)
    problem, network, dams = model.problem, model.problem.network, model.losses.dams
    flow, storage, overflow = (at(terms, extra) for terms in (rule.flow, rule.storage, rule.overflow))
    inflow = network.local_inflow(rule.inflows.inflow(extra)) + model.losses.inflow - problem.inflow
    run = simulate(network, problem.start, inflow, flow)
    morning = np.concatenate([run.morning_storage[:, :1], storage[:, :-1]], axis=1)
    planned = model.losses.base + (model.losses.slope * morning)[..., dams]
    allowance = float(np.abs(planned - run.evaporated[..., dams]).sum(axis=(1, 2)).max())
    # No straight line overflows only when full. From the day when it does so too early, the rule claims nothing.
    early = (overflow - run.overflow[..., : overflow.shape[2]])[..., ~network.is_outlet[: overflow.shape[2]]]
    claimed = ~np.logical_or.accumulate((early > tolerance(network) / early[0].size).any(axis=2), axis=1)[..., None]
    audit(network, run, np.where(claimed, flow, run.flow), np.where(claimed, storage, run.storage), allowance)
    return run, allowance


def _shortcomings(search: Search, relaxed: list[Violation]) -> Iterator[str]:
    """A limit that is traded against a benefit is passed by choice, and is no shortcoming."""
    network, terms = search.river.network, search.counterpart.terms
    for level in search.levels:
        if level.only_penalises and level.value(terms) > storage_tolerance(network).min() * level.rates.max():
            for goal in sorted({entry.partition(" ")[0] for entry in level.goals} - {"zones", "storage_target"}):
                if found := [one for one in relaxed if goal_of_rule(one.rule) == goal]:
                    places, first = ", ".join(dict.fromkeys(one.place for one in found)), min(one.day for one in found)
                    yield f"{goal} cannot hold over the whole range of inflow, and gives way at {places} from {first}."
                elif goal == "overflow":
                    yield "The rule counts on overflow from a reservoir that is not full, so its storages are too low."
    for dam in np.flatnonzero(search.river.is_shut.any(axis=0)):
        days = network.days[search.river.is_shut[:, dam]]
        yield (
            f"{network.basin.nodes[dam]} may be below min_storage on {len(days)} days from {days[0]}, "
            "so the rule releases nothing from it on those."
        )
