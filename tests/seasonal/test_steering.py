"""From the policy to the daily plan."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from reservoir_ops.basin import DailySeries, days_from, months_of
from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.models.seasonal import publish_seasonal_policy, steer
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.posing import guidance_for, steered
from reservoir_ops.planning.tree_solver import plan_on_tree
from reservoir_ops.seasonal.guidance import SeasonalPolicy
from reservoir_ops.seasonal.study import PolicyFitter
from tests.faults.test_ladder import break_planner, planned
from tests.folders import Folder
from tests.seasonal.rivers import POWER, USUAL, river, years
from tests.tiny import merged, problem, storage, tiny

TRADED = [{"energy": 1, "end_storage": 1}]
DAY = date(2021, 3, 1)


@pytest.fixture(scope="module")
def policy():
    return PolicyFitter(river(seasonal={"segments": 1}), years(40)).policy


def record(wetness, first=date(2020, 10, 1), count=365):
    return {"q": DailySeries(first, wetness * USUAL[(months_of(days_from(first, count)) + 3) % 12] / 30.4)}


def guide(policy, series, day=DAY, stored=120.0):
    return policy.guide(tiny(**POWER), series, day, np.array([stored]), np.full((10, 1), 3.0))


def test_water_is_worth_more_in_an_emptier_lake_and_targets_are_lower_in_a_dry_year(policy):
    dry, wet = (guide(policy, record(wetness)) for wetness in (0.6, 1.5))
    assert dry.storage_target < wet.storage_target
    values = dry.water_values[0]
    assert values(30) > values(190)
    assert (np.diff(values.y) <= 0).all()


def test_the_future_value_steers_only_if_it_does_better_on_held_out_years():
    fitter = PolicyFitter(river(seasonal={"steer": "water_values", "max_segments": 1}, goals=TRADED), years(24))
    rules, future, best = (fitter.held_out(name).benefit.mean() for name in ("ildr1", "sddp", "ssdp"))
    assert future == pytest.approx(best, rel=0.01)
    assert fitter.values_from == ("sddp" if future > 1.001 * rules else "ildr1")

    policy = SeasonalPolicy.of(fitter.river, fitter.fit(1).rules, fitter.future_value()[1])
    stored = SeasonalPolicy.from_arrays(policy.arrays())
    # In June a hm3 gives 147 MWh at this head, raises the head meanwhile, and may avert a shortage.
    values = guide(stored, record(1.0), date(2021, 6, 1)).water_values[0]
    assert 147 < values(100) < 2 * 147
    assert values(25) > values(100) > values(199)
    assert guide(stored, record(1.5), date(2020, 12, 20)).water_values[0](150) < values(150) / 2


def test_guidance_ignores_the_record_from_the_day_on(policy):
    whole = record(1.0)
    assert guide(policy, whole).water_values == guide(policy, {"q": whole["q"].before(DAY)}).water_values


def test_at_the_end_of_a_month_the_target_is_the_storage_rule(policy):
    rules, lengths = policy.rules, river().lengths
    inflow = years(1, seed=5)[0]
    daily = np.repeat(inflow[:, 0] / lengths, lengths)
    path = rules.terms(rules.start[0], inflow) @ rules.storage
    series = {"q": DailySeries(date(2020, 10, 1), daily)}
    found = policy.guide(tiny(**POWER), series, date(2020, 12, 1), path[1], daily[61:92, None])
    assert found.storage_target == pytest.approx(path[2])


@pytest.mark.parametrize("day", [date(2020, 9, 21), date(2020, 9, 25), date(2020, 10, 1), date(2020, 2, 20)])
def test_guidance_crosses_the_year_end_and_the_leap_day(policy, day):
    series = record(1.0, date(2019, 10, 1), 730)
    today, tomorrow = (
        guide(policy, series, day + timedelta(days), policy.rules.start[0, 0]).storage_target[0] for days in (0, 1)
    )
    assert 20 < today <= 200
    assert abs(today - tomorrow) < 40


def test_a_plan_ends_on_the_target(policy):
    basin = tiny(**merged(POWER, {"seasonal": {"steer": "storage_target"}, "lake": {"initial_storage": 120}}))
    posed = problem(basin, [4.0] * 31)
    guidance = guidance_for(posed, policy, record(1.0))
    assert storage(plan_on_tree(steered(posed, guidance)))[-1] == pytest.approx(guidance.storage_target[0], abs=1e-3)


def test_the_weight_of_end_storage_does_not_scale_the_policys_values(policy):
    ends = []
    for weight in (1, 5000):
        changes = {"seasonal": {"steer": "water_values"}, "lake": {"initial_storage": 190}}
        posed = problem(tiny(**merged(POWER, changes), goals=[{"energy": 1, "end_storage": weight}]), [1.0] * 10)
        ends.append(storage(plan_on_tree(steered(posed, guidance_for(posed, policy, record(1.5)))))[-1])
    assert ends[0] == pytest.approx(ends[1], abs=0.01)
    assert ends[0] < storage(plan_on_tree(posed))[-1] - 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seasonal": {"steer": "water_values"}}, "water values need {energy: 1, end_storage: 1}"),
        ({"seasonal": {"steer": "storage_target"}, "planning": {"targets_at": "end_of_month"}}, "Remove planning"),
        ({"seasonal": {"segments": 4, "max_segments": 2}}, "more than max_segments"),
        ({"seasonal": {"year_starts": "10-15"}}, "first day of a month"),
    ],
)
def test_settings_that_could_not_act_are_refused(changes, message):
    with pytest.raises(InputError) as error:
        tiny(**merged(POWER, changes))
    assert message in str(error.value)


STEERED = merged(POWER, {"lake": {"flood_limit": 200}, "seasonal": {"steer": "water_values", "segments": 1}})


@pytest.fixture
def long_record(tmp_path):
    folder = Folder.create(tmp_path / "long", goals=TRADED, **STEERED)
    days = days_from(folder.day - timedelta(3200), 3200)
    flows = record(1.0, days[0].item(), 3200)["q"].values * np.exp(0.4 * np.sin(np.arange(3200) / 150))
    folder.records.write_text(
        "date,q,storage\n" + "".join(f"{d},{q:.4f},55\n" for d, q in zip(days, flows, strict=True))
    )
    return folder


def test_the_daily_job_fits_a_policy_and_plans_by_it(long_record, cli):
    plan = cli(*long_record.run).json
    assert (plan["seasonal"]["version"], plan["seasonal"]["date"]) == (1, "2021-03-14")
    assert not [remark for remark in plan["degraded"] if "seasonal" in remark]


def test_a_fallback_is_steered_too_and_a_trial_on_it_keeps_the_policy(long_record, monkeypatch):
    ingest(workspace := long_record.workspace())
    publish_seasonal_policy(workspace, long_record.day)
    break_planner(monkeypatch, lambda problem: problem.network.basin.planning.seed == 1)
    plan = planned(long_record)
    assert (plan["fallback"], plan["seasonal"]["version"]) == ("retry", 1)
    assert StoredPlan.find(workspace).morning.problem.seasonal_values


@pytest.mark.parametrize("planner", ["tree", "affine"])
def test_a_backtest_is_steered_by_the_policy(long_record, cli, planner):
    def end_storage():
        words = ("backtest", long_record.basin, "--period", "2021-02-01:2021-02-03", "--workers", 1, "--json")
        return cli(*words, "--policy", planner).json["policies"][planner]["end_storage_hm3"]

    by_the_policy = end_storage()
    # The file's own weight calls stored water all but worthless, so without the policy it is let go.
    long_record.write_basin(goals=[{"energy": 1, "end_storage": 1e-3}], **STEERED)
    assert end_storage() == pytest.approx(by_the_policy)
    long_record.write_basin(goals=[{"energy": 1, "end_storage": 1e-3}], **merged(STEERED, {"seasonal": None}))
    assert end_storage() < by_the_policy - 1


def test_without_enough_years_the_plan_goes_on_and_says_so(tmp_path, cli):
    folder = Folder.create(tmp_path / "short", goals=TRADED, **STEERED)
    plan = cli(*folder.run).json
    assert (plan["status"], plan["seasonal"]) == ("degraded", None)
    assert any("no recent seasonal policy" in remark for remark in plan["degraded"])
    refusal = cli("policy", folder.basin)
    assert refusal.status == 1
    assert "needs 6 years" in refusal.err


def test_a_policy_is_reused_then_stale_then_dropped(long_record):
    ingest(workspace := long_record.workspace())
    assert [publish_seasonal_policy(workspace, date(2021, month, 20)).number for month in (1, 2)] == [1, 1]

    def said(**changes):
        long_record.write_basin(goals=TRADED, **merged(STEERED, changes))
        edited = long_record.workspace()
        posed = problem(edited.basin, [2.0] * 5)
        posed = replace(posed, start=replace(posed.start, storage=np.array([55.0])))
        _, stored, remarks = steer(edited, posed, Inputs.load(edited, DAY).record)
        return stored and stored["version"], " ".join(remarks)

    assert said() == (1, "The seasonal policy is stale: it was last renewed on 2021-02-20.")
    assert said(seasonal={"max_age_days": 5})[0] is None
    assert said(river={"min_flow": 0.7})[0] is None
    assert publish_seasonal_policy(long_record.workspace(), DAY).number == 2


def test_the_command_compares_all_policies(long_record, cli):
    result = cli("policy", long_record.basin, "--segments", 1, "--compare", "--generated-years", 50, "--json").json
    for scores in (result["policies"], result["held_out"], *result["generated"].values()):
        assert list(scores) == ["ssdp", "sddp", "myopic", "ildr0", "ildr1", "perfect"]
        assert scores["myopic"]["share_of_perfect"] < scores["ildr1"]["share_of_perfect"] < 1
    assert list(result["generated"]) == ["bootstrap", "normal", "exponential"]
    assert cli("policy", long_record.basin, "--segments", 99).status == 2


def test_a_monthly_total_is_spread_over_its_days_and_unknown_until_the_month_ends(folder):
    folder.write_basin(series={"q": {"file": "months.csv", "unit": "hm3", "monthly": "total"}})
    months = folder.path / "months.csv"
    months.write_text("date,q\n2021-01-31,62\n2021-02-28,84\n2021-03-31,31\n")
    ingest(workspace := folder.workspace())
    assert Inputs.load(workspace, folder.day).record["q"].values.tolist() == [2.0] * 31 + [3.0] * 28
    months.write_text("date,q\n2021-01-30,62\n2021-01-31,84\n")
    with pytest.raises(InputError, match="2021-01 has several values"):
        ingest(workspace)
