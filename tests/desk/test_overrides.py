"""What an override is built on, what it must show first, and how long it holds. Flows are hm3/day."""

from datetime import timedelta

import pytest

from reservoir_ops.decisions.approval import Stale, approve, withdraw
from reservoir_ops.errors import ResultError
from reservoir_ops.pipeline.data.corrections import correct
from reservoir_ops.situation.account import situation_of
from reservoir_ops.situation.notices import Topic
from tests.desk.conftest import ONE_DAY, fix, planned, said
from tests.folders import Folder


@pytest.fixture
def calm(folder):
    """The planner releases the river's minimum of 1."""
    folder.write_basin(lake={"flood_limit": 95})
    return folder


def next_day(folder, storage=55, days=1):
    for _ in range(days):
        folder.day += timedelta(1)
        folder.set_record(1, f"2,{storage}")
    folder.write_forecast(f"{folder.day}.csv", [2, 3, 4])
    return planned(folder)


def release(plan):
    return pytest.approx(plan.releases_on(plan.day)["lake"])


def test_an_override_builds_on_the_corrected_reading_and_both_are_in_the_log(wet, cli):
    first = approve(planned(wet), "the day shift", "Fine")
    correct(wet.workspace(), "level", wet.day - timedelta(1), "replace", "52", "Staff gauge", "the gauger")
    planned(wet)
    overridden = fix(first, 5)
    assert (overridden.built_on, overridden.prospect.arrays["start_storage"].tolist()) == (2, [52])
    assert [(one["by"], one["text"], one["reason"]) for one in cli("log", wet.basin, "--json").json["log"]] == [
        ("the test", "Approved version 3 of 2021-03-10, which fixes lake at 5 hm3/day on 10 Mar", "Divers"),
        ("the gauger", "Replaced level on 2021-03-09 by 52 hm3 (the feed gave 55 hm3)", "Staff gauge"),
        ("the day shift", "Approved version 1 of 2021-03-10", "Fine"),
    ]
    assert fix(first, 5, on_this_version=True).built_on == 1
    assert said(wet, topic=Topic.WAITING)[0].startswith("Newer inputs gave version 2, which is not in force.")


def test_a_decision_is_refused_once_a_reading_or_the_day_has_moved(wet, cli):
    plan = planned(wet)
    seen = cli("situation", wet.basin, "--json").json["mark"]
    correct(wet.workspace(), "level", wet.day - timedelta(1), "replace", "52", "Staff gauge", "the gauger")
    refused = cli("approve", wet.basin, "--seen", seen, "--by", "the test", "--reason", "Fine")
    assert (refused.status, "a reading, a forecast or the basin file has changed" in refused.err) == (1, True)
    seen = situation_of(wet.workspace()).mark
    next_day(wet)
    with pytest.raises(Stale, match="2021-03-10 is over, and the latest plan is for 2021-03-11"):
        fix(plan, 5, seen=seen)
    assert plan.standing().decisions == ()


def test_an_override_that_floods_must_be_confirmed(wet, cli):
    planned(wet)
    words = ("approve", wet.basin, "--release", "lake=40", "--by", "the test", "--reason", "A slip for 4.0")
    refused = cli(*words)
    assert (refused.status, "river carries about 40 hm3/day" in refused.err, "--confirm" in refused.err) == (
        1,
        True,
        True,
    )
    assert len(cli("plans", wet.basin, "--json").json["plans"]) == 1
    assert cli(*words, "--confirm", "--json").json["version"] == 2


def test_a_release_beyond_the_outlets_is_refused_with_the_dam_the_value_and_the_limit(tmp_path):
    plan = planned(Folder.create(tmp_path / "basin", outlet={"max_flow": 6}, **ONE_DAY))
    with pytest.raises(
        ResultError, match=r"lake cannot release 7 hm3/day\. The outlets of lake can pass no more than 6 "
    ):
        fix(plan, 7)


def test_an_override_holds_for_its_days_even_past_a_day_without_a_plan(calm):
    fix(fix(planned(calm), 5, days=4), 3)
    assert said(calm, topic=Topic.DECISION) == [
        "An operator has fixed the release of lake: 3 hm3/day on 10 Mar, then 5 hm3/day from 11 Mar to 13 Mar."
    ]
    assert [release(next_day(calm, days=days)) for days in (1, 2, 1)] == [5, 5, 1]


@pytest.mark.parametrize(
    "end", [lambda plan: withdraw(plan, "the test", "Done"), lambda plan: fix(plan, None, free=["lake"])]
)
def test_an_override_that_was_ended_on_a_later_day_does_not_come_back(calm, end):
    fix(planned(calm), 5, days=4)
    assert release(end(next_day(calm))) == 1
    calm.write_forecast(f"{calm.day}.csv", [2, 3, 5])
    assert [release(planned(calm)), release(next_day(calm))] == [1, 1]


def test_an_override_that_the_water_no_longer_allows_says_that_it_ends(calm):
    fix(planned(calm), 10, days=5)
    assert release(next_day(calm, storage=15)) == 10
    assert "no longer allow the release that an operator fixed on an earlier day. It ends tonight." in " ".join(
        said(calm)
    )
