import gzip
import io
import re
from datetime import UTC, date, datetime

import polars as pl
import pytest

from reservoir_ops.errors import InputError
from reservoir_ops.feeds.files import find_files
from tests.feeds.reading import forecast, series, values, workbook, zipped

CLEAN = "date,q\n2021-01-13,1.5\n2021-01-14,\n2021-01-15,-2\n"
EXPECTED = {"2021-01-13": 1.5, "2021-01-14": None, "2021-01-15": -2}
ROWS = [(date(2021, 1, 13), 1.5), (date(2021, 1, 14), None), (date(2021, 1, 15), -2.0)]


def parquet():
    pl.DataFrame(ROWS, schema=["date", "q"], orient="row").write_parquet(file := io.BytesIO())
    return file.getvalue()


def dated(spelling):
    return re.sub(r"2021-01-(\d\d)", spelling, CLEAN)


SAVINGS = {
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN.encode()),
    "two gzips end to end": gzip.compress(CLEAN[:20].encode()) + gzip.compress(CLEAN[20:].encode()),
    "zip from a Mac": zipped(**{"a/feed.csv": CLEAN, "__MACOSX/a/._feed.csv": "x"}),
    "parquet": parquet(),
    "workbook": workbook(notes=[["Read me"]], data=[["Flows"], [], [None, "Date", "Q"], *([None, *r] for r in ROWS)]),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "padded": CLEAN.replace(",", " , "),
    "aligned by spaces": CLEAN.replace("14,", "14,NA").replace(",", "   "),
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "a code": CLEAN.replace("14,", "14,-9999.0"),
    "a code that the title declares": "# missing value: -7\n" + CLEAN.replace("14,", "14,-7"),
    "a title with a date": "Date,2024-05-01\nStation,Upper\n" + CLEAN,
    "a unit row": CLEAN.replace("q\n", "q\n,hm3/day\n"),
    "a footer": CLEAN + "\nTotal,-0.5\n3 rows exported\n",
    "two files end to end": CLEAN.replace("2021-01-15", "date,q\n2021-01-15"),
    "a typographic minus": CLEAN.replace(",-2", ",\u22122"),
    "full-width digits": CLEAN.replace("1.5", "\uff11\uff0e\uff15"),
    "serial dates": "date,q\n44209,1.5\n44210,\n44211,-2\n",
    "year, month and day": dated(r"2021,1,\1").replace("date", "Year,Month,Day"),
    "24:00": dated(r"2021-01-\1 24:00"),
    "midnight in UTC": dated(r"2021-01-\1T00:00:00Z"),
    "local midnight in UTC": dated(r"2021-01-\1T08:00:00Z"),
    "words": dated(r'"Wednesday, January \1th, 2021"'),
    "Japanese": dated(r"2021年1月\1日").replace("date", "日付").encode("cp932"),
    "rows in JSON": '[{"date": "2021-01-13", "q": 1.5}, {"date": "2021-01-14"}, {"date": "2021-01-15", "q": -2}]',
}


