"""Checks of `planning.affine` against the rest of the file, and what an affine rule cannot express."""

from collections.abc import Iterator

from reservoir_ops.basin.features import METHODS
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.schema.goals import FEARS_FLOOD, Priority
from reservoir_ops.basin.schema.mistakes import KeyProblem
from reservoir_ops.errors import suggest

NO_TRADE = (
    "no priority trades floods against energy. Put both in one entry of planning.goals, as in "
    "{flood_limit: 100, energy: 1}."
)


def trades_floods_for_energy(level: Priority) -> bool:
    return "energy" in level and any(goal in level for goal in FEARS_FLOOD)


def affine_problems(basin: Basin) -> Iterator[KeyProblem]:
    settings, here = basin.planning.affine, ("planning", "affine")
    flood_curve = basin.rule_curves.flood
    for name in settings.flood_damage:
        if name not in basin.reservoirs:
            hint = suggest(name, list(basin.reservoirs))
            yield KeyProblem(f'"{name}" is not a reservoir. {hint}', *here, "flood_damage", name)
        elif not basin.reservoirs[name].flood_limit and not (flood_curve and flood_curve.in_plan):
            yield KeyProblem(f'"{name}" has no flood_limit to be above. Give it one.', *here, "flood_damage", name)
    if "production_weight" in settings.model_fields_set and not any(map(trades_floods_for_energy, basin.priorities)):
        yield KeyProblem(NO_TRADE, *here, "production_weight")
    if basin.planning.method == "affine":
        yield from inexpressible(basin)


def inexpressible(basin: Basin) -> Iterator[KeyProblem]:
    yield from METHODS["affine"].refusals(basin)
    if basin.ranks("balance"):
        what = "the goal balance, whose cost is not linear"
        yield KeyProblem(
            f"the affine method cannot express {what}. Remove it, or use the method tree.", "planning", "goals"
        )
    for section, nodes in (("reservoirs", basin.reservoirs), ("junctions", basin.junctions)):
        for name, node in nodes.items():
            if min(node.inflow.values(), default=0) < 0:
                what = f'the negative inflow factor of "{name}", as all sites must rise together'
                cure = "Remove it, or use the method tree."
                yield KeyProblem(f"the affine method cannot express {what}. {cure}", section, name, "inflow")
