"""Setting the binaries. A possible schedule is in hand from the start, and each step can only improve on it.

The relaxation gives a bound, and prices. From those, dynamic programming proposes schedules lake by lake, and the
linear programme finds the best flows for each under all the river's rules. Branch and bound, which is slow on the
whole, is kept for small parts. Effort is counted in steps, not seconds, so that the same inputs give the same plan.
"""

from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import Bools, Floats
from reservoir_ops.planning.commitment.cascade import Cascade, Guide, Station
from reservoir_ops.planning.commitment.pieces import Binaries
from reservoir_ops.planning.problem import Problem
from reservoir_ops.solver.deadline import TimedOut, time_left, within
from reservoir_ops.solver.mixed import Found, Mixed

_SHARE_OF_THE_TIME = 0.7
_CLOSE_ENOUGH, _EXACT = 5e-4, 1e-7
"""Shares of the bound."""
_HEATS = ((4, 3), (2, 5), (1, 10))
"""How many schedules go on, and how many times each is revised for each station."""
_MOST_STATIONS, _FEW_STATES = 3, 200
"""Beyond either, the effort stops growing."""
_SMALL, _PART = 120, 60
"""Binaries: so few are solved at one go, and so many at a time otherwise."""
_MOST_PARTS = 30
_NODES, _NODES_IF_SMALL = 100, 5000


@dataclass(frozen=True)
class Commitment:
    chosen: Floats
    """[binary]"""
    unproven: float
    """By how much less, at most, any other would cost. Infinite if there was no time to find out."""
    is_cut_short: bool


def search(mixed: Mixed, binaries: Binaries, cascade: Cascade, now: Floats, problem: Problem) -> Commitment:
    """`now` is a possible plan. Once the releases until the next plan are decided, a first good schedule will do."""
    state, is_cut_short = _Search(mixed, binaries, cascade, problem), False
    try:
        with within(_SHARE_OF_THE_TIME * time_left()):
            state.start_from(now)
            if problem.decided is None:
                state.improve()
    except TimedOut:
        is_cut_short = True
    if state.best is None:
        return Commitment(binaries.at(now), np.inf, is_cut_short)
    return Commitment(state.chosen(state.best), max(state.best.cost - state.bound, 0.0), is_cut_short)


