"""A backtest on one sheet, for someone who must decide and knows no optimisation."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.run import Backtest
from reservoir_ops.backtest.stakes import FEWEST_YEARS, Stake, stakes_in, swayed_by_guesses
from reservoir_ops.basin import Basin, Floats, table
from reservoir_ops.charts.episode import DONE, FORESIGHT, PLANS, RULE, TIMETABLE
from reservoir_ops.documents.episodes import Episode, Ways, income_so_far, worst_drought, worst_flood
from reservoir_ops.planners import PLANNERS
from reservoir_ops.sentences.backtest_words import LEVEL, drawn_from_scored_days
from reservoir_ops.sentences.market import money
from reservoir_ops.sentences.tables import Summary, Table
from reservoir_ops.sentences.words import listed

_STRAYS = 0.02
"""Of the lakes' capacity: how far the replay of the recorded releases may be from the record, without a word of it."""


@dataclass(frozen=True)
class _Difference:
    stake: Stake
    own: float
    other: float
    luck: float | None
    decimals: int
    """The same for all figures of this stake."""
    least: float
    """What is not worth a word, even beside nothing."""

    def digits(self, value: float) -> str:
        return f"{value / self.stake.unit.scale:z,.{self.decimals}f}"

    @property
    def size(self) -> float:
        return abs(self.own - self.other)

    @property
    def is_level(self) -> bool:
        is_small = self.size <= max(LEVEL * max(abs(self.own), abs(self.other)), self.least)
        return is_small or self.digits(self.size) == self.digits(0)

    @property
    def is_gain(self) -> bool:
        return (self.own > self.other) == self.stake.more_is_better

    @property
    def is_beyond_luck(self) -> bool:
        return self.luck is not None and self.size > self.luck

    def __str__(self) -> str:
        stake, amount, is_more = self.stake, self.digits(self.size), self.own > self.other
        if stake.is_extreme:
            return f"a {stake.noun} {amount} {stake.unit.name} {'higher' if is_more else 'lower'}"
        if stake.is_counted:
            noun = stake.noun.replace("s of ", " of ") if amount == "1" else stake.noun
            return f"{amount} {'more' if is_more else 'fewer'} {noun}"
        return " ".join(filter(None, [amount, stake.unit.name, "more" if is_more else "less", stake.noun]))

    @property
    def with_its_luck(self) -> str:
        return f"{self} (could be luck)" if self.luck is not None and not self.is_beyond_luck else str(self)


