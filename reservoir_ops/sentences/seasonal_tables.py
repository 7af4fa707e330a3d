"""The seasonal policy as tables and sentences, in the basin's units."""

from collections.abc import Iterator

from reservoir_ops.basin import M3S, Units
from reservoir_ops.sentences.tables import Summary, Table


def about(summary: Summary) -> Iterator[str]:
    years, segments = summary["years"], summary["segments"]
    kind = {0: "Static rules", 1: "Linear rules"}.get(segments, f"Rules of {segments} segments")
    chosen = ", chosen by cross-validation," if summary["cross_validated"] else ""
    fitted = f"fitted to {len(years)} years, {years[0]} to {years[-1]}"
    yield f"{kind}{chosen} {fitted}, with foresight {summary['foresight']}."
    if summary.get("values_from") == "sddp":
        yield "Plans take their water values from `sddp`, which does better than these rules on held-out years."
    if not summary["converged"]:
        yield f"The iteration had not converged after {summary['iterations']} steps."
    yield from summary["notes"]


def period_table(summary: Summary, units: Units) -> Table:
    """The rules' expected values, before any adjustment."""
    volume, flow = units.volume, units.flow
    header = [f"Release, {flow.name}", f"End storage, {volume.name}", "Its deviation"]
    return Table(
        ["Reservoir", "From", *header, f"Water value, {summary['benefit_unit']} per {volume.name}"],
        [
            [
                row["reservoir"],
                row["day"],
                flow.digits(row["release_m3s"] * M3S),
                volume.digits(row["storage_hm3"]),
                volume.digits(row["storage_deviation_hm3"]),
                f"{row['water_value_per_hm3'] * volume.scale:z,.2f}",
            ]
            for row in summary["periods"]
        ],
        text_columns=2,
    )


def score_tables(summary: Summary) -> Iterator[tuple[str, Table]]:
    """Each with its title."""
    unit = summary["benefit_unit"]
    yield "The record, in sample: the policies were fitted to these years.", _scores(summary["policies"], unit)
    if "held_out" in summary:
        title = f"The record, held out: each of {summary['folds']} runs of years under policies fitted to the others."
        yield title, _scores(summary["held_out"], unit)
    for distribution, scores in summary.get("generated", {}).items():
        title = (
            f"{summary['generated_years']:,} generated years, {distribution}. Perfect foresight has the first run only."
        )
        yield title, _scores(scores, unit)


def _scores(policies: Summary, unit: str) -> Table:
    columns = {
        "fit_s": ("Fit, s", ".1f"),
        "iterations": ("Iterations", "d"),
        "mean_annual_benefit": (f"Benefit a year, {unit}", "z,.0f"),
        "share_of_ssdp": ("Of SSDP", ".2%"),
        "share_of_perfect": ("Of perfect", ".2%"),
        "benefit_deviation": ("Deviation", ",.0f"),
        "mean_annual_energy_gwh": ("GWh a year", ",.1f"),
        "shortage_rate": ("Periods short", ".1%"),
    }
    shown = [key for key in columns if any(score.get(key) is not None for score in policies.values())]
    return Table(
        ["Policy", *(columns[key][0] for key in shown)],
        [
            [
                name + " (not converged)" * (score.get("converged") is False),
                *("" if score.get(key) is None else format(score[key], columns[key][1]) for key in shown),
            ]
            for name, score in policies.items()
        ],
    )
