"""A plan's first screen: what is coming, why each release is what it is, and what is at risk. None takes a solve."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from reservoir_ops.basin import Basin, Days, Floats
from reservoir_ops.basin.units import Unit
from reservoir_ops.sentences import words
from reservoir_ops.sentences.manual import most_release
from reservoir_ops.summaries.risks import HARMS, Prospect, Risk, danger_of
from reservoir_ops.summaries.shapes import Row

_LIKELY, _OFTEN = 0.5, 0.1
_NEAR = 0.01
"""Of a lake's capacity."""
_STORM = 2
"""Inflow that is expected to reach this many times today's."""


def coming(plan: Prospect) -> str:
    """The greatest inflow, the river that comes nearest to its banks, and where the storage is going."""
    basin, days, arrays = plan.basin, plan.network.days, plan.arrays
    flow, volume, inflow = basin.units.flow, basin.units.volume, plan.mean("reaching")[:, plan.network.reservoirs]
    day, dam = np.unravel_index(inflow.argmax(), inflow.shape)
    peak, wettest = flow.show(inflow[day, dam]), flow.show(arrays["reaching"][..., dam].max())
    rise = f"to go from {flow.digits(inflow[0, dam])} to" if day else "to be"
    told = f"Inflow to {basin.nodes[dam]} is expected {rise} {peak} on {words.day(days[day])}, its highest in this plan"
    sentences = [told + f"; the wettest scenario reaches {wettest}" * (wettest != peak) + "."]
    carried, banks = plan.mean("reaching")[:, plan.network.junctions], plan.network.flood_flow
    share = np.divide(carried, banks, out=np.zeros_like(carried), where=banks > 0)
    if share.max(initial=0.0) > 0.25:
        day, place = np.unravel_index(share.round(6).argmax(), share.shape)
        most, bank = carried[day, place], banks[day, place]
        margin = f"{flow.show(abs(bank - most))} {'under' if most < bank else 'over'}"
        sentences.append(
            f"{list(basin.junctions)[place]} is expected to carry {flow.show(most)} on {words.day(days[day])}, "
            f"{'right at' if flow.digits(most) == flow.digits(bank) else margin} its flood flow of {flow.show(bank)}."
        )
    else:
        now, then = arrays["start_storage"].sum(), plan.mean("storage")[-1].sum()
        sentences.append(
            f"Storage goes from {volume.digits(now)} to about {volume.show(then)} by {words.day(days[-1])}."
        )
    return " ".join(sentences)


def reason(plan: Prospect, dam: int) -> str:
    """One sentence, from the limits at which the plan stands. `why` proves which of them decide, by solving again."""
    name, flow = plan.basin.nodes[dam], plan.basin.units.flow
    release, inflow = plan.mean("release")[0, dam], plan.mean("reaching")[0, dam]
    if name in plan.summary.get("override", {}):
        return "An operator fixed this release."
    if step := plan.summary.get("fallback"):
        return f'The planner failed, so this release comes from the fallback "{step}".'
    most, why = most_release(plan, dam)
    if release >= most * (1 - 1e-4):
        return why
    parts = [_purpose(plan, dam)]
    if plan.reached("max_ramp", name)[0] >= _LIKELY:
        parts.append(f"moves from yesterday's {flow.show(plan.arrays['last_release'][dam])} as fast as the ramp allows")
    for place, lead in _below(plan, dam):
        if place in plan.basin.junctions and plan.reached("flood_flow", place)[lead] >= _OFTEN:
            bank = flow.show(plan.network.flood_flow[lead, list(plan.basin.junctions).index(place)])
            how = "may take" if plan.reached("flood_flow", place)[lead] < _LIKELY else "takes"
            risk, held = plan.risk("flood_flow", place), "is held back because " * bool(release < inflow)
            if risk and risk.chances[lead] >= _LIKELY:
                parts.append(f"{held or 'goes on although '}{place} is above its flood flow of {bank}")
            else:
                parts.append(f"{how} {place} right up to its flood flow of {bank}")
            break
    return f"It {', and '.join(parts)}."


