"""The rules of a water control manual that are at work in a plan, in an operator's words."""

from collections.abc import Iterator

import numpy as np

from reservoir_ops.basin import M3S, Basin
from reservoir_ops.basin.limits import LIMITS
from reservoir_ops.basin.schema.conditions import Condition, Reading
from reservoir_ops.basin.schema.varying import Combined, Following, FromSeries, Varying, parts_of, values_on
from reservoir_ops.sentences import words
from reservoir_ops.summaries.risks import Prospect
from reservoir_ops.summaries.shapes import PlanSummary

_MEMORIES = {"settled_on": "on", "lowest_since": "at its lowest since", "highest_since": "at its highest since"}


def instructions(plan: PlanSummary, basin: Basin, reservoir: str) -> list[str]:
    """The part of today's order that holds through the day."""
    gauges, sentences = [], []
    for row in (row for row in plan.get("instructions", ()) if row["reservoir"] == reservoir):
        if "max_hm3" in row:
            least, most = (row[key] and words.storage(basin, reservoir, row[key]) for key in ("min_hm3", "max_hm3"))
            less = f", and less if it falls below {'that' if least == most else least}" * bool(least)
            sentences.append(
                f"As far as the river and the outlets allow, release more if {reservoir} passes {most}{less}."
            )
            continue
        least, most = (row[key] and basin.units.flow.show(row[key] * M3S) for key in ("min_m3s", "max_m3s"))
        bounds = f"between {least} and {most}" if least and most else f"above {least}" if least else f"under {most}"
        gauges += [f"{row['gauge']} {f'at {least}' if least == most else bounds}"] * bool(least or most)
    lasting = "Until the next plan" if basin.planning.steps else "Through the day"
    return [
        *[f"{lasting}, trim the release of {reservoir} to keep {'; '.join(gauges)}."] * bool(gauges),
        *sentences,
    ]


def most_release(plan: Prospect, dam: int, step: int = 0) -> tuple[float, str]:
    """The rate that a dam's outlets may pass in a step, and a sentence that names what sets that."""
    basin, network, name, most, followed = plan.basin, plan.network, plan.basin.nodes[dam], 0.0, []
    stored = plan.arrays["storage"][:, step - 1, dam].min() if step else plan.arrays["start_storage"][dam]
    capacity, needs = network.stated("max_flow")[step], plan.steps.rates(network.needs)[step]
    for number, link in ((n, link) for n, link in enumerate(basin.links.values()) if link.source == name):
        stated, rating = capacity[number], network.ratings.get(number)
        taken = needs[network.target[number]] if link.to in basin.demands else np.inf
        most += (least := min(stated, float(rating(stored)) if rating else np.inf, taken))
        if link.max_flow and not step and least == stated < link.allows(network.days[:1])[0] * (1 - 1e-9):
            followed += _deciding(link.max_flow, plan)
    shown = basin.units.flow.show(most) if np.isfinite(most) else ""
    if followed:
        return most, f"{_states(plan, followed)}, so the manual holds the release of {name} to {shown}."
    passing = f"no more than {shown}" if most else "nothing"
    return most, f"The outlets of {name} can pass {passing} {words.when(plan.steps, step)}."


def rules_at_work(prospect: Prospect, dam: int) -> Iterator[str]:
    """At this reservoir and below it: what set a limit that the plan reaches, and what the works do by themselves."""
    plan, network, basin = prospect.summary, prospect.network, prospect.basin
    below = {node for node, is_fed in zip(basin.nodes, network.feeds[dam], strict=True) if is_fed}
    links = {name for name, link in basin.links.items() if link.source in below}
    today = [row for row in (*plan["binding"], *plan["violations"]) if row["date"] == plan["date"]]
    reached = {(row["rule"], row["place"]) for row in today if row["place"] in below | links}
    own = {("max_flow", name) for name, link in basin.links.items() if link.source == basin.nodes[dam]}
    most, capped = most_release(prospect, dam)
    if is_capped := prospect.mean("release")[0, dam] >= most * (1 - 1e-4):
        yield capped
    yield from _followed(prospect, reached - own if is_capped else reached)
    yield from _volumes(plan, basin, links)
    needs = [basin.nodes.index(place) for rule, place in reached if rule in ("min_flow", "demand")]
    for name, junction, loss in zip(
        basin.junctions, basin.junctions.values(), prospect.steps.rates(network.loss)[0], strict=True
    ):
        lost = [f"{junction.loss_share:.0%} of its flow"] * bool(junction.loss_share)
        lost += [basin.units.flow.show(loss)] * bool(loss)
        if lost and name in below and any(network.feeds[basin.nodes.index(name), node] for node in needs):
            yield f"The reach above {name} loses {' and '.join(lost)}, which the release must make up."
    yield from _works(plan, basin, dam)
    yield from instructions(plan, basin, basin.nodes[dam])


