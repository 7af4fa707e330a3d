"""What each method does with each feature of a basin file, so that none is dropped unnoticed.

A feature is honoured; or approximated, with a note in the result; or refused; or has no bearing on that method.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from reservoir_ops.basin.limits import BY_RULE, LIMITS
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.schema.goals import Risk
from reservoir_ops.basin.schema.mistakes import KeyProblem, Location


@dataclass(frozen=True)
class Feature:
    label: str
    section: str
    """Empty for `by`, which any limit may have."""
    keys: tuple[str, ...]
    counts: Callable[[Any], bool] = lambda value: value not in (None, {})

    def places(self, basin: Basin) -> Iterator[Location]:
        """Where the file states it. A key that is set to its default, or to nothing, does not count."""
        if not self.section:
            yield from basin.followers
            return
        section = getattr(basin, self.section)
        if not self.keys and self.section in basin.model_fields_set:
            yield (self.section,)
        for name, part in section.items() if isinstance(section, dict) else [(None, section)]:
            for key in self.keys:
                if self.counts(value := getattr(part, key)) and value != type(part).model_fields[key].default:
                    yield (self.section, *([name] if name else []), key)


def _of_limit(rule: str) -> Feature:
    own = [limit for limit in LIMITS.values() if limit.rule == rule]
    keys = tuple(dict.fromkeys(key for limit in own for key in limit.file_keys))
    return Feature(f"{own[0].noun}s", own[0].section if keys else "rule_curves", keys)


FEATURES = {rule: _of_limit(rule) for rule in BY_RULE} | {
    "by": Feature("limits that follow the state", "", ()),
    "spillway": Feature("uncontrolled spillways", "reservoirs", ("spillway_by_level", "spillway_by_storage")),
    "watches": Feature("watched gauges", "reservoirs", ("watches",)),
    "loss": Feature("fixed losses", "junctions", ("loss",)),
    "loss_share": Feature("proportional losses", "junctions", ("loss_share",)),
    "pump": Feature("pumps", "links", ("pump",)),
    "turbine_minimum": Feature("turbine minimums", "links", ("plant",), lambda plant: plant and plant.min_flow),
    "zones": Feature("zones", "reservoirs", ("zones",)),
    "water_value": Feature("water values", "reservoirs", ("water_value",)),
    "evaporation": Feature("losses to evaporation", "reservoirs", ("evaporation",)),
    "priority": Feature("priorities of demands", "demands", ("priority",)),
    "floor": Feature("floors of demands", "demands", ("floor",)),
    "hedging": Feature("hedging settings", "planning", ("hedging",)),
    "rating": Feature("ratings", "links", ("max_flow_by_level", "max_flow_by_storage", "gates")),
    "crest": Feature("crests", "links", ("crest", "crest_storage")),
    "outages": Feature("outages", "links", ("outages",)),
    "travel_time": Feature("travel times", "links", ("travel_time",)),
    "share": Feature("return flows", "links", ("share",)),
    "plant": Feature("plants", "links", ("plant",)),
    "power": Feature("measured power curves", "links", ("plant",), lambda plant: plant and plant.power),
    "start_cost": Feature("start costs", "links", ("plant",), lambda plant: plant and plant.start_cost),
    "energy_price": Feature("energy prices", "planning", ("energy_price",)),
    "steps": Feature("steps under a day", "planning", ("steps",), bool),
    "goals": Feature("goals", "planning", ("goals",)),
    "risk": Feature("risk settings", "planning", ("risk",), lambda risks: any(r != Risk() for r in risks.values())),
    "steadiness": Feature("steadiness settings", "planning", ("steadiness",), bool),
}


@dataclass(frozen=True)
class Support:
    title: str
    honours: str
    """Names of features, as are `leaves_out` and `no_bearing`."""
    approximates: Mapping[str, str] = field(default_factory=dict)
    """By feature, how: words that follow its label."""
    leaves_out: str = ""
    """The crudest approximation."""
    refuses: Mapping[str, str] = field(default_factory=dict)
    """By feature, why."""
    no_bearing: str = ""

    def left_out(self, basin: Basin) -> list[str]:
        return [FEATURES[name].label for name in self.leaves_out.split() if any(FEATURES[name].places(basin))]

    def notes(self, basin: Basin) -> list[str]:
        """What a result of this method for this basin must say."""
        told = [f"{FEATURES[n].label} {how}" for n, how in self.approximates.items() if any(FEATURES[n].places(basin))]
        told += [f"{', '.join(left_out)} are left out"] if (left_out := self.left_out(basin)) else []
        return [f"{self.title}: {'; '.join(told)}."] if told else []

    def refusals(self, basin: Basin) -> Iterator[KeyProblem]:
        for name, why in self.refuses.items():
            for place in FEATURES[name].places(basin):
                what = f'the {place[2]} of "{place[1]}"' if len(place) == 3 else ".".join(map(str, place))
                cure = "Remove it, or use the method tree."
                yield KeyProblem(f"the {self.title.lower()} cannot express {what}, {why}. {cure}", *place)


_WORKS = "max_storage min_storage max_flow evaporation share"
_LIMITS = "max_ramp flood_flow min_flow demand priority flood_limit rule_curve storage_target zones"
_LEVELS = "max_drawdown max_rise"
_OUTLETS = "rating crest outages travel_time"
_SPACE = "flood_limit forecast_limit rule_curve storage_target zones"
_AHEAD = "forecast_limit hedging floor"
_WORTH = "water_value plant power start_cost energy_price goals risk steadiness"
_OWED = "link_min_flow min_volume"
_SWITCHED = "max_volume spillway loss turbine_minimum"
_YEARS_AHEAD = {
    "by": "are taken at their strictest",
    "spillway": "are taken to pass all above their crests",
    "pump": "cost nothing, and none pumps back",
}
_IN_SUPPLY = _YEARS_AHEAD | {"loss": "are added to the minimum flows"}
_NOT_IN_SUPPLY = f"{_OWED} max_volume loss_share turbine_minimum"

METHODS = {
    "tree": Support(
        "Tree method",
        f"{_WORKS} {_LIMITS} {_LEVELS} {_WORTH} {_OUTLETS} {_AHEAD} {_OWED} {_SWITCHED} by loss_share pump watches "
        "steps",
    ),
    "affine": Support(
        "Affine method",
        f"{_WORKS} {_LIMITS} {_LEVELS} {_AHEAD} rating outages travel_time water_value energy_price goals "
        f"{_OWED} by loss_share",
        approximates={
            "plant": "are planned on straight segments of their curves",
            "power": "are planned on their concave envelopes",
            "watches": "are kept to through the day, but the rule does not count on that",
        },
        refuses={
            "crest": "which switches its flow on and off",
            "spillway": "whose flow bends with the level",
            "turbine_minimum": "whose min_flow switches it on and off",
            "start_cost": "whose start_cost is for switching it on",
            "loss": "which stops when the reach runs dry",
            "max_volume": "which ties all days together",
            "pump": "as it counts only the energy that is made",
            "steps": "as it plans by days",
            "risk": "as it weighs no scenarios",
            "steadiness": "as its rule follows each day's inflow",
        },
    ),
    "rule": Support(
        "Standing rule",
        f"{_WORKS} {_LIMITS} {_OUTLETS} {_OWED} {_SWITCHED} by loss_share watches steps",
        approximates={
            "pump": "run whatever the price, and none pumps back",
            "plant": "are used before spillways, but nothing is released for energy alone",
            "goals": "set only the order in which needs give way",
        },
        leaves_out=f"{_LEVELS} {_AHEAD} water_value start_cost energy_price risk steadiness",
        no_bearing="power",
    ),
    "minimum_curves": Support(
        "Minimum curves",
        f"{_WORKS} min_flow demand rating crest",
        approximates={"travel_time": "are taken as nil"} | _IN_SUPPLY,
        leaves_out=f"{_LEVELS} {_NOT_IN_SUPPLY} max_ramp outages",
        no_bearing=f"{_WORTH} steps watches flood_flow priority floor hedging {_SPACE}",
    ),
    "flood_curves": Support(
        "Flood curves",
        f"max_storage max_flow flood_flow {_OUTLETS}",
        approximates={"demand": "take nothing during a flood"} | _YEARS_AHEAD,
        leaves_out=f"{_LEVELS} max_ramp evaporation max_volume loss loss_share turbine_minimum",
        no_bearing=f"{_WORTH} {_OWED} steps watches min_storage min_flow priority floor hedging share {_SPACE}",
    ),
    "seasonal": Support(
        "Seasonal policy",
        f"{_WORKS} min_flow demand priority flood_limit plant energy_price",
        approximates={
            "power": "are taken at each period's mean flow",
            "goals": "set only the costs of shortage, and whether energy counts",
        }
        | _IN_SUPPLY,
        leaves_out=f"{_LEVELS} {_OUTLETS} {_AHEAD} {_NOT_IN_SUPPLY} max_ramp zones storage_target flood_flow "
        "rule_curve start_cost risk",
        no_bearing="steps watches water_value steadiness",
    ),
    "drought": Support(
        "Drought policy",
        f"{_WORKS} min_flow demand priority floor flood_limit",
        approximates={"travel_time": "are taken as nil", "goals": "set only the order in which demands give way"}
        | _IN_SUPPLY,
        leaves_out=f"{_LEVELS} {_NOT_IN_SUPPLY} max_ramp rating crest outages forecast_limit storage_target plant",
        no_bearing="steps watches flood_flow rule_curve zones water_value power start_cost energy_price risk "
        "steadiness hedging",
    ),
}


def notes_behind(method: str, basin: Basin) -> list[str]:
    """Those of a planner or of the rule, and of every method that steers it."""
    flood, seasonal = basin.rule_curves.flood, basin.seasonal
    steers = {
        "minimum_curves": basin.pursues("rule_curve"),
        "flood_curves": flood and flood.in_plan,
        "drought": basin.planning.hedging and not basin.planning.hedging.stages,
        "seasonal": seasonal and seasonal.steer != "none",
    }
    return [note for name in (method, *filter(steers.get, steers)) for note in METHODS[name].notes(basin)]
