"""The seasonal policy and its comparison as they are stored and as `--json` prints them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from reservoir_ops.basin import M3S
from reservoir_ops.basin.features import METHODS
from reservoir_ops.seasonal.operation import Operated
from reservoir_ops.seasonal.samples import DISTRIBUTIONS, generate
from reservoir_ops.seasonal.study import PolicyFitter, rules_name

RUN_YEARS = 50
"""Generated years are operated in runs of this many."""


def policy_summary(study: PolicyFitter, years: Sequence[str]) -> dict[str, Any]:
    river, fit = study.river, study.fit(study.segments)
    basin, rules = river.network.basin, fit.rules
    release = rules.flow[:, 0] @ river.leaves[:, : river.dams] / river.lengths[:, None]
    deviation = np.linalg.norm(rules.uncertainty.factor.T @ rules.storage[:, 1:], axis=1)
    return {
        "basin": basin.name,
        "description": basin.caption,
        "years": list(years),
        "period": river.settings.period,
        "foresight": river.settings.foresight,
        "segments": study.segments,
        "cross_validated": river.settings.segments is None,
        "values_from": study.values_from,
        "iterations": len(fit.errors),
        "converged": fit.converged,
        "linearisation_error": round(fit.linearisation_error, 6),
        "benefit_unit": "revenue" if basin.planning.energy_price else "MWh" if river.turbines else "shortage",
        "left_out": METHODS["seasonal"].left_out(basin),
        "notes": METHODS["seasonal"].notes(basin),
        "periods": [
            {
                "reservoir": name,
                "day": str(first)[5:],
                "release_m3s": round(release[period, dam] / M3S, 4),
                "storage_hm3": round(rules.storage[period, 0, dam], 4),
                "storage_deviation_hm3": round(deviation[period, dam], 4),
                "water_value_per_hm3": round(rules.water_value[period, dam], 4),
            }
            for dam, name in enumerate(basin.reservoirs)
            for period, first in enumerate(river.network.days)
        ],
    }


def in_sample(study: PolicyFitter, segments: Sequence[int], others: Sequence[str] = ()) -> dict[str, Any]:
    """By policy, on the years that it was fitted to."""
    names = [*others, *map(rules_name, segments), "perfect"]
    scores = _scores({name: study.run(name, study.inflow[None]) for name in names})
    for name, score in scores.items():
        score["fit_s"] = round(study.seconds.get(name, 0.0), 2)
    for count in segments:
        scores[rules_name(count)] |= {
            "iterations": len(study.fit(count).errors),
            "converged": study.fit(count).converged,
        }
    return scores


def comparison(study: PolicyFitter, most_segments: int, generated_years: int) -> dict[str, Any]:
    """The paper's Tables 1 to 3, and the same on held-out years."""
    policies = in_sample(study, range(most_segments + 1), study.rivals)
    held_out, generated = _scores({name: study.held_out(name) for name in policies}), {}
    rng, runs = np.random.default_rng(study.river.network.basin.planning.seed), -(-generated_years // RUN_YEARS)
    for distribution in DISTRIBUTIONS if runs else ():
        study.progress(f"Operating {runs * RUN_YEARS:,} years of {distribution} inflow ...")
        inflow = generate(study.inflow, distribution, runs * RUN_YEARS, rng)
        inflow = inflow.reshape(runs, RUN_YEARS, *inflow.shape[1:])
        generated[distribution] = _scores({name: study.run(name, inflow) for name in policies})
    return {
        "policies": policies,
        "folds": len(study.folds),
        "held_out": held_out,
        "generated_years": runs * RUN_YEARS,
        "generated": generated,
    }


def _scores(outcomes: dict[str, Operated]) -> dict[str, dict[str, Any]]:
    def share(name: str, of: str) -> float | None:
        """Over the runs that both have. There is no share of a benefit that is not positive."""
        if of not in outcomes or outcomes[of].benefit.mean() <= 0:
            return None
        runs = min(len(outcomes[name].benefit), len(outcomes[of].benefit))
        return float(outcomes[name].benefit[:runs].mean() / outcomes[of].benefit[:runs].mean())

    return {
        name: {
            "mean_annual_benefit": float(outcome.benefit.mean()),
            "share_of_perfect": share(name, "perfect"),
            "share_of_ssdp": share(name, "ssdp"),
            "benefit_deviation": float(outcome.benefit.std()),
            "mean_annual_energy_gwh": float(outcome.energy.mean() / 1e3),
            "shortage_rate": float(outcome.short.mean()),
        }
        for name, outcome in outcomes.items()
    }