def _followed(plan: Prospect, reached: set[tuple[str, str]]) -> Iterator[str]:
    places: dict[tuple[str, str, str], list[str]] = {}
    for limit in LIMITS.values():
        for number, (place, stated) in enumerate(plan.basin.stated(limit).items()):
            if stated and (limit.rule, place) in reached and (conditions := _deciding(stated, plan)):
                value, units = plan.network.stated(limit.name)[0, number], plan.basin.units
                unit = units.level_shown if limit.as_volume else units.shown(limit.kind)
                places.setdefault((_states(plan, conditions), limit.noun, unit.show(value)), []).append(place)
    for (states, noun, value), where in places.items():
        yield f"{states}, so the {noun} of {words.listed(where)} is {value}."


def _deciding(stated: Varying, plan: Prospect) -> list[Condition]:
    """Those on the way to today's value. Of a least or a greatest, only the part that wins has a say."""
    known = dict(zip(plan.basin.conditions, plan.arrays.get("conditions", ()), strict=False))
    if isinstance(stated, Following):
        step = max(int(np.searchsorted(stated.thresholds, known[str(stated.condition)] + 1e-9)) - 1, 0)
        return [stated.condition, *_deciding(stated.values[step], plan)]
    if not isinstance(stated, Combined):
        return []
    parts = stated.values
    if stated.how != "sum" and not any(isinstance(part, FromSeries) for part in parts_of(stated)):
        values = [values_on(part, plan.network.timeline[:1], {}, known, np.minimum)[0] for part in parts]
        parts = (parts[int(np.argmin(values) if stated.how == "least" else np.argmax(values))],)
    return [condition for part in parts for condition in _deciding(part, plan)]


def _states(plan: Prospect, conditions: list[Condition]) -> str:
    """As in "The west fork is at 4,827 cfs and rising"."""
    values = {row["condition"]: row["value"] for row in plan.summary["conditions"]}
    told: dict[str, list[str]] = {}
    for one in sorted(dict.fromkeys(conditions), key=lambda one: (not one.readings[0].is_of_a_series, str(one))):
        subject, value = " plus ".join(map(_subject, one.readings)), values[str(one)]
        if value is not None and one.readings[0].quantity == "change":
            state = "rising" if value > 0 else "falling" if value < 0 else "steady"
        else:
            state = "at " * (value is not None and one.kind != "number") + _value(plan.summary, plan.basin, str(one))
        if one.window and one.memory in _MEMORIES and one.window.holds(plan.network.days[:1])[0]:
            subject += f" {_MEMORIES[one.memory]} {words.day(f'2001-{one.window.first}')}"
            subject += " was"
        else:
            subject += " was" if one.readings[0].quantity in ("release", "flow") else " is"
        told.setdefault(subject, []).append(state)
    sentence = ", and ".join(f"{subject} {' and '.join(states)}" for subject, states in told.items())
    return sentence[0].upper() + sentence[1:]


def _subject(reading: Reading) -> str:
    if reading.is_of_a_series:
        return f"the {reading.name.replace('_', ' ')}"
    return f"the {'last ' * (reading.quantity in ('release', 'flow'))}{reading.quantity} of {reading.name}"


def _volumes(plan: PlanSummary, basin: Basin, links: set[str]) -> Iterator[str]:
    binding = {(row["rule"], row["place"]) for row in (*plan["binding"], *plan["violations"])}
    for name, link in basin.links.items():
        for rule, volume in (("max_volume", link.max_volume), ("min_volume", link.min_volume)):
            if volume and name in links and (rule, name) in binding:
                carried = f"{name} has carried {_value(plan, basin, str(volume.so_far(name)))} since {volume.first}"
                ending = (
                    "and its licence runs out within this plan"
                    if rule == "max_volume"
                    else "and must keep pace with the volume that it owes"
                )
                yield f"{carried}, {ending}."


def _works(plan: PlanSummary, basin: Basin, dam: int) -> Iterator[str]:
    name, flow = basin.nodes[dam], basin.units.flow
    own = next(row for row in plan["releases"] if (row["reservoir"], row["date"]) == (name, plan["date"]))
    if basin.reservoirs[name].spillway and own["overflow_m3s"]:
        spilt = flow.show(own["overflow_m3s"] * M3S)
        yield f"The uncontrolled spillway passes about {spilt} today, on top of the release."
    for row in (row for row in plan["links"] if row["date"] == plan["date"]):
        link, sent = basin.links[row["link"]], row["flow_m3s"] * M3S
        if link.pump and sent and name in (link.source, link.to):
            yield f"The pump {row['link']} lifts {flow.show(sent)} today, and uses {-row['energy_mwh']:,.1f} MWh."
        if (
            link.plant
            and (least := link.plant.min_flow)
            and link.source == name
            and (not sent or np.isclose(sent, least))
        ):
            running = "at their least" if sent else "off"
            yield f"The turbines of {row['link']} are {running}: they cannot run below {flow.show(least)}."


def _value(plan: PlanSummary, basin: Basin, name: str) -> str:
    value = next(row["value"] for row in plan["conditions"] if row["condition"] == name)
    unit = basin.units.shown(basin.conditions[name].kind)
    return "not known" if value is None else unit.show(unit.to_internal(value))
