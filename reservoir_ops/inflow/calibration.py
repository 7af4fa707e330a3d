"""Correcting a supplied inflow ensemble from its past errors.

Each member is moved in the square root of flow, by what the river has lately shown of the forecast's error and by an
amount that grows with its rank. Ranks are kept on every day, so members keep their shape over time and across sites.

A plain regression mends the spread but spoils the floods, which are too few to learn from and carry most of the score.
So the weights minimise the CRPS of the flows themselves, and the shifts fade out for members far above the river.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, tzinfo

import numpy as np

from reservoir_ops.basin import DAY, Bools, DailySeries, Ensemble, Floats, days_from
from reservoir_ops.inflow.members import dry_to_wet, normal_scores
from reservoir_ops.inflow.scores import crps

FEWEST_ISSUES = 90
_FOLDS = 3
_RECENT_DAYS = 3
_FEWEST_MEMBERS = 20
_MOST_MEMBERS_LEARNT_FROM = 50
_LEAST_GAIN = 0.005
_TRUSTED_SHARES = np.array([[0.7] * 4 + [1.0] * 2 + [0.7], [1.0] * 7])
"""Of each fitted weight, to choose from. Errors come in seasons, so a fit may be too sure of its shifts."""
_BOUNDS = [(None, None)] * 4 + [(0.0, None)] * 2 + [(-0.7, 1.0)]
"""On the weight of each of `_terms`."""


@dataclass(frozen=True)
class Issue:
    """A forecast, and the issue before it, whose error on yesterday is known by now."""

    ensemble: Ensemble
    previous: Ensemble | None = None

    def first_morning(self, zone: tzinfo) -> date:
        """The first day on whose start the forecast is both known and valid."""
        return max((self.ensemble.known_from - DAY.resolution).astimezone(zone).date() + DAY, self.ensemble.first)

    def scaled(self, factor: float) -> "Issue":
        return Issue(self.ensemble.scaled(factor), self.previous and self.previous.scaled(factor))


@dataclass(frozen=True)
class Lead:
    """The correction at one lead, and its evidence: mean scores on issues that the weights were not fitted to."""

    weights: tuple[float, ...]
    raw_crps: float
    calibrated_crps: float

    @property
    def proved_better(self) -> bool:
        return self.calibrated_crps < (1 - _LEAST_GAIN) * self.raw_crps


@dataclass(frozen=True)
class Calibration:
    scale: float
    """The mean observed flow, which the terms count in."""
    issues: int
    leads: tuple[Lead, ...]
    """From an issue's first morning."""

    def apply(self, issue: Issue, flow: DailySeries, day: date, zone: tzinfo) -> Ensemble | None:
        """As known on `day`. None if no lead has proved better, or the flow of the day before the issue is unknown."""
        morning = min(issue.first_morning(zone), day)
        values = issue.ensemble.from_day(morning, issue.ensemble.values.shape[1])
        used = [at for at, lead in enumerate(self.leads[: values.shape[1]]) if lead.proved_better]
        if not used or np.isnan(values).any() or np.isnan(clues := _clues(issue, flow, morning, self.scale)).any():
            return None
        # A single forecast, or a small ensemble, is copied so that it has members to spread.
        copies = -(-_FEWEST_MEMBERS // len(values))
        labels = tuple(name + f"/{copy}" * (copies > 1) for name in issue.ensemble.members for copy in range(copies))
        values = np.repeat(values, copies, axis=0)
        overall = dry_to_wet(values)
        ranked = overall[np.argsort(values[overall].T[used], kind="stable")], np.array(used)[:, None]
        roots = _root(values[ranked], self.scale)
        terms = _terms(roots, clues[None])
        moved = [_moved(roots[row], terms[row], np.array(self.leads[at].weights)) for row, at in enumerate(used)]
        values[ranked] = self.scale * np.sort(moved)
        return replace(issue.ensemble, first=morning, members=labels, values=values, within=None)


def fit_calibration(issues: Sequence[Issue], flow: DailySeries, leads: int, zone: tzinfo) -> Calibration | None:
    """From issues, oldest first, and the flows that followed. None if fewer than `FEWEST_ISSUES` have an outcome."""
    by_morning = {issue.first_morning(zone): issue for issue in issues}
    if len(by_morning) < FEWEST_ISSUES:
        return None
    count = int(np.clip(len(issues[-1].ensemble.members), _FEWEST_MEMBERS, _MOST_MEMBERS_LEARNT_FROM))
    observed = np.array([flow.on(days_from(morning, leads)) for morning in by_morning])
    if not (observed > 0).any():
        return None
    scale = float(observed[observed > 0].mean())
    forecasts = np.array([_quantiles(issue.ensemble, morning, leads, count) for morning, issue in by_morning.items()])
    clues = np.array([_clues(issue, flow, morning, scale) for morning, issue in by_morning.items()])
    usable = ~(np.isnan(observed) | np.isnan(forecasts).any(axis=2) | np.isnan(clues).any(axis=1, keepdims=True))
    fitted = []
    for at, cases in enumerate(usable.T):
        if cases.sum() < FEWEST_ISSUES:
            break
        fitted.append(_fit_lead(forecasts[cases, at], clues[cases], observed[cases, at], scale, at))
    return Calibration(scale, int(usable[:, 0].sum()), tuple(fitted)) if fitted else None


def _fit_lead(forecasts: Floats, clues: Floats, observed: Floats, scale: float, days_ahead: int) -> Lead:
    """`forecasts` is [case, member], ranked. Each third of the cases in turn is scored by a fit to the rest."""
    roots = _root(forecasts, scale)
    terms, position = _terms(roots, clues), np.arange(len(observed))
    held_out = np.empty((len(_TRUSTED_SHARES), *roots.shape))
    for fold in np.array_split(position, _FOLDS):
        # Issues next to the fold forecast the same storms.
        apart = (position < fold[0] - min(days_ahead, 14)) | (position > fold[-1] + min(days_ahead, 14))
        choices = _TRUSTED_SHARES * _weights(roots, terms, observed / scale, apart)
        held_out[:, fold] = [_moved(roots[fold], terms[fold], weights) for weights in choices]
    scores = crps(scale * held_out, observed).mean(axis=1)
    weights = _TRUSTED_SHARES[scores.argmin()] * _weights(roots, terms, observed / scale, position >= 0)
    return Lead(tuple(weights.tolist()), float(crps(forecasts, observed).mean()), float(scores.min()))


def _weights(roots: Floats, terms: Floats, observed: Floats, counted: Bools) -> Floats:
    from scipy.optimize import minimize

    roots, terms, observed = roots[counted], terms[counted].reshape(-1, terms.shape[-1]), observed[counted]
    level = _levels(roots.shape[1])
    raw_total = max(float(crps(roots**2, observed).sum()), 1e-12) * roots.shape[1]

    def relative_crps(weights: Floats) -> tuple[float, Floats]:
        """With its gradient. For ranked members the CRPS is a sum of quantile losses."""
        moved = np.maximum(roots + (terms @ weights).reshape(roots.shape), 0.0)
        miss = moved**2 - observed[:, None]
        slope = 2 * ((miss > 0) - level) / raw_total
        return float(np.sum(slope * miss)), (2 * slope * moved).ravel() @ terms

    best = minimize(relative_crps, np.zeros(len(_BOUNDS)), jac=True, bounds=_BOUNDS, options={"ftol": 1e-5})
    return np.asarray(best.x)


def _terms(roots: Floats, clues: Floats) -> Floats:
    """[case, member, term] from ranked [case, member] roots and the [case, clue] of `_clues`."""
    yesterday, lately, foretold, first_day = clues.T[..., None]
    rank = normal_scores(roots.shape[1])
    base_flow = roots[:, [roots.shape[1] // 10]]
    near_the_river = np.minimum((yesterday + 0.1) / (roots + 0.1), 1.0) ** 2
    shifts = (yesterday - foretold, yesterday - first_day, lately - yesterday, lately - base_flow)
    spreads = (rank, rank * np.abs(yesterday - first_day))
    faded = [term * near_the_river for term in (*shifts, *spreads)]
    return np.stack([*faded, roots - roots.mean(axis=1, keepdims=True)], axis=-1)


def _clues(issue: Issue, flow: DailySeries, morning: date, scale: float) -> Floats:
    """Roots of yesterday's flow, the last days' mean, and the forecasts for yesterday and for today; NaN if unknown."""
    recent = flow.on(days_from(morning - _RECENT_DAYS * DAY, _RECENT_DAYS))
    today = issue.ensemble.from_day(morning, 1)
    if np.isnan(recent[-1]) or not today.size:
        return np.full(4, np.nan)
    earlier = (one.from_day(morning - DAY, 1) for one in (issue.ensemble, issue.previous) if one)
    foretold = next((values for values in earlier if values.size and not np.isnan(values).any()), recent[-1:])
    flows = np.array([recent[-1], np.nanmean(recent), foretold.mean()])
    return np.append(_root(flows, scale), _root(today, scale).mean())


def _quantiles(ensemble: Ensemble, morning: date, leads: int, count: int) -> Floats:
    """[lead, member]: `count` ranked members whatever the issue's own number; NaN where it lacks any."""
    ranked = np.sort(ensemble.from_day(morning, leads), axis=0)
    place = np.clip(_levels(count) * len(ranked) - 0.5, 0, len(ranked) - 1)
    below, above, share = np.floor(place).astype(np.int64), np.ceil(place).astype(np.int64), (place % 1)[:, None]
    quantiles = np.full((leads, count), np.nan)
    quantiles[: ranked.shape[1]] = np.where(
        np.isnan(ranked[-1]), np.nan, ranked[below] * (1 - share) + ranked[above] * share
    ).T
    return quantiles


def _moved(roots: Floats, terms: Floats, weights: Floats) -> Floats:
    return np.asarray(np.maximum(roots + terms @ weights, 0.0) ** 2)


def _root(flow: Floats, scale: float) -> Floats:
    return np.sqrt(np.maximum(flow, 0.0) / scale)


def _levels(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count
