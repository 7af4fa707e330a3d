"""A made-up plant's record, a made-up market's hourly prices, and ensemble forecasts of them."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from scipy.signal import lfilter

from reservoir_ops.basin import DAY, M3S, Floats
from reservoir_ops.demo.river import history

_HOUR = timedelta(hours=1)
_PAST_DAYS, _ISSUES, _MEMBERS, _HOURS_AHEAD = 120, 45, 5, 60
_MEAN_INFLOW_M3S = 5.0


def plant_files(today: date) -> dict[str, pl.DataFrame]:
    """By name. The real prices reach to tonight, and the last forecast was issued yesterday."""
    first = datetime.combine(today - _PAST_DAYS * DAY, time(), ZoneInfo("Europe/Madrid")).astimezone(UTC)
    hours, draw = [first + n * _HOUR for n in range(24 * (_PAST_DAYS + 3))], np.random.default_rng(0)
    real = _usual(hours) + _wandering(draw, 4.0, len(hours))
    periods = [f"{hour:%d.%m.%Y %H:%M} - {hour + _HOUR:%d.%m.%Y %H:%M}" for hour in hours]
    issues = []
    for day in range(_PAST_DAYS - _ISSUES, _PAST_DAYS):
        ahead, error = slice(24 * day + 12, 24 * day + 12 + _HOURS_AHEAD), _wandering(draw, 2.0, _HOURS_AHEAD)
        for member in range(1, _MEMBERS + 1):
            prices = real[ahead] + error + _wandering(draw, 2.0, _HOURS_AHEAD)
            times = [hour.isoformat() for hour in hours[ahead]]
            issued = hours[24 * day + 10].isoformat()
            issues.append(pl.DataFrame({"issue_date": issued, "time": times, "member": member, "price": prices}))
    return {
        "records.csv": _records(today),
        "prices.csv": pl.DataFrame({"MTU (UTC)": periods, "Day-ahead Price [EUR/MWh]": real})[:-48],
        "price_forecasts.csv": pl.concat(issues),
    }


def _usual(hours: list[datetime]) -> Floats:
    """A peak each morning and evening. The sun makes noon cheap, and on a Sunday often less than free."""
    hour, weekday = np.array([(one.hour, one.weekday()) for one in hours]).T

    def around(middle: float, width: float) -> Floats:
        return np.asarray(np.exp(-(((hour - middle) / width) ** 2)))

    return np.asarray(60 + 30 * around(7, 2) + 55 * around(19, 2.5) - 45 * around(12, 3) - 10 * (weekday - 4).clip(0))


def _wandering(draw: np.random.Generator, step: float, count: int) -> Floats:
    return np.asarray(lfilter([step], [1, -0.95], draw.standard_normal(count)))


def _records(today: date) -> pl.DataFrame:
    """The operators have kept the pond a little over half full."""
    past = history(0, date(today.year - 10, 1, 1), today)
    inflow = np.sqrt(past.inflow[:, 0])
    inflow *= _MEAN_INFLOW_M3S / inflow.mean()
    storage = 1.2 + 0.1 * np.sin(np.arange(len(inflow) + 1) / 5)
    release = (inflow - np.diff(storage) / M3S).clip(0)
    table = {"date": past.days, "inflow_m3s": inflow, "release_m3s": release, "storage_hm3": storage[1:]}
    return pl.DataFrame(table).filter(pl.col("date") < today)
