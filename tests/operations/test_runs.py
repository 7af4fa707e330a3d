"""Every run has a limit, a dead one gives up its slot, and studies leave one free."""

from datetime import UTC, date, datetime, timedelta
from itertools import takewhile
from types import SimpleNamespace

import dagster as dg
import pytest
from dagster._utils.schedules import schedule_execution_time_iterator

from reservoir_ops.definitions import definitions_for
from reservoir_ops.errors import InputError
from reservoir_ops.instance import open_instance
from reservoir_ops.pipeline.dagster_settings import FOR_A_NEW_HOME, STUDY_TAG, amended
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.presence import present

QUEUE = "run_coordinator: {module: dagster.core.run_coordinator, class: QueuedRunCoordinator"


def test_every_job_has_a_time_limit_and_the_long_ones_are_studies(folder):
    jobs = definitions_for(Home.locate(), [folder.basin]).resolve_all_job_defs()
    tags = {job.name: job.tags for job in jobs if not job.name.startswith("__")}
    assert {name for name, own in tags.items() if STUDY_TAG in own} == {"tiny_backtest", "tiny_tune"}
    assert {name for name, own in tags.items() if int(own["dagster/max_runtime"]) <= 3600} == {
        "tiny_daily",
        "tiny_briefing",
        "tiny_what_if",
        "backups",
    }


@pytest.mark.parametrize(
    ("text", "slots", "studies"),
    [
        ("# Only a remark.\n", 10, 9),
        ("concurrency:\n  runs:\n    max_concurrent_runs: 4  # our cores\nrun_monitoring:\n", 4, 3),
        ("run_queue: {max_concurrent_runs: 3, tag_concurrency_limits: [{key: ours, limit: 2}]}  # ours\n", 3, 2),
        (QUEUE + ", config: {max_concurrent_runs: 5}}  # ours\n", 5, 4),
        (QUEUE + "}  # ours\nconcurrency: {runs: {max_concurrent_runs: -1}}\n", -1, 1),
        (f"concurrency: {{runs: {{tag_concurrency_limits: [{{key: {STUDY_TAG}, limit: 2}}]}}}}  # ours\n", 10, 2),
    ],
)
def test_edited_settings_get_the_cure_and_keep_the_edits(tmp_path, text, slots, studies):
    cured = amended(text, "dagster.yaml")
    (tmp_path / "dagster.yaml").write_text(cured)
    with dg.DagsterInstance.from_config(str(tmp_path)) as instance:
        queue = instance.get_concurrency_config().run_queue_config
        assert (instance.run_monitoring_enabled, instance.run_monitoring_max_runtime_seconds) == (True, 7200)
    limits = {one["key"]: one["limit"] for one in queue.tag_concurrency_limits}
    assert (queue.max_concurrent_runs, limits) == (
        slots,
        {STUDY_TAG: studies} | ({"ours": 2} if "key: ours" in text else {}),
    )
    assert text[text.index("#") :].splitlines()[0] in cured
    assert amended(cured, "dagster.yaml") == cured


def test_a_home_is_amended_once_and_the_earlier_file_is_kept(home):
    assert amended(FOR_A_NEW_HOME, "dagster.yaml") == FOR_A_NEW_HOME
    settings = Home(home).dagster() / "dagster.yaml"
    settings.write_text("telemetry: {enabled: false}\n")
    for _ in range(2):
        Home(home).dagster()
    assert STUDY_TAG in settings.read_text()
    assert settings.with_suffix(".yaml.before").read_text() == "telemetry: {enabled: false}\n"
    settings.write_text("concurrency: [")
    with pytest.raises(InputError, match=r"dagster\.yaml is not a file of Dagster's settings"):
        Home(home).dagster()


def test_only_our_runs_that_are_missing_twice_are_failed(folder, home, monkeypatch):
    definitions, now, cursor = definitions_for(Home(home), [folder.basin]), [0.0], None
    monkeypatch.setattr("reservoir_ops.sensors.dead_runs.time", SimpleNamespace(time=lambda: now[0]))
    with open_instance(Home(home)) as instance:
        dead, alive, starting, foreign = (
            instance.add_run(dg.DagsterRun(job, status=dg.DagsterRunStatus.STARTED)).run_id
            for job in ("tiny_backtest", "tiny_daily", "tiny_daily", "payroll")
        )

        def look():
            nonlocal cursor
            context = dg.build_sensor_context(instance=instance, definitions=definitions, cursor=cursor)
            cursor, now[0] = definitions.resolve_sensor_def("dead_runs")(context).cursor, now[0] + 15
            return [run for run in (dead, alive, starting, foreign) if instance.get_run_by_id(run).is_failure]

        with present(Home(home), alive):
            assert look() == []
            with present(Home(home), starting):
                assert look() == [dead]


@pytest.mark.parametrize("at", ["00:00", "00:30", "01:30", "02:30", "06:00", "23:30"])
@pytest.mark.parametrize(
    ("zone", "changes"),
    [("America/Los_Angeles", ["2025-03-09", "2025-11-02"]), ("America/Santiago", ["2025-04-06", "2025-09-07"])],
)
def test_the_schedule_fires_once_on_each_day_of_a_clock_change(folder, zone, changes, at):
    folder.write_basin(timezone=zone, schedule={"at": at})
    schedule = definitions_for(Home.locate(), [folder.basin]).resolve_schedule_def("tiny_every_morning")
    for change in map(date.fromisoformat, changes):
        first = datetime.combine(change - timedelta(4), datetime.min.time(), UTC)
        ticks = schedule_execution_time_iterator(first.timestamp(), schedule.cron_schedule, schedule.execution_timezone)
        week = takewhile(lambda tick, first=first: tick < first + timedelta(8), ticks)
        days = [schedule(dg.build_schedule_context(scheduled_execution_time=tick)).partition_key for tick in week]
        assert [days.count(str(change + timedelta(apart))) for apart in range(-2, 3)] == [1] * 5
