"""Drought stages, cuts and the outlook, as sentences and tables."""

from datetime import date
from statistics import NormalDist

import numpy as np

from reservoir_ops.basin import M3S, Units
from reservoir_ops.drought.outlook import Outlook
from reservoir_ops.sentences import words
from reservoir_ops.sentences.tables import Summary, Table
from reservoir_ops.summaries.shapes import Row

_QUANTILES = {"low": 0.1, "median": 0.5, "high": 0.9}


def cuts(plan: Summary, units: Units) -> list[str]:
    """Nothing for a plan that does not hedge."""
    if not (told := plan.get("drought")):
        return []
    cut = [
        f"{row['share']:.0%} from {row['demand']} ({units.flow.show(row['withheld_m3s'] * M3S)})"
        for row in told["cuts"]
        if row["share"] > 0
    ]
    sentences = [f"Withheld today: {', '.join(cut)}." if cut else "No supply is withheld."]
    if told["stage"]:
        sentences.append(f"This is day {told['days_in_stage']} of the {told['stage']}% stage.")
    if told["wetness"] is not None:
        share = min(max(NormalDist().cdf(told["wetness"]), 0.01), 0.99)
        side = f"drier than in {1 - share:.0%}" if share < 0.5 else f"wetter than in {share:.0%}"
        sentences.append(f"The months ahead look {side} of years.")
    return sentences


def running_dry(ahead: Row) -> str:
    likely = ahead["likely_by"] and f" It is more likely than not by {date.fromisoformat(ahead['likely_by']):%B %Y}."
    chance, by = words.chance(ahead["chance"]), date.fromisoformat(ahead["by"])
    told = f"Running dry: even with rationing, the chance that the lakes are empty by {by:%B %Y} is {chance}."
    return told + (likely or "")


def what_cuts_avoid(hedged: Outlook, unhedged: Outlook) -> str:
    risks = [words.chance(float(one.dry_by[-1])) if one.dry_by[-1] else "nil" for one in (unhedged, hedged)]
    return (
        f"Serving in full, the chance of running dry by {hedged.days[-1].item():%B %Y} would be {risks[0]}. "
        f"With rationing it is {risks[1]}."
    )


def outlook_rows(ahead: Outlook) -> list[Row]:
    storages = np.quantile(ahead.storage, list(_QUANTILES.values()), axis=0).T
    return [
        {
            "date": str(day),
            **{f"{name}_storage_hm3": round(float(own), 6) for name, own in zip(_QUANTILES, storage, strict=True)},
            **{f"chance_of_stage_{n}": float(own) for n, own in zip(ahead.stages, chances, strict=True)},
            "chance_of_having_run_dry": float(dry),
        }
        for day, storage, chances, dry in zip(ahead.days, storages, ahead.in_stage, ahead.dry_by, strict=True)
    ]


def outlook_table(ahead: Outlook) -> Table:
    """Every third month, and the year as a whole."""
    by_date = np.c_[ahead.in_stage, ahead.dry_by]
    rows = {
        f"On {day.item().day} {day.item():%b %Y}": own for day, own in zip(ahead.days[6::6], by_date[6::6], strict=True)
    }
    rows["At any time"] = np.r_[ahead.ever_in_stage, ahead.dry_by[-1]]
    header = ["Chance of", *(f"a cut of {percent}% or more" for percent in ahead.stages), "having run dry"]
    return Table(header, [[name, *(f"{chance:.0%}" for chance in own)] for name, own in rows.items()])


def about(policy: Summary, units: Units) -> list[str]:
    cost, driest, passes = policy["squared_shortage"], policy["driest_two_years_hm3"], len(policy["changes"])
    on_record = "" if driest["recorded"] is None else f", against {units.volume.show(driest['recorded'])} on record"
    return [
        f"It was fitted to {policy['years']} years of inflow before {policy['as_of']}.",
        f"It {'converged' if policy['converged'] else 'had not converged'} after {passes} passes: the last changed no "
        f"cut by more than {policy['changes'][-1]:.1%} of all needs.",
        f"It expects a squared shortage of {cost['bound']:.1f}. Run on {policy['generated_years']} generated years it "
        f"has {cost['simulated']:.1f}, give or take {2 * cost['standard_error']:.1f}.",
        f"The driest two of those years running bring {units.volume.show(driest['generated'])}{on_record}.",
        *policy["notes"],
    ]


def stage_table(policy: Summary, units: Units) -> Table:
    """About once a month: the storage below which to cut, in a dry, a normal and a wet year."""
    by_day: dict[str, dict[int, list[str]]] = {}
    for row in policy["stages"]:
        by_day.setdefault(row["day"], {}).setdefault(row["percent"], []).append(units.volume.digits(row["storage_hm3"]))
    header = ["From", *(f"Cut {percent}%" for percent in next(iter(by_day.values())))]
    return Table(header, [[day, *map(" / ".join, own.values())] for day, own in list(by_day.items())[::2]])
