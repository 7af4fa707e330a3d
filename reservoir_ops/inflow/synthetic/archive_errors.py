"""Ensembles with the errors of a real archive, for days or rivers that it does not cover.

As in the synthetic forecasts of Brodeur, Steinschneider and others, a day takes a real issue that was followed by flows
like its own, and scales it to them. So it has that issue's spread, and its miss or false alarm. The next day tends to
take the next issue, so that errors persist.

The scaling is a regression of the archive's forecasts on the flows that followed them. A storm that the real issue did
not meet is thus foreseen only as far as the archive foresaw storms at that lead.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from statistics import mode

import numpy as np

from reservoir_ops.basin import DAY, DAYS_IN_YEAR, DailySeries, Floats, Ints
from reservoir_ops.errors import InputError

FEWEST_ISSUES = 60
APART_DAYS = 90
"""No day takes an issue from this near, which would be the real forecast of its own storms."""
_FLOOR = 0.1
"""Added to flows, as shares of their mean, so that a dry day has a logarithm."""
_RIDGE = 0.01
_RUN_DAYS = 21
_SEASON_DAYS = 14
_HALF_LIFE_DAYS = 2 * DAYS_IN_YEAR
"""Forecasts improve, so an issue this much older than another is half as likely to be taken."""
_OTHER_SEASON = 4.0
"""An issue from the opposite time of year counts as this many times as unlike."""


@dataclass(frozen=True)
class ArchiveErrors:
    flows: tuple[DailySeries, ...]
    """[site] as shares of `means`, with gaps bridged."""
    means: Floats
    mornings: Ints
    """[issue] as ordinals."""
    came: Floats
    """[issue, the day before and each lead] as shares of that river's mean, as is the next."""
    foretold: tuple[Floats, ...]
    """[issue][member, lead]"""
    response: Floats
    """[the day before and each lead, lead] of a forecast's logarithm to that of the flows."""
    seed: int

    @classmethod
    def of(
        cls, flows: Sequence[DailySeries], archive: Mapping[date, Floats], its_flow: DailySeries, seed: int
    ) -> "ArchiveErrors":
        """`archive` has the [member, lead] forecasts of `its_flow` from each morning on. That may be another river."""
        leads = mode(members.shape[1] for members in archive.values()) if archive else 0
        came = {day: its_flow.from_day(day - DAY, leads + 1) for day in sorted(archive)}
        whole = [day for day in came if archive[day].shape[1] >= leads > 0]
        whole = [day for day in whole if np.isfinite(came[day].sum() + archive[day][:, :leads].sum())]
        if len(whole) < FEWEST_ISSUES:
            raise InputError(
                f"The archive has {len(whole)} whole issues whose outcome is on record, and {FEWEST_ISSUES} are needed "
                "to learn its errors. Add past issues, or state a skill in days."
            )
        mean, means = _mean(its_flow), np.array([_mean(flow) for flow in flows])
        outcomes = np.maximum([came[day] for day in whole], 0.0) / mean
        foretold = tuple(np.maximum(archive[day][:, :leads], 0.0) / mean for day in whole)
        shares = tuple(_bridged(flow, mean) for flow, mean in zip(flows, means, strict=True))
        mornings = np.array([day.toordinal() for day in whole])
        return cls(shares, means, mornings, outcomes, foretold, _response(outcomes, foretold), seed)

    def members(self, day: date) -> Floats:
        around = np.arange(-1, self.came.shape[1] - 1)
        coming = np.array([flow.values.take((day - flow.first).days + around, mode="clip") for flow in self.flows])
        issue = self._analogue(day, np.average(coming, axis=0, weights=self.means))
        shift = (_log(coming) - _log(self.came[issue])) @ self.response
        shares = np.exp(_log(self.foretold[issue])[..., None] + shift.T) - _FLOOR
        return np.asarray(np.maximum(shares, 0.0) * self.means)

    def is_in_season(self, day: date) -> bool:
        """Whether the archive has an issue near this time of year."""
        return bool(self._seasons_apart(day).min() * DAYS_IN_YEAR / 2 <= _SEASON_DAYS)

    def _analogue(self, day: date, coming: Floats) -> int:
        """One of the issues that were followed by the likest flows: the likelier, the liker and the newer it is."""
        offsets = self.mornings - day.toordinal()
        if len(apart := np.flatnonzero(np.abs(offsets) > APART_DAYS)) < FEWEST_ISSUES // 2:
            raise InputError(
                f"Only {len(apart)} issues of the archive lie over {APART_DAYS} days from {day}, and nearer ones would "
                "repeat the real forecasts. Add issues of another year, or state a skill in days."
            )
        unlike = (np.sqrt(self.came) - np.sqrt(coming)) ** 2 @ (1 / np.sqrt(np.arange(len(coming)) + 1))
        unlike *= _OTHER_SEASON ** self._seasons_apart(day)
        near = apart[np.argsort(unlike[apart], kind="stable")[: int(np.sqrt(len(apart)))]]
        # The luck belongs to the offset in time, and lasts: an issue that wins today leaves it to the next one.
        luck = _luck(self.seed)
        own = luck[offsets[near] % len(luck), self.mornings[near] // _RUN_DAYS % luck.shape[1]]
        weight = 0.5 ** ((self.mornings[-1] - self.mornings[near]) / _HALF_LIFE_DAYS) / (np.arange(len(near)) + 1)
        return int(near[np.argmax(own + np.log(weight))])

    def _seasons_apart(self, day: date) -> Floats:
        """[issue] from 0 at the same time of year to 1 at the opposite."""
        return np.asarray(1 - np.abs(1 - 2 * ((self.mornings - day.toordinal()) / (DAYS_IN_YEAR + 0.25) % 1)))


def _response(came: Floats, foretold: Sequence[Floats]) -> Floats:
    """By ridge regression. An issue weighs as much as the water that followed it, or calm days would outvote floods."""
    weight = (came.mean(axis=1) + _FLOOR) / (came.mean(axis=1) + _FLOOR).sum()
    causes, effects = _log(came) - weight @ _log(came), np.array([_log(members).mean(axis=0) for members in foretold])
    weighted = causes.T * weight
    return np.asarray(np.linalg.solve(weighted @ causes + _RIDGE * np.eye(came.shape[1]), weighted @ effects))


@cache
def _luck(seed: int) -> Floats:
    """Add one to the logarithm of each weight, and the greatest sum is a draw in proportion to the weights."""
    return np.random.default_rng(seed).gumbel(size=(1009, 61))


def _log(shares: Floats) -> Floats:
    return np.log(shares + _FLOOR)


def _mean(flow: DailySeries) -> float:
    return max(float(np.nanmean(np.maximum(flow.values, 0.0))), 1e-12)


def _bridged(flow: DailySeries, mean: float) -> DailySeries:
    known = np.flatnonzero(~np.isnan(flow.values))
    values = np.interp(np.arange(known[-1] + 1), known, flow.values[known])
    return DailySeries(flow.first, np.maximum(values, 0.0) / mean)
