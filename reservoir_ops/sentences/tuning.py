"""A search for settings, as tables and words."""

from reservoir_ops.basin import Units
from reservoir_ops.sentences.tables import Summary, Table


def tuning_tables(tuning: Summary, units: Units) -> dict[str, Table]:
    """By title."""
    sides = (("Tuned on", "periods", "tuned_on"), ("Held out", "held_out_periods", "held_out"))
    return {
        f"{side}: {_seasons(tuning[periods])}": _standings(tuning[key], tuning["inflow_scales"], scaled, units)
        for (side, periods, key), scaled in zip(sides, tuning["scaled_periods"], strict=True)
    }


def conclusion(tuning: Summary) -> list[str]:
    trials, settings = tuning["trials"], tuning["settings"]
    rivals = "the safer of `rule` and `risk_curve`" if "risk_curve" in tuning["tuned_on"] else "`rule`"
    safe = (
        f"Of {len(trials)} settings, {sum(one['is_safe'] for one in trials)} are safe: they flood no more than "
        f"{rivals}, in real seasons and in the synthetic, scaled ones, and run no shorter than `rule`."
    )
    if settings is None:
        return [safe, "Nothing beats the standing rule on these seasons, so no change is advised."]
    found = (
        "Put these lines in the basin file, in place of the same keys."
        if settings
        else "Nothing beats the basin file as it is written."
    )
    if tuning["beats_rule_when_held_out"]:
        return [safe, f"The choice is also safe, and beats `rule`, on the seasons that it never saw. {found}"]
    doubt = "On the seasons that it never saw, the choice is unsafe or does not beat `rule`"
    return [safe, f"{doubt}: try more seasons before you rely on {'these lines' if settings else 'the file'}."]


def _standings(standings: Summary, scales: list[float], scaled_period: str, units: Units) -> Table:
    unit, digits = units.volume.name, units.volume.digits
    scaled = [f"Flood volume, {scale:g} x season from {scaled_period[:10]}" for scale in scales]
    volumes = ["Flood volume", *scaled, "Shortage", "Mean storage", "Mean end storage"]

    def row(name: str, own: Summary) -> list[str]:
        others = (own[key] for key in ("shortage_hm3", "mean_storage_hm3", "mean_end_storage_hm3"))
        figures = [own["flood_volume_hm3"], *own["scaled_flood_volumes_hm3"], *others]
        return [name, *map(digits, figures), str(own["reversals"])]

    header = ["Policy", *(f"{name}, {unit}" for name in volumes), "Reversals"]
    return Table(header, [row(name, own) for name, own in standings.items()])


def _seasons(periods: list[str]) -> str:
    return f"{len(periods)} season{'s' * (len(periods) != 1)}, {periods[0][:10]} to {periods[-1][11:]}"
