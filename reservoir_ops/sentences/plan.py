"""A plan's first screen: what is coming, why each release is what it is, and what is at risk. None takes a solve."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice

import numpy as np

from reservoir_ops.basin import Basin, Floats, Network
from reservoir_ops.basin.limits import LIMITS
from reservoir_ops.basin.units import Unit
from reservoir_ops.sentences import words
from reservoir_ops.sentences.manual import most_release
from reservoir_ops.summaries.fixed import Fixed
from reservoir_ops.summaries.risks import HARMS, Prospect, Risk, danger_of
from reservoir_ops.summaries.shapes import Row

_LIKELY, _OFTEN = 0.5, 0.1
_NEAR = 0.01
"""Of a lake's capacity."""
_STORM = 2
"""Inflow that is expected to reach this many times today's."""


def coming(plan: Prospect, first: int = 0) -> str:
    """From this step on: the greatest inflow, the river that comes nearest to its banks, and where storage is going."""
    basin, steps, flow, volume = plan.basin, plan.steps[first:], plan.basin.units.flow, plan.basin.units.volume
    if not basin.inflow_series:
        return "No river flows in."
    inflow = plan.mean("reaching")[first:, plan.network.reservoirs]
    step, dam = map(int, np.unravel_index(inflow.round(9).argmax(), inflow.shape))
    peak, wettest = flow.show(inflow[step, dam]), flow.show(plan.paths("reaching")[:, first:, dam].max())
    rise = f"to go from {flow.digits(inflow[0, dam])} to" if step else "to be"
    highest = "its highest from now on" if first else "its highest in this plan"
    told = f"Inflow to {basin.nodes[dam]} is expected {rise} {peak} {words.when(steps, step)}, {highest}"
    sentences = [told + f"; the wettest scenario reaches {wettest}" * (wettest != peak) + "."]
    carried, banks = plan.mean("reaching")[first:, plan.network.junctions], plan.network.stated("flood_flow")[first:]
    share = np.divide(carried, banks, out=np.zeros_like(carried), where=banks > 0)
    if share.max(initial=0.0) > 0.25:
        step, place = map(int, np.unravel_index(share.round(6).argmax(), share.shape))
        most, bank = carried[step, place], banks[step, place]
        margin = f"{flow.show(abs(bank - most))} {'under' if most < bank else 'over'}"
        sentences.append(
            f"{list(basin.junctions)[place]} is expected to carry {flow.show(most)} {words.when(steps, step)}, "
            f"{'right at' if flow.digits(most) == flow.digits(bank) else margin} its flood flow of {flow.show(bank)}."
        )
    else:
        now, then, last = plan.storage_before(first).sum(), plan.mean("storage")[-1].sum(), steps.calendar.days[-1]
        sentences.append(f"Storage goes from {volume.digits(now)} to about {volume.show(then)} by {words.day(last)}.")
    return " ".join(sentences)


def reason(plan: Prospect, dam: int, step: int = 0) -> str:
    """One sentence, from the limits at which the plan stands. `why` proves which of them decide, by solving again."""
    name, flow = plan.basin.nodes[dam], plan.basin.units.flow
    release = plan.mean("release")[step, dam]
    if is_fixed(plan, dam, step):
        return "An operator fixed this release."
    if fallback := plan.summary.get("fallback"):
        return f'The planner failed, so this release comes from the fallback "{fallback}".'
    most, why = most_release(plan, dam, step)
    if release >= most * (1 - 1e-4):
        return why
    parts = [_purpose(plan, dam, step)]
    if plan.reached("max_ramp", name)[step] >= _LIKELY:
        last = flow.show(plan.mean("release")[step - 1, dam] if step else plan.arrays["last_release"][dam])
        whose = "" if plan.steps.has_hours else "yesterday's "
        parts.append(f"moves from {whose}{last} as fast as the ramp allows")
    return f"It {', and '.join([*parts, *islice(_near_the_banks(plan, dam, step), 1)])}."