@pytest.mark.parametrize("how", SAVINGS)
def test_ordinary_ways_of_saving_give_the_same_values(how):
    assert values(SAVINGS[how], column="q") == EXPECTED


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (CLEAN.replace("-2", "high"), ':4: column "q" holds "high"'),
        (CLEAN.replace("-2", "inf"), ':4: column "q" holds "inf"'),
        (CLEAN.replace("1.5", "1,5"), ":2: this line has 3 cells"),
        (CLEAN.replace("15,-2", "15"), ":4: this line has 1 cells"),
        (CLEAN.replace("2021-01-15", "2021-02-30"), ':4: column "date" holds "2021-02-30"'),
        (CLEAN.replace("2021-01-13", "oops"), ':2: column "date" holds "oops"'),
        (CLEAN.replace("2021-01-14,", "pump repaired,"), ':3: column "date" holds "pump repaired"'),
        (CLEAN.replace("2021-01-15", ""), ':4: column "date" holds ""'),
        (CLEAN.replace("2021-01-15", "2021-01-13"), ":4: day 2021-01-13 is also on line 2"),
        (CLEAN.replace(",q", ",qq"), ':1: no column is called "q". Did you mean "qq"?'),
        (CLEAN.replace(",q", ",q (cfs)"), "is in cfs, but the basin file says hm3/day"),
        (CLEAN.replace("-2", '"2,5"'), ':4: column "q" holds "2,5"'),
        (CLEAN.replace("1.5", '"1.5'), "quotation marks"),
        ("date,q,q\n2021-01-01,1,2\n", '2 columns are called "q"'),
        ("date,q\n", "no rows"),
        ("", "empty"),
        ("<!DOCTYPE html><html>", "a web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (parquet()[:-20], "cut short"),
        (workbook(a=[["x"]])[:-50], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_understood_is_refused_with_its_line(content, says):
    with pytest.raises(InputError, match=rf"feed\.csv.*{re.escape(says)}"):
        series(content, column="q")


@pytest.mark.parametrize(
    ("content", "key", "setting", "expected"),
    [
        ("date,q\n01/02/2020,1\n", "date_format", "%d/%m/%Y", {"2020-02-01": 1}),
        ("date,q\n01/02/2020,1\n", "date_format", "%m/%d/%Y", {"2020-01-02": 1}),
        ("date,q\n31-Jan-65,1\n", "date_format", "%d-%b-%y", {"1965-01-31": 1}),
        ('date,q\n2020-01-01,"1,234"\n', "decimal", "point", {"2020-01-01": 1234}),
        ("date;q\n2020-01-01;1,234\n", "decimal", "comma", {"2020-01-01": 1.234}),
        ("date;q\n2020-01-01;1.234\n", "decimal", "comma", {"2020-01-01": 1234}),
        ("date,a,b\n2020-01-01,1,2\n", "column", "B", {"2020-01-01": 2}),
        ("date,q\n2020-01-01,1\n2020-01-02,2\n2020-01-03,ice\n", "missing", ["Ice"], {"2020-01-03": None}),
        ("from,to,q\n2020-01-01,2020-01-02,1\n", "date_column", "to", {"2020-01-02": 1}),
        ("site,date,q\nA,2020-01-01,1\nB,2020-01-02,2\n", "where", {"site": "B"}, {"2020-01-02": 2}),
        ("date,q\n2020-01-01 12:00,1\n2020-01-02 12:00,2\n", "stamps", "day", {"2020-01-02": 2}),
        (zipped(a=CLEAN, b="date,q\n2020-01-01,7\n"), "sheet", "b", {"2020-01-01": 7}),
        (workbook(a=[["date", "q"], ROWS[0]], b=[["date", "q"], ROWS[2]]), "sheet", "B", {"2021-01-15": -2}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_ambiguous_names_the_key_that_settles_it(content, key, setting, expected):
    with pytest.raises(InputError, match=f"`{key}:"):
        series(content)
    assert expected.items() <= values(content, **{key: setting}).items()


def test_a_point_between_commas_is_decimal_unless_another_cell_casts_doubt():
    assert values("date,q\n2020-01-01,1.234\n") == {"2020-01-01": 1.234}
    with pytest.raises(InputError, match="`decimal:"):
        series('date,q,level\n2020-01-01,1.234,"1,5"\n', column="q")


def test_the_last_row_settles_the_first():
    doubtful = [f"{month:02}/01/{year};1,234" for year in range(1900, 2000) for month in range(1, 13)]
    day_first = values("\n".join(["date;q", *doubtful, "13/01/2000;0,5"]))
    month_first = values("\n".join(["date;q", *doubtful, "01/13/2000;0.5"]))
    assert (day_first["1900-01-02"], month_first["1900-02-01"]) == (1.234, 1234)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Débit"),
        ("cp1250", "Průtok"),
        ("cp1251", "Приток"),
        ("cp949", "유입량"),
        ("cp932", "流入量"),
        ("gbk", "入库流量"),
        ("big5", "入庫流量"),
    ],
)
def test_a_column_is_found_by_name_in_any_code_page(encoding, name):
    assert values(f"d,x,{name}\n2020-01-01,1,2\n".encode(encoding), column=name) == {"2020-01-01": 2}


def test_a_row_per_month_with_a_column_per_day():
    header = "year,month," + ",".join(f"d{day}" for day in range(1, 32))
    february = "2020,Feb," + ",".join(map(str, range(1, 30)))
    assert values(f"{header}\n{february},,\n") == {f"2020-02-{day:02}": day for day in range(1, 30)}
    with pytest.raises(InputError, match="a day that its month does not have"):
        series(f"{header}\n{february},30,\n")


def test_a_workbook_keeps_every_digit():
    assert values(workbook(a=[["date", "q"], [date(2020, 1, 1), 1.23456789012e-5]])) == {"2020-01-01": 1.23456789012e-5}


def test_members_may_stand_in_one_column_or_each_in_their_own():
    long = "issue_date,valid_date,member,q\n2021-03-01,2021-03-02,m1,4\n2021-03-01,2021-03-02,m2,5\n"
    wide = forecast("date,m1,m2,note\n2021-03-02,4,5,wet\n", name="run_2021-03-01.csv", column="m*")
    assert wide.rows() == forecast(long).rows()
    assert wide.select("issued", "member", "value").rows() == [("2021-03-01", "m1", 4), ("2021-03-01", "m2", 5)]


def test_a_forecast_that_does_not_say_when_it_was_issued_is_refused():
    with pytest.raises(InputError, match="issue_column"):
        forecast(CLEAN)


@pytest.mark.parametrize(
    ("issued", "known_from"),
    [
        ("2021-03-13", datetime(2021, 3, 14, 8, tzinfo=UTC)),
        ("2021-03-13 00:00:00", datetime(2021, 3, 14, 8, tzinfo=UTC)),
        ("2021-03-14", datetime(2021, 3, 15, 7, tzinfo=UTC)),
        ("2021-03-13 04:00", datetime(2021, 3, 13, 12, tzinfo=UTC)),
        ("2021-03-13T00:00Z", datetime(2021, 3, 13, 0, tzinfo=UTC)),
        ("2021031312Z", datetime(2021, 3, 13, 12, tzinfo=UTC)),
    ],
)
def test_a_forecast_counts_from_its_time_or_else_from_the_next_local_midnight(issued, known_from):
    rows = forecast(f"issue_date,valid_date,q\n{issued},2021-03-15,1\n")
    assert rows["known_from"].item().replace(tzinfo=UTC) == known_from


def test_hidden_and_unfinished_files_are_not_feeds(tmp_path):
    for name in ("b.csv", "a.csv", ".c.csv", "d.csv.part", "~$e.xlsx"):
        (tmp_path / name).touch()
    assert [file.name for file in find_files(tmp_path, "*")] == ["a.csv", "b.csv"]
