"""A plan as the terminal shows it."""

from collections.abc import Iterable

from reservoir_ops.basin import Units
from reservoir_ops.cli.output import print_table
from reservoir_ops.decisions.log import standing_sentences
from reservoir_ops.pipeline.plans.publish import plan_json
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.sentences import affine_tables, drought, market, schedule, tables, words
from reservoir_ops.sentences import plan as sentences
from reservoir_ops.sentences.manual import instructions
from reservoir_ops.sentences.tables import Summary
from reservoir_ops.situation.account import situation_of
from reservoir_ops.situation.notices import Notice, Topic
from reservoir_ops.summaries.peaks import DAILY_MEANS


def print_notices(notices: Iterable[Notice]) -> None:
    for notice in notices:
        print(notice.line)


def print_plan(stored: StoredPlan, *, all_days: bool = False) -> None:
    """The day's alarms and warnings come first, and the notes last."""
    plan, basin, units, prospect = plan_json(stored.version), stored.basin, stored.basin.units, stored.prospect
    situation = situation_of(stored.workspace, stored.day)
    own, hourly = situation.besides(stored), stored.steps.has_hours
    print_notices(notice for notice in situation.notices if notice.level)
    when = f"{'from' if hourly else 'for'} {stored.steps.label(0)}"
    print(f"{plan['basin']}: plan {when}, version {plan['version']}, over {plan['scenarios']} scenarios")
    lines = [*standing_sentences(stored), plan["description"], *tables.sources(plan), sentences.coming(prospect)]
    print(*filter(None, lines), sep="\n")
    if hourly:
        print_table(tables.releases(plan, units, by_step=True) if all_days else schedule.schedule(prospect))
        print(schedule.what_is_decided(prospect))
        print_table(schedule.peaks(stored.summary, basin))
    else:
        print_table(tables.releases(plan, units, today_only=not all_days))
    print_table(tables.first_links(plan, units))
    if "market" in plan:
        if (trades := market.by_step(prospect, all_steps=all_days)).rows:
            print_table(trades)
        print_table(market.totals(prospect))
        print(*market.remarks(prospect), sep="\n")
    print()
    for dam, name in enumerate(basin.reservoirs):
        which = name + f" at {words.clock(stored.start)}" * hourly
        print(f"{which}: {sentences.reason(prospect, dam)}", *instructions(stored.summary, basin, name))
        for sentence in schedule.movements(prospect, name):
            print(sentence)
    for sentence in (*sentences.borrowing(prospect), *([] if prospect.cuts else drought.cuts(plan, units))):
        print(sentence)
    print()
    print_notices((notice for notice in situation.notices if not notice.level) if own is None else own)
    if not (prospect.risks or any(notice.rule or notice.topic is Topic.WAITING for notice in situation.notices)):
        print("Every limit holds in every scenario.")
    elif prospect.risks and (tolerated := tables.tolerances(plan)):
        print(tolerated)
    for line in (line for line in plan.get("notes", ()) if DAILY_MEANS not in line):
        print(f"Note: {line}")
    if "rule" in plan:
        _print_rule(plan, units, all_days=all_days)


def _print_rule(plan: Summary, units: Units, *, all_days: bool) -> None:
    print(f"\n{affine_tables.how_to_apply(plan)}")
    print_table(affine_tables.ranges(plan, units, all_days=all_days))
    print(
        "", *affine_tables.instructions(plan, units, all_days=all_days), *affine_tables.relaxed(plan, units), sep="\n"
    )
    if not all_days:
        print(f"`plans --date {plan['date']} --version {plan['version']}` shows every day.")
