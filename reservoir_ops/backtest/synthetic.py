"""Synthetic forecasts of a basin's inflows, which a replay uses in place of any real ones."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice

import numpy as np

from reservoir_ops.basin import DAY, Basin, Ensemble, Floats
from reservoir_ops.basin.schema.sources import Forecast
from reservoir_ops.errors import InputError, suggest
from reservoir_ops.inflow.calibration import Issue
from reservoir_ops.inflow.forecaster import PastIssues
from reservoir_ops.inflow.synthetic.archive_errors import ArchiveErrors
from reservoir_ops.inflow.synthetic.stated_skill import StatedSkill
from reservoir_ops.inflow.verification import Climatology, Scoreboard
from reservoir_ops.pipeline.data.inputs import Archive, Inputs
from reservoir_ops.pipeline.data.past_issues import start_of, to_learn_from
from reservoir_ops.pipeline.models.inflow_model import LEARNING_SPAN
from reservoir_ops.sentences.synthetic import SYNTHETIC, made_how
from reservoir_ops.store.results import digest
from reservoir_ops.summaries.shapes import SyntheticForecast

_LEAST_LEADS = 14
_LONGEST_HALVING = 365
_PAST_ISSUES = 730
"""How many a plan is given to learn from."""
_LEADS_SCORED = (1, 3, 7, 14)
_MOST_SCORED = 400


@dataclass(frozen=True)
class Synthetic:
    inputs: Inputs
    """With hindsight."""
    asked: str | float
    """The forecast whose errors they have, or the lead in days at which their skill is halved."""
    maker: ArchiveErrors | StatedSkill
    fingerprint: str
    """Any day may borrow from any other, so this covers the whole record."""

    @classmethod
    def of(cls, archive: Archive, today: date, name_or_days: str) -> "Synthetic":
        inputs, basin = archive.inputs(today), archive.basin
        if not basin.inflow_series:
            raise InputError(f"{basin.name} has no inflow to forecast. Leave out --synthetic-forecast.")
        flows, seed = [inputs.record[name] for name in basin.inflow_series], basin.planning.seed
        data: list[object] = [part for flow in flows for part in (flow.first, flow.values)]
        if name_or_days not in basin.forecasts:
            days = _days(name_or_days, basin)
            leads = min(basin.planning.horizon_days, max(_LEAST_LEADS, math.ceil(3 * days)))
            return cls(inputs, days, StatedSkill.of(flows, days, leads, seed), digest(days, *data))
        source = basin.forecasts[name_or_days]
        if source.unit.kind != "flow":
            raise InputError(f'--synthetic-forecast: "{name_or_days}" forecasts no flow. Name one that does.')
        issues = to_learn_from({name_or_days: archive.issues[name_or_days]}, inputs)[name_or_days]
        by_morning = {issue.first_morning(basin.zone): issue.ensemble for issue in issues}
        real = {day: one.from_day(day, basin.planning.horizon_days) for day, one in by_morning.items()}
        maker = ArchiveErrors.of(flows, real, inputs.record[source.of], seed)
        return cls(inputs, name_or_days, maker, digest(*data, maker.mornings, maker.came, *maker.foretold))

    def laid_on(self, archive: Archive) -> Archive:
        """With no real forecast of inflow, and a basin that names the synthetic ones and says what they are."""
        basin = archive.basin
        kept = {name: source for name, source in basin.forecasts.items() if source.of not in basin.inflow_series}
        own = {
            _name(series): Forecast.model_construct(of=series, unit=basin.series[series].unit)
            for series in basin.inflow_series
        }
        # A forecast of a stated skill is reliable as it is made, and a correction would give it another skill.
        calibrated = basin.inflow.calibrate_forecasts and isinstance(self.maker, ArchiveErrors)
        return replace(
            archive,
            basin=basin.with_forecasts(kept | own, made_how(self.asked), calibrated=calibrated),
            issues={name: archive.issues[name] for name in kept} | {name: [] for name in own},
            failures={},
        )

    def issues_on(self, day: date) -> dict[str, Issue]:
        return {name: issues[0] for name, issues in self._issues([day]).items()}

    def issues_before(self, day: date) -> PastIssues:
        """The archive that would have built up by then. Like the real one, it may cover only part of each year."""
        first = max(day - LEARNING_SPAN, *(self.inputs.record[name].first for name in self._series))
        earlier = (day - ago * DAY for ago in range(1, (day - first).days))
        return self._issues(sorted(islice(filter(self.maker.is_in_season, earlier), _PAST_ISSUES)))

    def summary(self, days: Sequence[date]) -> SyntheticForecast:
        """With the skill that they turn out to have on these days."""
        record, is_stated = self.inputs.record, not isinstance(self.asked, str)
        board, usual = Scoreboard(record, _LEADS_SCORED), {name: Climatology(record[name]) for name in self._series}
        for day in days[:: math.ceil(len(days) / _MOST_SCORED)]:
            for name, members in zip(self._series, np.moveaxis(self.maker.members(day), -1, 0), strict=True):
                board.add(name, SYNTHETIC, day, members, usual[name])
        return {
            "errors_of": None if is_stated else str(self.asked),
            "skill_halved_at_days": float(self.asked) if is_stated else None,
            "days_out_of_season": sum(not self.maker.is_in_season(day) for day in days),
            "skill": [
                {"series": name, "lead_days": lead, "crpss": score.crpss}
                for (name, _, lead), score in board.scores().items()
            ],
        }

    @property
    def _series(self) -> tuple[str, ...]:
        return self.inputs.basin.inflow_series

    def _issues(self, mornings: Iterable[date]) -> dict[str, list[Issue]]:
        made: dict[date, Floats] = {}
        issues: dict[str, list[Issue]] = {_name(series): [] for series in self._series}
        for morning in mornings:
            made |= {day: self.maker.members(day) for day in (morning - DAY, morning) if day not in made}
            for site, series in enumerate(self._series):
                pair = (self._ensemble(series, day, made[day][..., site]) for day in (morning, morning - DAY))
                issues[_name(series)].append(Issue(*pair))
        return issues

    def _ensemble(self, series: str, day: date, values: Floats) -> Ensemble:
        members = tuple(map(str, range(len(values))))
        return Ensemble(_name(series), series, str(day - DAY), start_of(self.inputs.basin, day), day, members, values)


def _name(series: str) -> str:
    """No name in a basin file has a colon."""
    return f"{SYNTHETIC}:{series}"


def _days(text: str, basin: Basin) -> float:
    try:
        days = float(text)
    except ValueError:
        named = suggest(text, basin.forecasts) if basin.forecasts else f"{basin.name} has no forecasts to name."
        raise InputError(
            f'--synthetic-forecast: "{text}" is neither a number of days, such as 5, nor a forecast. {named}'
        ) from None
    if not 0 <= days <= _LONGEST_HALVING:
        raise InputError(
            f"--synthetic-forecast: skill cannot be halved at {text} days. Give 0, for none, to {_LONGEST_HALVING}."
        )
    return days
