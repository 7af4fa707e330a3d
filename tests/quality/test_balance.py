from datetime import date, timedelta

import numpy as np
import pytest
import yaml

from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.data.corrections import marked
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Archive
from reservoir_ops.pipeline.data.validation import observation_findings
from tests.tiny import basin_text

STEADY = (2, 50, 2)


def lake(folder, rows, series=None, **changes):
    """The last days' inflow, storage at their end, and release."""
    days = [folder.day - timedelta(len(rows) - n) for n in range(len(rows))]
    lines = [f"{day},{','.join(map(str, row))}" for day, row in zip(days, rows, strict=True)]
    folder.records.write_text("\n".join(["date,q,storage,out", *lines]))
    series = {"out": {"file": "records.csv", "column": "out", "unit": "hm3/day"}} | (series or {})
    folder.write_basin(series=series, lake={"observed_release": "out"} | changes.pop("lake", {}), **changes)
    return folder.inputs()


def set_aside(inputs):
    return {(one.series, (inputs.day - one.day).days) for one in marked(inputs) if one.why.startswith("set aside")}


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        pytest.param([(2, 40, 2)], {("level", 3)}, id="a false dip"),
        pytest.param([(2, 60, 2), (2, 61, 2)], {("level", 4), ("level", 3)}, id="two false days"),
        pytest.param([(12, 60, 2), (-8, 50, 2)], {("level", 4), ("q", 4), ("q", 3)}, id="inflow computed from one"),
        pytest.param([(30, 50, 2)], {("q", 3)}, id="inflow that never arrived"),
        pytest.param([(40, 88, 2), (2, 50, 40)], set(), id="a one-day flood, stored and let go"),
        pytest.param([(40, 50, 40)], set(), id="a one-day flood, passed through"),
        pytest.param([(2, 30, 22), (22, 50, 2)], set(), id="a drawdown before a flood"),
        pytest.param([(20, 50, 2), (40, 50, 2), (20, 50, 2)], set(), id="a flood whose spill was not recorded"),
    ],
)
def test_only_what_cannot_be_true_is_set_aside(folder, middle, expected):
    assert set_aside(lake(folder, [STEADY] * 3 + middle + [STEADY] * 2)) == expected


@pytest.mark.parametrize(
    ("last", "doubted"),
    [
        pytest.param([(2, 44, 2)], True, id="a fall that no release explains"),
        pytest.param([(2, 56, 2)], True, id="a rise that no inflow explains"),
        pytest.param([(8, 56, 2)], False, id="a rise with its inflow"),
        pytest.param([(20, 50, 2)], False, id="inflow that the lake does not show"),
        pytest.param([(2, 44, 2), (2, 44, 2)], False, id="a jump that the next reading bears out"),
    ],
)
def test_a_storage_that_jumps_against_the_balance_is_doubted_on_its_own_morning(folder, last, doubted):
    assert set_aside(lake(folder, [STEADY] * 5 + last)) == ({("level", 1)} if doubted else set())


def test_a_balance_that_does_not_close_warns(folder):
    inputs = lake(folder, [STEADY] * 3 + [(20, 50, 2)] * 3 + [STEADY])
    assert [(found.check, found.blocks) for found in observation_findings(inputs)] == [("balance", False)]


def test_a_false_storage_this_morning_stops_the_plan_until_an_operator_releases_it(folder, cli):
    inputs = lake(folder, [STEADY] * 5 + [(2, 30, 2)])
    assert [found.check for found in observation_findings(inputs) if found.blocks] == ["balance"]
    assert (
        cli(
            "correct", folder.basin, "level", "--date", folder.day - timedelta(1), "--release", "--reason", "New survey"
        ).status
        == 0
    )
    assert not [found for found in observation_findings(folder.inputs()) if found.blocks]
    assert folder.inputs().record["level"].values[-1] == 30


def test_inflow_follows_from_storage_release_evaporation_and_what_came_from_upstream(folder):
    inputs = lake(
        folder,
        [(4, 50, 2), (6, 53, 2), (8, 60, 1)],
        series={
            "q": {"file": None, "column": None, "from_balance": "lake"},
            "sent": {"file": "records.csv", "column": "q", "unit": "hm3/day"},
        },
        lake={"areas": {0: 10, 100: 10}, "evaporation": 5},
        units={"area": "km2"},
        junctions={"weir": {}},
        links={"canal": {"from": "weir", "to": "lake", "observed_flow": "sent", "travel_time": 1}},
    )
    assert inputs.record["q"].values == pytest.approx([3 + 2 + 0.05 - 4, 7 + 1 + 0.05 - 6])
    assert inputs.record["q"].last_observed == folder.day - timedelta(1)


def test_a_release_follows_from_the_balance_and_makes_up_for_a_rise_that_inflow_does_not_explain(folder):
    release = {"out": {"from_balance": "lake", "unit": "hm3/day"}}
    inputs = lake(folder, [(4, 50, 0), (6, 53, 0), (2, 55.5, 0), (3, 56.5, 0)], series=release)
    assert inputs.record["out"].values == pytest.approx([3, 0, 1.5])


