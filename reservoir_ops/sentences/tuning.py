"""A search for settings, as tables and words."""

from collections.abc import Iterator

from reservoir_ops.basin import Units
from reservoir_ops.sentences.synthetic import skill_notes
from reservoir_ops.sentences.tables import Summary, Table
from reservoir_ops.summaries.tuning import flood_volumes

_OFFERS = "Water gained against flood risk added, beside the rule"


def tuning_tables(tuning: Summary, units: Units) -> dict[str, Table]:
    """By title."""
    sides = (("Tuned on", "periods", "tuned_on"), ("Held out", "held_out_periods", "held_out"))
    return {_OFFERS: _offers(tuning, units)} | {
        f"{side}: {_seasons(tuning[periods])}": _standings(tuning[key], list(_floods(tuning, scaled)), units)
        for (side, periods, key), scaled in zip(sides, tuning["scaled_periods"], strict=True)
    }


def conclusion(tuning: Summary, units: Units) -> list[str]:
    return [_safety(tuning), *skill_notes(tuning["synthetic_forecast"]), *_price(tuning, units), _advice(tuning)]


def _safety(tuning: Summary) -> str:
    trials = tuning["trials"]
    rivals = "the safer of `rule` and `risk_curve`" if "risk_curve" in tuning["tuned_on"] else "`rule`"
    missed = " They flood no more than `rule` when the forecast misses." if tuning["missed_floods"] else ""
    return (
        f"Of {len(trials)} settings, {sum(one['is_safe'] for one in trials)} are safe: they flood no more than "
        f"{rivals}, in real seasons and in the synthetic, scaled ones, and run no shorter than `rule`.{missed}"
    )


def _price(tuning: Summary, units: Units) -> Iterator[str]:
    """Of safety, if the file as written lacks it."""
    written, show = tuning["trials"][0], units.volume.show
    if written["is_safe"] or not written["flood_added_hm3"]:
        return
    told = f"The file as written floods up to {show(written['flood_added_hm3'])} more than `rule`."
    if chosen := tuning["tuned_on"].get("chosen"):
        less = written["standing"]["mean_storage_hm3"] - chosen["mean_storage_hm3"]
        told += f" The safe choice keeps {show(abs(less))} {'less' if less > 0 else 'more'} in store on average"
        boldest = max(tuning["trials"][at]["standing"]["mean_storage_hm3"] for at in tuning["offers"])
        forgone = boldest - chosen["mean_storage_hm3"]
        told += f", and {show(forgone)} less than the boldest setting." if forgone > max(less, 0) else "."
    yield f"{told} Any row of the first table may be taken instead, if its water is worth its risk to you."


def _advice(tuning: Summary) -> str:
    if (settings := tuning["settings"]) is None:
        return "Nothing beats the standing rule on these seasons, so no change is advised."
    found = (
        "Put these lines in the basin file, in place of the same keys."
        if settings
        else "Nothing beats the basin file as it is written."
    )
    if tuning["beats_rule_when_held_out"]:
        return f"The choice is also safe, and beats `rule`, on the seasons that it never saw. {found}"
    doubt = "On the seasons that it never saw, the choice is unsafe or does not beat `rule`"
    return f"{doubt}: try more seasons before you rely on {'these lines' if settings else 'the file'}."


def _offers(tuning: Summary, units: Units) -> Table:
    """A setting that is left blank stays as the basin file has it."""
    unit, offers = units.volume.name, [tuning["trials"][at] for at in tuning["offers"]]
    keys = list(dict.fromkeys(key for one in offers for key, _ in _flattened(one["settings"])))

    def row(trial: Summary) -> list[str]:
        settings = dict(_flattened(trial["settings"]))
        verdict = "chosen" if trial["settings"] == tuning["settings"] else "safe" if trial["is_safe"] else "unsafe"
        return [
            verdict if settings else f"as written, {verdict}",
            *(units.volume.digits(trial[key]) for key in ("water_gained_hm3", "flood_added_hm3")),
            str(trial["standing"]["reversals"]),
            *(settings.get(key, "") for key in keys),
        ]

    header = ["", f"Mean storage gained, {unit}", f"Most flood added, {unit}", "Reversals", *keys]
    return Table(header, list(map(row, offers)))


def _flattened(settings: Summary, within: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if not isinstance(value, dict):
            yield f"{within}{key}", str(value)
        elif key == "tolerance":
            yield f"{within}{key}", "{" + ", ".join(f"{day}: {share:g}" for day, share in value.items()) + "}"
        else:
            yield from _flattened(value, f"{within}{key}: ")


def _floods(tuning: Summary, scaled_period: str) -> Iterator[str]:
    """The names of `flood_volumes`."""
    yield "Flood volume"
    season = f"x season from {scaled_period[:10]}"
    yield from (f"Flood volume, {scale:g} {season}" for scale in tuning["inflow_scales"])
    for one in tuning["missed_floods"]:
        yield f"Flood volume, {one['inflow_scale']:g} {season}, {one['forecast_scale']:.0%} of it forecast"


def _standings(standings: Summary, floods: list[str], units: Units) -> Table:
    others = {
        "Shortage": "shortage_hm3",
        "Mean storage": "mean_storage_hm3",
        "Mean end storage": "mean_end_storage_hm3",
    }

    def column(own: Summary) -> list[str]:
        volumes = [*flood_volumes(own), *(own[key] for key in others.values())]
        return [*map(units.volume.digits, volumes), str(own["reversals"])]

    names = [*(f"{name}, {units.volume.name}" for name in (*floods, *others)), "Reversals"]
    return Table(["", *standings], [list(row) for row in zip(names, *map(column, standings.values()), strict=True)])


def _seasons(periods: list[str]) -> str:
    return f"{len(periods)} season{'s' * (len(periods) != 1)}, {periods[0][:10]} to {periods[-1][11:]}"
