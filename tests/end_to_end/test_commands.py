import subprocess
import sys
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
import pytest

from reservoir_ops.definitions import definitions_for
from reservoir_ops.pipeline.home import Home

ROOT = Path(__file__).parents[2]


def materialised(home):
    with dg.DagsterInstance.from_config(str(home / "dagster")) as instance:
        return {key.path[-1]: instance.get_latest_materialization_event(key) for key in instance.all_asset_keys()}


def test_versions_follow_the_inputs_and_old_ones_still_open(folder, cli):
    first = cli(*folder.run).json
    assert cli(*folder.run).json == first
    folder.write_forecast("first.csv", [2, 9, 14])
    second = cli(*folder.run).json
    assert (first["version"], second["version"]) == (1, 2)
    assert second["releases"][0]["release_m3s"] > first["releases"][0]["release_m3s"]
    assert cli("plans", folder.basin, "--date", folder.day, "--version", 1, "--json").json == first

    folder.write_forecast("first.csv", [2, 3, 4])
    assert cli(*folder.run).json == first
    listed = cli("plans", folder.basin, "--json").json["plans"]
    assert [(plan["version"], plan["in_force"]) for plan in listed] == [(1, True), (2, False)]


def test_the_ui_is_given_the_plans_figures_and_its_hash(folder, cli, home):
    plan = cli(*folder.run).json
    shown = materialised(home)["release_plan"].asset_materialization
    assert shown.tags["dagster/data_version"] == plan["content_hash"]
    assert shown.metadata["lake: release today, hm3/day"].value == pytest.approx(
        plan["releases"][0]["release_m3s"] * 0.0864
    )
    assert shown.metadata["chart"].value.startswith("![chart](data:image/svg+xml")


def test_a_warning_lets_the_run_go_on(folder, cli):
    folder.set_record(20, None)
    outcome = cli(*folder.run)
    assert outcome.json["version"] == 1
    assert f"Warning: q: no value on {folder.day - timedelta(20)}" in outcome.err


def test_an_error_blocks_only_what_depends_on_that_data(folder, cli, home):
    folder.write_forecast("first.csv", [2, 3, ""])
    outcome = cli(*folder.run)
    assert (outcome.status, outcome.out) == (1, "")
    assert "no value for member 3" in outcome.err
    done = {name for name, event in materialised(home).items() if event}
    assert done == {"observations", "forecasts", "validated_series", "inflow_model", "rule_curves"}


@pytest.mark.parametrize("command", ["run", "check"])
def test_bad_input_exits_2_with_one_message_and_no_store(folder, cli, home, command):
    folder.set_record(1, "wet,55")
    outcome = cli(command, folder.basin, "--date", folder.day, "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.splitlines()[-1].startswith(f'{folder.records}:801: column "q" holds "wet"')
    assert not list(home.rglob("*.duckdb"))


@pytest.mark.parametrize(("day", "says"), [("10/03/2021", "is not a day"), ("2999-01-01", "has not begun")])
def test_a_bad_date_exits_2(folder, cli, day, says):
    outcome = cli("run", folder.basin, "--date", day)
    assert outcome.status == 2
    assert says in outcome.err


def test_check_looks_at_the_last_day_that_the_records_allow(folder, cli):
    report = cli("check", folder.basin, "--json").json
    assert (report["date"], report["ok"], report["findings"]) == (str(folder.day), True, [])
    assert cli("check", folder.basin, "--date", folder.day + timedelta(1)).status == 1


def test_the_demo_plans_three_reservoirs_and_replans_for_a_storm(cli):
    calm = cli("demo")
    assert "synthetic" in calm.out
    assert all(name in calm.out for name in ("highfell", "midvale", "eastwater"))
    assert cli("demo", "--new-forecast").status == 0
    stormy = cli("demo", "--json").json
    assert stormy["version"] == 2
    assert all("T" in source["issued"] for source in stormy["sources"])


def test_a_new_basin_runs_as_written_and_is_never_overwritten(tmp_path, cli):
    basin = cli("init", tmp_path / "mine", "--json").json["basin_file"]
    assert len(cli("run", basin, "--json").json["releases"]) == 30
    assert cli("init", tmp_path / "mine").status == 2


def test_the_schedule_asks_for_the_local_day(folder):
    folder.write_basin(timezone="Asia/Seoul", schedule={"first_day": "2021-01-01"})
    definitions = definitions_for(Home.locate(), [folder.basin])
    schedule = definitions.resolve_schedule_def("tiny_every_morning")
    context = dg.build_schedule_context(
        scheduled_execution_time=datetime(2021, 3, 9, 21, tzinfo=UTC), repository_def=definitions.get_repository_def()
    )
    assert schedule.evaluate_tick(context).run_requests[0].partition_key == "2021-03-10"
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("0 6 * * *", "Asia/Seoul")
    assert schedule.default_status == dg.DefaultScheduleStatus.RUNNING


@pytest.mark.parametrize(
    ("module", "too_heavy"),
    [("cli", "numpy dagster pydantic"), ("definitions", "great_expectations statsmodels cvxpy matplotlib")],
)
def test_slow_libraries_are_imported_only_where_they_run(module, too_heavy):
    code = f"import sys, reservoir_ops.{module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not set(too_heavy.split()) & set(loaded)


def test_every_package_goes_into_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in ROOT.glob("reservoir_ops/**/__init__.py")}
    assert set(listed) == found | {"reservoir_ops.assets", "reservoir_ops.sensors"}
