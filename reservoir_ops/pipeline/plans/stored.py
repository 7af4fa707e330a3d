"""A stored plan, and the morning on which it was made."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time
from functools import cached_property
from typing import Any, cast

import numpy as np

from reservoir_ops.basin import DAY, Basin, DailySeries, Floats, Ints, Network, Record, State, Timeline, days_from
from reservoir_ops.basin.load import parse_basin
from reservoir_ops.basin.record import Trace
from reservoir_ops.drought.policy import DroughtPolicy
from reservoir_ops.drought.rationing import rationed
from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.data.inputs import Archive, Inputs
from reservoir_ops.pipeline.models.curves import curves_of
from reservoir_ops.pipeline.models.drought import policy_of
from reservoir_ops.pipeline.models.inflow_model import knowledge_of
from reservoir_ops.pipeline.models.scenarios import tree_of
from reservoir_ops.pipeline.posing import guidance_for, pose, stated_network, steered
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.planning.problem import InflowKnowledge, Plan, Problem, planner_for
from reservoir_ops.rule_curves.curves import RuleCurves
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.seasonal.guidance import SeasonalPolicy
from reservoir_ops.store import desk, results
from reservoir_ops.store.results import Content, Kind, Version
from reservoir_ops.summaries.fixed import Fixed, between, fixed_in
from reservoir_ops.summaries.risks import Prospect
from reservoir_ops.summaries.shapes import PlanSummary


@dataclass(frozen=True)
class StoredMorning:
    """All that a plan follows from. Replace a part and solve, to see what that part does."""

    basin: Basin
    day: date
    record: Record
    start: State
    tree: ScenarioTree
    curves: RuleCurves | None
    fixed_release: Floats | None = None
    """[step, reservoir] NaN where the planner is free."""
    knowledge: InflowKnowledge | None = None
    method: str = "tree"
    policy: Version | None = None
    """The seasonal policy that steers the plan."""
    drought: DroughtPolicy | None = None

    @cached_property
    def problem(self) -> Problem:
        problem = pose(self.basin, self.record, self.day, self.start, self.tree, self.curves)
        if self.policy:
            policy = SeasonalPolicy.from_arrays(self.policy.content.arrays)
            problem = steered(problem, guidance_for(problem, policy, self.record))
        problem = rationed(problem, self.drought, self.record)
        fixed = None if self.fixed_release is None else self.fixed_release[: len(problem.network.days)]
        return replace(problem, fixed_release=fixed, knowledge=self.knowledge)

    def solve(self) -> Plan:
        return planner_for(self.method).plan(self.problem)

    def decide(self) -> Plan:
        """The decision alone, on the paths that it was made on."""
        return planner_for(self.method).decide(self.problem)


@dataclass(frozen=True)
class StoredPlan:
    workspace: Workspace
    version: Version

    @classmethod
    def find(cls, workspace: Workspace, day: date | None = None, number: int | None = None) -> "StoredPlan":
        """By default the version in force, for the latest day that has one."""
        with workspace.store.transaction() as db:
            day = day or desk.last_planned_day(db) or workspace.today()
            kind: Kind = "release_plan"
            found = results.in_force(db, kind, day) if number is None else results.numbered(db, kind, day, number)
        if found is None:
            wanted = "plan" if number is None else f"version {number}"
            raise InputError(
                f"{workspace.basin.name} has no {wanted} for {day} in {workspace.store.path}. "
                "`plans` lists those it has, and `run` makes one."
            )
        return cls(workspace, found)

    @classmethod
    def draft(cls, workspace: Workspace, identity: str, content: Content, provenance: dict[str, Any]) -> "StoredPlan":
        """One that is not stored yet, and so has the number 0."""
        return cls(
            workspace, Version("release_plan", 0, identity, content.hash(), datetime.now(UTC), content, provenance)
        )

    @property
    def summary(self) -> PlanSummary:
        return cast("PlanSummary", self.version.content.summary)

    @property
    def day(self) -> date:
        return date.fromisoformat(self.summary["date"])

    @property
    def label(self) -> str:
        number = self.version.number
        return f"version {number} of {self.day}" if number else f"a new plan from {self.steps.label(0)}"

    @cached_property
    def basin(self) -> Basin:
        """As its file then stood, with the method that was used."""
        text, file = self.version.provenance["basin_file"], self.workspace.file
        basin = file.basin if text == file.text else parse_basin(text, f"the basin file of {self.label}")
        then = replace(self.workspace, file=replace(self.workspace.file, basin=basin))
        return then.planning_by(self.summary["method"]).basin

    @cached_property
    def steps(self) -> Timeline:
        arrays = self.version.content.arrays
        days = days_from(self.day, arrays["release"].shape[1])
        return Timeline.from_arrays(arrays) or Timeline.of_days(days, self.basin.zone)

    @property
    def start(self) -> datetime:
        return self.steps.moments[0]

    def step_at(self, moment: datetime) -> int:
        """Outside the plan, its first or its last."""
        return int(np.searchsorted(self.steps.edges[1:-1], moment.timestamp(), side="right"))

    def expected(self, name: str) -> Floats:
        """[step, place] the mean of a stored array over the scenarios. Flows are volumes."""
        arrays = self.version.content.arrays
        return np.tensordot(arrays["probability"], arrays[name], 1)

    def expected_over(self, name: str, edges: Ints) -> Floats:
        """[period, place] a flow's mean rate between these instants. Outside the plan, the nearest step goes on."""
        own = np.r_[-np.inf, self.steps.edges[1:-1], np.inf]
        overlap = (np.minimum(edges[1:, None], own[1:]) - np.maximum(edges[:-1, None], own[:-1])).clip(0)
        return np.asarray(overlap / overlap.sum(axis=1, keepdims=True) @ self.steps.rates(self.expected(name)))

    def storage_at(self, moment: datetime) -> Floats:
        """[reservoir] as expected."""
        known = np.vstack([self.version.content.arrays["start_storage"], self.expected("storage")])
        return np.array([np.interp(moment.timestamp(), self.steps.edges, own) for own in known.T])

    def source(self, kind: Kind) -> Version:
        """The tree, model, curves or policy that it was made from."""
        steering = {"seasonal_policy": self.summary.get("seasonal"), "drought_policy": self.summary.get("drought")}
        number = (steering[kind] or {})["version"] if kind in steering else self.version.provenance[kind]
        with self.workspace.store.transaction() as db:
            found = results.numbered(db, kind, self.day, number)
        assert found is not None
        return found

    def inputs_behind(self, result: Version) -> Inputs:
        """The feeds as they stood when a result was made, whatever has been revised since."""
        text = result.provenance["basin_file"]
        basin = self.basin if text == self.version.provenance["basin_file"] else parse_basin(text)
        then = replace(self.workspace, file=replace(self.workspace.file, basin=basin))
        on_the_day = result.created_at.astimezone(basin.zone).date() == self.day
        known_at = result.created_at if on_the_day else datetime.combine(self.day, time(), basin.zone)
        if (at := result.provenance.get("at")) and at.startswith(str(self.day)):
            known_at = datetime.fromisoformat(at)
        steps = Timeline.from_arrays(self.version.content.arrays)
        start = steps.moments[0] if steps else known_at
        known_at = max(known_at, start, key=datetime.timestamp)
        return Archive.load(then, result.provenance["last_ingest"], only_at=known_at).inputs(self.day, known_at, start)

    @cached_property
    def inputs(self) -> Inputs:
        return self.inputs_behind(self.version)

    @cached_property
    def network(self) -> Network:
        """With the limits as the basin file states them. Unlike the morning's problem, it takes no solve."""
        arrays = self.version.content.arrays
        moved = dict(zip(arrays.get("moved", ()), arrays.get("moved_to", ()), strict=True))
        return stated_network(self.basin, self._record, self.day, self._start, self._tree, moved)

    @cached_property
    def prospect(self) -> Prospect:
        return Prospect.of(
            self.summary, self.version.content.arrays, self.network, curves_of(self.source("rule_curves"))
        )

    @property
    def built_on(self) -> int:
        """The planner's version whose inputs it has: its own, unless an operator changed it."""
        return int(self.version.provenance.get("overrides_version", self.version.number))

    @cached_property
    def morning(self) -> StoredMorning:
        arrays, is_hedged = self.version.content.arrays, (self.summary.get("drought") or {}).get("version")
        return StoredMorning(
            self.basin,
            self.day,
            self._record,
            self._start,
            self._tree,
            curves_of(self.source("rule_curves")),
            arrays.get("fixed_release"),
            knowledge_of(self.source("inflow_model"), self.inputs.record, self.summary["sources"]),
            self.summary["method"],
            self.source("seasonal_policy") if self.summary.get("seasonal") else None,
            policy_of(self.source("drought_policy")) if is_hedged else None,
        )

    @cached_property
    def _record(self) -> Record:
        limits = self.version.provenance["limit_series"]
        edges, by_step = self.version.content.arrays.get("edges"), self.version.provenance.get("limit_steps", {})
        within = {
            name: Trace(edges[:-1], edges[1:], *np.array([own, own]))
            for name, own in by_step.items()
            if edges is not None
        }
        stated = {name: DailySeries(self.day, np.array(own), within.get(name)) for name, own in limits.items()}
        return {**self.inputs.record, **stated}

    @cached_property
    def _start(self) -> State:
        arrays = self.version.content.arrays
        percent, held = arrays.get("stage", np.zeros(2, dtype=int)).tolist()
        conditions = dict(zip(self.basin.conditions, map(float, arrays.get("conditions", ())), strict=True))
        water = (arrays["start_storage"], arrays["last_release"], arrays["in_transit"])
        return State(*water, (percent, held), conditions, arrays.get("last_flow"))

    @cached_property
    def _tree(self) -> ScenarioTree:
        return tree_of(self.source("scenario_tree"))

    @cached_property
    def fixed(self) -> list[Fixed]:
        """What operators have fixed, as they gave it. Its own steps may keep to that only roughly."""
        arrays, given = self.version.content.arrays, self.version.provenance.get("fixed")
        if "fixed_release" not in arrays:
            return []
        found = [Fixed(*one) for one in given or ()]
        return between(
            found or fixed_in(arrays["fixed_release"], self.steps, arrays["nodes"].tolist()), self.steps.edges[0]
        )

    def standing(self) -> desk.Standing:
        """Of its day, as it is now."""
        with self.workspace.store.transaction() as db:
            return desk.standing(db, self.day)

    def yesterdays(self) -> "StoredPlan | None":
        with self.workspace.store.transaction() as db:
            found = results.in_force(db, "release_plan", self.day - DAY)
        plan = StoredPlan(self.workspace, found) if found else None
        return plan if plan and plan.steps.edges[-1] > self.steps.edges[0] else None

    def previous(self) -> "StoredPlan | None":
        """The version that this one replaced, or else yesterday's plan."""
        with self.workspace.store.transaction() as db:
            number = desk.in_force_before(db, self.day, self.version.number)
        return StoredPlan.find(self.workspace, self.day, number) if number else self.yesterdays()

    def releases_on(self, day: date) -> dict[str, float]:
        """By reservoir, as expected over the scenarios: the mean of as much of that day as it covers."""
        return self._by_name(self.steps.day_means(self.steps.rates(self.expected("release")))[(day - self.day).days])

    def releases_beside(self, other: "StoredPlan") -> dict[str, float]:
        """By reservoir, the mean over the time that a plan decides, which may be this one."""
        return self._by_name(self.expected_over("release", other.steps.edges[[0, other.steps.carried_out]])[0])

    def _by_name(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.version.content.arrays["nodes"].tolist(), values.tolist(), strict=False))


def decided_release(plan: Plan) -> Floats:
    """[reservoir] the mean rate until the next plan."""
    network = plan.problem.network
    decided = slice(network.timeline.carried_out)
    return np.asarray(plan.expected(plan.run.release(network))[decided].sum(axis=0) / network.lengths[decided].sum())
