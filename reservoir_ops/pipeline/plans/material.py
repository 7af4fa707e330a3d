"""Whether a plan made later in the day says anything that the last one does not. docs/dagster.md states the sizes."""

import re

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.arrays import DAY_S
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.summaries.fixed import between
from reservoir_ops.summaries.risks import HARMS, Prospect, danger_of

_OF_A_FLOW, _OF_CAPACITY, _OF_A_CHANCE, _WETTER = 0.05, 0.01, 0.2, 1.5


def has_changed(old: StoredPlan, new: StoredPlan) -> bool:
    """`new` starts no earlier than `old`. Each is held against the last stored one, so small changes add up."""
    if _grounds(old, new) != _grounds(new, new):
        return True
    first = old.step_at(new.start)
    is_too_coarse = old.steps.lengths[first] > 1.001 * new.steps.lengths[:2].max()
    return bool(is_too_coarse or _is_overtaken(old, new) or _advice_differs(old, new) or _risk_differs(old, new, first))


def _grounds(plan: StoredPlan, new: StoredPlan) -> object:
    """What a plan lacked is compared without its figures and times, which move with every reading."""
    lacked = [re.sub(r"[\d.,:]+", "", text) for text in plan.summary["degraded"]]
    fixed = between(plan.fixed, new.steps.edges[0])
    return plan.basin.fingerprint(), plan.summary["fallback"], lacked, plan.prospect.cuts, fixed


def _is_overtaken(old: StoredPlan, new: StoredPlan) -> bool:
    """A lake is not where it was expected, or much more is reaching it than in any scenario."""
    dams, noticed = new.network.reservoirs, _OF_CAPACITY * new.network.max_storage[0]
    wettest = old.prospect.paths("reaching")[:, old.step_at(new.start), dams].max(axis=0)
    is_wetter = new.prospect.mean("reaching")[0, dams] > np.maximum(_WETTER * wettest, wettest + noticed)
    return bool(is_wetter.any() or (abs(new.prospect.storage_before(0) - old.storage_at(new.start)) > noticed).any())


def _advice_differs(old: StoredPlan, new: StoredPlan) -> bool:
    """At any outlet until the next plan; or by much, in a dam's mean release over the next 24 hours."""
    network, steps = new.network, new.steps
    outlets, inflow = network.source < len(new.basin.reservoirs), new.prospect.mean("reaching")[0]
    was, now = (one.expected_over("flow", steps.edges[: steps.carried_out + 1])[:, outlets] for one in (old, new))
    if _differ(was, now, inflow[network.source[outlets]] / 10, _OF_A_FLOW):
        return True
    was, now = (one.expected_over("release", steps.edges[0] + np.array([0, DAY_S])) for one in (old, new))
    return _differ(was, now, inflow[network.reservoirs], new.basin.alerts.plan_change)


def _risk_differs(old: StoredPlan, new: StoredPlan, first: int) -> bool:
    """In a chance, or in how high a lake or a river gets that is likely to pass a limit."""
    was, now, levels = old.prospect, new.prospect, new.basin.alerts.risk_levels
    before, after = (
        {
            (risk.rule, risk.place): risk.by_day[plan.steps.day_number[step] :].max() * risk.chances[step:].any()
            for risk in plan.risks
        }
        for plan, step in ((was, first), (now, 0))
    )
    for rule, place in before | after:
        then, chance = before.get((rule, place), 0.0), after.get((rule, place), 0.0)
        is_alerted = danger_of(rule) in HARMS and any(then < level - 1e-9 <= chance for level in levels)
        if is_alerted or abs(chance - then) > _OF_A_CHANCE:
            return True
        if chance >= 0.5 and rule in ("flood_flow", "overflow", "flood_limit"):
            name, node = (
                {"flood_flow": "reaching", "flood_limit": "storage"}.get(rule, rule),
                new.basin.nodes.index(place),
            )
            if _differ(_peak(was, name, node, first), _peak(now, name, node, 0), np.zeros(1), _OF_A_FLOW):
                return True
    return False


def _peak(plan: Prospect, name: str, node: int, first: int) -> Floats:
    return np.asarray(plan.arrays["probability"] @ plan.paths(name)[:, first:, node].max(axis=1))


def _differ(old: Floats, new: Floats, least: Floats, share: float) -> bool:
    """By more than a share of the greatest of the three."""
    return bool((abs(new - old) > share * np.maximum(np.maximum(old, new), least) + 1e-6).any())
