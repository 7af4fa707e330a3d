"""Energy is the product of flow and head, so a priority that counts it is solved many times over."""

from dataclasses import replace

import numpy as np

from reservoir_ops.basin.energy import plants
from reservoir_ops.planning.level import NOTHING, Level
from reservoir_ops.planning.problem import Achieved
from reservoir_ops.solver.program import Checkpoint

_MOST_LINEARISATIONS = 60
_CONVERGED = 1e-5
"""The gain that a further step promises, as a share of the energy's worth."""


def by_linearisation(level: Level, guessed: Achieved, start: Checkpoint) -> tuple[Level, Achieved]:
    """Successive linear programming: follow the tangent of the true curves, within a trust region on turbine flow."""
    program, network, states = level.model.program, level.model.problem.network, level.model.problem.tree.states
    turbines = level.model.flow[:, plants(network)]
    best, tangent = program.values, level.near(program.values)
    if np.allclose(tangent.expected(), level.expected(), rtol=1e-7, atol=0):
        return level, replace(guessed, linearisations=1)
    reach, converged, count = np.full(turbines.shape, np.inf), False, 1
    while not converged and count < _MOST_LINEARISATIONS:
        count += 1
        program.roll_back(start)
        program.restrict(turbines, best[turbines] - reach, best[turbines] + reach)
        achieved, trial = tangent.solve(), program.values
        here, at_trial = tangent.value(best), level.near(trial)
        promised, gained = here - achieved.least, here - at_trial.value(trial)
        converged = promised <= _CONVERGED * np.abs(tangent.terms["energy"][0].by_path(states, best)).mean() + NOTHING
        if gained < 0.5 * promised:
            # Rein in the turbines where the tangent misled most. One at a kink must not hold up all the others.
            step = np.abs(trial[turbines] - best[turbines])
            misled = (at_trial.cost.by_state(trial) - tangent.cost.by_state(trial)) * states.probability
            culprits = (misled > 0.25 * misled.max())[:, None] & (step > 0)
            reach = np.where(culprits, step / 2, np.minimum(reach, step.max() * (1.0 if gained > 0 else 0.5)))
        if gained > 0:
            best, tangent = trial, at_trial
    # Lower goals may not move the turbines: along a tangent they could lose energy without the programme knowing.
    program.roll_back(start)
    program.restrict(turbines, best[turbines], best[turbines])
    tangent.solve()
    exact = level.near(program.values).achieved(program.values, achieved.water_value)
    return tangent, replace(exact, linearisations=count, converged=converged)
