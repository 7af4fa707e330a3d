"""The rules of a water control manual that are at work in a plan, in an operator's words."""

from collections.abc import Iterator

import numpy as np

from reservoir_ops.basin import M3S, Basin, Network, Units
from reservoir_ops.basin.limits import LIMITS
from reservoir_ops.summaries.shapes import PlanSummary, Row


def instructions(plan: PlanSummary, units: Units, reservoir: str) -> list[str]:
    """The part of today's order that holds through the day."""

    def kept(row: Row) -> str | None:
        unit, scale, ending = (units.volume, 1.0, "hm3") if "max_hm3" in row else (units.flow, M3S, "m3s")
        least, most = (row[key] and unit.show(row[key] * scale) for key in (f"min_{ending}", f"max_{ending}"))
        if least == most:
            return least and f"{row['gauge']} at {least}"
        bounds = f"between {least} and {most}" if least and most else f"above {least}" if least else f"under {most}"
        return f"{row['gauge']} {bounds}"

    rows = [row for row in plan.get("instructions", ()) if row["reservoir"] == reservoir]
    gauges = "; ".join(filter(None, map(kept, rows)))
    first = " The river and the outlets' limits come before the lake." * any("max_hm3" in row for row in rows)
    return [f"Through the day, trim the release of {reservoir} to keep {gauges}.{first}"] if gauges else []


def rules_at_work(plan: PlanSummary, network: Network, dam: int) -> Iterator[str]:
    """At this reservoir and below it: what set a limit that the plan reaches, and what the works do by themselves."""
    basin = network.basin
    below = {node for node, is_fed in zip(basin.nodes, network.feeds[dam], strict=True) if is_fed}
    links = {name for name, link in basin.links.items() if link.source in below}
    today = [row for row in (*plan["binding"], *plan["violations"]) if row["date"] == plan["date"]]
    reached = {(row["rule"], row["place"]) for row in today if row["place"] in below | links}
    yield from _followed(plan, basin, reached)
    yield from _volumes(plan, basin, links)
    for name, junction, loss in zip(basin.junctions, basin.junctions.values(), network.loss[0], strict=True):
        lost = [f"{junction.loss_share:.0%} of its flow"] * bool(junction.loss_share)
        lost += [basin.units.flow.show(loss)] * bool(loss)
        if lost and name in below and any(place in below for rule, place in reached if rule in ("min_flow", "demand")):
            yield f"The reach above {name} loses {' and '.join(lost)}, which the release must make up."
    yield from _works(plan, basin, dam)
    yield from instructions(plan, basin.units, basin.nodes[dam])


def _followed(plan: PlanSummary, basin: Basin, reached: set[tuple[str, str]]) -> Iterator[str]:
    places: dict[str, dict[tuple[str, ...], dict[str, None]]] = {}
    for limit in LIMITS.values():
        for place in (place for rule, place in sorted(reached) if rule == limit.rule):
            own = [
                one
                for at, one in basin.followers.items()
                if at[:2] == (limit.section, place) and at[2] in limit.file_keys
            ]
            if names := tuple(dict.fromkeys(str(one.condition) for one in own)):
                places.setdefault(limit.noun, {}).setdefault(names, {})[place] = None
    for noun, groups in places.items():
        for names, where in groups.items():
            states = "; ".join(f"{name}, which is {_value(plan, basin, name)}" for name in names)
            yield f"The {noun} of {', '.join(where)} follows {states}."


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
