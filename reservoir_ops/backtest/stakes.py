"""What is at stake in a backtest, and how far luck or a guessed limit could account for a difference."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.scores import by_year
from reservoir_ops.basin import Basin, Floats
from reservoir_ops.basin.units import Unit
from reservoir_ops.simulation.rule import follow_rule

FEWEST_YEARS = 3
"""To tell a difference from luck."""
_CONFIDENCE = 0.9
_MOVED_BY = 0.1
_RULES = {"flood_limit": "flood_limit", "flood_flow": "flood_flow", "min_flow": "min_flow", "flow": "demand"}
"""The limit that each guessed key sets. The size of the lake and its outlet is not moved."""
_COUNT = Unit("", "number", 1.0)


@dataclass(frozen=True)
class Stake:
    name: str
    """As a row of a table."""
    noun: str
    """Within a sentence."""
    unit: Unit
    by_step: Callable[[Outcome], Floats]
    over: Literal["sum", "mean", "max", "min"] = "sum"
    more_is_better: bool = False
    is_main: bool = False
    """Whether it is what the dam is there for."""

    @property
    def is_extreme(self) -> bool:
        return self.over in ("max", "min")

    @property
    def is_counted(self) -> bool:
        return self.unit is _COUNT

    def of(self, outcomes: Sequence[Outcome]) -> float:
        if self.is_extreme:
            return float(getattr(np, self.over)(np.concatenate([self.by_step(one) for one in outcomes])))
        return float(self._by_year(outcomes).sum())

    def luck(self, outcomes: Sequence[Outcome], others: Sequence[Outcome]) -> float | None:
        """Half the width of Student's interval for the difference, from how it varies between years."""
        years = self._by_year(outcomes) - self._by_year(others)
        if self.is_extreme or (count := len(years)) < FEWEST_YEARS:
            return None
        return float(stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * years.std(ddof=1) * np.sqrt(count))

    def _by_year(self, outcomes: Sequence[Outcome]) -> Floats:
        """What each adds to the sum or the mean."""
        if self.over != "mean":
            return by_year(outcomes, self.by_step)
        days = sum(one.network.lengths.sum() for one in outcomes)
        return np.asarray(by_year(outcomes, lambda one: one.over_time(self.by_step(one))) / days)


def stakes_in(basin: Basin) -> dict[str, Stake]:
    """A plant that trades is there for its income, and it is no fault that its release turns with the price."""
    income = Stake("Income", "income", Unit(basin.currency, "price", 1.0), _income, "sum", True, True)
    starts = Stake("Starts", "starts of machines", _COUNT, lambda one: one.trade.starts[0].sum(axis=1))
    if basin.only_trades:
        return {"income": income, "starts": starts}
    volume, flow, goals = basin.units.volume, basin.units.flow, basin.possible_goals
    flood = "Flood water, over the banks" if "flood_flow" in goals else "Flood water, over the dam"
    name, noun = "Water in store, on average", "water in store on average"
    stakes = {
        "water": Stake(name, noun, volume, _storage, "mean", True, not basin.trades),
        "lowest": Stake("Lowest storage", "low point of storage", volume, _storage, "min", more_is_better=True),
        "flood": Stake(flood, "flood water", volume, lambda one: one.flood, is_main=True),
        "peak": Stake("Highest flow in the river", "peak in the river", flow, lambda one: one.peak_flow, "max"),
        "highest": Stake("Highest storage", "peak of storage", volume, _storage, "max"),
    }
    if "flood_limit" in goals:
        name, noun = "Flood space taken up, on average", "flood space taken up on average"
        stakes["space"] = Stake(name, noun, volume, lambda one: one.passed["flood_limit"].sum(axis=1), "mean")
    if goals & {"min_flow", "demand"}:
        stakes["shortage"] = Stake("Shortage", "shortage", volume, lambda one: one.shortage, is_main=True)
    if "energy" in goals:
        gigawatt_hours = Unit("GWh", "number", 1e3)
        stakes["energy"] = Stake(
            "Energy", "energy", gigawatt_hours, lambda one: one.energy, "sum", True, not basin.trades
        )
    if basin.trades:
        return {"income": income} | stakes | {"starts": starts}
    if "energy" in goals and basin.has_prices:
        stakes["income"] = income if basin.currency else replace(income, name="Income, in the prices' currency")
    name, noun = "Sharp reversals of the release", "sharp reversals of the release"
    return stakes | {"reversals": Stake(name, noun, _COUNT, lambda one: one.reversals.astype(np.float64))}


def swayed_by_guesses(stakes: dict[str, Stake], rule: Sequence[Outcome]) -> dict[str, float]:
    """The most that each figure of the standing rule moves, when one guessed rule is a tenth higher or lower."""
    if not (moved := list(_with_each_guess_moved(rule))):
        return {}
    unmoved = [_ruled(one, {}) for one in rule]
    return {key: max(abs(stake.of(one) - stake.of(unmoved)) for one in moved) for key, stake in stakes.items()}


def _with_each_guess_moved(rule: Sequence[Outcome]) -> Iterator[list[Outcome]]:
    basin = rule[0].network.basin
    for section, *place in (guess.split(".") for guess in basin.draft.guesses):
        if section in ("reservoirs", "junctions", "demands") and len(place) == 2 and (limit := _RULES.get(place[1])):
            is_own = np.array(list(getattr(basin, section))) == place[0]
            for share in (-_MOVED_BY, _MOVED_BY):
                yield [_ruled(one, {limit: one.network.limits[limit] * (1 + share * is_own)}) for one in rule]


def _ruled(outcome: Outcome, limits: dict[str, Floats]) -> Outcome:
    network, run = outcome.network.with_limits(**limits), outcome.run
    past = run.inflow[0, 0] / network.lengths[0]
    return replace(outcome, network=network, run=follow_rule(network, run.start, run.inflow, past)[1])


def _income(outcome: Outcome) -> Floats:
    return outcome.gain("energy")


def _storage(outcome: Outcome) -> Floats:
    return outcome.storage
