"""The curves that a schedule must follow exactly: power by turbine flow, and ratings that are not concave."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from reservoir_ops.basin import Bools, Curve, Floats, Ints
from reservoir_ops.basin.energy import RUNNING, is_running, plant_energy, plants
from reservoir_ops.basin.schema.plant import Plant
from reservoir_ops.planning.commitment.pieces import Binaries, Pieces
from reservoir_ops.planning.cost import Cost
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.solver.mixed import implied_bounds
from reservoir_ops.solver.program import rows_of

_TRICKLE = 0.01
"""A plant that runs takes at least this share of its full flow above what it takes for nothing."""
_SAMPLES = 400
_CURVE_ERROR = 0.002


@dataclass(frozen=True)
class Committed:
    """A plant's columns, by [state]."""

    link: int
    pieces: Pieces
    starts: Ints | None


def follow_ratings(model: TreeModel) -> Iterator[Binaries]:
    """No release passes its outlet's rating at the storage that the step begins with."""
    program, problem, states = model.program, model.problem, model.problem.tree.states
    for link in (rating.link for rating in model.ratings if len(rating.starts) > 1):
        dam, rating = int(problem.network.source[link]), problem.network.ratings[link]
        least, most = implied_bounds(program)[:, model.storage[:, dam]]
        highest = np.r_[most, problem.start.storage[dam]][states.parent]
        program.restrict(model.flow[:, link], upper=problem.lengths * rating(highest))
        later = np.flatnonzero(states.step > 0)
        before, row = np.unique(states.parent[later], return_inverse=True)
        if later.size:
            edges = np.r_[0.0, rating.x, np.inf].clip(least[before, None], most[before, None])
            stored, capacity = model.storage[before, dam], rating(edges)
            none = np.zeros(edges.shape[1] - 1, dtype=bool)
            pieces = Pieces.of(program, stored, edges, capacity, is_jump=none, step=states.step[before] + 1, node=dam)
            capacity = capacity[row] * problem.lengths[later, None]
            rows = rows_of(program.size, (model.flow[later, link], 1.0), (pieces.filled[row], -np.diff(capacity)))
            program.add_rows(rows, -np.inf, capacity[:, 0])
            yield pieces.binaries


def commit_plants(model: TreeModel, now: Floats) -> Iterator[Committed]:
    """Give the model the output of each plant that has a measured curve or a least flow, and the cost of each start."""
    network, most = model.problem.network, implied_bounds(model.program)[1].clip(max=model.problem.all_water)
    for link in plants(network).tolist():
        plant = list(network.basin.links.values())[link].plant
        if plant and (plant.power or plant.start_cost or plant.min_flow):
            yield _commit(model, link, plant, most, now)


def _commit(model: TreeModel, link: int, plant: Plant, most: Floats, now: Floats) -> Committed:
    problem, network, states = model.problem, model.problem.network, model.problem.tree.states
    flow, state, row = np.unique(model.flow[:, link], return_index=True, return_inverse=True)
    length, price = problem.lengths[state, None], network.price[states.step[state], None]
    dam = min(network.source[link], network.reservoirs.stop - 1)

    def output(rate: Floats) -> Floats:
        return plant_energy(network, link, rate, problem.start.storage[dam], rate)

    rates, is_jump = _corners(plant, output, most[flow, None] / length, now[flow, None] / length)
    energy, step, node = output(rates) * length, states.step[state], int(network.source[link])
    pieces = Pieces.of(model.program, flow, rates * length, price * energy, is_jump=is_jump, step=step, node=node)
    model.output[link] = Cost.of(pieces.filled[row], np.diff(energy)[row])
    starts = None
    if plant.start_cost:
        before = np.where(step > 0, row[states.parent[state]], -1)
        runs = pieces.filled[:, np.flatnonzero(is_jump)[-1]]
        starts = _starts(model, runs, before, bool(is_running(network, problem.last_flow)[link]))[row]
        model.start_costs.append(Cost.of(starts[:, None], plant.start_cost))
    return Committed(link, replace(pieces, filled=pieces.filled[row], edges=pieces.edges[row]), starts)


def _starts(model: TreeModel, runs: Ints, before: Ints, ran: bool) -> Ints:
    """[row] columns that are 1 where a plant runs and did not in the row `before`, which is negative at first."""
    program = model.program
    starts = program.add_columns(np.zeros(len(runs)), np.ones(len(runs)))
    rows = rows_of(program.size, (runs, 1.0), (runs[before], np.where(before < 0, 0.0, -1.0)), (starts, -1.0))
    program.add_rows(rows, -np.inf, np.where(before < 0, float(ran), 0.0))
    return starts


def _corners(plant: Plant, output: Callable[[Floats], Floats], most: Floats, now: Floats) -> tuple[Floats, Bools]:
    """[row, corner] flows up to the [row, 1] `most`, and which [piece]s are jumps. The last jump starts the plant.

    A plant that is `now` at less than a trickle may stay there, since the river may leave it no choice.
    """
    top, idle = max(float(most.max()), plant.min_flow, 1e-9), plant.no_load_flow
    tried = np.union1d(top * np.r_[0.0, np.geomspace(1e-4, 1, _SAMPLES)], np.minimum(plant.knots, top))
    made = output(tried)
    knots = Curve(tuple(tried), tuple(made)).thinned(_CURVE_ERROR * made.max()).x
    corners = np.r_[0.0, plant.power.x if plant.power and plant.capacity is None else knots, top]
    jumps = {0.0: plant.min_flow} if plant.min_flow else {}
    if plant.start_cost and idle >= plant.min_flow:
        jumps[idle] = idle + max(_TRICKLE * (tried[made.argmax()] - idle), 2 * RUNNING)
    for low, high in jumps.items():
        corners = np.r_[corners[(corners < low) | (corners > high)], low, high]
    corners = np.unique(corners)
    rates, is_jump = np.tile(corners, (len(most), 1)), np.isin(corners[:-1], list(jumps))
    for low, high in jumps.items():
        reached = np.where((now > low + RUNNING) & (now < high), now, high)
        rates[:, corners == high] = reached
        most = np.where(most < reached * (1 - 1e-9), np.minimum(most, low), most)
    return np.minimum(rates, most), is_jump
