from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.store.feeds import Added

AS_RELEASED = "UPDATE ingests SET digest = digest[:64]"


def added(folder):
    return {outcome.feed.feed: outcome.added for outcome in ingest(folder.workspace())}


def query(folder, sql):
    with folder.workspace().store.transaction() as db:
        return db.execute(sql).fetchall()


def inputs(folder):
    ingest(folder.workspace())
    return Inputs.load(folder.workspace(), folder.day)


def test_a_second_ingest_adds_nothing(folder):
    assert added(folder) == {"q": Added(800), "level": Added(800), "agency": Added(1)}
    assert set(added(folder).values()) == {Added()}
    assert query(folder, "SELECT count(*) FROM ingests") == [(3,)]


def test_a_revision_is_a_new_row_and_the_old_one_stays(folder):
    folder.set_record(1, "7,55")
    added(folder)
    folder.set_record(1, "9,55")
    assert added(folder) == {"q": Added(revised=1), "level": Added(), "agency": Added()}
    assert query(folder, "SELECT value FROM observations WHERE value IN (7, 9) ORDER BY ingest") == [(7,), (9,)]
    assert inputs(folder).record["q"].values[-1] == 9


def test_a_file_that_keeps_only_recent_days_loses_no_history(folder):
    added(folder)
    lines = folder.records.read_text().splitlines()
    folder.records.write_text("\n".join([lines[0], *lines[-3:]]))
    assert len(inputs(folder).record["q"].values) == 800


def test_mending_an_old_file_does_not_undo_a_newer_files_revision(folder):
    folder.write_basin(series={"q": {"file": "records*.csv"}})
    added(folder)
    (folder.path / "records_late.csv").write_text(f"date,q\n{folder.day - timedelta(1)},7\n")
    added(folder)
    folder.set_record(2, "5,55")
    assert inputs(folder).record["q"].values[-2:].tolist() == [5, 7]


def test_values_read_with_a_wrong_unit_are_gone_once_it_is_mended(folder):
    right = inputs(folder).record["q"].values
    folder.write_basin(series={"q": {"unit": "km3/day"}})
    assert inputs(folder).record["q"].values == pytest.approx(1000 * right)


def test_a_corrected_issue_replaces_the_old_one_whole(folder):
    added(folder)
    folder.write_forecast("first.csv", [8, 9])
    assert added(folder)["agency"] == Added(revised=1)
    assert inputs(folder).forecasts["q"].values[:, 0].tolist() == [8, 9]
    assert query(folder, "SELECT count(*) FROM forecast_values") == [(25,)]


def test_a_forecast_issued_after_the_day_began_is_not_seen(folder):
    folder.write_forecast("later.csv", [9], issued=f"{folder.day}T00:01")
    assert inputs(folder).forecasts["q"].issued == str(folder.day - timedelta(1))


def test_one_bad_file_keeps_the_good_ones_out_too(folder):
    added(folder)
    folder.set_record(1, "9,55")
    folder.write_forecast("bad.csv", ["much"])
    with pytest.raises(InputError, match=r"bad\.csv:2"):
        added(folder)
    assert query(folder, "SELECT count(*) FROM ingests") == [(3,)]


def test_ingests_at_the_same_time_store_each_row_once(folder):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(added, [folder] * 4))
    assert query(folder, "SELECT count(*) FROM observations") == [(1600,)]


def test_a_store_from_a_later_release_is_refused(folder):
    query(folder, "INSERT INTO format VALUES (99)")
    with pytest.raises(ResultError, match="format 99"):
        added(folder)


def test_a_file_of_recent_hours_does_not_spoil_the_day_in_which_it_starts(folder):
    def hours(first, last):
        rows = [f"2021-03-{8 + hour // 24:02} {hour % 24:02}:00,{hour}" for hour in range(first, last)]
        (folder.path / "hours.csv").write_text("\n".join(["time,q", *rows]))
        return inputs(folder).validated["q"]

    folder.write_basin(series={"q": {"file": "hours.csv", "stamps": "period_start"}})
    assert hours(0, 44).partial.tolist() == [False, True]
    later = hours(20, 48)
    assert (later.series.values.tolist(), later.partial.any()) == (pytest.approx([11.5, 35.5]), False)


def write_days(folder, first_days_ago, flows):
    rows = [f"{folder.day - timedelta(first_days_ago - n)},{flow}" for n, flow in enumerate(flows)]
    (folder.path / "own.csv").write_text("\n".join(["date,q", *rows]))
    folder.write_basin(series={"q": {"file": "own.csv"}})
    record = inputs(folder).observed["q"].raw
    return (folder.day - record.first).days, record.values.tolist()


@pytest.mark.parametrize("first_days_ago", [7, 5])
def test_a_file_whose_dates_are_mended_by_a_day_leaves_no_old_day_in_force(folder, first_days_ago):
    write_days(folder, 6, [1, 5, 2, 7])
    assert write_days(folder, first_days_ago, [1, 5, 2, 7]) == (first_days_ago, [1, 5, 2, 7])
    assert write_days(folder, 6, [1, 5, 2, 7]) == (6, [1, 5, 2, 7])


@pytest.mark.parametrize("shift", [-1, 1])
def test_nor_does_a_file_that_an_earlier_release_dated_otherwise(folder, shift):
    write_days(folder, 6, [3, 3, 3])
    query(folder, f"UPDATE observations SET day = day + {shift}; {AS_RELEASED}")
    assert write_days(folder, 6, [3, 3, 3]) == (6, [3, 3, 3])


def test_a_window_that_moves_on_over_steady_values_is_no_shift(folder):
    write_days(folder, 6, [3, 3, 3])
    assert write_days(folder, 5, [3, 3, 3]) == (6, [3, 3, 3, 3])


def test_an_issue_that_an_earlier_release_knew_too_soon_is_corrected_once(folder):
    right = inputs(folder).forecasts["q"].known_from
    query(folder, f"UPDATE forecast_issues SET known_from = known_from - INTERVAL 9 HOUR; {AS_RELEASED}")
    assert [added(folder)["agency"] for _ in range(2)] == [Added(revised=1), Added()]
    assert inputs(folder).forecasts["q"].known_from == right
