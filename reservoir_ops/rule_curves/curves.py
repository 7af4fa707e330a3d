"""The curves as plans and backtests use them."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from reservoir_ops.basin import Basin, Bools, Floats, Network, Record, day_of_year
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

    def laid_on(self, network: Network, only: Bools | None = None) -> Network:
        """With the curves as its limits, on all days or `only` on some.

        A flood curve only ever lowers the flood limit, and a minimum curve asks for no more than that allows.
        """
        steps, tonight = network.timeline, day_of_year(network.timeline.calendar.days + 1)
        flood, storage = (
            steps.through_the_day(own[tonight], own[tonight[:1] - 1]) for own in (self.flood, self.storage)
        )
        applies = np.ones((len(steps), 1), dtype=bool) if only is None else only[:, None]
        flood_limit = np.where(applies, np.minimum(network.flood_limit, flood), network.flood_limit)
        least = np.minimum(storage, np.minimum(flood_limit, network.max_storage))
        is_kept = applies & network.basin.pursues("rule_curve")
        return network.with_limits(flood_limit=flood_limit, rule_curve=np.where(is_kept, least, network.rule_curve))


@dataclass(frozen=True)
class CurveDrawing:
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
    study = CurveDrawing(History.before(day, basin, record))
    storage = study.history.year.by_calendar_day(study.minimum.storage)
    return RuleCurves(storage, study.minimum.feasible, study.minimum.scenarios.long_enough, study.flood_for_plans)
