"""Flows that are possible only at a high enough storage: over a crest, above the minimum, or when full. A turbine
with a least flow is of the same kind.

A linear programme cannot say "only if". Each such flow has an indicator constraint: open, and the storage must be
there; or shut, and the flow is zero. With all indicators undecided the programme is a relaxation, and gives a bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import Bools, Floats, Ints
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.solver.program import Program, rows_of

_CLOSE = 1e-6


@dataclass(frozen=True, eq=False)
class Indicators:
    """A family of indicators. Each has a guard in every state that shares its flow."""

    flow: Ints
    """[indicator] its column."""
    step: Ints
    """[indicator]"""
    owner: Ints
    """[guard] its indicator; the rest are by [guard] too."""
    guard: Ints
    """The column that must reach `threshold` while the indicator is open."""
    threshold: Floats
    watched: tuple[Ints, Ints]
    """The row and column of `readings` that must then reach `level`."""
    level: Floats
    is_a_choice: bool = False
    """Whether opening takes only a decision, and no storage."""

    def is_broken(self, values: Floats) -> bool:
        """Whether a solution has a flow that is not possible."""
        return bool((~self.is_idle(values) & self._any(values[self.guard] < self.threshold - _CLOSE)).any())

    def possible(self, readings: Floats) -> Bools:
        """[indicator]"""
        return ~self._any(readings[self.watched] < self.level - _CLOSE)

    def is_idle(self, values: Floats) -> Bools:
        return np.asarray(values[self.flow] <= _CLOSE)

    def is_tight(self, readings: Floats) -> Bools:
        """[indicator] whether it reads no higher than its level, so that being open may be what holds it there."""
        return self._any(readings[self.watched] <= self.level + _CLOSE)

    def last_of(self, chosen: Bools) -> Bools:
        """[indicator] those of `chosen` at the latest step that has any."""
        return np.asarray(chosen & (self.step == self.step[chosen].max(initial=-1)))

    def set(self, program: Program, is_open: Bools) -> None:
        program.restrict(self.flow[~is_open], upper=0.0)
        program.restrict(self.guard[is_open[self.owner]], lower=self.threshold[is_open[self.owner]])

    def as_binaries(self, program: Program, largest_flow: float) -> Ints:
        """[indicator] new integer columns that are 1 where it is open."""
        is_open = program.add_columns(np.zeros(len(self.flow)), np.ones(len(self.flow)), integer=True)
        most, least = np.minimum(program.bounds[1, self.flow], largest_flow), program.bounds[0, self.guard]
        program.add_rows(rows_of(program.size, (self.flow, 1.0), (is_open, -most)), -np.inf, 0.0)
        program.add_rows(
            rows_of(program.size, (self.guard, 1.0), (is_open[self.owner], least - self.threshold)), least, np.inf
        )
        return is_open

    def _any(self, by_guard: Bools) -> Bools:
        return np.asarray(np.bincount(self.owner, by_guard, len(self.flow)) > 0)


def readings(model: TreeModel, storage: Floats, flow: Floats) -> Floats:
    """[state or ROOT, reservoir or link] from the [state, ...] storages and flows. ROOT is the first morning."""
    return np.block([[storage, flow], [model.problem.start.storage, np.zeros(flow.shape[1])]])


def outlet_indicators(model: TreeModel) -> Iterator[Indicators]:
    """One per decision node for each outlet with a crest or a least flow, and for each further piece of a rating."""
    yield from crest_indicators(model)
    yield from _rating_indicators(model)
    yield from _least_flow_indicators(model)


def crest_indicators(model: TreeModel) -> Iterator[Indicators]:
    network, states, step = model.problem.network, model.problem.tree.states, model.problem.tree.node_step
    release, every_state = model.program.columns(model.water.release), np.arange(len(states))
    for position, link in enumerate(np.flatnonzero(network.is_release)):
        dam = np.full(len(states), network.source[link])
        level = np.maximum(network.crest[link], network.min_storage[states.step, dam])
        if (level > model.losses.floor[every_state, dam]).any():
            guard = model.storage[every_state, dam]
            yield Indicators(release[:, position], step, states.node, guard, level, (every_state, dam), level)


def _rating_indicators(model: TreeModel) -> Iterator[Indicators]:
    network, states, program = model.problem.network, model.problem.tree.states, model.program
    step = model.problem.tree.node_step
    for rating in model.ratings:
        dam = np.full(len(states), network.source[rating.link])
        for piece in range(1, len(rating.starts)):
            part, spare = program.columns(rating.part)[:, piece], program.columns(rating.spare)[:, piece]
            level = np.full(len(states), rating.starts[piece])
            yield Indicators(part, step, states.node, spare, np.zeros(len(states)), (states.parent, dam), level)


def _least_flow_indicators(model: TreeModel) -> Iterator[Indicators]:
    network, states = model.problem.network, model.problem.tree.states
    for link in np.flatnonzero(network.least_flow):
        flow, state = np.unique(model.flow[:, link], return_index=True)
        least, watched = (
            network.least_flow[link] * model.problem.lengths[state],
            np.full(len(flow), network.reservoirs.stop + link),
        )
        yield Indicators(flow, states.step[state], np.arange(len(flow)), flow, least, (state, watched), least, True)


def overflow_indicators(model: TreeModel) -> Indicators:
    """One per state and reservoir, and one per state and layer of a spillway."""
    network, states, columns = model.problem.network, model.problem.tree.states, model.program.columns
    dams = list(range(network.reservoirs.stop))
    flow, guard, level = model.overflow[:, dams], model.storage, network.max_storage[states.step]
    for spillway in model.spillways:
        flow[:, spillway.dam] = columns(spillway.overtopping)[:, 0]
        flow, guard = np.hstack([flow, columns(spillway.within)]), np.hstack([guard, columns(spillway.below)])
        level = np.hstack([level, np.tile(spillway.bottoms, (len(states), 1))])
        dams += [spillway.dam] * len(spillway.bottoms)
    state, place = np.indices(flow.shape).reshape(2, -1)
    watched = (state, np.array(dams)[place])
    return Indicators(
        flow.ravel(), states.step[state], np.arange(flow.size), guard.ravel(), level.ravel(), watched, level.ravel()
    )


def cap_by_reachable_storage(model: TreeModel, families: list[Indicators]) -> None:
    """Shut for good what a reservoir with nothing upstream cannot reach, even if it releases nothing."""
    network, states = model.problem.network, model.problem.tree.states
    fed_from_above = network.enters[:, network.reservoirs].any(axis=0)
    # `untouched` takes evaporation as a straight line. It is off by less than all that is lost, or gained as rain.
    slack = np.abs(network.evaporated(np.arange(len(network.days)), network.max_storage)).sum(axis=0)
    untouched = model.losses.untouched
    if (swings := network.spill_weights[0].any(axis=0)).any():
        # Level-pool routing can swing about a steep table, and then a lake that was lower may end a step higher.
        so_far = np.maximum.accumulate((untouched + model.losses.inflow[:, network.reservoirs].clip(0))[states.of], 1)
        untouched = np.where(swings, so_far[states.path, states.step], untouched)
    highest = np.where(fed_from_above, network.max_storage[states.step], untouched + slack)
    at_best = readings(model, highest, network.max_flow[states.step])
    for family in families:
        model.program.bounds[1, family.flow[~family.possible(at_best)]] = 0.0
    model.program.restart()
