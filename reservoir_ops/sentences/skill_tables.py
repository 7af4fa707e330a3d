"""The inflow models and their scores as tables."""

from reservoir_ops.basin import M3S, Units
from reservoir_ops.sentences.tables import Summary, Table


def source_label(score: Summary) -> str:
    return f"{score['source']}{' (synthetic weather forecasts)' * score['synthetic']}"


def scores(skill: Summary, units: Units) -> Table:
    formats = {"crpss": "z.2f", "coverage_80": ".0%", "bias": "+z.0%", "mape": ".0%", "correlation": "z.2f"}
    figures = [f"CRPS, {units.flow.name}", "Skill", "In 80 % range", "Bias", "MAPE", "Correlation"]
    rows = [
        [
            score["series"],
            source_label(score),
            str(score["lead_days"]),
            f"{score['cases']:,}",
            units.flow.digits(score["crps_m3s"] * M3S),
            *(_figure(score[key], form) for key, form in formats.items()),
        ]
        for score in skill["scores"]
    ]
    return Table(["Series", "Source", "Lead, days", "Cases", *figures], rows, text_columns=2)


def time_series(fit: Summary) -> Table:
    formats = {"aic": ",.0f", "ljung_box_p": ".2g", "largest_autocorrelation": ".3f", "skewness": ".1f"}
    rows = [
        [
            model["series"],
            f"{model['first']} to {model['last']}",
            *(", ".join(f"{term:.3f}" for term in model[part]) for part in ("ar", "ma")),
            f"{model['transform']['power']:.1f}",
            *(_figure(model["diagnostics"] and model["diagnostics"][key], form) for key, form in formats.items()),
        ]
        for model in fit["models"]
    ]
    left = ["Ljung-Box p", "Largest autocorrelation left", "Skewness of errors"]
    return Table(["Series", "Fitted to", "AR", "MA", "Box-Cox power", "AIC", *left], rows, text_columns=4)


def catchments(fit: Summary) -> Table:
    """The split-sample report."""
    rows = [
        [
            series,
            f"{part}, {model[part]['first']} to {model[part]['last']}",
            *(f"{model[part][key]:{form}}" for key, form in (("nse", ".2f"), ("kge", ".2f"), ("bias", "+z.0%"))),
        ]
        for series, model in fit["catchments"].items()
        for part in ("calibration", "validation")
    ]
    return Table(["Catchment", "Sample", "NSE", "KGE", "Bias"], rows, text_columns=2)


def _figure(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)
