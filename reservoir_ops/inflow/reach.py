"""How far a forecast can be relied on: for how many days it has shown skill, and by how much it has missed floods."""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from reservoir_ops.basin import DAY, DAYS_IN_YEAR, DailySeries, day_of_year, days_from
from reservoir_ops.inflow.calibration import Issue
from reservoir_ops.inflow.scores import crps

FEWEST_VERIFIED = 30
_SEASON_DAYS = 30
_HIGH_FLOWS = 0.9
_TOTAL_MISS = 10
"""A forecast of less than this part of what came has simply missed it."""
_SKILL = 0.1
"""By this share the forecast's CRPS must be below that of both references."""


def skilful_days(issues: Sequence[Issue], flow: DailySeries, leads: int, zone: tzinfo) -> int | None:
    """The longest lead that has skill, if the days up to it have some on average. None if too few issues can be judged.

    One reference is the flows that followed the other issues of that season, so a forecast gets no credit for a year
    that happened to be as dry as it always says.
    """
    by_morning = {issue.first_morning(zone): issue.ensemble for issue in issues}
    observed = np.array([flow.on(days_from(day - DAY, leads + 1)) for day in by_morning]).reshape(-1, leads + 1)
    own = np.full((len(observed), leads), np.nan)
    for case, (morning, ensemble) in enumerate(by_morning.items()):
        members = ensemble.from_day(morning, leads)
        own[case, : members.shape[1]] = crps(members.T, observed[case, 1 : 1 + members.shape[1]])
    when, skills = day_of_year(np.array(list(by_morning), dtype="datetime64[D]")), []
    for lead in range(leads):
        if (cases := ~np.isnan(own[:, lead] + observed[:, 0])).sum() < FEWEST_VERIFIED:
            break
        came, apart = observed[cases, lead + 1], np.abs(when[cases, None] - when[cases])
        alike = np.minimum(apart, DAYS_IN_YEAR - apart) <= _SEASON_DAYS
        # The CRPS of a distribution for its own draws is half their mean difference.
        by_season = (np.abs(came[:, None] - came) * alike).sum(axis=1) / np.maximum(alike.sum(axis=1) - 1, 1) / 2
        reference = min(by_season.sum(), np.abs(came - observed[cases, 0]).sum())
        skills.append(1 - own[cases, lead].sum() / reference if reference > 0 else 0.0)
    has_skill = (np.array(skills) >= _SKILL) & (np.cumsum(skills) > 0)
    return int(np.flatnonzero(has_skill).max(initial=-1)) + 1 if skills else None


def worst_miss(issues: Sequence[Issue], flow: DailySeries, leads: int, zone: tzinfo) -> float | None:
    """The most times the wettest member's volume that has come by any of the first `leads` days.

    Only the highest tenth of volumes count, since a trickle may be missed many times over at no cost. None if too few
    issues can be judged.
    """
    by_morning = {issue.first_morning(zone): issue.ensemble for issue in issues}
    came, wettest = np.full((2, len(by_morning), leads), np.nan)
    for case, (morning, ensemble) in enumerate(by_morning.items()):
        members = ensemble.from_day(morning, leads)
        came[case] = flow.from_day(morning, leads).cumsum()
        wettest[case, : members.shape[1]] = members.cumsum(axis=1).max(axis=0)
    misses = []
    for volume, foretold in zip(came.T, wettest.T, strict=True):
        if (cases := ~np.isnan(volume + foretold)).sum() >= FEWEST_VERIFIED:
            high = cases & (volume >= np.quantile(volume[cases], _HIGH_FLOWS)) & (volume > 0)
            misses += (volume[high] / np.maximum(foretold[high], volume[high] / _TOTAL_MISS)).tolist()
    return max(misses, default=None)
