"""Setting the indicators: by a quick search that starts from the relaxed plan, or exactly."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import Bools, Floats
from reservoir_ops.planning.indicators import Indicators, readings
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.priorities import Levels, Priorities, shortfall
from reservoir_ops.planning.problem import Gap
from reservoir_ops.simulation.simulator import Trajectory
from reservoir_ops.solver.program import Infeasible

_WORTH_A_STEP = 1e-4
_FEWEST_STEPS, _MOST_STEPS = 3, 30
_FEW_COLUMNS = 3000
_EFFORT = 12_000
"""Steps times states. Counting work in place of seconds gives the same plan on every machine."""


@dataclass(frozen=True)
class Setting:
    families: list[Indicators]
    is_open: list[Bools]
    near: Trajectory

    def apply(self, model: TreeModel) -> None:
        model.restart_near(self.near)
        for family, is_open in zip(self.families, self.is_open, strict=True):
            family.set(model.program, is_open)


@dataclass(frozen=True)
class Solution:
    """The model's last solution, and what the simulator makes of it."""

    values: Floats
    run: Trajectory
    readings: Floats
    """As simulated."""

    @classmethod
    def of(cls, model: TreeModel) -> "Solution":
        run, states = model.simulate(), model.problem.tree.states
        at = (states.path, states.step)
        return cls(model.program.values, run, readings(model, run.storage[at], run.flow[at]))

    def as_simulated(self, families: list[Indicators]) -> Setting:
        """Open wherever the storage is there. The simulated plan fits this setting, so a plan exists."""
        return Setting(families, [family.possible(self.readings) for family in families], self.run)

    def roundings(self, families: list[Indicators]) -> Iterator[Setting]:
        """As simulated, which stops a turbine that runs too low; and with every such turbine at its least instead."""
        yield (down := self.as_simulated(families))
        if any(family.is_a_choice for family in families):
            pairs = zip(families, down.is_open, strict=True)
            yield Setting(
                families, [~one.is_idle(self.values) if one.is_a_choice else may for one, may in pairs], self.run
            )

    def neighbours(self, families: list[Indicators]) -> Iterator[Setting]:
        """First a setting that this plan still fits, so that it cannot be worse; then bolder ones."""
        possible = self.as_simulated(families).is_open
        idle = [family.is_idle(self.values) for family in families]
        tight = [may & family.is_tight(self.readings) for family, may in zip(families, possible, strict=True)]
        safe = [may & ~(unused & holds) for may, unused, holds in zip(possible, idle, tight, strict=True)]
        yield Setting(families, safe, self.run)
        for place, family in enumerate(families):
            if tight[place].any():
                others_as_they_are = (safe[:place], safe[place + 1 :])
                for changed in (
                    possible[place] & ~idle[place],
                    safe[place] & ~family.last_of(tight[place] & ~idle[place]),
                ):
                    yield Setting(families, [*others_as_they_are[0], changed, *others_as_they_are[1]], self.run)


@dataclass(frozen=True)
class _Attempt:
    setting: Setting
    levels: Levels
    solution: Solution


def search(priorities: Priorities, families: list[Indicators], bound: Levels) -> tuple[Setting, Gap | None]:
    """Round the relaxed plan in two ways, then move indicators for as long as that helps and steps remain.

    `bound` is the relaxation's sketch, if one has been made.

    In a large programme, settings are compared only down to the first priority that falls short of the bound.
    """
    model = priorities.model
    steps = int(np.clip(_EFFORT // len(model.problem.tree.states), _FEWEST_STEPS, _MOST_STEPS))
    in_full = model.program.size <= _FEW_COLUMNS
    tried: set[bytes] = set()
    relaxed = Solution.of(model)
    if not bound:
        model.restart_near(relaxed.run)
        bound = priorities.sketch()

    def falls_short(levels: Levels) -> bool:
        return shortfall(levels, bound, _WORTH_A_STEP) is not None

    def attempt(setting: Setting) -> _Attempt:
        tried.add(np.concatenate(setting.is_open).tobytes())
        setting.apply(model)
        levels = priorities.sketch(lambda so_far: not in_full and falls_short(so_far))
        if is_small(model) and falls_short(levels):
            priorities.settle_sketch()
        return _Attempt(setting, levels, Solution.of(model))

    def improvement(settings: Iterator[Setting]) -> _Attempt | None:
        for setting in settings:
            if len(tried) < steps and np.concatenate(setting.is_open).tobytes() not in tried:
                try:
                    if shortfall(best.levels, (other := attempt(setting)).levels, _WORTH_A_STEP):
                        return other
                except Infeasible:
                    continue
        return None

    best = attempt(relaxed.as_simulated(families))
    rounded_at = 0
    while len(tried) < steps and (gap := shortfall(best.levels, bound, _WORTH_A_STEP)):
        if gap.priority > rounded_at:
            rounded_at = gap.priority
            for setting in _spilling_early(priorities, families, best.solution.run, gap.priority).roundings(families):
                best = improvement(iter([setting])) or best
        elif better := improvement(best.solution.neighbours(families)):
            best = better
        else:
            break
    setting = next(best.solution.neighbours(families)) if falls_short(best.levels) else best.setting
    return setting, shortfall(best.levels, bound, 1e-7)


def is_small(model: TreeModel) -> bool:
    """If so, each plan that the search steers by is settled, so that the solver's choice of corner has no say."""
    return len(model.problem.tree.states) * _MOST_STEPS <= _EFFORT


def exactly(priorities: Priorities, families: list[Indicators]) -> Setting:
    """As the mixed-integer programme would have them."""
    model, run = priorities.model, priorities.model.simulate()
    model.restart_near(run)
    binaries = [family.as_binaries(model.program, model.problem.all_water) for family in families]
    priorities.sketch()
    return Setting(families, [model.program.values[columns] > 0.5 for columns in binaries], run)


def _spilling_early(priorities: Priorities, families: list[Indicators], near: Trajectory, depth: int) -> Solution:
    """A relaxed plan that is best down to priority `depth`, and uses its indicators little and early.

    Left to itself the relaxation spills late, from below the crest. The same water could often have gone while the
    reservoir was still high.
    """
    model = priorities.model
    model.restart_near(near)
    late_costs_more = np.zeros(model.program.size)
    for family in families:
        late_costs_more[family.flow] = (1.0 + model.problem.network.timeline.elapsed[family.step]) * (
            not family.is_a_choice
        )
    priorities.sketch(lambda so_far: len(so_far) == depth)
    model.program.minimise(late_costs_more)
    if is_small(model):
        model.program.hold()
        priorities.settle_sketch()
    return Solution.of(model)
