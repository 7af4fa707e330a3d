"""Synthetic forecasts in words: how they were made, how good they turned out, and what they were worth."""

from collections.abc import Iterator
from itertools import groupby

from reservoir_ops.basin import Basin
from reservoir_ops.sentences.tables import Summary

SYNTHETIC = "synthetic"
QUESTION = "What would a forecast of this skill be worth here?"


def made_how(asked: str | float) -> str:
    """`asked` names an archive, or gives the lead at which the skill is halved."""
    if isinstance(asked, str):
        errors = f"the errors of the archive {asked}"
    else:
        errors = f"errors that halve their skill at {asked:g} day{'s' * (asked != 1)}" if asked else "no skill"
    return f"The forecasts of inflow are synthetic: made from the record, with {errors}."


def skill_notes(synthetic: Summary | None) -> Iterator[str]:
    if not synthetic:
        return
    for series, rows in groupby(synthetic["skill"], key=lambda row: row["series"]):
        if scores := [f"{row['crpss']:z.2f} on day {row['lead_days']}" for row in rows if row["crpss"] is not None]:
            yield (
                f"The synthetic forecasts of {series} had a skill of {', '.join(scores)}, where 1 is perfect and 0 "
                "is no better than the season's usual flows."
            )
    yield "Synthetic errors are one draw of many. planning.seed sets the draw, and a real forecast may do worse."
    if days := synthetic["days_out_of_season"]:
        yield f"The archive has no issue near the time of year of {days} days, which took another season's errors."


def worth(basin: Basin, own: Summary, without: Summary) -> str:
    """From a policy's scores with the synthetic forecast and without it."""
    volume = basin.units.volume

    def change(key: str, of: str) -> str:
        more = own[key] - without[key]
        if volume.digits(own[key]) == volume.digits(without[key]):
            return f"no change in {of}"
        return f"{volume.show(abs(more))} {'more' if more > 0 else 'less'} {of}"

    changes = [
        change("mean_storage_hm3", "water in store on average"),
        change("flood_volume_hm3", "flood water"),
        change("shortage_hm3", "shortage"),
    ]
    if "energy" in basin.possible_goals:
        more = own["energy_at_equal_storage_gwh"] - without["energy_at_equal_storage_gwh"]
        changes.append(f"{abs(more):,.1f} GWh {'less' if more < 0 else 'more'} energy")
    told = (
        f"Beside the same plans without it, the synthetic forecast brings {', '.join(changes[:-1])} and {changes[-1]}."
    )
    if basin.borrows:
        return told
    return f"{told} No reservoir has a forecast_limit, so no water could be kept in the flood space on its word."
