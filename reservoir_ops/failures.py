"""Why a run failed, read from Dagster's record once for the command, the alerts and the desk."""

import dagster as dg

from reservoir_ops.errors import InputError, ResultError

_TELLING = {dg.DagsterEventType.ASSET_CHECK_EVALUATION, dg.DagsterEventType.STEP_FAILURE}


def failure_of(instance: dg.DagsterInstance, run_id: str, *, with_traceback: bool = False) -> InputError | ResultError:
    """Every cause, as an error of the first one's kind. A traceback may hold what an alert or a page must not."""
    events = [entry.get_dagster_event() for entry in instance.all_logs(run_id, _TELLING)]
    checks = (event.asset_check_evaluation_data for event in events if not event.is_step_failure)
    errors = [one.description for one in checks if not one.passed and one.severity == dg.AssetCheckSeverity.ERROR]
    causes = [ResultError("\n".join(["The data failed their checks.", *map(str, errors)]))] if errors else []
    # A check that blocks also fails its step, with nothing more to say.
    steps = [
        _of_a_step(event, with_traceback=with_traceback)
        for event in events
        if event.is_step_failure and (event.step_failure_data.user_failure_data or not errors)
    ]
    found = [*causes, *steps] or [ResultError("The run was interrupted. Run it again.")]
    return type(found[0])("\n".join(dict.fromkeys(map(str, found))))


def _of_a_step(event: dg.DagsterEvent, *, with_traceback: bool) -> InputError | ResultError:
    if explained := event.step_failure_data.user_failure_data:
        is_bad_input = (flag := explained.metadata.get("bad_input")) and flag.value
        return (InputError if is_bad_input else ResultError)(explained.description)
    details = f"\n{event.step_failure_data.error}" if with_traceback else " See the run in Dagster."
    return ResultError(f"Step {event.step_key} failed unexpectedly.{details}")