def _near_the_banks(plan: Prospect, dam: int, step: int) -> Iterator[str]:
    """Words that follow "and", for each river below that may have no room for more when the release gets there."""
    release, flow = plan.mean("release")[step, dam], plan.basin.units.flow
    for place, lead in _below(plan, dam, step):
        if place not in plan.basin.junctions or not (reached := plan.reached("flood_flow", place)[lead]):
            continue
        risk, bank = plan.risk("flood_flow", place), f"its flood flow of {flow.show(_bank(plan, place, lead))}"
        if risk and risk.chances[lead] >= _LIKELY:
            is_held = release < plan.mean("reaching")[step, dam]
            yield f"{'is held back because' if is_held else 'goes on although'} {place} is above {bank}"
        elif flow.digits(release) == "0":
            yield f"{place} may reach {bank} by the time that water from here would get there"
        elif reached >= _OFTEN:
            yield f"{'may take' if reached < _LIKELY else 'takes'} {place} right up to {bank}"


def is_fixed(plan: Prospect, dam: int, step: int) -> bool:
    fixed = plan.arrays.get("fixed_release")
    return fixed is not None and not np.isnan(fixed[step, dam])


def _purpose(plan: Prospect, dam: int, step: int) -> str:
    """Words that follow "It"."""
    name, units, ahead = plan.basin.nodes[dam], plan.basin.units, plan.steps[step:]
    release, inflow = plan.mean("release")[step, dam], plan.mean("reaching")[step:, dam]
    before, after = plan.storage_before(step)[dam], plan.mean("storage")[step, dam]
    limit, peak = plan.network.flood_limit[step, dam], int(inflow.argmax())
    if units.flow.digits(release) == "0":
        return "stays shut"
    if needs := _needs_met(plan, dam, step):
        return f"serves {words.listed(needs)}"
    may_fill = any(plan.reached(rule, name)[step + 1 :].any() for rule in ("flood_limit", "max_storage"))
    if may_fill and release > inflow[0] and inflow[peak] > _STORM * max(inflow[0], release / _STORM):
        return f"makes room for an inflow of about {units.flow.show(inflow[peak])} {words.when(ahead, peak)}"
    above = plan.risk("flood_limit", name)
    is_above = above and above.chances[step] >= _LIKELY
    if row := _borrowing_of(plan, name):
        over = (_above_the_limit(plan, dam, step)[0] - row["allowed_hm3"]) / plan.network.max_storage[step, dam]
        if over > -_NEAR:
            doing = "holds" if over < _NEAR else "works to bring"
            return f"{doing} {name} to the storage that the forecast shows to be safe"
        if is_above:
            return f"leaves {name} in the flood space that the forecast lets it borrow"
    if is_above:
        doing = f"draws {name} down toward" if release > inflow[0] else f"slows the rise of {name} above"
        return f"{doing} its flood limit of {units.volume.show(limit)}"
    if release > inflow[0] and before > limit >= after:
        return f"brings {name} back under its flood limit of {units.volume.show(limit)}"
    at_the_limit = plan.reached("flood_limit", name)[step:]
    if at_the_limit[0] or (at_the_limit[ahead.elapsed < 3].any() and not (above and above.chance >= _LIKELY)):
        return f"keeps {name} to its flood limit of {units.volume.show(limit)}"
    plants = [link for link, own in plan.basin.links.items() if own.source == name and own.plant]
    rows = plan.summary.get("link_steps", plan.summary["links"])[step :: len(plan.steps)]
    if energy := sum(row["energy_mwh"] for row in rows if row["link"] in plants):
        if ahead.has_hours:
            return f"makes {energy / ahead.lengths[0] / 24:,.1f} MW, with no limit at {name} reached"
        return f"makes {energy:,.0f} MWh, with no limit at {name} reached today"
    moves = f"{'rise' if after > before else 'fall'} by {units.volume.show(abs(after - before))}"
    until = f" until {words.clock(ahead.moments[1], ends=True)}" * ahead.has_hours
    return f"lets {name} {moves}{until}, within its limits"