def _purpose(plan: Prospect, dam: int) -> str:
    """Words that follow "It"."""
    name, units, days = plan.basin.nodes[dam], plan.basin.units, plan.network.days
    release, inflow, limit = (
        plan.mean("release")[0, dam],
        plan.mean("reaching")[:, dam],
        plan.network.flood_limit[0, dam],
    )
    tonight, peak = plan.mean("storage")[0, dam], int(inflow.argmax())
    if units.flow.digits(release) == "0":
        return "stays shut"
    if needs := _needs_met(plan, dam):
        return f"serves {words.listed(needs)}"
    may_fill = any(plan.reached(rule, name)[1:].any() for rule in ("flood_limit", "max_storage"))
    if may_fill and release > inflow[0] and inflow[peak] > _STORM * max(inflow[0], release / _STORM):
        return f"makes room for an inflow of about {units.flow.show(inflow[peak])} on {words.day(days[peak])}"
    above = plan.risk("flood_limit", name)
    if row := _borrowing_of(plan, name):
        over = (_above_tonight(plan, dam)[0] - row["allowed_hm3"]) / plan.network.max_storage[0, dam]
        if over > -_NEAR:
            doing = "holds" if over < _NEAR else "works to bring"
            return f"{doing} {name} to the storage that the forecast shows to be safe"
        if above and above.chances[0] >= _LIKELY:
            return f"leaves {name} in the flood space that the forecast lets it borrow"
    if above and above.chances[0] >= _LIKELY:
        doing = f"draws {name} down toward" if release > inflow[0] else f"slows the rise of {name} above"
        return f"{doing} its flood limit of {units.volume.show(limit)}"
    if release > inflow[0] and plan.arrays["start_storage"][dam] > limit >= tonight:
        return f"brings {name} back under its flood limit of {units.volume.show(limit)}"
    at_the_limit = plan.reached("flood_limit", name)
    if at_the_limit[0] or (at_the_limit[:3].any() and not (above and above.chance >= _LIKELY)):
        return f"keeps {name} to its flood limit of {units.volume.show(limit)}"
    plants = [link for link, own in plan.basin.links.items() if own.source == name and own.plant]
    rows = (row for row in plan.summary["links"] if row["link"] in plants and row["date"] == plan.summary["date"])
    if energy := sum(row["energy_mwh"] for row in rows):
        return f"makes {energy:,.0f} MWh, with no limit at {name} reached today"
    change = tonight - plan.arrays["start_storage"][dam]
    return f"lets {name} {'rise' if change > 0 else 'fall'} by {units.volume.show(abs(change))}, within its limits"


def _needs_met(plan: Prospect, dam: int) -> list[str]:
    """The needs below a dam, if its release leaves nothing over."""
    basin, network, below = plan.basin, plan.network, _below(plan, dam)
    own = [link for link, one in basin.links.items() if one.source == basin.nodes[dam]]
    tight = [place for place, lead in below if place in basin.junctions and plan.reached("min_flow", place)[lead] > 0]
    tight += [link for link in own if plan.reached("link_min_flow", link)[0] > 0]
    sent = plan.mean("flow")[0] * (network.source == dam)
    if not tight and sent[network.target < network.demands.start].sum() > 1e-4 * sent.sum():
        return []
    served = [place for place, lead in below if place in basin.demands and plan.reached("demand", place)[lead] > 0]
    demands = [place + (f" (cut by {plan.cuts[place]:.0%})" if place in plan.cuts else "") for place in served]
    return [*demands, *[f"the minimum flow at {words.listed(tight)}"] * bool(tight)]


def _below(plan: Prospect, dam: int) -> list[tuple[str, int]]:
    """The junctions and demands that today's release reaches within the plan, each with the day of its first water."""
    basin = plan.basin
    leads = {place: days_on_the_way(basin, basin.nodes[dam], place) for place in (*basin.junctions, *basin.demands)}
    return [(place, min(own)) for place, own in leads.items() if own and min(own) < len(plan.network.days)]


def days_on_the_way(basin: Basin, source: str, place: str) -> set[int]:
    """After how many days water from a node reaches a place, without passing another dam."""
    days = set()
    for link in (link for link in basin.links.values() if link.source == source and not link.pump):
        is_passed = link.to in basin.junctions
        onward = {0} if link.to == place else days_on_the_way(basin, link.to, place) if is_passed else ()
        days |= {delay + later for delay, share in enumerate(link.travel_time.by_day) if share for later in onward}
    return days


def over_the_banks(plan: Prospect, reservoir: str | None = None) -> dict[str, str]:
    """By river that will more likely than not be in flood when today's water gets there, from this or any dam."""
    basin, arrays, flow, sentences = plan.basin, plan.arrays, plan.basin.units.flow, {}
    for risk in (risk for risk in plan.risks if risk.rule == "flood_flow"):
        for lead in np.flatnonzero(risk.chances >= _LIKELY)[::-1]:
            dams = [dam for dam in basin.reservoirs if lead in days_on_the_way(basin, dam, risk.place)]
            is_trimmed_away = not lead and risk.trimmed is not None and risk.trimmed < _LIKELY
            if not dams or reservoir not in (None, *dams) or is_trimmed_away:
                continue
            bank = plan.network.flood_flow[lead, list(basin.junctions).index(risk.place)]
            passing = arrays["reaching"][:, lead, basin.nodes.index(risk.place)]
            median = -np.quantile(-passing, _LIKELY, weights=arrays["probability"], method="inverted_cdf")
            leaving, what = outflow(plan)[0], "outflow" if plan.mean("overflow")[0].any() else "release"
            sent = " and ".join(f"{flow.show(leaving[basin.nodes.index(dam)])} from {dam}" for dam in dams)
            sentences[risk.place] = (
                f"Over the banks: with today's {what} of {sent}, {risk.place} carries about {flow.show(median)} "
                f"on {words.day(plan.network.days[lead])}. It floods above {flow.show(bank)} "
                f"({words.chance(risk.chances[lead])} chance)."
            )
    return sentences


