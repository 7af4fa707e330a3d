"""Energy is the product of flow and head, so a priority that counts it is solved many times over."""

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.energy import plants
from reservoir_ops.planning.balance import slight_squares
from reservoir_ops.planning.level import NOTHING, Level

_MOST_LINEARISATIONS = 60
_CONVERGED = 5e-5
"""The gain that a further step promises, as a share of the energy's worth."""


def by_linearisation(level: Level) -> tuple[Level, int, bool]:
    """Follow the tangent of the true curves, within a trust region on turbine flow, and fix the turbines at the end.

    Each step pays for the squares of its own length, so it has one answer. Returns the level on its last tangent, the
    steps taken, and whether they converged.
    """
    model, program, states = level.model, level.model.program, level.model.problem.tree.states
    if not level.unevenness.any() and np.allclose(level.near(program.values).expected(), level.expected(), 1e-7, 0):
        return level, 1, True
    turbines, start = model.flow[:, plants(model.problem.network)], program.checkpoint()
    worth = float(np.abs(level.costs["energy"].rates).mean())
    squares = model.expected(slight_squares(model, of_changes=False)) * worth

    def step(tangent: Level, here: Floats, reach: Floats) -> Floats:
        program.roll_back(start)
        program.restrict(turbines, here[turbines] - reach, here[turbines] + reach)
        cost = tangent.objective()[1] - program.padded(2 * squares * here[: len(squares)])
        program.minimise_with_squares(cost, program.padded(squares) + program.padded(level.unevenness))
        return program.values

    def total(one: Level, values: Floats) -> float:
        return one.value(values) + one.paid(values)

    reach, converged, count = np.full(turbines.shape, np.inf), False, 1
    best = step(level, np.zeros(len(squares)), reach)
    tangent = level.near(best)
    while not converged and count < _MOST_LINEARISATIONS:
        count += 1
        trial = step(tangent, best, reach)
        here, at_trial = total(tangent, best), level.near(trial)
        promised, gained = here - total(tangent, trial), here - total(at_trial, trial)
        converged = promised <= _CONVERGED * np.abs(tangent.costs["energy"].by_path(states, best)).mean() + NOTHING
        if gained < 0.5 * promised:
            # Rein in the turbines where the tangent misled most. One at a kink must not hold up all the others.
            moved = np.abs(trial[turbines] - best[turbines])
            misled = (at_trial.cost.by_state(trial) - tangent.cost.by_state(trial)) * states.probability
            culprits = (misled > 0.25 * misled.max())[:, None] & (moved > 1e-4 * moved.max())
            reach = np.where(culprits, moved / 2, np.minimum(reach, moved.max() * (1.0 if gained > 0 else 0.5)))
        if gained > 0:
            best, tangent = trial, at_trial
        program.values = best
    # Lower goals may not move the turbines: along a tangent they could lose energy without the programme knowing.
    program.roll_back(start)
    program.adopt(best)
    program.fix(np.append(turbines, np.flatnonzero(level.unevenness)))
    return tangent, count, converged