def _needs_met(plan: Prospect, dam: int, step: int) -> list[str]:
    """The needs below a dam, if its release leaves nothing over."""
    basin, network, below = plan.basin, plan.network, _below(plan, dam, step)
    own = [link for link, one in basin.links.items() if one.source == basin.nodes[dam]]
    tight = [place for place, lead in below if place in basin.junctions and plan.reached("min_flow", place)[lead] > 0]
    tight += [link for link in own if plan.reached("link_min_flow", link)[step] > 0]
    sent = plan.mean("flow")[step] * (network.source == dam)
    if not tight and sent[network.target < network.demands.start].sum() > 1e-4 * sent.sum():
        return []
    served = [place for place, lead in below if place in basin.demands and plan.reached("demand", place)[lead] > 0]
    demands = [place + (f" (cut by {plan.cuts[place]:.0%})" if place in plan.cuts else "") for place in served]
    return [*demands, *[f"the minimum flow at {words.listed(tight)}"] * bool(tight)]


def _below(plan: Prospect, dam: int, step: int) -> list[tuple[str, int]]:
    """The junctions and demands that a step's release reaches within the plan, and when its first water does."""
    basin = plan.basin
    leads = {
        place: _arrivals(plan.network, basin.nodes[dam], place, {step}) for place in (*basin.junctions, *basin.demands)
    }
    return [(place, min(own)) for place, own in leads.items() if own]


def _arrivals(network: Network, source: str, place: str, sent: set[int]) -> set[int]:
    """The plan's steps in which water that leaves a node in these reaches a place, without passing another dam."""
    basin, steps, found = network.basin, np.array(list(sent), dtype=np.int64), set[int]()
    for number, link in enumerate(basin.links.values()):
        if link.source == source and not link.pump and (link.to == place or link.to in basin.junctions):
            row, delay = (network.routing_at(steps)[..., number] > 1e-9).nonzero()
            later = {step for step in (steps[row] + delay).tolist() if step < len(network.timeline)}
            found |= later if link.to == place else _arrivals(network, link.to, place, later)
    return found


def _bank(plan: Prospect, junction: str, step: int) -> float:
    return float(plan.network.stated("flood_flow")[step, list(plan.basin.junctions).index(junction)])


def over_the_banks(plan: Prospect, reservoir: str | None = None) -> dict[str, str]:
    """By river that will more likely than not be in flood when today's water gets there, from this or any dam."""
    floods = (risk for risk in plan.risks if risk.rule == "flood_flow" and risk.chances.max() >= _LIKELY)
    found = {risk.place: next(_flooding(plan, risk, reservoir), "") for risk in floods}
    return {place: sentence for place, sentence in found.items() if sentence}


def _flooding(plan: Prospect, risk: Risk, reservoir: str | None) -> Iterator[str]:
    """Earliest first."""
    basin, steps, flow, weights = plan.basin, plan.steps, plan.basin.units.flow, plan.arrays["probability"]
    is_trimmed_away = (steps.day_number == 0) & (risk.trimmed is not None and risk.trimmed < _LIKELY)
    floods = set(np.flatnonzero((risk.chances >= _LIKELY) & ~is_trimmed_away).tolist())
    for step in np.flatnonzero(steps.day_number == 0).tolist():
        leads = {dam: _arrivals(plan.network, dam, risk.place, {step}) & floods for dam in basin.reservoirs}
        for lead in sorted(leads[reservoir] if reservoir else set().union(*leads.values())):
            passing = plan.paths("reaching")[:, lead, basin.nodes.index(risk.place)]
            median = -np.quantile(-passing, _LIKELY, weights=weights, method="inverted_cdf")
            leaving, what = outflow(plan)[step], "outflow" if plan.mean("overflow")[step].any() else "release"
            sent = " and ".join(
                f"{flow.show(leaving[basin.nodes.index(dam)])} from {dam}" for dam in leads if lead in leads[dam]
            )
            at = f" at {words.clock(steps.moments[step])}" * steps.has_hours
            yield (
                f"Over the banks: with today's {what} of {sent}{at}, {risk.place} carries about {flow.show(median)} "
                f"{words.when(steps, lead)}. It floods above {flow.show(_bank(plan, risk.place, lead))} "
                f"({words.chance(risk.chances[lead])} chance)."
            )


