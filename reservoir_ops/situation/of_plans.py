"""What a plan has to say: its risks, what it does on purpose, what it lacked, and how it stands to the others."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from reservoir_ops.basin import DAY
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.sentences import drought, words
from reservoir_ops.sentences import plan as told
from reservoir_ops.situation.notices import Level, Notice, Topic
from reservoir_ops.summaries.peaks import DAILY_MEANS
from reservoir_ops.summaries.risks import HARMS, Risk, danger_of

_ROUTINE = 0.05
"""Of the flood space."""


def plan_notices(plan: StoredPlan) -> list[Notice]:
    found = [*_banks(plan), *(_risk(plan, risk) for risk in plan.prospect.risks), *_running_dry(plan)]
    return [replace(notice, version=plan.version.number) for notice in (*found, *_on_purpose(plan), *_lacking(plan))]


def newer_notices(plan: StoredPlan, newer: StoredPlan, said: list[Notice], *, is_waiting: bool) -> Iterator[Notice]:
    """Of a plan that an approval keeps out of force. Every alarm of its own is told, unless in the very same words."""
    number, texts = newer.version.number, {notice.text for notice in said}
    events = {event for notice in said for event in (notice.event, *notice.implies)}
    text = (
        f"Newer inputs gave version {number}, which is not in force. It would release {release_changes(plan, newer)}."
    )
    if is_waiting:
        event = f"held {plan.day} {number}"
        yield Notice(Level.WARNING, Topic.WAITING, "a newer plan awaits approval", text, event, version=number)
    else:
        yield Notice(Level.NOTE, Topic.WAITING, "a newer plan was passed over", text, version=number)
    for one in plan_notices(newer):
        if one.text not in texts and (one.level is Level.ALARM or (one.level and one.event not in events)):
            which = f"version {number}, which is not in force"
            yield replace(one, title=f"{one.title} in {which}", text=f"In {which}: {one.text}")


def release_changes(old: StoredPlan, new: StoredPlan) -> str:
    """As in "97.5 m3/s from eastwater (not 7.9)"."""
    flow, before = new.basin.units.flow, old.releases_beside(new)
    changes = words.listed(
        [
            f"{flow.show(release)} from {name}"
            + (f" (not {was})" if (was := flow.digits(before.get(name, release))) != flow.digits(release) else "")
            for name, release in new.releases_beside(new).items()
        ]
    )
    return changes + _decided(new)


def _decided(plan: StoredPlan) -> str:
    return f" {words.until_the_next_plan(plan.steps)}" * plan.steps.has_hours


def large_changes(plan: StoredPlan) -> Iterator[Notice]:
    if not (previous := plan.previous()):
        return
    before, flow, inflow = previous.releases_beside(plan), plan.basin.units.flow, plan.prospect.mean("reaching")[0]
    for dam, (name, new) in enumerate(plan.releases_beside(plan).items()):
        old = before.get(name, new)
        if abs(new - old) > plan.workspace.basin.alerts.plan_change * max(old, new, inflow[dam], 1e-6):
            had = f"where {previous.label} had {flow.show(old)}"
            text = f"{name} releases {flow.show(new)}{_decided(plan)} in {plan.label}, {had}."
            title, event = f"today's release from {name} has changed", f"change {name} {plan.label}"
            yield Notice(Level.NOTE, Topic.CHANGE, title, text, event, place=name, version=plan.version.number)


def edited_since(plan: StoredPlan) -> Iterator[Notice]:
    now = plan.workspace.basin.with_planning(method=plan.summary["method"])
    if (
        plan.version.provenance["basin_file"] != plan.workspace.file.text
        and plan.basin.fingerprint() != now.fingerprint()
    ):
        text = f"The basin file has been edited since {plan.label} was made. Its limits and chances are the old file's."
        yield Notice(Level.WARNING, Topic.PLAN, "the plan is behind its basin file", text)


def stale_forecasts(plan: StoredPlan) -> Iterator[Notice]:
    forecast = {source.of for source in plan.basin.forecasts.values()}
    for source in plan.summary["sources"]:
        issued = source["issued"] and date.fromisoformat(source["issued"][:10])
        if (name := source["series"]) in forecast and (not issued or issued < plan.day - DAY):
            title, used = f"the forecast of {name} is stale", f"the issue of {issued}" if issued else "no forecast"
            text = f"The forecast of {name} is stale: the plan for {plan.day} uses {used}."
            yield Notice(Level.WARNING, Topic.FEEDS, title, text, f"stale forecast {name}", place=name)


def _banks(plan: StoredPlan) -> Iterator[Notice]:
    # On steps a flood brings a version every hour or so, and one alert a day is enough.
    which = plan.day if plan.steps.has_hours else plan.label
    for place, text in told.over_the_banks(plan.prospect).items():
        title, event = "today's release goes over the banks", f"banks {which} {place}"
        yield Notice(Level.ALARM, Topic.BANKS, title, text, event, place=place, rule="flood_flow", at=plan.start)


def _risk(plan: StoredPlan, risk: Risk) -> Notice:
    """An alarm is a likely flood or shortage; a note, an unlikely loss of margin, or one that is meant."""
    danger, is_meant = danger_of(risk.rule), told.is_borrowed(plan.prospect, risk) or risk.rule == "storage_target"
    reached = [] if is_meant else _levels_reached(plan, f"{risk.rule} {risk.place}", _chance_that_counts(plan, risk))
    is_harm = danger in HARMS and risk.chance_left > 0
    is_named = is_harm and risk.rule not in ("dry", "overflow")
    what = f"{danger} risk at {risk.place}" if is_named else f"chance of {words.breach(risk.rule, risk.place)}"
    return Notice(
        Level(is_harm + bool(reached)),
        Topic(danger) if danger in HARMS else Topic.LIMIT,
        f"{what} is {words.chance(risk.chance)}",
        told.at_risk(plan.prospect, risk),
        *((reached[-1], tuple(reached[:-1])) if reached else ("", ())),
        risk.place,
        risk.rule,
        risk.chance,
        plan.steps.moments[int(risk.chances.nonzero()[0][0])],
    )


def _chance_that_counts(plan: StoredPlan, risk: Risk) -> float:
    """A lake that is steered to its flood limit is a little above it every other day, which needs nobody.

    Under an override it is not being steered, so any excess counts.
    """
    if risk.rule != "flood_limit" or plan.prospect.arrays.get("fixed_release") is not None:
        return risk.chance_left
    network, arrays, dam = plan.network, plan.prospect.arrays, plan.basin.nodes.index(risk.place)
    limit = plan.prospect.limit(risk.rule, risk.place)
    assert limit is not None
    is_well_above = arrays["storage"][..., dam] > limit + _ROUTINE * (network.max_storage[:, dam] - limit)
    by_day = plan.steps.day_peaks(is_well_above[..., None])[..., 0]
    return min(float((arrays["probability"] @ by_day).max()), risk.chance_left)


def _levels_reached(plan: StoredPlan, what: str, chance: float) -> list[str]:
    levels = sorted(plan.workspace.basin.alerts.risk_levels)
    return [f"risk {what} {level:g}" for level in levels if chance >= level - 1e-9]


def _running_dry(plan: StoredPlan) -> Iterator[Notice]:
    """In the twelve months ahead, for a plan that rations."""
    if (ahead := (plan.summary.get("drought") or {}).get("running_dry")) and (chance := ahead["chance"]):
        *lesser, event = _levels_reached(plan, "dry", chance) or [""]
        title, text = f"chance of running dry is {words.chance(chance)}", drought.running_dry(ahead)
        level = Level.ALARM if event else Level.NOTE
        yield Notice(level, Topic.SHORTAGE, title, text, event, tuple(lesser), rule="dry", chance=chance)


def _on_purpose(plan: StoredPlan) -> Iterator[Notice]:
    for name, spans in told.fixed_releases(plan.basin, plan.fixed).items():
        text = f"An operator has fixed the release of {name}: {spans}."
        yield Notice(Level.NOTE, Topic.DECISION, f"the release of {name} is fixed", text, place=name)
    if cuts := plan.prospect.cuts:
        text, depth = " ".join(drought.cuts(plan.summary, plan.basin.units)), round(max(cuts.values()), 1)
        yield Notice(Level.NOTE, Topic.DECISION, "supply is cut", f"Supply is cut on purpose. {text}", f"cut {depth}")


def _lacking(plan: StoredPlan) -> Iterator[Notice]:
    degraded, day = list(plan.summary["degraded"]), plan.day
    if step := plan.summary.get("fallback"):
        text = degraded.pop(0) if degraded else f'The plan is the fallback "{step}".'
        yield Notice(Level.WARNING, Topic.PLAN, "the plan is a fallback", text, f"fallback {day} {step}")
    # What a rule curve or the solver cannot promise is nothing that a duty engineer could mend.
    if standing := [text for text in degraded if "rule curve" in text or "converged" in text]:
        yield Notice(Level.NOTE, Topic.INPUTS, "the plan has its limits", " ".join(standing))
    if others := [text for text in degraded if text not in standing]:
        yield Notice(Level.WARNING, Topic.INPUTS, "the plan rests on assumptions", " ".join(others), "degraded")
    if guesses := plan.workspace.basin.draft.warning:
        yield Notice(Level.WARNING, Topic.INPUTS, "the basin's limits are guesses", guesses)
    for text in (text for text in plan.summary.get("notes", ()) if DAILY_MEANS in text):
        yield Notice(Level.NOTE, Topic.STEPS, "the peaks are daily means", text)
    for name, dam in plan.basin.reservoirs.items():
        if dam.initial_storage is not None:
            shown = words.storage(plan.basin, name, dam.initial_storage)
            text = f"The storage of {name} is not read. The plan assumes the basin file's initial_storage, {shown}."
            yield Notice(Level.NOTE, Topic.INPUTS, f"the storage of {name} is assumed", text, place=name)
