"""What a rainfall-runoff model gets wrong even with the right weather: the part that lasts, and the new part."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.inflow.members import normal_scores
from reservoir_ops.inflow.stages import Stage

_LEADS = 30
_NORMAL_80_RANGE = 2.563
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class RunoffError:
    memory: float
    """The share of an error in the square root of flow that is still there a day later."""
    shift: float
    """Added to flows before their logarithm is taken."""
    spread: tuple[float, ...] = ()
    """By lead, the standard deviation of the corrected flow's error, in logarithms."""

    def corrected(self, flow: Floats, simulated: Floats, known: Floats, days_ago: int = 1) -> Floats:
        """[member, day] flows drawn toward the last `known` flow, which the model had `simulated`; both [member]."""
        error = np.sqrt(np.maximum(known, 0.0)) - np.sqrt(simulated)
        fading = self.memory ** (days_ago + np.arange(flow.shape[1]))
        return np.asarray(np.maximum(np.sqrt(flow) + np.outer(error, fading), 0.0) ** 2)

    def added(self, flow: Floats, stages: Sequence[Stage] = ()) -> Floats:
        """[path, day] flows with an error for each path.

        With `stages` it is one for each member of each, so that paths still share their early days. A few members then
        stand for the whole range of errors, and its tails are lost.
        """
        errors = [np.zeros((len(flow), 1))]
        for days, member in [(one.days, one.member) for one in stages] or [(flow.shape[1], np.arange(len(flow)))]:
            # Shuffled, so that a member's error has nothing to do with how wet it is.
            count, lead = int(member.max()) + 1, np.arange(days)
            scores = normal_scores(count)[np.argsort(np.arange(1, count + 1) * _GOLDEN_RATIO % 1)]
            new = np.outer(scores[member], np.take(self.spread, lead, mode="clip"))
            errors.append(errors[-1][:, -1:] * self.memory ** (lead + 1) + new)
        factor = np.exp(np.hstack(errors[1:]))
        return np.asarray(np.maximum((flow + self.shift) * factor / factor.mean(axis=0) - self.shift, 0.0))


def fit_error(simulated: Floats, observed: Floats) -> RunoffError:
    """From daily flows; `observed` may have gaps."""
    observed = np.maximum(observed, 0.0)
    miss = np.sqrt(observed) - np.sqrt(simulated)
    pairs = ~np.isnan(miss[1:] + miss[:-1])
    memory = miss[1:][pairs] @ miss[:-1][pairs] / max(np.sum(miss[:-1][pairs] ** 2), 1e-12)
    error = RunoffError(float(np.clip(memory, 0, 0.99)), 0.1 * float(np.nanmean(observed)))
    ahead = np.arange(len(observed) - _LEADS)[:, None] + np.arange(1, _LEADS + 1)
    last_known = np.where(np.isnan(observed), simulated, observed)[:-_LEADS]
    forecast = error.corrected(simulated[ahead], simulated[:-_LEADS], last_known)
    low, high = np.nanquantile(np.log((observed[ahead] + error.shift) / (forecast + error.shift)), [0.1, 0.9], axis=0)
    return replace(error, spread=tuple(((high - low) / _NORMAL_80_RANGE).tolist()))
