"""A plan's scenarios, held against the limits that its basin file states. Every chance on the desk is counted here."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from reservoir_ops.basin import Basin, Bools, Floats, Network, State, Timeline
from reservoir_ops.basin.limits import LIMITS
from reservoir_ops.basin.schema.goals import goal_of
from reservoir_ops.rule_curves.curves import RuleCurves
from reservoir_ops.simulation.breaches import Margin, margins
from reservoir_ops.simulation.simulator import Trajectory
from reservoir_ops.simulation.tolerances import storage_tolerance
from reservoir_ops.summaries.shapes import PlanSummary, Row

DANGERS = {
    "flood": ("overflow", "flood_flow"),
    "shortage": ("dry", "min_flow", "link_min_flow", "demand"),
    "a lake above its flood limit": ("forecast_limit", "flood_limit"),
    "a lake below its rule curve": ("rule_curve",),
}
"""The rules behind each, gravest first. The last two harm nobody by themselves: they use up a margin of safety."""
HARMS = ("flood", "shortage")


def danger_of(rule: str) -> str | None:
    return next((danger for danger, rules in DANGERS.items() if rule in rules), None)


@dataclass(frozen=True)
class Risk:
    """One limit at one place, which some scenario passes."""

    rule: str
    place: str
    kind: Literal["flow", "volume"]
    chances: Floats
    """[step]"""
    by_day: Floats
    """[day] the chance of passing it at any time in the day."""
    worst: float
    """A volume or a rate."""
    trimmed: float | None = None
    """Today's chance once the release has been trimmed for this gauge, if that is less."""

    @property
    def chance(self) -> float:
        return float(self.by_day.max())

    @property
    def chance_left(self) -> float:
        """If the operator trims as the plan instructs."""
        return self.chance if self.trimmed is None else float(self.by_day[1:].max(initial=self.trimmed))

    def as_json(self) -> Row:
        return {"rule": self.rule, "place": self.place, "chance": round(self.chance, 9)}


