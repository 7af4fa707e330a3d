"""A plan as the terminal shows it."""

from reservoir_ops.basin import Units
from reservoir_ops.cli.output import print_table
from reservoir_ops.decisions.approval import standing_sentences
from reservoir_ops.pipeline.plans.publish import plan_json
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.sentences import affine_tables, drought, tables
from reservoir_ops.sentences.manual import instructions
from reservoir_ops.sentences.tables import Summary
from reservoir_ops.situation.warnings import over_the_banks


def print_plan(stored: StoredPlan, *, all_days: bool = False) -> None:
    plan, units = plan_json(stored.version), stored.basin.units
    for line in over_the_banks(stored):
        print(line)
    print(f"{plan['basin']}: plan for {plan['date']}, version {plan['version']}, over {plan['scenarios']} scenarios")
    for line in filter(
        None,
        [
            *standing_sentences(stored),
            plan["description"],
            *tables.sources(plan),
            *(f"Degraded: {d}" for d in plan["degraded"]),
        ],
    ):
        print(line)
    print_table(tables.releases(plan, units, today_only=not all_days))
    print_table(tables.todays_links(plan, units))
    dams = dict.fromkeys(row["reservoir"] for row in plan.get("instructions", ()))
    trims = [sentence for dam in dams for sentence in instructions(stored.summary, units, dam)]
    for sentence in filter(None, [*trims, *tables.borrowing(plan, units), " ".join(drought.cuts(plan, units))]):
        print(f"\n{sentence}")
    if plan["violations"]:
        print_table(tables.violations(plan, units))
        if tolerated := tables.tolerances(plan):
            print(f"\n{tolerated}")
    else:
        print("\nEvery limit holds in every scenario.")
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
