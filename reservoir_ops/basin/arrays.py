"""Array types and calendar arithmetic.

Inside the package volumes are hm3, flows hm3/day, levels m, power MW and energy MWh.
"""

from datetime import date, timedelta
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Days: TypeAlias = NDArray[np.datetime64]

DAY = timedelta(days=1)
HOUR_S, DAY_S = 3600, 86_400
DAYS_IN_YEAR = 365
_LEAP_DAY = 59


def days_from(first: date, count: int) -> Days:
    return np.datetime64(first, "D") + np.arange(count)


def years_of(days: Days) -> Ints:
    return days.astype("datetime64[Y]").astype(np.int64) + 1970


def months_of(days: Days) -> Ints:
    """0 for January."""
    return days.astype("datetime64[M]").astype(np.int64) % 12


def is_leap_day(days: Days) -> Bools:
    return np.asarray((_days_since_new_year(days) == _LEAP_DAY) & (months_of(days) == 1))


def day_of_year(days: Days) -> Ints:
    """Position in a 365-day year, from 0. 29 February shares the place of the 28th."""
    years, elapsed = years_of(days), _days_since_new_year(days)
    leap_year = (years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0))
    return np.asarray(elapsed - (leap_year & (elapsed >= _LEAP_DAY)))


def month_day(position: int) -> str:
    """The "MM-DD" of a position in a 365-day year."""
    return f"{date(2001, 1, 1) + position * DAY:%m-%d}"


def _days_since_new_year(days: Days) -> Ints:
    return np.asarray(days - days.astype("datetime64[Y]"), dtype=np.int64)
