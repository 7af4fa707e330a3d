"""Comparing policies: the value of information (Lee, Kim and Ko) and the usual measures of supply and flood."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.policies import WITHOUT
from reservoir_ops.basin import M3S, Basin, Floats
from reservoir_ops.basin.energy import mean_price
from reservoir_ops.basin.schema.goals import Priority
from reservoir_ops.sentences.backtest_words import BASELINE, LEVEL, drawn_from_scored_days, notes, verdicts
from reservoir_ops.sentences.synthetic import SYNTHETIC, skill_notes, worth
from reservoir_ops.summaries.shapes import Row, Scorecard, SyntheticForecast

Outcomes = Mapping[str, Sequence[Outcome]]
_RESAMPLES = 2000
_INTERVAL = (0.05, 0.95)
_FEWEST_TO_RESAMPLE = 3


def objective_level(basin: Basin) -> Priority:
    """The lowest priority that trades goals by weight, or else the lowest of all."""
    return next((level for level in basin.priorities[::-1] if len(level) > 1), basin.priorities[-1])


def by_year(outcomes: Sequence[Outcome], by_step: Callable[[Outcome], Floats]) -> Floats:
    """Totals for each season, or each year of a longer period: the pieces that are resampled."""
    return np.concatenate(
        [np.add.reduceat(by_step(one), [one.steps_of(year).start for year in one.period.years]) for one in outcomes]
    )


def scorecard(
    basin: Basin,
    outcomes: Outcomes,
    bridged_days: int,
    baseline: Sequence[Outcome],
    inflow_scale: float = 1.0,
    forecast_scale: float = 1.0,
    synthetic: SyntheticForecast | None = None,
) -> Scorecard:
    """`baseline` is the standing rule's, whether or not that is among the `outcomes`."""
    named, outcomes = list(outcomes), {**outcomes, BASELINE: baseline}
    level, first = objective_level(basin), next(iter(outcomes.values()))
    objective = {name: by_year(own, lambda one: one.benefit(level)) for name, own in outcomes.items()}
    # The daily figures count storage from where it started; the objective counts all of it.
    at_the_start = sum(float(one.worth(one.run.start.storage[None])[0]) for one in first)
    offset = level.get("end_storage", 0.0) / basin.units.volume.scale * at_the_start
    entries = dict.fromkeys([*(entry for level in basin.priorities for entry in level if entry != "losses"), "spill"])
    goals = {
        entry: {name: sum(float(one.gain(entry).sum()) for one in own) for name, own in outcomes.items()}
        for entry in entries
    }
    totals = {name: float(years.sum()) for name, years in objective.items()}
    count = sum(len(one.period.years) for one in first)
    draws = np.random.default_rng(basin.planning.seed).integers(count, size=(_RESAMPLES, count))
    resampled = {name: years[draws].sum(axis=1) for name, years in objective.items()}
    enough = count >= _FEWEST_TO_RESAMPLE
    rates = {name: _rp_rate(totals, name) for name in outcomes}
    policies = {
        name: {
            "objective": totals[name] + offset,
            "objective_interval": _interval(resampled[name] + offset) if enough else None,
            "rp_rate": rates[name],
            "rp_rate_interval": _interval(_rp_rates(resampled, name)) if enough and rates[name] is not None else None,
            **_measures(own),
            **(_within_days(own) if basin.planning.steps else {}),
            **(_on_the_market(own) if basin.has_prices else {}),
            "goals": {
                entry: {"value": gains[name], "rp_rate": _rp_rate(gains, name)} for entry, gains in goals.items()
            },
            "objective_by_year": objective[name].tolist(),
        }
        for name, own in outcomes.items()
    }
    asked_for = {name: policies[name] for name in named}
    return {
        "basin": basin.name,
        "description": basin.description,
        "periods": [str(one.period) for one in first],
        "years": [str(year) for one in first for year in one.period.years],
        "inflow_scale": inflow_scale,
        "forecast_scale": forecast_scale,
        "synthetic_forecast": synthetic and _with_worth(synthetic, basin, policies),
        "objective_goals": level,
        "policies": asked_for,
        "baseline": policies[BASELINE],
        "verdicts": verdicts(basin, asked_for, policies[BASELINE]),
        "information": {entry: _information(gains) for entry, gains in {"objective": totals, **goals}.items()},
        "forecast_values": [
            {
                "without": name.partition(WITHOUT)[2].split(","),
                "policy": base,
                "objective": totals[base] - totals[name],
                "objective_interval": _interval(resampled[base] - resampled[name]) if enough else None,
                "goals": {entry: gains[base] - gains[name] for entry, gains in goals.items()},
            }
            for name in outcomes
            if WITHOUT in name and (base := name.partition(WITHOUT)[0]) in outcomes
        ],
        "guesses": list(basin.draft.guesses),
        "notes": [
            *filter(None, [basin.draft.warning, drawn_from_scored_days(basin, first[0].period.first)]),
            *notes(basin, named, bridged_days, inflow_scale, forecast_scale),
            *skill_notes(synthetic),
        ],
    }


def _with_worth(synthetic: SyntheticForecast, basin: Basin, policies: Mapping[str, Row]) -> SyntheticForecast:
    name = next(name for name in policies if f"{name}{WITHOUT}{SYNTHETIC}" in policies)
    without = f"{name}{WITHOUT}{SYNTHETIC}"
    return {**synthetic, "compared": [without, name], "worth": worth(basin, policies[name], policies[without])}