@dataclass(frozen=True)
class Prospect:
    summary: PlanSummary
    arrays: Mapping[str, Any]
    """As `plan_arrays` gives them."""
    network: Network
    """With the limits as stated, and never as a solver saw them."""
    _means: dict[str, Floats] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls, summary: PlanSummary, arrays: Mapping[str, Any], stated: Network, curves: RuleCurves | None
    ) -> "Prospect":
        """A rule curve that the file does not ask for guides the planner, but is no limit to warn of."""
        basin, network = stated.basin, curves.laid_on(stated) if curves else stated
        named = (goal_of(entry) for level in basin.planning.goals or () for entry in level)
        if "rule_curves" not in basin.model_fields_set and "rule_curve" not in named:
            network = network.with_limits(rule_curve=stated.rule_curve)
        return cls(summary, arrays, network)

    @property
    def basin(self) -> Basin:
        return self.network.basin

    @property
    def steps(self) -> Timeline:
        return self.network.timeline

    def paths(self, name: str) -> Floats:
        """[path, step, place] a stored array. Flows are rates, where the store has volumes."""
        return np.asarray(self.arrays[name] if name == "storage" else self.steps.rates(self.arrays[name]))

    def mean(self, name: str) -> Floats:
        """[step, place] of `paths`."""
        if name not in self._means:
            self._means[name] = np.tensordot(self.arrays["probability"], self.paths(name), 1)
        return self._means[name]

    def storage_before(self, step: int) -> Floats:
        """[reservoir] as expected when the step begins."""
        return np.asarray(self.mean("storage")[step - 1] if step else self.arrays["start_storage"])

    def limit(self, rule: str, place: str) -> Floats | None:
        """[step] if the file states it as one flow or storage."""
        one = LIMITS.get(rule)
        if not one or one.as_volume or one.quantity == "link_total":
            return None
        return self._after_cuts.stated(rule)[:, list(getattr(self.basin, one.section)).index(place)]

    def reached(self, rule: str, place: str) -> Floats:
        """[step] the chance of standing at a limit, or beyond it."""
        margin = self._margins[rule]
        number = margin.places.index(place)
        return self._chance(margin.beyond[..., number] >= -self._precision(margin)[number])

    def risk(self, rule: str, place: str) -> Risk | None:
        return next((one for one in self.risks if (one.rule, one.place) == (rule, place)), None)

    @cached_property
    def cuts(self) -> dict[str, float]:
        """By demand, the share that the plan withholds on purpose."""
        return {
            row["demand"]: row["share"] for row in (self.summary.get("drought") or {}).get("cuts", ()) if row["share"]
        }

    @cached_property
    def risks(self) -> list[Risk]:
        """Floods first, then shortages. A planned cut is a decision, so only what is lacking beyond it counts."""
        order = [rule for rules in DANGERS.values() for rule in rules]
        found = [*self._running_dry(), *(risk for margin in self._margins.values() for risk in self._risks(margin))]
        return sorted(found, key=lambda risk: order.index(risk.rule) if risk.rule in order else len(order))

    def _risks(self, margin: Margin) -> Iterator[Risk]:
        passed = margin.beyond > self._precision(margin)
        watched = {gauge for dam in self.basin.reservoirs.values() for gauge in dam.watches}
        for number in np.flatnonzero(passed.any(axis=(0, 1))).tolist():
            risk = self._risk(margin.rule, margin.places[number], margin.kind, passed, margin.beyond, number)
            if risk.place in watched and margin.rule in ("min_flow", "flood_flow"):
                key = margin.rule, risk.place, self.summary["date"]
                rows = (row for row in self.summary["violations"] if (row["rule"], row["place"], row["date"]) == key)
                left = sum(row["probability"] for row in rows)
                risk = replace(risk, trimmed=left) if left < risk.by_day[0] - 1e-6 else risk
            yield risk

    def _risk(
        self, rule: str, place: str, kind: Literal["flow", "volume"], passed: Bools, by: Floats, number: int
    ) -> Risk:
        """From the place with this number in [path, step, place] arrays."""
        happens, amounts = passed[..., number], by[..., number] / (self.steps.lengths if kind == "flow" else 1.0)
        by_day = self._chance(self.steps.day_peaks(happens[..., None])[..., 0])
        return Risk(rule, place, kind, self._chance(happens), by_day, float(amounts[happens].max()))

    def _running_dry(self) -> Iterator[Risk]:
        """A lake is at its minimum storage, while a need that it could serve goes short."""
        network, short = self.network, np.zeros(self.arrays["reaching"].shape)
        for rule, nodes in (("min_flow", network.junctions), ("demand", network.demands)):
            margin = self._margins[rule]
            short[..., nodes] = np.where(margin.beyond > self._precision(margin), margin.beyond, 0.0)
        lacking = short @ network.feeds[network.reservoirs].T
        is_empty = self.arrays["storage"] <= network.min_storage + storage_tolerance(network) + self._allowance
        is_dry = is_empty & (lacking > 0)
        for dam, name in enumerate(self.basin.reservoirs):
            if is_dry[..., dam].any():
                yield self._risk("dry", name, "flow", is_dry, lacking, dam)

    def _chance(self, happens: Bools) -> Floats:
        return np.asarray(np.minimum(self.arrays["probability"] @ happens, 1.0))

    def _precision(self, margin: Margin) -> Floats:
        return margin.precision(self._allowance)

    @property
    def _allowance(self) -> float:
        return float(self.arrays.get("allowance", 0.0))

    @cached_property
    def _after_cuts(self) -> Network:
        network, shares = self.network, np.array([self.cuts.get(name, 0.0) for name in self.basin.demands])
        left = np.maximum(network.demand * (1 - shares), np.minimum(network.floor, network.demand))
        return network.with_limits(demand=left)

    @cached_property
    def _margins(self) -> dict[str, Margin]:
        """What is not stored has no bearing on a limit."""
        arrays, network, nothing = self.arrays, self._after_cuts, np.empty(0)
        storage, start = arrays["storage"], State(arrays["start_storage"], arrays["last_release"], arrays["in_transit"])
        mornings = np.concatenate([np.broadcast_to(start.storage, storage[:, :1].shape), storage[:, :-1]], axis=1)
        run = Trajectory(
            start=start,
            inflow=nothing,
            flow=arrays["flow"],
            overflow=arrays["overflow"],
            reaching=arrays["reaching"],
            leaving=nothing,
            evaporated=network.evaporated(np.arange(len(network.days)), mornings),
            storage=storage,
            in_transit=nothing,
        )
        return {margin.rule: margin for margin in margins(network, run)}
