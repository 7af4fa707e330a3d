"""Searching for the settings that keep the most water, as safely and as steadily as the methods in use today.

The search is seeded and its replays are saved, so running it again retraces its steps at no cost, and goes on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import optuna

from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.policies import default_policies
from reservoir_ops.backtest.replayer import (
    Progress,
    Replay,
    Replayer,
    apart,
    believable_forecast_scale,
    believable_scale,
)
from reservoir_ops.backtest.settings import Settings, as_changes, as_lines, from_bold_to_wary, suggested
from reservoir_ops.backtest.study import Period, Variant
from reservoir_ops.basin import Basin
from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.backtest_words import BASELINE
from reservoir_ops.store.results import Content, Version, digest
from reservoir_ops.summaries.shapes import Candidate, MissedFlood, Standing, Tuning
from reservoir_ops.summaries.tuning import flood_added, water_gained

_BATCH = 4
"""Trials that are asked for together. It is fixed, so that the result owes nothing to the number of workers."""
_AT_RANDOM = 8
_LEVEL = 0.005
"""As a share of capacity: volumes that differ by less are level."""
_MISSED_BY_DEFAULT = (0.5,)


@dataclass(frozen=True)
class TuningRequest:
    periods: Sequence[Period]
    held_out: Sequence[Period] = ()
    """By default the last third of the seasons in `periods`."""
    inflow_scales: Sequence[float] = (2.0,)
    trials: int = 24
    workers: int | None = None
    scheduler: str | None = None
    forecast_scales: Sequence[float] = ()
    """By default a half, if there is a forecast of inflow."""
    synthetic_forecast: str | None = None


@dataclass(frozen=True)
class _Seasons:
    """Some seasons as they came, and the one with the greatest flood at each scale, foreseen and missed."""

    replayer: Replayer
    periods: Sequence[Period]
    scales: Sequence[float]
    missed: Sequence[MissedFlood]

    @property
    def wettest(self) -> Period:
        """By its wettest week."""
        study = self.replayer.study
        flows = (study.real_inflow(one.days) @ study.basin.inflow_weights for one in self.periods)
        return self.periods[int(np.argmax([np.convolve(flow, np.ones(7)).max() for flow in flows]))]

    def standings(self, policies: Sequence[tuple[str, Settings]], progress: Progress) -> list[Standing]:
        wettest = self.wettest
        cases = [
            *((period, 1.0, 1.0) for period in self.periods),
            *((wettest, scale, 1.0) for scale in self.scales),
            *((wettest, one["inflow_scale"], one["forecast_scale"]) for one in self.missed),
        ]
        replays = [
            Replay(policy, period, Variant(scale, as_changes(settings), foreseen))
            for policy, settings in policies
            for period, scale, foreseen in cases
        ]
        done = iter(self.replayer.outcomes(replays, progress))
        kinds = self.periods, self.scales, self.missed
        return [_standing(*(list(islice(done, len(kind))) for kind in kinds)) for _ in policies]


def tune(workspace: Workspace, request: TuningRequest, progress: Progress = lambda done, total: None) -> Version:
    """`progress` counts hundredths of a trial."""
    periods, held_out = _split(request)
    scales = [believable_scale(scale) for scale in request.inflow_scales]
    where = request.workers, request.scheduler
    with Replayer(workspace, [*periods, *held_out], *where, request.synthetic_forecast) as replayer:
        basin, synthetic = replayer.study.basin, replayer.study.synthetic
        if not suggested(optuna.create_study().ask(), basin):
            raise InputError("There is nothing to tune: the affine method has such settings only for borrowing.")
        rivals = [name for name in (BASELINE, "risk_curve") if name in default_policies(basin)]
        known = [*((name, Settings()) for name in rivals), (basin.planning.method, Settings())]
        margins, missed = from_bold_to_wary(basin), _missed_floods(basin, scales, request.forecast_scales)
        names, rounds = [*rivals, "as_written"], _Rounds(progress, 2 * len(known) + len(margins) + request.trials + 1)
        seen, unseen = (_Seasons(replayer, own, scales, missed) for own in (periods, held_out))
        references = dict(zip(names, seen.standings(known, rounds.of(len(known))), strict=True))
        network = replayer.study.network(periods[0], periods[0].days, {})
        bar = _Bar([references[name] for name in rivals], _LEVEL * float(network.max_storage.max(axis=0).sum()))
        on_margins = seen.standings([(basin.planning.method, one) for one in margins], rounds.of(len(margins)))
        trials = [
            bar.judge({}, references["as_written"]),
            *map(bar.judge, margins, on_margins),
            *_search(seen, bar, request.trials, rounds),
        ]
        chosen = _choice(trials, bar.noise)
        tested = [*known, *([(basin.planning.method, chosen["settings"])] if chosen else [])]
        on_held_out = unseen.standings(tested, rounds.of(len(known) + 1))
        data = [replayer.key(Replay(BASELINE, period)) for period in (*periods, *held_out)]
        days = [day for period in periods for day in period.days.tolist()]
        summary: Tuning = {
            "basin": basin.name,
            "description": basin.caption,
            "periods": list(map(str, periods)),
            "held_out_periods": list(map(str, held_out)),
            "inflow_scales": scales,
            "missed_floods": missed,
            "synthetic_forecast": synthetic.summary(days) if synthetic else None,
            "scaled_periods": [str(seen.wettest), str(unseen.wettest)],
            "trials": trials,
            "offers": _offers(trials, chosen, bar),
            "tuned_on": references | ({"chosen": chosen["standing"]} if chosen else {}),
            "held_out": dict(zip([*names, "chosen"], on_held_out, strict=False)),
            "beats_rule_when_held_out": bar.against(on_held_out[: len(rivals)]).beats(on_held_out[-1])
            if chosen
            else None,
            "settings": chosen["settings"] if chosen else None,
            "lines": as_lines(chosen["settings"]) if chosen and chosen["settings"] else "",
        }
    identity = digest(data, len(periods), scales, missed, request.trials)
    return workspace.keep("tuning", periods[0].first, identity, lambda: (Content(summary), {}))


@dataclass(frozen=True)
class _Bar:
    """What a trial has to clear."""

    rivals: Sequence[Standing]
    """The rule comes first."""
    noise: float

    def against(self, rivals: Sequence[Standing]) -> "_Bar":
        return _Bar(rivals, self.noise)

    def harm(self, own: Standing) -> dict[str, float]:
        """hm3 by which floods exceed the safest rival's, and missed floods and shortage the rule's. None, if safe."""
        floods = np.array([[one["flood_volume_hm3"], *one["scaled_flood_volumes_hm3"]] for one in (own, *self.rivals)])
        missed = np.subtract(own["missed_flood_volumes_hm3"], self.rivals[0]["missed_flood_volumes_hm3"])
        return {
            "flood": float((floods[0] - floods[1:].min(axis=0)).max()) - self.noise,
            "missed": float(missed.max(initial=0.0)) - self.noise,
            "shortage": own["shortage_hm3"] - self.rivals[0]["shortage_hm3"] - self.noise,
        }

    def is_safe(self, own: Standing) -> bool:
        return max(self.harm(own).values()) <= 0

    def beats(self, own: Standing) -> bool:
        """Safe, no worse than the rule in stored water or in reversals, and better in one."""
        rule = self.rivals[0]
        more, steadier = water_gained(own, rule), rule["reversals"] - own["reversals"]
        return self.is_safe(own) and more >= -self.noise and steadier >= 0 and (more > self.noise or steadier > 0)

    def judge(self, settings: Settings, own: Standing) -> Candidate:
        return {
            "settings": settings,
            "standing": own,
            "is_safe": self.is_safe(own),
            "beats_rule": self.beats(own),
            "water_gained_hm3": water_gained(own, self.rivals[0]),
            "flood_added_hm3": flood_added(own, self.rivals[0]),
        }


@dataclass
class _Rounds:
    """One measure of progress over many calls to the replayer."""

    progress: Progress
    total: int
    begun: int = 0

    def of(self, count: int) -> Progress:
        before, self.begun = self.begun, self.begun + count
        return lambda done, days: self.progress(100 * before + 100 * count * done // max(days, 1), 100 * self.total)


def _search(seasons: _Seasons, bar: _Bar, count: int, rounds: _Rounds) -> list[Candidate]:
    """By the tree-structured Parzen estimator, for the most storage and the fewest reversals."""
    basin, found = seasons.replayer.study.basin, []
    sampler = optuna.samplers.TPESampler(seed=basin.planning.seed, n_startup_trials=_AT_RANDOM)
    study = optuna.create_study(directions=["maximize", "minimize"], sampler=sampler)
    for first in range(0, count, _BATCH):
        trials = [study.ask() for _ in range(min(_BATCH, count - first))]
        asked = [suggested(trial, basin) for trial in trials]
        standings = seasons.standings([(basin.planning.method, one) for one in asked], rounds.of(len(trials)))
        for trial, settings, own in zip(trials, asked, standings, strict=True):
            for name, harm in bar.harm(own).items():
                trial.set_constraint(name, harm)
            study.tell(trial, [own["mean_storage_hm3"], own["reversals"]])
            found.append(bar.judge(settings, own))
    return list({repr(one["settings"]): one for one in found}.values())


def _choice(trials: Sequence[Candidate], noise: float) -> Candidate | None:
    """Of those that beat the rule and are level with the most storage, the steadiest. The file itself wins a tie."""
    better = [one for one in trials if one["beats_rule"]]
    most = max((one["standing"]["mean_storage_hm3"] for one in better), default=0.0)
    level = [one for one in better if one["standing"]["mean_storage_hm3"] >= most - noise]
    return min(level, key=lambda one: one["standing"]["reversals"], default=None)


def _offers(trials: Sequence[Candidate], chosen: Candidate | None, bar: _Bar) -> list[int]:
    """Places among the trials, from wary to bold: each that keeps more water than any with less flood added.

    The choice and the file as written are among them in any case.
    """
    order = sorted(range(len(trials)), key=lambda at: (trials[at]["flood_added_hm3"], -trials[at]["water_gained_hm3"]))
    offers, most = [], 0.0
    for at in order:
        gained = trials[at]["water_gained_hm3"] if bar.harm(trials[at]["standing"])["shortage"] <= 0 else 0.0
        if gained > most + bar.noise or at == 0 or trials[at] is chosen:
            offers.append(at)
            most = max(most, gained)
    return offers


def _missed_floods(basin: Basin, scales: Sequence[float], forecast_scales: Sequence[float]) -> list[MissedFlood]:
    """A miss adds most to a flood that the rule can only just pass, which may lie between the real and the greatest."""
    asked = [believable_forecast_scale(scale, basin) for scale in forecast_scales]
    shares = asked or (_MISSED_BY_DEFAULT if basin.forecasts_inflow else ())
    sizes = sorted({1.0, (1 + max(scales, default=1.0)) / 2, *scales})
    return [{"inflow_scale": size, "forecast_scale": share} for size in sizes for share in shares]


def _split(request: TuningRequest) -> tuple[list[Period], list[Period]]:
    apart([*request.periods, *request.held_out])
    if request.trials < 1:
        raise InputError(f"A search needs at least one trial, not {request.trials}.")
    seasons = [year for period in sorted(request.periods) for year in period.years]
    if seasons and request.held_out:
        return seasons, [year for period in sorted(request.held_out) for year in period.years]
    if len(seasons) < 2:
        raise InputError("Tuning needs a season to search on, and another to test its choice on. Name at least two.")
    kept = len(seasons) - max(len(seasons) // 3, 1)
    return seasons[:kept], seasons[kept:]


def _standing(real: Sequence[Outcome], scaled: Sequence[Outcome], missed: Sequence[Outcome]) -> Standing:
    lengths = np.concatenate([one.network.lengths for one in real])
    return {
        "flood_volume_hm3": float(sum(one.flood.sum() for one in real)),
        "scaled_flood_volumes_hm3": [float(one.flood.sum()) for one in scaled],
        "missed_flood_volumes_hm3": [float(one.flood.sum()) for one in missed],
        "shortage_hm3": float(sum(one.shortage.sum() for one in real)),
        "mean_storage_hm3": float(np.average(np.concatenate([one.storage for one in real]), weights=lengths)),
        "mean_end_storage_hm3": float(np.mean([one.storage[-1] for one in real])),
        "reversals": int(sum(one.reversals.sum() for one in real)),
    }


optuna.logging.set_verbosity(optuna.logging.WARNING)
