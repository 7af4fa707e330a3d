"""What a river system is: its file, units, seasons, network and data. The words that every layer uses are here."""

from reservoir_ops.basin.arrays import (
    DAY,
    DAYS_IN_YEAR,
    Bools,
    Days,
    Floats,
    Ints,
    day_of_year,
    days_from,
    is_leap_day,
    month_day,
    months_of,
    years_of,
)
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.network import Network
from reservoir_ops.basin.record import DailySeries, Ensemble, Record, table
from reservoir_ops.basin.schema.fields import Curve, Units
from reservoir_ops.basin.state import State
from reservoir_ops.basin.timeline import Timeline
from reservoir_ops.basin.topology import OUTSIDE
from reservoir_ops.basin.units import M3S

__all__ = [
    "DAY",
    "DAYS_IN_YEAR",
    "M3S",
    "OUTSIDE",
    "Basin",
    "Bools",
    "Curve",
    "DailySeries",
    "Days",
    "Ensemble",
    "Floats",
    "Ints",
    "Network",
    "Record",
    "State",
    "Timeline",
    "Units",
    "day_of_year",
    "days_from",
    "is_leap_day",
    "month_day",
    "months_of",
    "table",
    "years_of",
]