class _Search:
    def __init__(self, mixed: Mixed, binaries: Binaries, cascade: Cascade, problem: Problem) -> None:
        self._mixed, self._binaries, self._cascade = mixed, binaries, cascade
        self._random = np.random.default_rng(problem.network.basin.planning.seed)
        self._effort = min(len(cascade.stations), _MOST_STATIONS) * min(_FEW_STATES / len(problem.tree.states), 1.0)
        self._open = np.isfinite(binaries.threshold)
        self._seen: list[tuple[float, Floats]] = []
        self._relaxed: Found | None = None
        self._was_mended = False
        self.best: Found | None = None
        self.bound = -np.inf

    def chosen(self, found: Found) -> Floats:
        return found.values[self._binaries.columns].round()

    def start_from(self, now: Floats) -> None:
        self._note(self._mixed.solve(self._binaries.at(now)))
        self._relaxed = self._mixed.solve(np.full(len(self._open), np.nan))
        if self._relaxed:
            self.bound = self._relaxed.cost
            if not (self._cascade.stations and self._revised(self._relaxed, self._cascade.stations)):
                self._nearest(self._relaxed.values)

    def improve(self) -> None:
        if self._open.sum() <= _SMALL:
            if (found := self._branch(self._open, _NODES_IF_SMALL, _EXACT)) is not None:
                self.bound = max(self.bound, found.bound)
            return
        if self._relaxed and self._cascade.stations and not self._is_close():
            self._race(self._relaxed)
            self._combine()
        # Dynamic programming has seen neither these binaries, nor the limits for which its proposals were mended.
        is_unseen = self._open & ~np.isin(self._binaries.node, [n for one in self._cascade.stations for n in one.nodes])
        if self._was_mended or is_unseen.any():
            self._part_by_part()

    def _race(self, relaxed: Found) -> None:
        """Several schedules are revised side by side, and the worse half drops out after each heat."""
        stations = self._cascade.stations
        field = [found for _ in range(_HEATS[0][0]) if (found := self._revised(relaxed, stations))]
        for size, revisions in _HEATS:
            field = sorted(field, key=lambda found: found.cost)[:size]
            for place in np.tile(np.arange(len(field)), round(revisions * self._effort)):
                if self._is_close():
                    return
                first = self._random.integers(max(2 * len(stations) - 1, 1)) // 2
                some = stations[first:][: self._random.choice([1, 2, len(stations)])]
                found = self._revised(self._loosened(field[place], some), some)
                if found and found.cost < field[place].cost:
                    field[place] = found

    def _loosened(self, found: Found, stations: list[Station]) -> Found:
        """Half the time with one station relaxed, which shows the others what it would like best."""
        if self._random.random() < 0.5:
            return found
        own = np.isin(self._binaries.node, stations[self._random.integers(len(stations))].nodes)
        return self._mixed.solve(np.where(own, np.nan, self.chosen(found))) or found

    def _revised(self, found: Found, stations: list[Station]) -> Found | None:
        """No one way of steering suits every day, so each proposal draws its own."""
        assert self._relaxed
        draw, settled = self._random, self._relaxed.duals
        prices = settled + draw.choice([0.0, 0.5, 1.0]) * (found.duals - settled)
        prices *= 1 + draw.choice([0.0, 0.02]) * draw.standard_normal(len(prices))
        loyalty = 10 ** (draw.uniform(0.5, 2.5) if found is self._relaxed else draw.uniform(1.5, 3.5))
        guide = Guide(found.values, prices, settled, loyalty, int(draw.integers(30, 100)), int(draw.integers(5, 9)))
        return self._nearest(self._cascade.propose(stations, guide))

    def _nearest(self, proposal: Floats) -> Found | None:
        """The best flows for its binaries; or if the river's rules allow none, for binaries as like them as can be."""
        mixed, wanted = self._mixed, self._binaries.at(proposal)
        if (found := mixed.solve(wanted)) is None and (closest := mixed.closest(wanted)) is not None:
            self._was_mended = True
            found = mixed.solve(self._binaries.at(closest))
            if found is None:
                moved = self._binaries.step[np.abs(closest[self._binaries.columns] - wanted) > 1e-6]
                is_near = np.isin(self._binaries.step, moved[:, None] + np.arange(-2, 3))
                mended = mixed.solve(np.where(is_near, np.nan, wanted), is_near, None, _NODES, self._gap(0.01))
                found = mended and mixed.solve(self.chosen(mended))
        return self._note(found)

    def _combine(self) -> None:
        """Branch on the binaries in which the best few schedules differ."""
        free = np.zeros_like(self._open)
        ranked = [chosen for _, chosen in sorted(self._seen, key=lambda seen: seen[0])]
        for chosen in ranked:
            more = free | (chosen != ranked[0])
            free = more if more.sum() <= _SMALL else free
        if free.any() and not self._is_close():
            self._branch(free, _NODES, _CLOSE_ENOUGH / 10)

    def _part_by_part(self) -> None:
        """Fix and optimise: windows that overlap move through the plan from its start."""
        in_order = np.flatnonzero(self._open)[np.argsort(self._binaries.step[self._open], kind="stable")]
        for first in range(0, len(in_order) - _PART // 3, 2 * _PART // 3)[:_MOST_PARTS]:
            if not self._is_close():
                free = np.isin(np.arange(len(self._open)), in_order[first : first + _PART])
                self._branch(free, _NODES, _CLOSE_ENOUGH / 10)

    def _branch(self, free: Bools, nodes: int, gap: float) -> Found | None:
        if self.best is None:
            return None
        found = self._mixed.solve(
            np.where(free, np.nan, self.chosen(self.best)), free, self.best, nodes, self._gap(gap)
        )
        if found and found.cost < self.best.cost:
            # Rounded and solved again, it is free of the tolerance on whole numbers.
            self._note(self._mixed.solve(self.chosen(found)))
        return found

    def _note(self, found: Found | None) -> Found | None:
        if found:
            self._seen.append((found.cost, self.chosen(found)))
            self.best = found if self.best is None or found.cost < self.best.cost else self.best
        return found

    def _gap(self, share: float) -> float:
        return share * abs(self.bound) if np.isfinite(self.bound) else 0.0

    def _is_close(self) -> bool:
        return self.best is not None and self.best.cost - self.bound <= self._gap(_CLOSE_ENOUGH)
