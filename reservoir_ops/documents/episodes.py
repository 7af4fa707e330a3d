"""The worst flood and the worst drought of a backtest, and how its income came in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.study import Period
from reservoir_ops.basin import Basin, Floats
from reservoir_ops.basin.units import Unit
from reservoir_ops.charts.episode import DONE, MOST_PANELS, PLANS, RULE, Panel, episode_chart
from reservoir_ops.sentences import words
from reservoir_ops.sentences.market import money

Ways = Mapping[str, Sequence[Outcome]]
"""By the name of each way of running the river, an outcome for each period."""
ByStep = Callable[[Outcome], Floats]


@dataclass(frozen=True)
class Episode:
    title: str
    sentence: str
    chart: Figure


def worst_flood(basin: Basin, ways: Ways) -> Episode:
    """The week of most flood water under the plans and the rule. If neither floods, that of most inflow."""
    window = _Window.around(basin, ways, lambda one: one.flood, _inflow, 7, (20, 35))
    flow, banks = basin.units.flow, window.rule.network.stated("flood_flow")[window.steps]
    banks = banks[:, np.isfinite(banks).any(axis=0)]
    river = Panel(
        f"{'Highest flow at a control point' if banks.shape[1] > 1 else 'Flow in the river'}, {flow.name}",
        window.lines(lambda one: one.peak_flow / flow.scale),
        banks[:, 0] / flow.scale if banks.shape[1] == 1 else None,
    )
    sentence = f"The river peaked at {window.each(lambda one: one.peak_flow, np.max, flow)}."
    return window.episode("The worst flood", sentence, river)


def worst_drought(basin: Basin, ways: Ways) -> Episode:
    """The half year of most shortage under the plans and the rule. If neither is short, that of least inflow."""
    window = _Window.around(basin, ways, lambda one: one.shortage, lambda one: -_inflow(one), 183, (182, 183))
    volume, flow = basin.units.volume, basin.units.flow
    sentence = f"Storage fell to {window.each(lambda one: one.storage, np.min, volume)}."
    short = {name: line.cumsum() / volume.scale for name, line in window.lines(lambda one: one.shortage).items()}
    if short[PLANS].any() or short[RULE].any():
        return window.episode("The worst drought", sentence, Panel(f"Shortage so far, {volume.name}", short))
    released = window.lines(lambda one: one.release.sum(axis=1) / one.network.lengths / flow.scale)
    return window.episode("The worst drought", sentence, Panel(f"Release, {flow.name}", released))


def income_so_far(basin: Basin, ways: Ways) -> Episode:
    """Day by day, through all periods."""
    days = np.concatenate([one.period.days for one in ways[PLANS]])
    daily = {name: np.concatenate([one.by_day(one.gain("energy")) for one in own]) for name, own in ways.items()}
    best, lost = int(daily[PLANS].argmax()), int((daily[PLANS] < -0.5).sum())
    sentence = (
        f"The plans' best day was {words.day(days[best].item())}, with {money(daily[PLANS][best], basin.currency)}. "
        f"They paid out more than they took in on {lost:,} of {len(days):,} days."
    )
    title = ", ".join(filter(None, ["Income so far", basin.currency]))
    lines = {name: np.r_[0.0, own.cumsum()] for name, own in daily.items()}
    return Episode("Day by day", sentence, episode_chart(np.r_[days[:1], days + 1], [Panel(title, lines)]))


def _inflow(outcome: Outcome) -> Floats:
    return np.asarray(outcome.run.inflow[0].sum(axis=1))


@dataclass(frozen=True)
class _Window:
    basin: Basin
    outcomes: Mapping[str, Outcome]
    steps: slice

    @classmethod
    def around(
        cls, basin: Basin, ways: Ways, harm: ByStep, otherwise: ByStep, span: int, reach: tuple[int, int]
    ) -> "_Window":
        """`reach` is how many days are shown before the middle of the worst `span` days, and after it."""
        pairs = list(zip(ways[PLANS], ways[RULE], strict=True))
        by_step = harm if any(harm(one).any() for pair in pairs for one in pair) else otherwise
        badness = [uniform_filter1d(rule.by_day(by_step(plans) + by_step(rule)), span) for plans, rule in pairs]
        period = int(np.argmax([one.max() for one in badness]))
        first = max(min(int(badness[period].argmax()) - reach[0], len(badness[period]) - sum(reach)), 0)
        rule = ways[RULE][period]
        steps = rule.steps_of(Period(*rule.period.days[first : first + sum(reach)][[0, -1]].tolist()))
        return cls(basin, {name: own[period] for name, own in ways.items()}, steps)

    @cached_property
    def rule(self) -> Outcome:
        return self.outcomes[RULE]

    def lines(self, by_step: ByStep) -> dict[str, Floats]:
        return {name: by_step(one)[self.steps] for name, one in self.outcomes.items()}

    def each(self, by_step: ByStep, over: Callable[[Floats], float], unit: Unit) -> str:
        shown = {name: unit.show(over(line)) for name, line in self.lines(by_step).items()}
        if shown[PLANS] == shown[RULE]:
            parts = [f"{shown[PLANS]} with the plans or the rule"]
        else:
            parts = [f"{shown[PLANS]} with the plans", f"{shown[RULE]} with the rule"]
        return words.listed([*parts, f"{shown[DONE]} as it was done"] if DONE in shown else parts)

    def episode(self, title: str, sentence: str, last: Panel) -> Episode:
        network, volume, names = self.rule.network, self.basin.units.volume, list(self.basin.reservoirs)
        largest = sorted(np.argsort(-network.max_storage.max(axis=0), kind="stable")[: MOST_PANELS - 1])
        storages = self.lines(lambda one: one.run.storage[0] / volume.scale)
        lakes = [
            Panel(
                f"{names[dam].replace('_', ' ').capitalize()}, {volume.name}",
                {name: own[:, dam] for name, own in storages.items()},
                network.flood_limit[self.steps, dam] / volume.scale,
            )
            for dam in largest
        ]
        days, lengths = network.days[self.steps], network.lengths[self.steps]
        times = days[0] + ((lengths.cumsum() - lengths) * 86_400).astype("timedelta64[s]")
        first, final = (f"{day.item():%B %Y}" for day in days[[0, -1]])
        sentence += f" The {len(largest)} largest lakes are shown." * (len(largest) < len(names))
        when = first if first == final else f"{first.removesuffix(final[-5:])} to {final}"
        return Episode(f"{title}, {when}", sentence, episode_chart(times, [*lakes, last]))
