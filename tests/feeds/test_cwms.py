"""The Corps' CWMS Data API, as a saved reply and on loopback. Every reply is made up."""

import json
from dataclasses import replace

import pytest

from reservoir_ops.feeds import limits
from reservoir_ops.store.feeds import Added
from tests.feeds.asking import CFS, KEY, fetched, record, use
from tests.feeds.made_up import DAILY_MEAN, cwms_page
from tests.feeds.reading import values
from tests.feeds.server import Answer

# Pacific midnights. The clocks go forward on 14 March.
MIDNIGHTS = ["2021-03-13T08:00Z", "2021-03-14T08:00Z", "2021-03-15T07:00Z", "2021-03-16T07:00Z"]
ONE_DAY = [("2021-03-02T00:00Z", 10, 0)]


def in_cfs(page):
    return {day: flow and round(flow / CFS, 9) for day, flow in values(page, unit="cfs").items()}


@pytest.fixture
def dam(folder, server):
    use(folder, "cfs", cwms={"office": "swt", "name": DAILY_MEAN, "base_url": server.url, "key_env": "RIVER_KEY"})
    return folder


def test_a_daily_mean_is_that_of_the_local_day_before_its_stamp_unless_it_was_rejected():
    rows = list(zip(MIDNIGHTS, [1, 2, 3, 4], [0, 17, 3, 9], strict=True))
    assert in_cfs(cwms_page(rows)) == {"2021-03-12": 1, "2021-03-13": None, "2021-03-14": 3, "2021-03-15": 4}


def test_a_mean_may_be_stamped_at_the_beginning_of_its_period():
    assert in_cfs(cwms_page([(MIDNIGHTS[0], 1, 0)], "DAM.Flow.Ave.1Day.1DayBOP.Rev")) == {"2021-03-13": 1}


def test_a_level_is_the_reading_at_midnight():
    page = cwms_page([(time, 100, 0) for time in MIDNIGHTS[:2]], "DAM.Elev.Inst.~1Day.0.Rev", units="m")
    assert values(page, unit="m", column="DAM.Elev") == {"2021-03-12": 100, "2021-03-13": 100}


def test_pages_are_followed_by_their_token_and_later_requests_look_back(dam, server):
    server.will(cwms_page(ONE_DAY, **{"next-page": "MT+z=="}), cwms_page([("2021-03-03T00:00Z", 20, 0)]))
    assert fetched(dam).added == Added(2)
    first, second = server.requests
    assert (first.path, second.query) == ("/timeseries", first.query | {"page": "MT+z=="})
    assert {"office": "SWT", "name": DAILY_MEAN, "unit": "cfs"}.items() <= first.query.items()
    assert (first.headers["Accept"], first.headers["Authorization"]) == ("application/json;version=2", f"apikey {KEY}")
    assert record(dam) == pytest.approx({"2021-03-01": 10 * CFS, "2021-03-02": 20 * CFS})
    fetched(dam)
    assert server.requests[2].query["begin"] == "2020-12-02T00:00:00+00:00"


@pytest.mark.parametrize(
    ("answers", "says"),
    [
        ([cwms_page([])], "no values"),
        ([cwms_page([("2021-03-02T00:00Z", None, 5)])], "every value in the reply is missing"),
        ([cwms_page(ONE_DAY, units="cms")], "is in cms"),
        ([cwms_page(ONE_DAY, "OTHER.Flow.Ave.1Day.1Day.Rev")], "no series"),
        (
            [Answer(json.dumps({"message": "Not found.", "incidentIdentifier": "1", "details": {}}), 404)],
            '"Not found."',
        ),
        ([Answer(status=429, headers={"Retry-After": 600})], "429"),
        ([cwms_page(ONE_DAY, **{"next-page": "a"}), "<html>Down</html>"], "not like the first"),
        ([cwms_page(ONE_DAY, **{"next-page": "a"})], "sent already"),
        ([cwms_page(ONE_DAY, **{"next-page": token}) for token in "abcd"], "limit of 3 pages"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_reply_that_cannot_be_used_is_a_problem_and_stores_nothing(dam, server, monkeypatch, answers, says):
    monkeypatch.setattr(limits, "PAGES", replace(limits.PAGES, most=3))
    server.will(*answers)
    outcome = fetched(dam)
    assert (says in outcome.problem, outcome.added) == (True, Added()), outcome.problem


def test_an_alias_is_answered_under_the_locations_own_name(dam, server):
    server.will(cwms_page(ONE_DAY, DAILY_MEAN.replace("DAM", "Big Lake")))
    assert (fetched(dam).problem, record(dam)) == (None, {"2021-03-01": pytest.approx(10 * CFS)})


@pytest.mark.parametrize(
    ("name", "unit", "asked", "hm3"),
    [
        (DAILY_MEAN, "af/day", "cfs", 0.024465755),
        (DAILY_MEAN, "ML/day", "cms", 0.864),
        ("DAM.Volume-In.Total.1Day.1Day.Rev", "af/day", "m3", 1e-5),
        ("DAM.Stor.Inst.1Day.0.Rev", "maf", "kaf", 12.334818),
        ("DAM.Stor.Inst.1Day.0.Rev", "ML", "1000 m3", 0.01),
    ],
)
def test_a_unit_that_the_service_lacks_is_converted_here(folder, server, name, unit, asked, hm3):
    use(folder, unit, cwms={"office": "swt", "name": name, "base_url": server.url})
    server.will(lambda request: cwms_page(ONE_DAY, name, units=request.query["unit"]))
    assert (fetched(folder).problem, server.requests[0].query["unit"]) == (None, asked)
    assert record(folder) == {"2021-03-01": pytest.approx(hm3)}
