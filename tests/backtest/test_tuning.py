"""`tune`, on short synthetic seasons."""

from datetime import date

import pytest
import yaml
from pytest import approx

from reservoir_ops.backtest import replayer, tuning
from reservoir_ops.backtest.study import Period
from reservoir_ops.backtest.tuning import TuningRequest, tune
from reservoir_ops.definitions import definitions_for
from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.home import Home
from tests.backtest.test_stored_water import winter

SEASONS = [Period(date(2021, month, 1), date(2021, month, 12)) for month in (1, 2)]
BRIEF = [Period(date(2021, month, 1), date(2021, month, 3)) for month in (1, 2)]
WORDS = [*(f"--period={season}" for season in SEASONS), "--trials=4", "--workers=1"]


def standing(storage, reversals, flood=0.0, scaled=0.0, shortage=0.0, missed=0.0):
    return {
        "flood_volume_hm3": flood,
        "scaled_flood_volumes_hm3": [scaled],
        "missed_flood_volumes_hm3": [missed],
        "shortage_hm3": shortage,
        "mean_storage_hm3": storage,
        "reversals": reversals,
    }


def test_the_choice_is_the_steadiest_of_the_safe_settings_that_keep_most():
    bar = tuning._Bar([standing(50, 9, scaled=30), standing(60, 8, scaled=4)], noise=0.5)
    tried = {
        "floods more than the risk curve": standing(80, 0, scaled=10),
        "floods in a real season": standing(80, 0, flood=1),
        "runs short": standing(80, 0, shortage=1),
        "restless": standing(75, 10),
        "most": standing(70, 5),
        "as much, and steadier": standing(69.6, 3, scaled=4.4),
        "less": standing(65, 0),
    }
    trials = [bar.judge({"name": name}, own) for name, own in tried.items()]
    assert [one["is_safe"] for one in trials] == [False] * 3 + [True] * 4
    assert tuning._choice(trials, bar.noise)["settings"] == {"name": "as much, and steadier"}
    assert tuning._choice(trials[:4], bar.noise) is None


def test_a_missed_flood_is_judged_by_the_rules_and_bolder_settings_are_offered_with_their_risk():
    bar = tuning._Bar([standing(50, 9, missed=10), standing(60, 8, missed=40)], noise=0.5)
    tried = {
        "as written": standing(66, 3, missed=35),
        "bold": standing(80, 3, missed=30),
        "wary": standing(62, 3, missed=10),
        "timid": standing(55, 3),
        "between": standing(70, 3, missed=15),
        "less for more risk": standing(68, 3, missed=20),
        "by running short": standing(90, 3, missed=12, shortage=5),
    }
    trials = [bar.judge({"name": name}, own) for name, own in tried.items()]
    chosen = tuning._choice(trials, bar.noise)
    assert chosen["settings"] == {"name": "wary"}
    offers = [trials[at] for at in tuning._offers(trials, chosen, bar)]
    assert [(one["water_gained_hm3"], one["flood_added_hm3"]) for one in offers] == [
        (12, 0),
        (20, 5),
        (30, 20),
        (16, 25),
    ]


def test_the_lines_that_it_prints_give_the_scores_that_it_shows(folder, cli, tmp_path):
    timid = {"borrowing": {"release_share": 0.01, "margin": 3}, "steadiness": 8}
    winter(folder).write_basin(lake={"flood_limit": 55, "forecast_limit": 62}, planning=timid)
    found = cli("tune", folder.basin, *WORDS, "--plot", tmp_path / "frontier.png", "--json").json
    assert (found["periods"], found["held_out_periods"]) == ([str(SEASONS[0])], [str(SEASONS[1])])
    assert list(found["held_out"]) == ["rule", "risk_curve", "as_written", "chosen"]
    assert found["tuned_on"]["chosen"]["mean_storage_hm3"] > found["tuned_on"]["as_written"]["mean_storage_hm3"] + 0.5
    assert found["missed_floods"] == [{"inflow_scale": size, "forecast_scale": 0.5} for size in (1, 1.5, 2)]
    assert found["trials"][2]["settings"] == {"borrowing": {"release_share": 0.01, "margin": 2}}
    assert (tmp_path / "frontier.png").stat().st_size > 10_000
    assert found["lines"] in cli("tune", folder.basin, *WORDS).out

    folder.write_basin(lake={"flood_limit": 55, "forecast_limit": 62}, **yaml.safe_load(found["lines"]))
    scores = cli("backtest", folder.basin, f"--period={SEASONS[1]}", "--policy=tree", "--workers=1", "--json").json
    assert scores["policies"]["tree"]["mean_storage_hm3"] == approx(found["held_out"]["chosen"]["mean_storage_hm3"])


def test_an_interrupted_search_goes_on_and_replays_nothing_twice(folder, monkeypatch):
    request, saved, add_days = TuningRequest(BRIEF, trials=8, workers=1), [], replayer.backtests.add_days

    def counting(db, key, policy, rows):
        saved.append(key)
        add_days(db, key, policy, rows)

    def interrupt(done, total):
        if done > 0.6 * total:
            raise KeyboardInterrupt

    monkeypatch.setattr(replayer.backtests, "add_days", counting)
    with pytest.raises(KeyboardInterrupt):
        tune(winter(folder).workspace(), request, interrupt)
    before = len(saved)
    assert tune(folder.workspace(), request).content.summary["held_out"]
    assert 0 < before < len(saved) == len(set(saved))


def test_it_says_so_when_nothing_beats_the_rule(folder, cli):
    """The lake stays far below its flood limit, so every policy releases the minimum flow."""
    winter(folder).write_basin(lake={"flood_limit": 99})
    told = cli("tune", folder.basin, *WORDS).out
    assert "Nothing beats the standing rule" in told
    assert "planning:" not in told


def test_the_job_runs_the_same_search(folder):
    job = definitions_for(Home.locate(), [winter(folder).basin]).resolve_job_def("tiny_tune")
    config = {"periods": list(map(str, BRIEF)), "trials": 1, "workers": 1}
    result = job.execute_in_process({"ops": {"tiny__search": {"config": config}}})
    (output,) = (event for event in result.all_events if event.is_successful_output)
    assert "| risk_curve |" in output.step_output_data.metadata["Held out: 1 season, 2021-02-01 to 2021-02-03"].value


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (TuningRequest(SEASONS[:1]), "Name at least two"),
        (TuningRequest(SEASONS, SEASONS[1:]), "overlap"),
        (TuningRequest(SEASONS, inflow_scales=[-1]), "cannot be scaled"),
        (TuningRequest(SEASONS, forecast_scales=[-1]), "forecasts cannot be scaled"),
    ],
)
def test_a_search_that_could_not_be_trusted_is_refused(folder, request_, cause):
    with pytest.raises(InputError, match=cause):
        tune(folder.workspace(), request_)
