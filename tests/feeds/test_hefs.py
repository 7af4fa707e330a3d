"""NOAA's national HEFS API, as a saved reply and on loopback. Every reply is made up."""

import json
from dataclasses import replace
from datetime import UTC, date, datetime

import pytest

from reservoir_ops.feeds import limits, web
from reservoir_ops.pipeline.data.ingest import poll_forecasts
from reservoir_ops.store.feeds import Added
from tests.feeds.asking import CFS, ROW, fetched, query
from tests.feeds.made_up import hefs_member
from tests.feeds.reading import forecast
from tests.feeds.server import Answer
from tests.tiny import basin_text

ISSUES = [f"2021-03-0{day}T12:00:00Z" for day in (1, 2, 3)]
HEADERS = json.dumps([hefs_member(ISSUES[0], 1990, 0, steps=0)])


@pytest.fixture
def dam(folder, server):
    folder.records.write_text(ROW)
    source = {"of": "q", "unit": "cfs", "poll_minutes": 0, "hefs": {"point": "DAMC1", "base_url": server.url}}
    folder.basin.write_text(basin_text(forecasts={"gauge": source}))
    return folder


def holding(issues, broken=()):
    """Each member is steady at its year, plus the day of its issue."""

    def answer(request):
        assert (request.query["location_id"], request.query["parameter_id"]) == ("DAMC1", "QINE")
        if request.path == "/hefs/v1/headers/":
            return json.dumps([hefs_member(issued, year, 0, steps=0) for issued in issues for year in (1990, 1991)])
        issued = request.query["forecast_datetime"]
        members = [hefs_member(issued, year, year + int(issued[8:10])) for year in (1990, 1991)]
        return Answer(status=404) if issued in broken else json.dumps([members])

    return answer


def asked_for(server):
    return [request.query["forecast_datetime"] for request in server.requests if "ensembles" in request.path]


def test_past_issues_are_fetched_once_and_each_plan_sees_its_own(dam, server):
    server.will(holding(ISSUES))
    assert [fetched(dam).added for _ in range(2)] == [Added(3), Added()]
    assert asked_for(server) == [*reversed(ISSUES), ISSUES[2]]
    ensemble = dam.inputs(date(2021, 3, 3)).forecasts["q"]
    assert (ensemble.issued, ensemble.members) == ("2021-03-02T12:00:00+00:00", ("1990", "1991"))
    assert ensemble.from_day(date(2021, 3, 3), 1).ravel() == pytest.approx([1992 * CFS, 1993 * CFS])


def test_a_basin_with_steps_keeps_the_hours_of_each_issue(dam, server):
    dam.basin.write_text(dam.basin.read_text() + "planning: {steps: [{every: 1 h, for: 1 day}]}\n")
    server.will(holding(ISSUES))
    assert [fetched(dam).added for _ in range(2)] == [Added(3), Added()]
    within = dam.inputs(date(2021, 3, 3)).forecasts["q"].within
    assert (within.ends - within.starts).max() == 6 * 3600
    assert within.first[:, 0] == pytest.approx([1992 * CFS, 1993 * CFS])


def test_a_sensor_asks_only_for_the_newest_and_a_past_issue_that_fails_is_tried_again(dam, server):
    server.will(holding(ISSUES, broken=ISSUES[1:2]))
    poll_forecasts(dam.workspace())
    assert asked_for(server) == ISSUES[2:]
    outcome = fetched(dam)
    assert (outcome.added, outcome.problem) == (Added(1), None)
    server.will(holding(ISSUES))
    assert fetched(dam).added == Added(1)


def earlier_layout(year, onward=None):
    member = hefs_member(ISSUES[0], year, year)
    del member["forecast_datetime"]
    member |= {"forecast_date_date": "2021-03-01", "forecast_date_time": "12:00:00", "miss_val": -1}
    for event in member["events"]:
        event["date"], event["time"] = event.pop("valid_datetime").removesuffix("Z").split("T")
    return json.dumps({"count": 2, "next": onward, "previous": None, "results": [member]})


def test_both_layouts_of_a_saved_reply_give_the_same():
    later = forecast(json.dumps([[hefs_member(ISSUES[0], 1990, 1990)]]), unit="cfs")
    assert later.height == 3
    assert later.equals(forecast(earlier_layout(1990), unit="cfs"))