def outflow(plan: Prospect) -> Floats:
    """[day, reservoir] all that is expected to leave each dam, over its spillway too."""
    return np.asarray(plan.mean("release") + plan.mean("overflow")[:, plan.network.reservoirs])


def at_risk(plan: Prospect, risk: Risk) -> str:
    units, days = plan.basin.units, plan.network.days
    unit, at, peak = (
        units.flow if risk.kind == "flow" else units.volume,
        risk.chances > 0,
        risk.chances.round(9).argmax(),
    )
    when = words.span(days[at])
    if len(set(map(words.chance, risk.chances[at]))) > 1:
        when += f", highest on {words.day(days[peak])}"
    what = words.breach(risk.rule, risk.place) + " beyond the planned cut" * (risk.place in plan.cuts)
    by = "with needs short by" if risk.rule == "dry" else "by"
    told = f"{what}: up to {words.chance(risk.chance)} chance {when}, at worst {by} {unit.show(risk.worst)}."
    if (limit := plan.limit(risk.rule, risk.place)) is not None:
        told += f" The {'demand' if risk.rule == 'demand' else 'limit'} is {_range(unit, limit[at])}."
    if risk.trimmed is not None:
        told += f" Trimming the release through the day brings today's chance to {words.chance(risk.trimmed)}."
    if is_borrowed(plan, risk):
        room = plan.network.limits["forecast_limit"] - plan.network.flood_limit
        most = unit.show(room[at, plan.basin.nodes.index(risk.place)].max())
        told += f" The plan borrows flood space on purpose, and may take up to {most}."
    return f"{danger.capitalize()} risk, {told}" if (danger := danger_of(risk.rule)) in HARMS and danger else told


def is_borrowed(plan: Prospect, risk: Risk) -> bool:
    """Whether it is a flood limit that a forecast limit stands above, on every day at risk."""
    if risk.rule != "flood_limit" or not _borrowing_of(plan, risk.place):
        return False
    return bool(
        np.isfinite(plan.network.limits["forecast_limit"][risk.chances > 0, plan.basin.nodes.index(risk.place)]).all()
    )


def _borrowing_of(plan: Prospect, dam: str) -> Row | None:
    """None unless a forecast is trusted beyond today. Without one, the lake is only returning to its flood limit."""
    rows = (row for row in plan.summary.get("borrowed", ()) if row["reservoir"] == dam and row["trusted_days"] > 1)
    return next(rows, None)


def borrowing(plan: Prospect) -> Iterator[str]:
    """For each reservoir with a forecast limit: the flood space in use, and what the forecast allows."""
    show = plan.basin.units.volume.show

    def side(above: float) -> str:
        return f"{show(abs(above))} {'above' if above > 0 else 'below'}"

    for row in plan.summary.get("borrowed", ()) if plan.basin.forecasts else ():
        held, allowed, days, dam = row["borrowed_hm3"], row["allowed_hm3"], row["days_to_give_back"], row["reservoir"]
        back = "longer than this plan" if days is None else f"{days} day{'s' * (days != 1)}"
        using = f"has borrowed {show(held)} of flood space, which would take {back} to give back"
        verdict = f"shows {side(allowed)} its flood limit to be safe" if allowed else "lets it borrow nothing"
        median, mean = _above_tonight(plan, plan.basin.nodes.index(dam))
        told = (
            f"{dam} {using if held else 'starts the day using no flood space'}. With median inflow, the forecast "
            f"{verdict} tonight. The median scenario ends {side(median)} the limit, and their mean {side(mean)}."
        )
        if row["trusted_days"] > 1 and row.get("margin", 1) > 1:
            told += (
                f" Space is borrowed only as far as {row['margin']:.1f} times the forecast's wet members could pass."
            )
        yield " ".join([told, *plan.summary["doubts"]])


def _above_tonight(plan: Prospect, dam: int) -> tuple[float, float]:
    """By how much the median scenario, and the mean of all, end the first day above the flood limit."""
    above, weights = plan.arrays["storage"][:, 0, dam] - plan.network.flood_limit[0, dam], plan.arrays["probability"]
    return float(np.quantile(above, 0.5, weights=weights, method="inverted_cdf")), float(weights @ above)


def fixed_releases(basin: Basin, days: Days, fixed: Floats | None) -> dict[str, str]:
    """By reservoir, as in "40 m3/s on 9 Feb, then 30 m3/s from 10 Feb to 13 Feb"."""
    found: dict[str, str] = {}
    for name, own in zip(basin.reservoirs, () if fixed is None else fixed.T, strict=False):
        spans = []
        for release, group in groupby(np.flatnonzero(~np.isnan(own)), key=own.item):
            first, *later = (words.day(days[day]) for day in group)
            spans.append(
                f"{basin.units.flow.show(release)} {f'from {first} to {later[-1]}' if later else f'on {first}'}"
            )
        found |= {name: ", then ".join(spans)} if spans else {}
    return found


def _range(unit: Unit, values: Floats) -> str:
    return f"{' to '.join(dict.fromkeys(map(unit.digits, (values.min(), values.max()))))} {unit.name}"