def test_a_sum_needs_its_first_part_and_takes_an_empty_later_one_for_nothing(folder):
    series = {
        "turbines": {"file": "records.csv", "column": "q", "unit": "hm3/day"},
        "spill": {"file": "records.csv", "column": "out", "unit": "hm3/day"},
        "out": {"sum_of": ["turbines", "spill"], "unit": "hm3/day"},
    }
    inputs = lake(folder, [(2, 50, ""), (3, 50, 1), ("", 50, 1), (2, 50, 0)], series=series)
    assert inputs.as_read["out"].values == pytest.approx([2, 4, np.nan, 2], nan_ok=True)


def test_storage_may_be_in_per_cent_but_is_then_never_taken_for_a_volume(folder):
    rows = [(2, "25 %", 2), (2, "25.5%", 2)]
    inputs = lake(folder, rows, series={"level": {"unit": "% of 80 hm3", "unit_in_file": "%"}})
    assert inputs.record["level"].values == pytest.approx([20, 20.4])
    with pytest.raises(InputError, match="is in %, which is not a known unit"):
        lake(folder, rows)


def test_level_becomes_storage_even_above_the_table_but_not_far_above(folder):
    inputs = lake(
        folder,
        [(2, height, 50) for height in (105, 115, 1150, 121)],
        series={
            "level": {"file": None, "column": None, "from_level": "gauge"},
            "gauge": {"file": "records.csv", "column": "storage", "unit": "m"},
        },
        lake={"levels": {0: 100, 20: 110, 100: 120}},
    )
    assert inputs.record["level"].values == pytest.approx([10, 60, 84, 108])
    assert inputs.record["level"].last_observed == folder.day
    assert ("gauge", 2) in set_aside(inputs)


def test_a_derived_series_says_what_it_lacks(folder):
    folder.write_basin(series={"q": {"file": None, "column": None, "from_balance": "lake"}})
    with pytest.raises(InputError, match="needs both observed_storage and observed_release"):
        folder.workspace()


def real(folder, file, capacity, inflow, storage=None, release=None):
    columns = {"q": (inflow, "m3/s"), "storage": (storage, "hm3"), "release": (release, "m3/s")}
    series = {name: {"file": str(file), "column": c, "unit": unit} for name, (c, unit) in columns.items() if c}
    observed = (
        {"initial_storage": None, "observed_storage": "storage", "observed_release": "release"} if storage else {}
    )
    folder.basin.write_text(basin_text(series=series, lake={"max_storage": capacity, **observed}))
    ingest(folder.workspace())
    return Archive.load(folder.workspace())


def touched(inputs, first, last):
    return {(one.series, str(one.day)) for one in marked(inputs) if first <= str(one.day) <= last and one.mark != "gap"}


def test_trinitys_false_inflows_are_caught_and_its_floods_are_not(reference, folder):
    file = reference / "data/shasta_trinity/trinity_daily_cdec_metric.csv"
    inputs = real(folder, file, 3018, "inflow_m3s", "storage_mcm", "outflow_m3s").inputs(date(2021, 1, 1))
    assert touched(inputs, "1995-01-01", "1997-01-31") == {
        *(("q", day) for day in ("1995-01-05", "1996-05-25", "1996-05-26", "1996-11-21")),
        *(("storage", day) for day in ("1995-01-05", "1996-05-25", "1996-11-21")),
    }


def test_hapcheons_storage_dip_is_caught(reference, folder):
    file = reference / "data/nakdong/hapcheon_daily.csv.gz"
    archive = real(folder, file, 790, "inflow_m3s", "storage_mean_hm3", "release_prev_day_m3s")
    for morning in (date(2000, 1, 23), date(2001, 1, 1)):
        assert touched(archive.inputs(morning), "2000-01-15", "2000-01-31") == {("storage", "2000-01-22")}


@pytest.mark.parametrize(
    ("case", "floods"),
    [
        ("folsom", [date(1996, 12, 25), date(2017, 2, 1)]),
        ("folsom by CDEC", [date(1996, 12, 25), date(2017, 2, 1)]),
        ("andong", [date(2002, 8, 1)]),
    ],
)
def test_real_floods_pass_untouched_on_every_morning_of_them(reference, folder, case, floods):
    if case == "folsom":
        content = yaml.safe_load(
            (reference / "cases/folsom.yaml").read_text().replace("../data", str(reference / "data"))
        )
        folder.basin.write_text(yaml.safe_dump(content | {"forecasts": {}}))
        ingest(folder.workspace())
        archive = Archive.load(folder.workspace())
    elif case == "andong":
        archive = real(folder, reference / "data/nakdong/andong_daily.csv", 1248, "inflow_m3s")
    else:
        file = reference / "data/folsom/folsom_daily_cdec_metric.csv"
        archive = real(folder, file, 1193, "inflow_m3s", "storage_mcm", "outflow_m3s")
    for start in floods:
        days = np.datetime64(start) + np.arange(35)
        for morning in days.tolist():
            inputs = archive.inputs(morning)
            for name, observed in inputs.observed.items():
                assert not observed.set_aside[observed.raw.days >= days[0]].any(), (name, morning)
        spikes = [found.message for found in observation_findings(inputs) if found.check == "spikes"]
        assert not [message for message in spikes for day in days if str(day) in message]