def test_members_may_come_in_pages(dam, server):
    server.will(HEADERS, earlier_layout(1990, "/hefs/v1/ensembles/?offset=1"), earlier_layout(1991))
    assert fetched(dam).added == Added(1)
    server.will("[]")
    assert dam.inputs(date(2021, 3, 2)).forecasts["q"].members == ("1990", "1991")


@pytest.mark.parametrize(
    ("answers", "says"),
    [
        (["[]"], "it lists no forecast"),
        ([HEADERS, "[]"], "no values"),
        ([HEADERS, json.dumps([[hefs_member(ISSUES[1], 1990, 1)]])], "other issues"),
        ([HEADERS, json.dumps([[hefs_member(ISSUES[0], 1990, 1, point="ELSE1")]])], 'no series "DAMC1/QINE"'),
        ([HEADERS, json.dumps([[hefs_member(ISSUES[0], n, 1) for n in range(4)]])], "limit of 3 members"),
        ([HEADERS.replace("2021-03-01T", "soon")], "not understood"),
        ([Answer(json.dumps({"detail": "Request was throttled."}), 429, {"Retry-After": 600})], "throttled"),
        ([HEADERS, Answer(status=503)], "503"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_reply_that_cannot_be_used_is_a_problem_and_stores_nothing(dam, server, monkeypatch, answers, says):
    monkeypatch.setattr(limits, "MEMBERS", replace(limits.MEMBERS, most=3))
    server.will(*answers)
    outcome = fetched(dam)
    assert (says in outcome.problem, outcome.added) == (True, Added()), outcome.problem


def serving(traces):
    def answer(request):
        if "headers" in request.path:
            return json.dumps([{key: one[key] for key in one if key != "events"} for one in traces])
        return json.dumps(
            [[one for one in traces if one.get("forecast_datetime") == request.query["forecast_datetime"]]]
        )

    return answer


def percentile(issued, share):
    trace = hefs_member(issued, None, share) | {"qualifier_id": [f"{share}th_Percentile"]}
    return {key: trace[key] for key in trace if not key.startswith("ensemble")}


def test_a_plan_does_not_see_an_issue_that_was_computed_after_its_midnight(dam, server):
    late = hefs_member("2021-03-01T18:00:00Z", 1990, 2) | {"creation_datetime": "2021-03-02T03:00:00Z"}
    server.will(serving([hefs_member(ISSUES[0], 1990, 1), late]))
    fetched(dam)
    assert dam.inputs(date(2021, 3, 2)).forecasts["q"].issued == "2021-03-01T12:00:00+00:00"
    assert dam.inputs(date(2021, 3, 3)).forecasts["q"].known_from == datetime(2021, 3, 2, 3, tzinfo=UTC)


def test_odd_headers_empty_events_and_percentiles_do_not_block_the_members(dam, server):
    members = [hefs_member(ISSUES[0], year, 5) for year in (1990, 1991)]
    members[0]["events"].append({"flag": "9"})
    undated = {key: value for key, value in members[1].items() if key != "forecast_datetime"}
    server.will(serving([undated, {"note": "hello"}, percentile(ISSUES[0], 50), percentile(ISSUES[1], 50), *members]))
    assert fetched(dam).problem is None
    assert dam.inputs(date(2021, 3, 2)).forecasts["q"].members == ("1990", "1991")


def test_a_point_with_only_percentiles_lets_column_choose_one(dam, server):
    server.will(serving([percentile(ISSUES[0], share) for share in (50, 90)]))
    assert 'as in `column: "DAMC1/QINE/50th_Percentile"`' in fetched(dam).problem
    dam.basin.write_text(
        dam.basin.read_text().replace("poll_minutes:", "column: 90th_Percentile\n    poll_minutes:", 1)
    )
    assert fetched(dam).problem is None
    assert dam.inputs(date(2021, 3, 2)).forecasts["q"].values[0, 1] == pytest.approx(90 * CFS)


@pytest.mark.parametrize(("delays_s", "problem"), [((1.0, 0), False), ((1.0, 1.0), True)])
def test_a_sensor_gives_one_slow_request_the_time_of_both_but_no_more(dam, server, monkeypatch, delays_s, problem):
    monkeypatch.setattr(web, "HURRIED", replace(web.HURRIED, whole_s=1.9))
    members = json.dumps([[hefs_member(ISSUES[0], 1990, 1)]])
    server.will(*(Answer(body, delay_s=delay) for body, delay in zip((HEADERS, members), delays_s, strict=True)))
    poll_forecasts(dam.workspace())
    assert query(dam, "SELECT problem IS NOT NULL FROM fetches") == [(problem,)]
