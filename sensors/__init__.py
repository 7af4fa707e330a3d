"""The jobs, and the two things that start the daily one: the clock and a new forecast."""

from .backtests import backtest_job
from .daily import daily_job, daily_schedule
from .forecasts import forecast_sensor

__all__ = ["backtest_job", "daily_job", "daily_schedule", "forecast_sensor"]
