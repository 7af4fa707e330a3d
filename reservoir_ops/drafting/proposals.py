"""Limits and rules, guessed from how the lake was run."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.ndimage import grey_opening, median_filter

from reservoir_ops.backtest.years import days_to_hold_out
from reservoir_ops.basin import DAY, DAYS_IN_YEAR, Bools, DailySeries, Days, Floats, Ints
from reservoir_ops.errors import InputError

_YEARS_OF_RULES = 20
"""Older practice says little of today's."""
_HELD_DAYS = 45
"""A storage that lasts so long was meant. A flood is let go sooner."""
_HELD, _USUAL = 0.85, 0.6
"""The quantiles, in each month, of the storage that lasted and of all storage. The flood limit is the higher."""
_LENT = 0.25
"""The share of the flood space that a forecast may use."""
_MIN_FLOW, _BANKS = 0.05, 0.998
"""Quantiles of the release."""
_DRAWN_DOWN = 0.9
"""Of the pool up to the flood limit. What is released from below this is wanted, and not let go for room."""
_FEWEST_DAYS = 10


@dataclass(frozen=True)
class Proposals:
    """In the package's units. Arrays are [month]."""

    since: date
    until: date
    """The rules are drawn from these days, and the least storage from all since the first of them."""
    min_storage: float
    max_storage: float
    guide_curve: Floats
    guide_is_recorded: bool
    forecast_limit: Floats | None
    min_flow: Floats
    demand: Floats
    banks: float
    outlet: float


def propose(storage: DailySeries, release: DailySeries, guide: DailySeries | None, full: float | None) -> Proposals:
    """The last years are kept out of the rules, so that a backtest can score them."""
    both = storage.days[np.isfinite(storage.values + release.on(storage.days))]
    first, last = both[0].item(), both[-1].item()
    until = last - days_to_hold_out((last - first).days + 1) * DAY
    until = until if (both <= np.datetime64(until)).sum() >= 0.9 * DAYS_IN_YEAR else last
    since = max(first, both[both <= np.datetime64(until)][-1].item() - _YEARS_OF_RULES * DAYS_IN_YEAR * DAY)
    days = storage.days[storage.days >= np.datetime64(since)]
    stored, released, early = storage.on(days), release.on(days), days <= np.datetime64(until)
    top = max(float(np.nanmax(storage.values)), full or 0.0)
    bottom = min(float(np.nanmin(stored)), 0.95 * top)

    is_recorded = guide is not None and np.isfinite(guide.on(days[early])).sum() >= DAYS_IN_YEAR / 2
    curve = _by_month(guide.on(days), days, early, 0.5) if guide and is_recorded else _kept(stored, days, early)
    curve = np.clip(curve, bottom, top)
    least = _by_month(released, days, early, _MIN_FLOW)
    is_low = stored < bottom + _DRAWN_DOWN * (np.minimum(curve, np.roll(curve, 1))[_months(days)] - bottom)
    need = np.fmax(_by_month(released, days, early & is_low, 0.5), least)
    banks = max(float(np.nanquantile(released[early], _BANKS)), 1.2 * need.max())
    if np.isnan(curve + least).any():
        raise InputError("No month has ten days of believable storage and release. A draft needs a daily record.")
    lends = (top - curve).max() > 0.02 * (top - bottom)
    return Proposals(
        since,
        until,
        bottom,
        top,
        curve,
        is_recorded,
        curve + _LENT * (top - curve) if lends else None,
        least,
        need - least,
        banks,
        max(float(np.nanmax(release.values)), banks),
    )


def _kept(stored: Floats, days: Days, early: Bools) -> Floats:
    """[month] the storage that the operators kept when they could: above the dry years, and below the floods."""
    known = np.isfinite(stored) & early
    held = np.full(len(days), np.nan)
    held[known] = grey_opening(stored[known], _HELD_DAYS)
    curve = np.maximum(_by_month(held, days, early, _HELD), _by_month(stored, days, early, _USUAL))
    # A month that stands out from both its neighbours does so by chance.
    return np.asarray(median_filter(curve, 3, mode="wrap"))


def _months(days: Days) -> Ints:
    return np.asarray(days.astype("datetime64[M]").astype(np.int64) % 12)


def _by_month(values: Floats, days: Days, chosen: Bools, share: float) -> Floats:
    """A month with too few values lies between its neighbours. NaN if all have too few."""
    months, known = _months(days), chosen & np.isfinite(values)
    if not (found := np.flatnonzero(np.bincount(months[known]) >= _FEWEST_DAYS)).size:
        return np.full(12, np.nan)
    quantiles = [np.quantile(values[known & (months == month)], share) for month in found]
    return np.asarray(np.interp(np.arange(12), found, quantiles, period=12))
