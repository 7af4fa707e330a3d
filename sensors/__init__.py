"""The jobs, and what starts the daily one: the clock, a new forecast or reading, or a day without a plan."""

from .alerts import alert_sensor
from .backtests import backtest_job
from .backups import backup_job, backup_sensor
from .broken import broken_basin_sensor
from .daily import daily_job, daily_schedule
from .dead_runs import dead_runs_sensor
from .desk import briefing_job, briefing_sensor, what_if_job
from .forecasts import forecast_sensor
from .missed_days import missed_days_sensor
from .readings import reading_sensor
from .tuning import tuning_job

__all__ = [
    "alert_sensor",
    "backtest_job",
    "backup_job",
    "backup_sensor",
    "briefing_job",
    "briefing_sensor",
    "broken_basin_sensor",
    "daily_job",
    "daily_schedule",
    "dead_runs_sensor",
    "forecast_sensor",
    "missed_days_sensor",
    "reading_sensor",
    "tuning_job",
    "what_if_job",
]
