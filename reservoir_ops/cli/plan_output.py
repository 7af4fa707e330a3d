"""A plan as the terminal shows it."""

from collections.abc import Iterable

from reservoir_ops.basin import Units
from reservoir_ops.cli.output import print_table
from reservoir_ops.decisions.log import standing_sentences
from reservoir_ops.pipeline.plans.publish import plan_json
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.sentences import affine_tables, drought, tables
from reservoir_ops.sentences import plan as sentences
from reservoir_ops.sentences.manual import instructions
from reservoir_ops.sentences.tables import Summary
from reservoir_ops.situation.account import situation_of
from reservoir_ops.situation.notices import Notice, Topic


def print_notices(notices: Iterable[Notice]) -> None:
    for notice in notices:
        print(notice.line)


def print_plan(stored: StoredPlan, *, all_days: bool = False) -> None:
    """The day's alarms and warnings come first, and the notes last."""
    plan, basin, units, prospect = plan_json(stored.version), stored.basin, stored.basin.units, stored.prospect
    situation = situation_of(stored.workspace, stored.day)
    own = situation.besides(stored)
    print_notices(notice for notice in situation.notices if notice.level)
    print(f"{plan['basin']}: plan for {plan['date']}, version {plan['version']}, over {plan['scenarios']} scenarios")
    lines = [*standing_sentences(stored), plan["description"], *tables.sources(plan), sentences.coming(prospect)]
    print(*filter(None, lines), sep="\n")
    print_table(tables.releases(plan, units, today_only=not all_days))
    print_table(tables.todays_links(plan, units))
    print()
    for dam, name in enumerate(basin.reservoirs):
        print(f"{name}: {sentences.reason(prospect, dam)}", *instructions(stored.summary, basin, name))
    for sentence in (*sentences.borrowing(prospect), *([] if prospect.cuts else drought.cuts(plan, units))):
        print(sentence)
    print()
    print_notices((notice for notice in situation.notices if not notice.level) if own is None else own)
    if not (prospect.risks or any(notice.rule or notice.topic is Topic.WAITING for notice in situation.notices)):
        print("Every limit holds in every scenario.")
    elif prospect.risks and (tolerated := tables.tolerances(plan)):
        print(tolerated)
    for line in plan.get("notes", ()):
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
