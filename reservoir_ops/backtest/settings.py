"""The few settings that trade stored water against flood risk and steadiness."""

from typing import Any

import yaml
from optuna import Trial

from reservoir_ops.basin import Basin
from reservoir_ops.basin.schema.goals import Risk
from reservoir_ops.basin.schema.planning import Planning

Settings = dict[str, Any]
"""Keys under `planning`, as a basin file writes them."""

_STEADINESS = (0, 0.25, 0.5, 1, 2, 4, 8)
_MARGINS = (1, 1.5, 1.75, 2, 2.5, 3, 5)
_MARGINS_ALWAYS_TRIED = (1, 2, 3)


def suggested(trial: Trial, basin: Basin) -> Settings:
    """Only those that have an effect on this basin's plans, in round figures."""
    planning, settings = basin.planning, Settings()
    if planning.method == "tree":
        settings["steadiness"] = _STEADINESS[trial.suggest_int("steadiness", 0, len(_STEADINESS) - 1)]
    if _borrows_on_a_forecast(basin):
        last = min(max(planning.horizon_days, 2), 14)
        certain, tolerated = trial.suggest_int("certain_days", 1, last - 1), _share(trial, "tolerated", 0, 6, 10)
        share = _share(trial, "release_share", 3, 16, 20)
        margin = _MARGINS[trial.suggest_int("margin", 0, len(_MARGINS) - 1)]
        settings["borrowing"] = {"tolerance": {certain: 0, last: tolerated}, "release_share": share, "margin": margin}
    elif planning.method == "tree" and basin.risks.get("flood_limit", Risk()).tolerance:
        stated = {goal: risk.model_dump(exclude_unset=True) for goal, risk in planning.risk.items()}
        own = stated.get("flood_limit", {}) | {"tolerance": {1: _share(trial, "flood_limit", 1, 5, 10)}}
        settings["risk"] = stated | {"flood_limit": own}
    return settings


def from_bold_to_wary(basin: Basin) -> list[Settings]:
    """The file's own borrowing with other margins, so that even a short search shows what safety costs."""
    stated = basin.planning.borrowing.model_dump(exclude_unset=True)
    margins = [one for one in _MARGINS_ALWAYS_TRIED if one != stated.get("margin") and _borrows_on_a_forecast(basin)]
    return [{"borrowing": stated | {"margin": margin}} for margin in margins]


def as_changes(settings: Settings) -> tuple[tuple[str, object], ...]:
    """Read as the basin file's would be."""
    planning = Planning.model_validate(settings)
    return tuple((key, getattr(planning, key)) for key in settings)


def as_lines(settings: Settings) -> str:
    return yaml.safe_dump(
        {"planning": settings}, default_flow_style=None if _nests(settings) else False, sort_keys=False
    )


def _borrows_on_a_forecast(basin: Basin) -> bool:
    return basin.borrows and basin.forecasts_inflow


def _nests(settings: Settings) -> bool:
    return any(isinstance(value, dict) for value in settings.values())


def _share(trial: Trial, name: str, least: int, most: int, parts: int) -> float:
    return trial.suggest_int(name, least, most) / parts
