import gzip
import re
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from reservoir_ops.basin.sources import Forecast, Series
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.files import FeedFile, find_files
from reservoir_ops.feeds.tidy import read_forecast, read_series

CLEAN = "date,q\n2021-01-01,1.5\n2021-01-02,\n2021-01-03,-2\n"


def file_with(tmp_path, content):
    path = tmp_path / "feed.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return FeedFile(path, path.name)


def read(tmp_path, content):
    return read_series(file_with(tmp_path, content), Series(file="feed.csv", column="q", unit="km3/day"))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode()),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("1.5", '"1.5"'),
        CLEAN.replace("02,", "02,-9999.0"),
        CLEAN.replace("02,", "02,NaN"),
    ],
)
def test_ordinary_ways_of_saving_give_the_same_values(tmp_path, content):
    rows = read(tmp_path, content).select("day", "value").rows()
    assert rows == [(date(2021, 1, 1), 1500), (date(2021, 1, 2), None), (date(2021, 1, 3), -2000)]


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (CLEAN.replace("-2", "high"), ':4: column "q" holds "high"'),
        (CLEAN.replace("-2", "inf"), ':4: column "q" holds "inf"'),
        (CLEAN.replace("1.5", "1,5"), ":2: this line has 3 cells"),
        (CLEAN.replace("03,-2", "03"), ":4: this line has 1 cells"),
        (CLEAN.replace("2021-01-03", "2021-02-30"), ':4: column "date" holds "2021-02-30"'),
        (CLEAN.replace("2021-01-03", "2021-01-01"), ":4: day 2021-01-01 is also on line 2"),
        (CLEAN.replace(",q", ",qq"), ':1: no column is called "q". Did you mean "qq"?'),
        ("date,q\n", "no rows"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
    ],
)
def test_what_cannot_be_understood_is_refused_with_its_line(tmp_path, content, says):
    with pytest.raises(InputError, match=rf"feed\.csv.*{re.escape(says)}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("issued", "known_from"),
    [
        ("2021-03-13", datetime(2021, 3, 14, 8, tzinfo=UTC)),
        ("2021-03-14", datetime(2021, 3, 15, 7, tzinfo=UTC)),
        ("2021-03-13 04:00", datetime(2021, 3, 13, 12, tzinfo=UTC)),
        ("2021-03-13T04:00Z", datetime(2021, 3, 13, 4, tzinfo=UTC)),
    ],
)
def test_a_forecast_counts_from_its_time_or_else_from_the_next_local_midnight(tmp_path, issued, known_from):
    file = file_with(tmp_path, f"issue_date,valid_date,q\n{issued},2021-03-15,1\n")
    rows = read_forecast(file, Forecast(of="q", file="x", column="q", unit="cfs"), ZoneInfo("America/Los_Angeles"))
    assert rows["known_from"].item().replace(tzinfo=UTC) == known_from


def test_hidden_and_unfinished_files_are_not_feeds(tmp_path):
    for name in ("b.csv", "a.csv", ".c.csv", "d.csv.part"):
        (tmp_path / name).touch()
    assert [file.name for file in find_files(tmp_path, "*")] == ["a.csv", "b.csv"]
