"""Ensembles of a stated skill, for a river that has no archive of forecasts.

In anomalies from the season, with `r` the correlation that the skill calls for at a lead and `s` = sqrt(1 - r^2):

    member = r (r truth + s decoy) + s trace

The decoy and the traces are the same season in other years. The decoy hides some storms and feigns others, and gives
way to the next only over a week, so that errors persist. The truth is then as likely as any member, and the CRPS is
about `s` times climatology's. What yesterday's flow already tells is taken out of all three first, and added last.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from reservoir_ops.basin import DAYS_IN_YEAR, DailySeries, Floats, Ints, days_from
from reservoir_ops.errors import InputError
from reservoir_ops.inflow.draws import side_by_side
from reservoir_ops.inflow.scores import correlation
from reservoir_ops.inflow.season import Season, fit_season

MEMBERS = 40
FEWEST_YEARS = 3
_YEAR = 365.25
_SEASON_DAYS = 30
"""How far from the date another year's flows may be taken."""
_DECOY_DAYS = 7


@dataclass(frozen=True)
class StatedSkill:
    seasons: tuple[Season, ...]
    """[site]"""
    first: date
    anomaly: Floats
    """[day, site] from `first` on; 0 in a gap."""
    spread: Floats
    """[lead, 1] the share of climatology's CRPS that is left."""
    memory: Floats
    """[lead, site] the share of yesterday's anomaly that is expected to last."""
    seed: int

    @classmethod
    def of(cls, flows: Sequence[DailySeries], halved_at: float, leads: int, seed: int) -> "StatedSkill":
        """The skill score against climatology is 1/2 at a lead of `halved_at` days, 1/4 at twice that, and so on."""
        first, flow = side_by_side(flows)
        days, known = days_from(first, len(flow)), ~np.isnan(flow)
        if (count := known.all(axis=1).sum()) < FEWEST_YEARS * DAYS_IN_YEAR:
            raise InputError(
                f"A forecast of a stated skill is made from {FEWEST_YEARS} years of inflow or more, and the record has "
                f"{count} days. Add earlier years."
            )
        seasons = tuple(fit_season(own[has], days[has], None) for own, has in zip(flow.T, known.T, strict=True))
        anomaly = np.nan_to_num([season.anomaly(own, days) for season, own in zip(seasons, flow.T, strict=True)])
        ahead = np.arange(1, leads + 1)
        spread = 1 - 0.5 ** (ahead / halved_at) if halved_at else np.ones(leads)
        lasting = np.array([[correlation(own[:-lead], own[lead:]) or 0.0 for own in anomaly] for lead in ahead])
        memory = np.clip(lasting, 0.0, np.sqrt(1 - spread**2)[:, None])
        return cls(seasons, first, anomaly.T, spread[:, None], memory, seed)

    def members(self, day: date) -> Floats:
        today, days = (day - self.first).days, days_from(day, len(self.spread))
        week, part = divmod(day.toordinal() / _DECOY_DAYS, 1)
        fading, coming = (self._news(self._other_years(today, 1, int(week) + later))[0] for later in (0, 1))
        decoy = np.cos(part * np.pi / 2) * fading + np.sin(part * np.pi / 2) * coming
        truth, traces = self._news(np.array([today]))[0], self._news(self._other_years(today, MEMBERS, 0))
        hidden = np.minimum(self.spread / np.sqrt(1 - self.memory**2), 1.0)
        seen = np.sqrt(1 - hidden**2)
        anomaly = self.memory * self._at(np.array(today - 1)) + seen * (seen * truth + hidden * decoy) + hidden * traces
        return np.stack([season.flow(anomaly[..., site], days) for site, season in enumerate(self.seasons)], axis=-1)

    def is_in_season(self, day: date) -> bool:
        return True

    def _news(self, starts: Ints) -> Floats:
        """[start, lead, site] the anomalies from each start on, less what the day before it told of them."""
        starts = starts[:, None]
        return self._at(starts + np.arange(len(self.spread))) - self.memory * self._at(starts - 1)

    def _at(self, places: Ints) -> Floats:
        """[..., site] with 0 outside the record."""
        inside = (places >= 0) & (places < len(self.anomaly))
        return self.anomaly.take(places, axis=0, mode="clip") * inside[..., None]

    def _other_years(self, today: int, count: int, draw: int) -> Ints:
        """Places in the record at this time of year, spread over its years. Each moves on a day with `today`."""
        rng, years = np.random.default_rng([self.seed, draw]), int(len(self.anomaly) / _YEAR)
        later = 1 + ((np.arange(count) + rng.random()) / count * (years - 1)).astype(np.int64)
        places = today + later * _YEAR + rng.integers(-_SEASON_DAYS, _SEASON_DAYS + 1, count)
        return np.asarray(np.floor(places % (years * _YEAR)), dtype=np.int64)
