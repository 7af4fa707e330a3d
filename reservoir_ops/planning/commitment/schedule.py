"""From a plan that serves the goals above energy to one that earns the most that they allow."""

from dataclasses import replace

import numpy as np

from reservoir_ops.basin import Floats, Ints
from reservoir_ops.planning.commitment.cascade import Cascade
from reservoir_ops.planning.commitment.curves import Committed, commit_plants, follow_ratings
from reservoir_ops.planning.commitment.pieces import Binaries
from reservoir_ops.planning.commitment.search import search
from reservoir_ops.planning.indicators import Indicators, crest_indicators, overflow_indicators
from reservoir_ops.planning.level import NOTHING, Level
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.priorities import Levels, Priorities
from reservoir_ops.planning.problem import Problem
from reservoir_ops.solver.mixed import Mixed, implied_bounds
from reservoir_ops.solver.program import SolverError, rows_of

_FLOWS = 1e-7
"""hm3. Any less is rounding."""


def above_energy(problem: Problem) -> slice:
    """The priorities that are solved before any plant is committed: all of them, if none is to be."""
    basin = problem.network.basin
    return slice(["energy" in goals for goals in basin.priorities].index(True) if basin.commits_plants else None)


def schedule(higher: Priorities) -> Levels:
    """The priorities from energy down, and `balance`. The last solution must be possible, and serve `higher`."""
    model, program, now = higher.model, higher.model.program, higher.model.program.values
    basin, lower = model.problem.network.basin, slice(len(higher.levels), None)
    program.restart()
    for level in higher.levels:
        _keep(level, now)
    first_row = program.checkpoint().rows.shape[1]
    ratings, plants = list(follow_ratings(model)), list(commit_plants(model, now))
    curves = [*ratings, *(plant.pieces.binaries for plant in plants)]
    linear, bounds, of_curves = program.checkpoint(), implied_bounds(program), _rows_of_curves(model, first_row)

    families = [*crest_indicators(model), overflow_indicators(model)]
    parts = [*curves, *(_switches(model, family) for family in families)]
    binaries, cost = Binaries.joined(parts), Level.of(model, basin.priorities[lower][0]).objective()[1]
    mixed = Mixed(program, cost, binaries.columns, _units(model, plants), basin.planning.seed)
    found = search(mixed, binaries, Cascade(model, plants, mixed, bounds, of_curves), now, model.problem)
    chosen = np.split(found.chosen, np.cumsum([len(part.columns) for part in parts]))
    program.solver_s += mixed.solver_s

    def settle() -> Levels:
        program.roll_back(linear)
        for part, own in zip(curves, chosen, strict=False):
            program.restrict(part.columns, own, own)
        for family, own in zip(families, chosen[len(curves) :], strict=False):
            family.set(program, own > 0.5)
        return Priorities(model, lower).solve()

    try:
        energy, *others = settle()
    except SolverError:
        # Starting over without squares, as any other plan would, would lose the search.
        program.ignores_squares = True
        energy, *others = settle()
    return replace(energy, unproven=found.unproven, is_cut_short=found.is_cut_short), *others


def _keep(level: Level, now: Floats) -> None:
    """No price buys a breach of a higher goal, or a less even share of one."""
    model, program, cost = level.model, level.model.program, level.cost
    if level.only_penalises and level.value(now) <= NOTHING:
        program.restrict(cost.columns[cost.rates > 0], upper=0.0)
        return
    for squares in (level.shares, level.unevenness):
        program.restrict(shared := np.flatnonzero(squares), upper=now[shared])
    if level.is_expected:
        own = model.expected(cost)[: program.bounds.shape[1]]
        program.hold_at_most(own, float(own @ now[: len(own)]))
    else:
        paths = model.problem.tree.states.of
        columns, rates = cost.columns[paths], cost.rates[paths] / (np.abs(cost.rates).max(initial=0.0) or 1.0)
        program.add_rows(rows_of(program.size, (columns, rates)), -np.inf, (rates * now[columns]).sum(axis=(1, 2)))


def _rows_of_curves(model: TreeModel, first: int) -> Ints:
    """Those from `first` on, and those that state ratings."""
    matrix = model.program.rows[0]
    rated = [model.program.columns(one).ravel() for rating in model.ratings for one in (rating.part, rating.spare)]
    return np.concatenate([np.arange(first, matrix.shape[0]), *(matrix[:, own].nonzero()[0] for own in rated)])


def _switches(model: TreeModel, family: Indicators) -> Binaries:
    """Those whose flow is shut for good stay shut."""
    program = model.program
    can_open = program.checkpoint().columns[1, family.flow] > 0
    columns = family.as_binaries(program, model.problem.all_water)
    program.restrict(columns[~can_open], upper=0.0)
    nowhere = np.full(len(columns), -1)
    return Binaries(columns, family.step, nowhere, family.flow, np.where(can_open, _FLOWS, np.inf))


def _units(model: TreeModel, plants: list[Committed]) -> Floats:
    """[column] volumes count in a typical piece of a plant's curve. Shares and binaries are near 1 already."""
    widths = np.concatenate([np.diff(plant.pieces.edges).ravel() for plant in plants] or [np.empty(0)])
    units = np.ones(model.program.size)
    units[: model.program.bounds.shape[1]] = min(np.median(widths[widths > 0]), 1.0) if widths.any() else 1.0
    return units
