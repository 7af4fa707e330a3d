"""Rule curves as they are stored and as `--json` prints them."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, TypedDict

import numpy as np

from reservoir_ops.basin import DAYS_IN_YEAR, Floats, day_of_year
from reservoir_ops.basin.features import METHODS
from reservoir_ops.basin.schema.curves import RuleCurves
from reservoir_ops.rule_curves.analysis import equivalent_confidence, ranks, robust_family, setting_years, spans
from reservoir_ops.rule_curves.curves import CurveDrawing
from reservoir_ops.rule_curves.feasibility import breaking_drought, firm_yield
from reservoir_ops.rule_curves.flood import Maximum
from reservoir_ops.rule_curves.minimum import Minimum
from reservoir_ops.rule_curves.recursion import MOST_TOGETHER
from reservoir_ops.rule_curves.reliability import ROUNDING, left_out, on_record, score
from reservoir_ops.rule_curves.supply import Supply, storage_behind
from reservoir_ops.rule_curves.year import History, Year


class Promise(TypedDict):
    method: str
    step: str
    guarantee_days: int
    confidence: float | None
    reliability: float | None


class CurveSummary(Promise):
    """docs/rule-curves.md says what each key means."""

    basin: str
    description: str
    record_long_enough: bool
    curves: list[dict[str, Any]]
    flood_curves: list[dict[str, Any]]
    breaking_droughts: list[dict[str, Any]]
    firm_yield: dict[str, Any] | None
    notes: list[str]


def promise(settings: RuleCurves) -> Promise:
    """What the curves claim."""
    return {
        "method": settings.method,
        "step": settings.step,
        "guarantee_days": settings.guarantee_days,
        "confidence": settings.confidence if settings.method == "robust" else None,
        "reliability": settings.reliability if settings.method == "synthetic" else None,
    }


def curve_summary(study: CurveDrawing) -> CurveSummary:
    history, minimum = study.history, study.minimum
    basin, year = history.basin, history.year
    storage = _daily(year, minimum.storage)
    broken = [one for one in minimum.envelopes if not one.feasible]
    return {
        "basin": basin.name,
        "description": basin.caption,
        **promise(basin.rule_curves),
        "record_long_enough": minimum.scenarios.long_enough,
        "curves": [
            {
                "reservoir": basin.nodes[dam],
                "method": basin.rule_curves.method,
                "feasible": one.feasible,
                "together_with": [basin.nodes[other] for other in one.group.dams if other != dam],
                "peak_hm3": round(float(storage[:, dam].max()), 6),
                "set_by": [asdict(span) for span in setting_years(year, minimum, dam)],
                "points": _points(year, storage[:, dam]),
            }
            for dam in range(len(basin.reservoirs))
            for one in minimum.envelopes
            if dam in one.group.dams
        ],
        "flood_curves": _flood_curves(history, study.maximum) if study.maximum else [],
        "breaking_droughts": [asdict(breaking_drought(history, one)) for one in broken],
        "firm_yield": _plain(firm_yield(history, minimum)) if broken else None,
        "notes": [*_caveats(history, minimum), *_conflicts(study, storage)],
    }


def with_analysis(summary: CurveSummary, study: CurveDrawing) -> Mapping[str, Any]:
    """Adds what takes many more curves to work out."""
    history, minimum = study.history, study.minimum
    record, family = on_record(history), robust_family(history)

    def equivalent(dam: int, curve: Floats) -> dict[str, Any] | None:
        return None if family is None else asdict(equivalent_confidence(family, dam, curve[:, dam]))

    def against_current(dam: int, current: Floats) -> dict[str, Any]:
        above = _daily(history.year, minimum.storage - current)[:, dam]
        return {
            "days_too_low": int((above > ROUNDING).sum()),
            "most_too_low_hm3": max(float(above.max()), 0.0),
            "most_to_spare_hm3": max(float(-above.min()), 0.0),
            "equivalent": equivalent(dam, current),
            "points": _points(history.year, _daily(history.year, current)[:, dam]),
        }

    in_use, current = history.basin.rule_curves.current, minimum.storage
    for name, curve in in_use.items():
        current[:, history.basin.nodes.index(name)] = curve.on(history.year.days, history.limits)[history.year.offsets]
    return {
        **summary,
        "curves": [
            curve
            | {
                "equivalent": equivalent(dam, minimum.storage),
                "current": against_current(dam, current) if curve["reservoir"] in in_use else None,
            }
            for dam, curve in enumerate(summary["curves"])
        ],
        "firm_yield": summary["firm_yield"] or _plain(firm_yield(history, minimum)),
        "ranks": [asdict(rank) for rank in ranks(history, minimum)],
        "survival": {
            "left_out": _plain(left_out(study, record)),
            "in_sample": _plain(score(record, record.lacking(minimum.storage))),
            "current": _plain(score(record, record.lacking(current))) if in_use else None,
        },
    }


def _flood_curves(history: History, maximum: Maximum) -> list[dict[str, Any]]:
    short = np.roll(history.network.min_storage, 1, axis=0) - maximum.storage
    return [
        {
            "reservoir": name,
            "feasible": bool(short[:, dam].max() <= ROUNDING),
            "short_hm3": round(max(float(short[:, dam].max()), 0.0), 6),
            "set_by": [asdict(span) for span in spans(history.year, maximum.set_by[dam])],
            "points": _points(history.year, maximum.storage[:, dam] + np.maximum(short[:, dam], 0.0)),
        }
        for dam, name in enumerate(history.basin.reservoirs)
    ]


def _caveats(history: History, minimum: Minimum) -> Iterator[str]:
    basin, network, scenarios = history.basin, minimum.network, minimum.scenarios
    if not scenarios.long_enough:
        yield "The record lacks a whole window from some day of the year, so the curves guarantee nothing."
    supply, served = Supply.of(network, scenarios.flows), storage_behind(network) > 0
    unreached = (supply.out_of_reach[scenarios.known] > ROUNDING).any(axis=0)
    for node in np.flatnonzero(unreached):
        why = "the links to it are too small" if served[node] else "no reservoir feeds it"
        yield f"{basin.nodes[node]} goes short at times whatever is stored, because {why}. The curves leave that out."
    if not unreached.any() and (supply.unavoidable()[scenarios.known] > ROUNDING).any():
        yield "At times the links cannot carry all the needs at once, whatever is stored. The curves leave that out."
    if any(one.group.has_fixed_share for one in minimum.envelopes):
        yield f"More than {MOST_TOGETHER} reservoirs share needs, so each has a fixed part and a higher curve."
    yield from METHODS["minimum_curves"].notes(basin)
    yield from METHODS["flood_curves"].notes(basin) if basin.rule_curves.flood else ()


def _conflicts(study: CurveDrawing, storage: Floats) -> Iterator[str]:
    network = study.history.network
    ceilings = {"flood_limit, which prevails": np.roll(network.flood_limit, 1, axis=0)}
    if study.maximum:
        ceilings["its flood curve"] = study.maximum.storage
    for ceiling, limit in ceilings.items():
        for name, days in zip(network.basin.reservoirs, (storage > limit + ROUNDING).sum(axis=0), strict=True):
            if days:
                yield f"{name}: on {days} days of the year the minimum curve is above {ceiling}."


def _daily(year: Year, stepped: Floats) -> Floats:
    """[day of the curve's year, reservoir]"""
    return year.by_calendar_day(stepped)[day_of_year(year.days)]


def _points(year: Year, storage: Floats) -> list[dict[str, Any]]:
    return [
        {"day": str(year.days[day])[5:], "storage_hm3": round(float(storage[day]), 6)} for day in range(DAYS_IN_YEAR)
    ]


def _plain(found: Any) -> dict[str, Any] | None:
    return None if found is None else asdict(found)
