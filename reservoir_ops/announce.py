"""Telling Dagster of a decision, which no run made."""

from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.situation.account import situation_of


def tell_dagster(home: Home, plan: StoredPlan) -> str | None:
    """Returns what went wrong, if anything. The decision stands either way, and a sensor makes up for the lapse."""
    if not (home.path / "dagster").exists():
        return None
    from reservoir_ops.assets.in_force import plan_events
    from reservoir_ops.instance import open_instance

    try:
        with open_instance(home) as instance:
            for event in plan_events(situation_of(plan.workspace, plan.day), is_decision=True):
                instance.report_runless_asset_event(event)
    except Exception as error:
        # Only its kind: the message of a database's error may hold the password.
        return (
            f"The decision is stored, but Dagster could not be told ({type(error).__name__}). "
            f"It shows the earlier plan until its sensor {plan.basin.slug}_new_briefing next runs."
        )
    return None
