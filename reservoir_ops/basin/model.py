"""The basin file as a whole."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import date, datetime, time
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import takewhile
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, Field, ValidationInfo, field_validator, model_validator

from reservoir_ops.basin.arrays import days_from
from reservoir_ops.basin.connected import connected
from reservoir_ops.basin.limits import LIMITS, Limit
from reservoir_ops.basin.schema.alerts import Alerts
from reservoir_ops.basin.schema.backups import Backups
from reservoir_ops.basin.schema.conditions import Condition
from reservoir_ops.basin.schema.curves import RuleCurves
from reservoir_ops.basin.schema.draft import Draft
from reservoir_ops.basin.schema.fields import Name, NamesSeries, Section, Units, levels_meaning, zone_named
from reservoir_ops.basin.schema.following import series_being
from reservoir_ops.basin.schema.goals import (
    DEFAULT_RISKS,
    NEEDS,
    PREFERENCES,
    Goal,
    Priority,
    Risk,
    complete_order,
    goal_of,
)
from reservoir_ops.basin.schema.inflow import InflowSettings
from reservoir_ops.basin.schema.links import Link
from reservoir_ops.basin.schema.mistakes import Location
from reservoir_ops.basin.schema.planning import Fallbacks, Planning, Schedule
from reservoir_ops.basin.schema.river import Demand, Junction, Reservoir
from reservoir_ops.basin.schema.seasonal import SeasonalSettings
from reservoir_ops.basin.schema.sources import Forecast, Series
from reservoir_ops.basin.schema.varying import Combined, Following, FromSeries, Varying
from reservoir_ops.basin.timeline import Timeline
from reservoir_ops.basin.units import Kind
from reservoir_ops.errors import suggest


def _basin_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", text):
        raise ValueError(f'"{text}" cannot name a store and its jobs. Start with a letter; use A-Z, digits, _ or -.')
    return text


def _time_zone(text: str) -> str:
    if zone := zone_named(text):
        return zone
    hint = suggest(text, sorted(available_timezones()))
    cure = hint if hint.startswith("Did") else 'Use a name such as "Europe/Brussels".'
    raise ValueError(f'"{text}" is not a time zone. {cure}')


class Basin(Section):
    """A river system, its data and how it is operated. All quantities are in the package's units."""

    name: Annotated[str, AfterValidator(_basin_name)]
    description: str = ""
    """Shown with every result: the place to say that data are synthetic or a stand-in."""
    draft: Draft = Field(default_factory=Draft)
    timezone: Annotated[str, AfterValidator(_time_zone)]
    units: Units
    series: dict[Name, Series] = Field(default_factory=dict)
    forecasts: dict[Name, Forecast] = Field(default_factory=dict)
    reservoirs: Annotated[dict[Name, Reservoir], Field(min_length=1)]
    junctions: dict[Name, Junction] = Field(default_factory=dict)
    demands: dict[Name, Demand] = Field(default_factory=dict)
    links: dict[Name, Link]
    inflow: InflowSettings = Field(default_factory=InflowSettings)
    planning: Planning = Field(default_factory=Planning)
    rule_curves: RuleCurves = Field(default_factory=RuleCurves)
    seasonal: SeasonalSettings | None = None
    """Asks for a seasonal policy, to steer the daily plan."""
    schedule: Schedule = Field(default_factory=Schedule)
    fallbacks: Fallbacks = Field(default_factory=Fallbacks)
    alerts: Alerts = Field(default_factory=Alerts)
    backups: Backups = Field(default_factory=Backups)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def caption(self) -> str:
        """The description, with the guesses that a result rests on."""
        return f"{self.description} {self.draft.warning}".strip()

    @property
    def slug(self) -> str:
        """The name as Dagster can take it."""
        return self.name.replace("-", "_")

    @property
    def nodes(self) -> tuple[str, ...]:
        return (*self.reservoirs, *self.junctions, *self.demands)

    @cached_property
    def downstream_order(self) -> list[str]:
        """The nodes, each after all that feed it, other than by pumping back."""
        feeders: dict[str, list[str]] = {node: [] for node in self.nodes}
        for name, link in self.links.items():
            feeders[link.to] += [] if name in self.pumps_back else [link.source]
        return list(TopologicalSorter(feeders).static_order())

    @cached_property
    def pumps_back(self) -> frozenset[str]:
        """The links that pump water to a node from which it runs down to them again."""

        def below(node: str) -> set[str]:
            found, more = set[str](), {node}
            while more:
                found |= more
                more = {link.to for link in self.links.values() if link.source in more and not link.pump} - found
            return found - {node}

        return frozenset(name for name, link in self.links.items() if link.pump and link.source in below(link.to))

    @cached_property
    def linked_nodes(self) -> list[frozenset[str]]:
        """The nodes of each part that no link joins to another."""
        return connected([*({node} for node in self.nodes), *({one.source, one.to} for one in self.links.values())])

    @cached_property
    def joined_nodes(self) -> list[frozenset[str]]:
        """As `linked_nodes`, but that a part without a reservoir goes with the first."""
        first, *others = (part for part in self.linked_nodes if part & self.reservoirs.keys())
        return [frozenset(self.nodes).difference(*others) | first, *others]

    def only(self, nodes: Collection[str]) -> "Basin":
        """With these nodes and their links, and the priorities of the whole."""
        sections = {
            key: {name: node for name, node in getattr(self, key).items() if name in nodes}
            for key in ("reservoirs", "junctions", "demands")
        }
        part = self._with(**sections, links={name: link for name, link in self.links.items() if link.to in nodes})
        part.__dict__["priorities"] = self.priorities
        return part

    @property
    def catchments(self) -> dict[str, Reservoir | Junction]:
        """The nodes that may have local inflow."""
        return {**self.reservoirs, **self.junctions}

    @cached_property
    def inflow_series(self) -> tuple[str, ...]:
        """The series that scenarios must supply, in the order of every [..., series] array."""
        return tuple(sorted({name for node in self.catchments.values() for name in node.inflow}))

    @cached_property
    def inflow_weights(self) -> tuple[float, ...]:
        """[series] how many times over each enters the basin."""
        nodes = self.catchments.values()
        return tuple(sum(abs(node.inflow.get(name, 0.0)) for node in nodes) for name in self.inflow_series)

    def keeps_hours_of(self, feed: Series | Forecast) -> bool:
        """A plan by days has no use for them, but must say so if it averages prices."""
        return bool(self.planning.steps) or (isinstance(feed, Series) and feed.unit.kind == "price")

    def timeline_from(self, at: date) -> Timeline:
        """Of a plan that is made at this moment. A day stands for its midnight, and all of it for a plan by days."""
        planning, zone = self.planning, self.zone
        at = at.astimezone(zone) if isinstance(at, datetime) else datetime.combine(at, time(), zone)
        if not planning.steps:
            return Timeline.of_days(days_from(at.date(), planning.horizon_days), zone)
        steps = ((one.every, one.lasting) for one in planning.steps)
        return Timeline.of_a_plan(at, steps, planning.horizon_days, self.schedule.every)

    def longest_travel(self, step: float) -> list[int]:
        """[node] in how many steps of this length the last of what sets off above it arrives, passing no reservoir."""
        steps, position = dict.fromkeys(self.nodes, 0), {node: n for n, node in enumerate(self.downstream_order)}
        for link in sorted(self.links.values(), key=lambda link: position[link.source]):
            so_far = 0 if link.source in self.reservoirs else steps[link.source]
            steps[link.to] = max(steps[link.to], so_far + math.ceil(link.travel_time.longest / step - 1e-9))
        return list(steps.values())

    def steps_to_reach(self, timeline: Timeline | None) -> list[int]:
        """[junction] in how many steps some of what is released before the next plan arrives there. None is days."""
        length, shared = (float(timeline.lengths[:2].max()), timeline.carried_out) if timeline else (1.0, 1)
        return [steps + shared for steps in self.longest_travel(length)[len(self.reservoirs) :][: len(self.junctions)]]

    @cached_property
    def limit_series(self) -> dict[Location, FromSeries]:
        """Every place in the file where a series sets a limit."""
        return {place: value for place, value, _ in _within(self, ()) if isinstance(value, FromSeries)}

    @cached_property
    def followers(self) -> dict[Location, Following]:
        """Every place in the file where a limit follows a condition."""
        return {place: value for place, value, _ in _within(self, ()) if isinstance(value, Following)}

    @cached_property
    def conditions(self) -> dict[str, Condition]:
        """By name: all that limits follow, and the volumes so far."""
        so_far = [volume.so_far(name) for name, link in self.links.items() for volume in link.volumes]
        return {str(one): one for one in (*(limit.condition for limit in self.followers.values()), *so_far)}

    @cached_property
    def followed_series(self) -> tuple[str, ...]:
        readings = (reading for condition in self.conditions.values() for reading in condition.readings)
        return tuple(sorted({reading.name for reading in readings if reading.is_of_a_series}))

    @cached_property
    def is_watched(self) -> bool:
        return any(dam.watches for dam in self.reservoirs.values())

    @cached_property
    def unwatched(self) -> "Basin":
        """As if no release were trimmed through the day."""
        return self._with(
            reservoirs={name: dam.model_copy(update={"watches": ()}) for name, dam in self.reservoirs.items()}
        )

    @cached_property
    def powered_links(self) -> list[int]:
        """The numbers of those with a plant or a pump."""
        return [number for number, link in enumerate(self.links.values()) if link.plant or link.pump]

    @cached_property
    def reversible(self) -> list[tuple[int, int]]:
        """The numbers of a plant and a pump that are one machine: the only two between its lakes, and of known size."""
        links = list(self.links.values())

        def between(source: str, to: str) -> list[int]:
            return [n for n in self.powered_links if (links[n].source, links[n].to) == (source, to)]

        pairs = ((*between(link.to, link.source), *between(link.source, link.to)) for link in links if link.pump)
        return [
            (pair[0], pair[1])
            for pair in pairs
            if len(pair) == 2 and links[pair[0]].plant and all(links[n].max_flow for n in pair)
        ]

    @cached_property
    def commits_plants(self) -> bool:
        """Whether the worth of energy turns on which plants run, and where on their curves."""
        plants = (link.plant for link in self.links.values() if link.plant)
        is_a_goal = self.ranks("energy") or (self.has_prices and self.pursues("energy"))
        return is_a_goal and any(one.power or one.start_cost or (one.min_flow and self.trades) for one in plants)

    @cached_property
    def price_series(self) -> list[str]:
        return sorted({limit.series for limit in self.limit_series.values() if limit.kind == "price"})

    @cached_property
    def forecast_prices(self) -> list[str]:
        """Those of `price_series` that have a forecast, and so are not known ahead."""
        return [name for name in self.price_series if any(source.of == name for source in self.forecasts.values())]

    @property
    def currency(self) -> str:
        """As the prices' unit names it. Empty for prices that are bare numbers."""
        return next((self.series[name].unit.currency for name in self.price_series), "")

    @property
    def trades(self) -> bool:
        """Whether it follows prices through the day."""
        return self.has_prices and bool(self.planning.steps)

    @property
    def only_trades(self) -> bool:
        """As a pumped store with no river does: floods, droughts and stored water are nothing to it."""
        return self.trades and not self.inflow_series

    @cached_property
    def sells_later(self) -> bool:
        """Whether water that is left at the plan's end counts as energy still to be sold: where prices are forecast,
        and the file gives stored water no worth of its own."""
        return bool(self.forecast_prices) and not (self.pursues("end_storage") or self.pursues("storage_target"))

    @cached_property
    def named_series(self) -> dict[Location, tuple[str, Kind]]:
        """Every place in the file that names one observed series, and the kind that it must be."""
        return {
            place: (value, mark.kind)
            for place, value, marks in _within(self, ())
            for mark in marks
            if isinstance(mark, NamesSeries) and isinstance(value, str)
        }

    @cached_property
    def possible_goals(self) -> frozenset[Goal]:
        """The goals that have something to act on in this basin."""
        flood_curve, steer = self.rule_curves.flood, self.seasonal and self.seasonal.steer
        present: dict[Goal, bool] = {
            "flood_limit": bool(flood_curve and flood_curve.in_plan),
            "storage_target": steer == "storage_target",
            "zones": any(dam.zones for dam in self.reservoirs.values()),
            "energy": bool(self.powered_links),
            "balance": len(self.reservoirs) > 1,
            "losses": any(junction.loss for junction in self.junctions.values()),
            **dict.fromkeys(("overflow", "rule_curve", "outflow", "end_storage", "spill", "storage"), True),
        }
        stated = (limit.goal for limit in LIMITS.values() if limit.goal and any(self.stated(limit).values()))
        return frozenset([*stated, *(goal for goal, here in present.items() if here)])

    def stated(self, limit: Limit) -> dict[str, Varying | None]:
        """For each place that could have it."""
        return {name: limit.stated_at(place) for name, place in getattr(self, limit.section).items()}

    @cached_property
    def priorities(self) -> tuple[Priority, ...]:
        """The goals in force, top first."""
        stated = set(self.possible_goals - set(PREFERENCES))
        if self.planning.goals is None:
            stated |= self.possible_goals & {"end_storage", "energy"}
        elif "rule_curves" not in self.model_fields_set and not self.planning.hedging:
            stated.remove("rule_curve")
        order = list(complete_order(self.planning.goals or (), stated, self.demand_priorities))
        if self.planning.hedging and not self.ranks("rule_curve"):
            # Water that a drought will need must not be spent on a benefit.
            own = order.index({"rule_curve": 1.0})
            needs = max(place for place, level in enumerate(order) if set(map(goal_of, level)) & {*NEEDS, "overflow"})
            benefits = (place for place in range(needs + 1, own) if set(order[place]) & set(PREFERENCES))
            order.insert(next(benefits, own), order.pop(own))
        return tuple(order)

    @cached_property
    def risks(self) -> dict[Goal, Risk]:
        """`planning.risk`, and the default tolerances unless the file asks for a staged tree."""
        traded = {goal_of(entry) for level in self.priorities if len(level) > 1 for entry in level}
        alone = {goal_of(entry) for level in self.priorities if len(level) == 1 for entry in level}
        defaults = {goal: risk for goal, risk in DEFAULT_RISKS.items() if goal not in traded - alone}
        return ({} if self.planning.tree.is_staged else defaults) | self.planning.risk

    @property
    def steadiness(self) -> float:
        if self.planning.steadiness is not None:
            return self.planning.steadiness
        return 0.0 if self.planning.tree.is_staged else 1.0

    @property
    def harms_before_overflow(self) -> list[Goal]:
        """The ramps and flood flows that come straight after `overflow` in the priorities."""
        below = (level for level in self.priorities[1:] if "losses" not in level)
        leading = takewhile(lambda level: set(level) <= {"max_ramp", "flood_flow"}, below)
        return [goal_of(entry) for level in leading for entry in level]

    @property
    def has_prices(self) -> bool:
        return bool(self.planning.energy_price or any(link.pump and link.pump.price for link in self.links.values()))

    @property
    def keeps_to_curves(self) -> bool:
        return self.pursues("rule_curve") or bool(self.rule_curves.flood and self.rule_curves.flood.in_plan)

    @property
    def borrows(self) -> bool:
        return any(dam.forecast_limit for dam in self.reservoirs.values())

    @property
    def forecasts_inflow(self) -> bool:
        return any(source.of in self.inflow_series for source in self.forecasts.values())

    def with_planning(self, **changes: object) -> "Basin":
        return self._with(planning=self.planning.model_copy(update=changes))

    def with_forecasts(self, forecasts: dict[str, Forecast], remark: str, *, calibrated: bool) -> "Basin":
        """The `remark` joins the description, and so is shown with every result."""
        inflow = self.inflow.model_copy(update={"calibrate_forecasts": calibrated})
        return self._with(forecasts=forecasts, inflow=inflow, description=f"{self.description} {remark}".strip())

    def _with(self, **changes: object) -> "Basin":
        """A copy, without what was worked out from the old sections."""
        sections: dict[str, Any] = {key: getattr(self, key) for key in Basin.model_fields} | changes
        return Basin.model_construct(self.model_fields_set, **sections)

    def ranks(self, goal: Goal) -> bool:
        """Whether the file itself places the goal."""
        return any(goal in level for level in self.planning.goals or ())

    @property
    def demand_priorities(self) -> list[int]:
        return sorted({demand.priority for demand in self.demands.values()})

    @cached_property
    def need_ranks(self) -> list[tuple[int, int]]:
        """[node] the priority in the goals of its minimum flow or demand, then the demand's own. Lower comes first."""
        level = {entry: number for number, goals in enumerate(self.priorities) for entry in goals}
        demands = [
            (level.get(f"demand {n.priority}", level.get("demand", 0)), n.priority) for n in self.demands.values()
        ]
        return [(-1, 0)] * len(self.reservoirs) + [(level.get("min_flow", 0), 0)] * len(self.junctions) + demands

    def pursues(self, goal: Goal) -> bool:
        return any(goal_of(entry) == goal for level in self.priorities for entry in level)

    def fingerprint(self) -> str:
        """All that bears on a result, but not where the data lie, when the job runs or how the file is laid out."""
        left_out = {"description", "draft", "series", "forecasts", "schedule", "fallbacks", "alerts", "backups"}
        by_being_stated = self.priorities, self.planning.tree.is_staged, self.schedule.every
        return repr(
            [*((key, getattr(self, key)) for key in Basin.model_fields if key not in left_out), by_being_stated]
        )

    @field_validator("reservoirs", "junctions", "demands", "links", mode="wrap")
    @classmethod
    def _limits_may_follow_the_state(cls, given: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
        with series_being({name: series.unit.kind for name, series in info.data.get("series", {}).items()}):
            return validate(given)

    @field_validator("planning", mode="wrap")
    @classmethod
    def _stages_may_be_levels(cls, given: Any, validate: Callable[[Any], Planning], info: ValidationInfo) -> Planning:
        """With one reservoir, it is plain whose."""
        dams = list(info.data.get("reservoirs", {}).values())
        if len(dams) != 1:
            return validate(given)
        with levels_meaning("volume", dams[0].levels and dams[0].levels.inverse()):
            return validate(given)

    @model_validator(mode="after")
    def _has_inflow(self) -> Self:
        if not self.inflow_series and not self.pumps_back:
            raise ValueError("no reservoir or junction has an inflow. Add `inflow:` with the name of a series.")
        return self


def _within(
    value: object, place: Location, marks: Sequence[object] = ()
) -> Iterator[tuple[Location, object, Sequence[object]]]:
    """Every value in a section, however deep, with the annotations of its key."""
    yield place, value, marks
    if isinstance(value, BaseModel):
        for key, field in type(value).model_fields.items():
            yield from _within(getattr(value, key), (*place, key), field.metadata)
    elif isinstance(value, dict | tuple):
        for position, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _within(item, (*place, position), marks)
    elif isinstance(value, Combined | Following):
        for position, part in enumerate(value.values):
            yield from _within(part, (*place, position))
