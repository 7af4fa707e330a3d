"""Rule curves and seasonal policies drawn up on request, with other settings. Plans go on using the daily job's."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from datetime import date

from pydantic import ValidationError

from reservoir_ops.basin import Basin, Record
from reservoir_ops.basin.schema.curves import METHOD_OF_KEY, RuleCurves
from reservoir_ops.basin.schema.seasonal import MOST_SEGMENTS
from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.models.curves import stored_versions
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.rule_curves.curves import CurveDrawing
from reservoir_ops.rule_curves.reliability import latest_drought
from reservoir_ops.rule_curves.summary import curve_summary, with_analysis
from reservoir_ops.rule_curves.year import History
from reservoir_ops.seasonal.periods import Past, settings_of
from reservoir_ops.sentences.tables import Summary


def draw_curves(workspace: Workspace, day: date, settings: Mapping[str, object], analysis: bool) -> Summary:
    """`settings` replace those of the file's `rule_curves`."""
    drawing = CurveDrawing(History.before(day, _with_settings(workspace.basin, settings), _record(workspace, day)))
    summary, drought = curve_summary(drawing), latest_drought(drawing.history, drawing.minimum.storage)
    analysed = with_analysis(summary, drawing) if analysis else summary
    return {"date": day.isoformat(), **analysed, "latest_drought": drought and asdict(drought)}


def stored_curves(workspace: Workspace, number: int) -> Summary:
    for version in stored_versions(workspace):
        if version.number == number:
            about = {key: version.provenance[key] for key in ("date", "change")}
            return {"version": number, **about, **version.content.summary}
    raise InputError(f"{workspace.basin.name} has no version {number} of its rule curves. --versions lists them.")


def study_policy(
    workspace: Workspace, day: date, segments: int | None, generated_years: int | None, progress: Callable[[str], None]
) -> Summary:
    """With `generated_years`, even none, all policies are compared."""
    from reservoir_ops.seasonal.study import PolicyFitter
    from reservoir_ops.seasonal.summary import comparison, in_sample, policy_summary

    settings = settings_of(workspace.basin)
    if segments is not None:
        if not 0 <= segments <= MOST_SEGMENTS:
            raise InputError(f"--segments {segments}: choose from 0 to {MOST_SEGMENTS}.")
        settings = settings.model_copy(update={"segments": segments, "max_segments": segments})
    past = Past.before(day, workspace.basin.model_copy(update={"seasonal": settings}), _record(workspace, day))
    fitter = PolicyFitter.of(past, progress)
    summary = {"date": day.isoformat(), **policy_summary(fitter, past.years)}
    if generated_years is None:
        return {**summary, "policies": in_sample(fitter, [fitter.segments])}
    return {**summary, **comparison(fitter, max(settings.max_segments, fitter.segments), generated_years)}


def _record(workspace: Workspace, day: date) -> Record:
    workspace.known_at(day)
    ingest(workspace)
    return Inputs.load(workspace, day).record


def _with_settings(basin: Basin, given: Mapping[str, object]) -> Basin:
    method = given.get("method", basin.rule_curves.method)
    for key in given:
        if METHOD_OF_KEY.get(key, method) != method:
            raise InputError(f"--{key} has no effect on the {method} method. Add --method {METHOD_OF_KEY[key]}.")
    try:
        RuleCurves.model_validate({**given, "method": method})
    except ValidationError as error:
        problem = error.errors()[0]
        option = str(problem["loc"][0]).replace("_", "-")
        raise InputError(f"--{option} {problem['input']}: {problem['msg']}.") from None
    return basin.model_copy(update={"rule_curves": basin.rule_curves.model_copy(update=given)})