def outflow(plan: Prospect) -> Floats:
    """[step, reservoir] all that is expected to leave each dam, over its spillway too."""
    return np.asarray(plan.mean("release") + plan.mean("overflow")[:, plan.network.reservoirs])


def at_risk(plan: Prospect, risk: Risk) -> str:
    units, steps, at = plan.basin.units, plan.steps, risk.chances > 0
    unit, when = units.flow if risk.kind == "flow" else units.volume, words.during(steps, at)
    if len(set(map(words.chance, risk.by_day[risk.by_day > 0]))) > 1:
        when += f", highest on {words.day(steps.calendar.days[risk.by_day.round(9).argmax()])}"
    what = words.breach(risk.rule, risk.place) + " beyond the planned cut" * (risk.place in plan.cuts)
    by = "with needs short by" if risk.rule == "dry" else "by"
    told = f"{what}: up to {words.chance(risk.chance)} chance {when}, at worst {by} {unit.show(risk.worst)}."
    if (limit := plan.limit(risk.rule, risk.place)) is not None:
        per = " a day" * (steps.has_hours and LIMITS[risk.rule].quantity.endswith(("rise", "fall")))
        told += f" The {'demand' if risk.rule == 'demand' else 'limit'} is {_range(unit, limit[at])}{per}."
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
    show, steps = plan.basin.units.volume.show, plan.steps
    start, end = ("the plan", f"at {words.clock(steps.moments[1])}") if steps.has_hours else ("the day", "tonight")

    def side(above: float) -> str:
        return "at" if show(above) == show(0) else f"{show(abs(above))} {'above' if above > 0 else 'below'}"

    for row in plan.summary.get("borrowed", ()) if plan.basin.forecasts else ():
        held, allowed, days, dam = row["borrowed_hm3"], row["allowed_hm3"], row["days_to_give_back"], row["reservoir"]
        back = "longer than this plan" if days is None else f"{days} day{'s' * (days != 1)}"
        using = f"has borrowed {show(held)} of flood space, which would take {back} to give back"
        safe = f"shows {side(allowed)} its flood limit to be safe"
        verdict = "lets it borrow nothing" if side(allowed) == "at" else safe
        median, mean = _above_the_limit(plan, plan.basin.nodes.index(dam), 0)
        told = (
            f"{dam} {using if held else f'starts {start} using no flood space'}. With median inflow, the forecast "
            f"{verdict} {end}. The median scenario ends {side(median)} the limit, and their mean {side(mean)} it."
        )
        if row["trusted_days"] > 1 and row.get("margin", 1) > 1:
            told += (
                f" Space is borrowed only as far as {row['margin']:.1f} times the forecast's wet members could pass."
            )
        yield " ".join([told, *plan.summary["doubts"]])


def _above_the_limit(plan: Prospect, dam: int, step: int) -> tuple[float, float]:
    """By how much the median scenario, and the mean of all, end a step above the flood limit."""
    above = plan.arrays["storage"][:, step, dam] - plan.network.flood_limit[step, dam]
    weights = plan.arrays["probability"]
    return float(np.quantile(above, 0.5, weights=weights, method="inverted_cdf")), float(weights @ above)


def fixed_releases(basin: Basin, fixed: Iterable[Fixed]) -> dict[str, str]:
    """By reservoir, as in "40 m3/s on 9 Feb, then 30 m3/s from 10 Feb to 13 Feb"."""
    spans: dict[str, list[str]] = {name: [] for name in basin.reservoirs}
    for one in sorted(fixed, key=lambda one: one.start):
        start, end = (datetime.fromtimestamp(edge, basin.zone) for edge in (one.start, one.end))
        spans[one.reservoir].append(f"{basin.units.flow.show(one.release)} {words.between(start, end)}")
    return {name: ", then ".join(own) for name, own in spans.items() if own}


def _range(unit: Unit, values: Floats) -> str:
    return f"{' to '.join(dict.fromkeys(map(unit.digits, (values.min(), values.max()))))} {unit.name}"