def _measures(outcomes: Sequence[Outcome]) -> Row:
    def total(daily: Callable[[Outcome], Any]) -> float:
        return float(sum(daily(one).sum() for one in outcomes))

    def mean(by_step: Callable[[Outcome], Floats]) -> float:
        return total(lambda one: one.over_time(by_step(one))) / total(lambda one: one.network.lengths)

    days = sum(len(one.period.days) for one in outcomes)
    failing = total(lambda one: one.fails)
    spells = [
        one.by_day(one.shortage)[start:end].max()
        for one in outcomes
        for start, end in np.flatnonzero(np.diff(one.fails, prepend=False, append=False)).reshape(-1, 2)
    ]
    needed, short = by_year(outcomes, lambda one: one.needed), by_year(outcomes, lambda one: one.shortage)
    return {
        "flood_volume_hm3": total(lambda one: one.flood),
        "overflow_hm3": total(lambda one: one.passed["overflow"]),
        "squared_shortage": 1000 * total(lambda one: one.share_short**2) / days,
        "mean_storage_hm3": mean(lambda one: one.storage),
        "lowest_storage_hm3": min(float(one.storage.min()) for one in outcomes),
        "mean_end_storage_hm3": total(lambda one: one.storage[-1]) / len(outcomes),
        "mean_above_flood_limit_hm3": mean(lambda one: one.passed["flood_limit"].sum(axis=1)),
        "released_beyond_need_hm3": total(lambda one: one.beyond_need),
        "reversals": int(total(lambda one: one.reversals)),
        "movement_m3s": total(lambda one: one.movement) / M3S,
        "spread": mean(lambda one: one.spread),
        "energy_gwh": total(lambda one: one.energy) / 1e3,
        "energy_at_equal_storage_gwh": total(lambda one: one.energy + one.energy_stored) / 1e3,
        "spill_hm3": total(lambda one: one.spill),
        "shortage_hm3": total(lambda one: one.shortage),
        "end_storage_hm3": total(lambda one: one.run.storage[0, -1]),
        "above_flood_limit_hm3_days": total(lambda one: one.over_time(one.passed["flood_limit"].sum(axis=1))),
        "reliability": 1 - failing / days,
        "resilience": total(lambda one: one.fails[:-1] & ~one.fails[1:]) / failing if spells else None,
        "vulnerability_m3s": float(np.mean(spells)) / M3S if spells else None,
        "shortage_index": float(100 * np.mean((short / np.maximum(needed, 1e-300)) ** 2)),
        "flood_days": int(total(lambda one: one.by_day(one.passed["flood_flow"]).any(axis=1))),
        "peak_flow_m3s": max(float(one.peak_flow.max()) for one in outcomes) / M3S,
        "corrections": int(total(lambda one: one.corrections)),
        "days": days,
        "days_without_plan": int(total(lambda one: ~one.planned)),
    }


def _on_the_market(outcomes: Sequence[Outcome]) -> Row:
    """What is left in store counts at the period's mean price."""
    income = sum(float(one.trade.income.sum()) for one in outcomes)
    stored = sum(float(one.energy_stored.sum()) * mean_price(one.network) for one in outcomes)
    starts = int(sum(one.trade.starts.sum() for one in outcomes))
    return {"income": income, "income_at_equal_storage": income + stored, "starts": starts}


def _within_days(outcomes: Sequence[Outcome]) -> Row:
    """What only steps under a day can tell."""
    moved = {link: int(sum(one.movements[link].sum() for one in outcomes)) for link in outcomes[0].movements}
    flooded = (one.network.lengths[one.passed["flood_flow"].any(axis=1)].sum() for one in outcomes)
    peaks = zip(*map(_peaks, outcomes), strict=True)
    return {
        "peaks": [max(by_period, key=lambda peak: peak["value"]) for by_period in peaks],
        "flood_hours": 24 * float(sum(flooded)),
        "movements": sum(moved.values()),
        "movements_by_link": moved,
    }


def _peaks(outcome: Outcome) -> Iterator[Row]:
    """A peak that lasts is dated by its start."""
    network = outcome.network
    basin, steps = network.basin, network.timeline
    river = steps.rates(outcome.run.reaching[0, :, network.junctions]) / M3S
    for quantity, values in {**outcome.at_edges, "flow_m3s": river}.items():
        for place, own in zip(basin.junctions if values is river else basin.reservoirs, values.T, strict=True):
            if not np.isnan(top := float(own.max())):
                at = steps.moments[int(np.argmax(own >= top - 1e-6 * max(np.ptp(own), 1.0)))]
                yield {"place": place, "quantity": quantity, "value": top, "at": at.isoformat()}


def _information(gains: Mapping[str, float]) -> dict[str, float | None]:
    """EVPI is what foresight would add to the tree; VSS is what the tree adds to planning for average inflow."""

    def more(one: str, other: str) -> float | None:
        return gains[one] - gains[other] if one in gains and other in gains else None

    return {"evpi": more("perfect", "tree"), "vss": more("tree", "climatology"), "rp_rate": _rp_rate(gains, "tree")}


def _rp_rates(gains: Mapping[str, Any], name: str) -> Floats:
    """0 for climatology and 1 for foresight. NaN where either is lacking, or foresight gains nothing."""
    if not {name, "perfect", "climatology"} <= set(gains):
        return np.array([np.nan])
    span = np.atleast_1d(gains["perfect"] - gains["climatology"])
    telling = span > LEVEL * np.abs(gains["perfect"]) + 1e-6
    return np.asarray((gains[name] - gains["climatology"]) / np.where(telling, span, np.nan))


def _rp_rate(gains: Mapping[str, float], name: str) -> float | None:
    """None where foresight's gain is too small a yardstick: the policy lies further outside it than it is long."""
    rate = float(_rp_rates(gains, name)[0])
    return rate if -1 <= rate <= 2 else None


def _interval(samples: Floats) -> list[float] | None:
    known = samples[~np.isnan(samples)]
    return np.quantile(known, _INTERVAL).tolist() if len(known) > len(samples) / 2 else None