@dataclass(frozen=True)
class ManagerPage:
    basin: Basin
    backtest: Backtest
    planner: str

    @classmethod
    def of(cls, basin: Basin, backtest: Backtest) -> "ManagerPage | None":
        """None if no daily planner was replayed."""
        planners = [name for name in (basin.planning.method, *PLANNERS) if name in backtest.outcomes]
        return cls(basin, backtest, planners[0]) if planners else None

    @property
    def title(self) -> str:
        return f"What daily plans would have been worth at {self.basin.name.replace('_', ' ').title()}"

    @property
    def scope(self) -> str:
        periods, days = [one.period for one in self.backtest.baseline], self._summary["baseline"]["days"]
        parts = f", in {len(periods)} periods" * (len(periods) > 1)
        span = f"{_day(periods[0].first)} to {_day(periods[-1].last)}"
        return f"{days:,} days replayed, from {span}{parts}. {self._summary['description']}".strip()

    @property
    def cautions(self) -> list[str]:
        """What every figure rests on."""
        synthetic = [note.partition(". ")[0].rstrip(".") + "." for note in self._summary["notes"] if "ynthetic" in note]
        made = ["These results rest on synthetic forecasts."] * bool(self._summary["synthetic_forecast"])
        return list(filter(None, [*made, *synthetic, self.basin.draft.warning]))

    @property
    def besides(self) -> str:
        """What a reader of the verdict alone must hear too."""
        main = {key: one for key, one in self._gaps.items() if one.stake.is_main and not one.is_level}
        clear = {key: one for key, one in main.items() if one.is_beyond_luck}
        told = []
        if clear and self._swayed and all(one.size < self._swayed[key] for key, one in clear.items()):
            told.append("That is less than a slightly different guess at the limits would change.")
        if clear and (doubtful := [one for one in main.values() if not (one.is_gain or one.is_beyond_luck)]):
            told.append(f"The plans also had {_all(doubtful)}, which could be luck.")
        if FORESIGHT in self._ways and not self._has_forecast:
            gaps = [one for one in self._beside(FORESIGHT, PLANS).values() if one.stake.is_main and not one.is_level]
            if gains := [one.with_its_luck for one in gaps if one.is_gain]:
                how = ", by using flood space" * self._foresight_borrows
                told.append(f"A perfect forecast would have meant {listed(gains)}{how}.")
        return " ".join(told)

    @property
    def verdict(self) -> str:
        main, other = [one for one in self._gaps.values() if one.stake.is_main], f"a {self._yardstick.lower()}"
        plans = f"daily plans {'on' if self._has_forecast else 'with no'} {self._forecasts}"
        subjects = self._subjects("and")
        if not (unequal := [one for one in main if not one.is_level]):
            return f"On {subjects}, {plans} would have come out level with {other}."
        if len(self._summary["years"]) < FEWEST_YEARS:
            return f"Beside {other}, {plans} would have brought {_all(unequal)}. So few years may mislead."
        if not (clear := [one for one in unequal if one.is_beyond_luck]):
            return f"On {subjects}, {plans} would have differed from {other} by no more than luck could explain."
        return f"Beside {other}, {plans} would have brought {_all(clear)}."

    @cached_property
    def table(self) -> Table:
        swayed = self._swayed
        has_luck = len(self._summary["years"]) >= FEWEST_YEARS
        rows = []
        for key, gap in self._gaps.items():
            stake, digits = gap.stake, gap.digits
            more = digits(gap.own - gap.other)
            rows.append(
                [
                    ", ".join(filter(None, [stake.name, stake.unit.name])),
                    *(digits(stake.of(own)) for own in self._ways.values()),
                    f"+{more}" if gap.own > gap.other and more != digits(0) else more,
                    *["one event" if gap.luck is None else f"±{digits(gap.luck)}"] * has_luck,
                    *([f"±{digits(swayed[key])}"] if swayed else []),
                ]
            )
        less = f"Plans less {self._its_name}"
        return Table(["", *self._ways, less, *["Luck"] * has_luck, *["Guesses"] * bool(swayed)], rows)

    @property
    def findings(self) -> dict[str, str]:
        """By heading."""
        gaps = [one for one in self._gaps.values() if not one.is_level]
        gains, losses = ([one.with_its_luck for one in gaps if one.is_gain == side] for side in (True, False))
        found = {
            "On the market": " ".join(self._on_the_market()),
            f"Where the plans beat the {self._its_name}": f"They had {listed(gains)}."
            if gains
            else "On nothing of note.",
            "Where they lose to it": f"They had {listed(losses)}." if losses else "On nothing of note.",
            "Beside what was done": " ".join(self._beside_the_operators()),
            "What a forecast is worth": " ".join(self._worth_of_a_forecast()),
            "What was not put to the test": " ".join(self._untested()),
        }
        return {heading: text for heading, text in found.items() if text}

    @property
    def episodes(self) -> list[Episode]:
        basin, of_water = self.basin, (worst_flood, worst_drought)
        shown = [income_so_far] if basin.only_trades else [income_so_far, worst_flood] if basin.trades else of_water
        return [episode(basin, self._ways) for episode in shown]

    @property
    def small_print(self) -> str:
        lines = ["The plans were made anew at least every morning."]
        if TIMETABLE in self._ways:
            lines.append("The timetable keeps the same limits, but runs by the clock, on the last year's mean prices.")
        if RULE in self._ways:
            lines.append(
                "The standing rule looks no day ahead: it serves the needs, and within the banks lets go what stands "
                "above the flood limit, the line above which a lake is kept empty for floods."
            )
        if "reversals" in self._stakes:
            lines.append("A reversal is a release that jumps up, then down, or the other way round.")
        if not self.basin.only_trades:
            lines.append(f"Flows are a {'step' if self.basin.planning.steps else 'day'}'s mean.")
        lines.append("Tiny differences go unsaid.")
        if "Luck" in (header := self.table.header):
            count = len(self._summary["years"])
            lines.append(
                f"Luck: how far the difference might move in {count} other years or seasons, judged from how these "
                "differ (a 90 % interval)."
            )
        else:
            lines.append("With under three years or seasons, any difference could be luck.")
        if "Guesses" in header:
            lines.append(
                "Guesses: how far the rule's own figure moves if a guessed flood limit, bank or need is a tenth higher "
                "or lower. Where that exceeds the difference, the limits matter more than the planning."
            )
        return " ".join(lines)

    @property
    def _summary(self) -> Summary:
        return self.backtest.version.content.summary

    @cached_property
    def _stakes(self) -> dict[str, Stake]:
        return stakes_in(self.basin)

    @cached_property
    def _swayed(self) -> dict[str, float]:
        return swayed_by_guesses(self._stakes, self.backtest.baseline)

    @cached_property
    def _ways(self) -> Ways:
        backtest = self.backtest
        timetable = backtest.outcomes.get("timetable", [])
        ways = {
            DONE: backtest.done,
            RULE: [] if timetable and self.basin.only_trades else backtest.baseline,
            TIMETABLE: timetable,
            PLANS: backtest.outcomes[self.planner],
            FORESIGHT: backtest.outcomes.get("perfect", []),
        }
        return {name: own for name, own in ways.items() if own}

    @property
    def _yardstick(self) -> str:
        """A rule that knows nothing of prices is no fair match for a plant that trades."""
        return TIMETABLE if TIMETABLE in self._ways else RULE

    @property
    def _its_name(self) -> str:
        return self._yardstick.split()[-1]

    @cached_property
    def _gaps(self) -> dict[str, _Difference]:
        return self._beside(PLANS, self._yardstick)

    @property
    def _has_forecast(self) -> bool:
        return bool(self._summary["synthetic_forecast"] or self.backtest.days_with_a_forecast)

    @property
    def _foresight_borrows(self) -> bool:
        space = self._beside(FORESIGHT, PLANS).get("space")
        return space is not None and not (space.is_gain or space.is_level)

    @property
    def _never_fills(self) -> bool:
        return all((one.run.storage[0] < (1 - LEVEL) * one.network.flood_limit).all() for one in self._ways[RULE])

    @property
    def _forecasts(self) -> str:
        if self._summary["synthetic_forecast"]:
            return "synthetic forecasts"
        return "past forecasts" if self._has_forecast else "forecast"

    def _subjects(self, joint: str) -> str:
        *first, last = (key.replace("flood", "floods") for key, one in self._stakes.items() if one.is_main)
        return f"{', '.join(first)} {joint} {last}" if first else last

    def _beside(self, way: str, other: str) -> dict[str, _Difference]:
        own, others = self._ways[way], self._ways[other]
        least = {"space": LEVEL * self._stakes["water"].of(self.backtest.baseline)} if "space" in self._stakes else {}
        found = {}
        for key, stake in self._stakes.items():
            greatest = max(abs(stake.of(one)) for one in self._ways.values()) / stake.unit.scale
            decimals = 0 if stake.is_counted or greatest < 0.005 else sum(greatest < step for step in (1000, 10))
            figures = stake.of(own), stake.of(others), stake.luck(own, others)
            found[key] = _Difference(stake, *figures, decimals, least.get(key, 0.0))
        return found

    def _on_the_market(self) -> Iterator[str]:
        if not self.basin.trades:
            return
        policies, currency = self._summary["policies"], self.basin.currency
        own = policies[self.planner]
        told = f"At the real prices the plans earned {money(own['income'], currency)}"
        if (best := policies.get("bound")) and 0 < own["income"] <= best["income"]:
            share = f"{own['income'] / best['income']:.0%}".replace("%", " %")
            told += f", or {share} of the {money(best['income'], currency)} of one plan that foresees the whole period"
        yield f"{told}."
        other = policies["timetable"] if self._yardstick == TIMETABLE else self._summary["baseline"]
        left, others = (one["income_at_equal_storage"] - one["income"] for one in (own, other))
        if abs(left - others) > LEVEL * abs(own["income"]):
            worth = f"{money(abs(left - others), currency)} {'more' if left > others else 'less'}"
            yield f"At the mean price, the water that they left is worth {worth} than the {self._its_name}'s."

    def _beside_the_operators(self) -> Iterator[str]:
        if DONE not in self._ways:
            return
        unequal = {key: one for key, one in self._beside(PLANS, DONE).items() if not one.is_level}
        gaps = {key: one for key, one in unequal.items() if one.stake.is_main}
        yield f"The plans had {_all(list(gaps.values()))}." if gaps else "The plans came out level."
        to_the_rule, guesses = self._gaps, self.basin.draft.guesses
        if gaps and self._yardstick == RULE and all(to_the_rule[key].size < gap.size / 2 for key, gap in gaps.items()):
            limits = "the guessed limits" if guesses else "the limits in the basin file"
            yield f"The rule does much the same, so this comes mostly from keeping to {limits}, not from planning."
        if worse := [one for key, one in unequal.items() if key in ("lowest", "peak", "highest") and not one.is_gain]:
            yield f"The plans did worse with {_all(worse)}."
        if {"shortage", "flood"} & set(gaps) and any(guess.startswith(("junctions", "demands")) for guess in guesses):
            yield "Against guessed banks and needs, the operators' floods and shortages need not have been real."
        yield "The operators may have had aims that the replay lacks."
        record, done = self.backtest.record, self._ways[DONE]
        if all(names := [dam.observed_storage or "" for dam in self.basin.reservoirs.values()]):
            recorded = np.concatenate([table(record, names, one.period.days).sum(axis=1) for one in done])
            apart = np.concatenate([_each_morning(one) for one in done]) - recorded
            capacity = done[0].network.max_storage.max(axis=0).sum()
            if np.isfinite(apart).any() and (mean := np.nanmean(np.abs(apart))) > _STRAYS * capacity:
                shown = self.basin.units.volume.show(mean)
                yield f"Their releases are replayed, and miss the recorded storage by {shown} on average."

    def _worth_of_a_forecast(self) -> Iterator[str]:
        if synthetic := self._summary["synthetic_forecast"]:
            yield synthetic["worth"]
        if FORESIGHT not in self._ways:
            return
        gaps = [one for one in self._beside(FORESIGHT, PLANS).values() if not one.is_level]
        gains = [one.with_its_luck for one in gaps if one.is_gain and one.stake.is_main]
        known = listed(["inflow"] * bool(self.basin.inflow_series) + ["price"] * bool(self.basin.forecast_prices))
        told = (
            f"Knowing each {known or 'inflow'} {self.basin.planning.horizon_days} days ahead, the plans would have had"
        )
        yield f"{told} {listed(gains)}." if gains else f"{told} no real gain in {self._subjects('or')}."
        if gains and (losses := [one for one in gaps if not one.is_gain]):
            yield f"The price: {_all(losses)}."
        yield "No real forecast is that good."
        is_guessed = any(guess.endswith(".forecast_limit") for guess in self.basin.draft.guesses)
        if gains and is_guessed and self._foresight_borrows:
            yield "The gain also rests on a guess at how much flood space may be used."
        if "space" in self._stakes and self._never_fills:
            yield "No lake reached its flood limit in these years, so wetter ones may show more."
        if not (self.basin.borrows or synthetic) and "flood_limit" in self.basin.possible_goals:
            yield "The basin file lets no forecast use the flood space, which is where one could gain water."

    def _greatest_inflow(self) -> str:
        basin, flow, record = self.basin, self.basin.units.flow, self.backtest.record
        days = record[basin.inflow_series[0]].days
        total = np.nan_to_num(table(record, basin.inflow_series, days) @ basin.inflow_weights)
        replayed = max(float(one.by_day(one.run.inflow[0].sum(axis=1)).max()) for one in self.backtest.baseline)
        if total.max() > (1 + LEVEL) * replayed:
            greatest = f"{flow.show(total.max())} in {days[total.argmax()].item():%B %Y}"
            return f"The wettest day replayed brought {flow.show(replayed)}, and the record has one of {greatest}."
        return f"No day wetter than {flow.show(replayed)} was replayed, and the record has none."

    def _untested(self) -> Iterator[str]:
        basin = self.basin
        if basin.inflow_series:
            yield self._greatest_inflow()
        if basin.borrows and self._has_forecast:
            yield "A great flood that the forecast misses would find less room than the rule keeps."
        if basin.trades:
            yield "Every schedule was taken to be sold in full, without fees, and to move no price."
        if {limit.series for limit in basin.limit_series.values()} - set(basin.forecast_prices):
            yield "The plans knew recorded prices, needs or limits ahead, which may flatter them."
        if overlap := drawn_from_scored_days(basin, self.backtest.baseline[0].period.first):
            yield overlap


def _all(differences: list[_Difference]) -> str:
    return listed(list(map(str, differences)))


def _each_morning(outcome: Outcome) -> Floats:
    """[day] the storage of all lakes."""
    first_steps = np.searchsorted(outcome.network.days, outcome.period.days)
    return np.asarray(outcome.run.morning_storage[0, first_steps].sum(axis=1))


def _day(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
