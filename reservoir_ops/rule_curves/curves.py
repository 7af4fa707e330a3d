"""The curves as plans and backtests use them."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from reservoir_ops.basin.arrays import Bools, Days, Floats, day_of_year
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.record import Record
from reservoir_ops.rule_curves.flood import Maximum, maximum_curves
from reservoir_ops.rule_curves.minimum import Minimum, minimum_curves
from reservoir_ops.rule_curves.scenarios import scenarios_for
from reservoir_ops.rule_curves.year import History


@dataclass(frozen=True)
class RuleCurves:
    storage: Floats
    """[day of year, reservoir] the least at the start of the day. Above max_storage where no storage would do."""
    feasible: Bools
    """[reservoir]"""
    long_enough: bool
    """Whether the record has a whole window from every day of the year. If not, the curves guarantee nothing."""
    flood: Floats
    """[day of year, reservoir] the most that a plan may hold; infinite unless the file asks plans to keep to it."""

    def at_end_of(self, days: Days) -> Floats:
        """[day, reservoir]"""
        return self.storage[day_of_year(days + 1)]

    def flood_at_end_of(self, days: Days) -> Floats:
        """[day, reservoir]"""
        return self.flood[day_of_year(days + 1)]


@dataclass(frozen=True)
class Study:
    """What lies behind the curves, each part worked out when first asked for."""

    history: History

    @cached_property
    def minimum(self) -> Minimum:
        return minimum_curves(self.history, scenarios_for(self.history))

    @cached_property
    def maximum(self) -> Maximum | None:
        settings = self.history.basin.rule_curves.flood
        return maximum_curves(self.history, settings) if settings else None

    @property
    def flood_for_plans(self) -> Floats:
        """As `RuleCurves.flood`. It never asks for less than min_storage."""
        network, settings = self.history.network, self.history.basin.rule_curves.flood
        flood = np.full_like(network.max_storage, np.inf)
        if settings and settings.in_plan and self.maximum:
            flood[day_of_year(network.days)] = np.maximum(self.maximum.storage, np.roll(network.min_storage, 1, axis=0))
        return flood


def rule_curves(basin: Basin, record: Record, day: date) -> RuleCurves:
    """By the basin file's method, from the record before `day`."""
    study = Study(History.before(day, basin, record))
    storage = study.history.year.by_calendar_day(study.minimum.storage)
    return RuleCurves(storage, study.minimum.feasible, study.minimum.scenarios.long_enough, study.flood_for_plans)
