"""The daily job and the two things that start it: the clock and a new forecast."""

from .daily import daily_job, daily_schedule
from .forecasts import forecast_sensor

__all__ = ["daily_job", "daily_schedule", "forecast_sensor"]
