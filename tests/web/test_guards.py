"""Each guard, against the test's own desk on loopback."""

import threading
import time

import httpx
import pytest

from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.webserver.access import Proxy, listen
from reservoir_ops.webserver.guard import MOST_BYTES
from reservoir_ops.webserver.orders import Outcome
from reservoir_ops.webserver.tasks import MOST_OPEN, MOST_SOLVES
from reservoir_ops.webserver.worker import Worker
from tests.desk.conftest import planned
from tests.web.conftest import SIGNED, Visitor, visiting, words


def approver(folder):
    approval = StoredPlan.find(folder.workspace()).standing().approval
    return approval and approval.author


def test_a_foreign_host_or_origin_is_refused(visitor, wet):
    port, form = visitor.base_url.port, visitor.hidden("approve") | SIGNED
    for host, status in ((f"localhost:{port}", 200), (f"other.example:{port}", 421), ("127.0.0.1.example", 421)):
        assert visitor.get("/", headers={"Host": host}).status_code == status
    for origin in ("http://other.example", "null", f"http://127.0.0.1:{port + 1}", f"https://127.0.0.1:{port}"):
        assert visitor.send_form("approve", form, headers={"Origin": origin}).status_code == 403
    assert approver(wet) is None
    visitor.outcome(visitor.send_form("approve", form, headers={"Origin": f"http://127.0.0.1:{port}"}))
    assert approver(wet) == "the test"
    assert "frame-ancestors 'none'" in visitor.get("/").headers["Content-Security-Policy"]


def test_a_form_without_its_own_token_is_refused(visitor, wet):
    form = visitor.hidden("approve") | SIGNED
    del form["token"]
    for token in ({}, {"token": ""}, {"token": "é"}, {"token": visitor.hidden("what-if")["token"]}):
        assert visitor.send_form("approve", form | token).status_code == 403
    for name in ("withdraw", "override", "what-if", "correct", "explain", "plan"):
        assert visitor.send_form(name, form).status_code == 403
    assert visitor.post("/forms/tiny/approve", json=visitor.hidden("approve") | SIGNED).status_code == 415
    assert approver(wet) is None


def test_no_get_changes_anything(wet, home, tmp_path):
    def files():
        return {path: path.read_bytes() for path in home.rglob("*") if path.is_file()}

    (unplanned := wet.path / "other.yaml").write_text(wet.basin.read_text().replace("name: tiny", "name: other"))
    with visiting([wet.basin, unplanned]) as visitor:
        before, version = files(), f"/basins/tiny/{wet.day}/1"
        for path in ("/", "/pulse", "/basins/other", version, f"{version}/plan.csv", f"{version}/briefing.html"):
            assert visitor.get(path).status_code == 200
        assert visitor.get("/forms/tiny/approve", params=visitor.hidden("approve") | SIGNED).status_code == 405
        assert files() == before


def test_what_users_write_stays_text(visitor, wet):
    note = '"><script>console.error(1)</script>{{ 7 * 7 }}'
    refused = visitor.submit("correct", series=note, date=note, value=note, by=note, reason=note)
    approved = visitor.submit("approve", by=note, reason=note)
    for answer in (refused, approved, visitor.get("/"), visitor.get(f"/basins/{note.replace('/', '')}")):
        assert "<script>console" not in answer.text
        assert "<script>console" in words(answer)
    assert f"approved by {note} on" in words(approved)


def test_a_large_request_is_refused_with_or_without_its_length(visitor, wet):
    form = visitor.hidden("approve") | SIGNED
    assert visitor.send_form("approve", form | {"reason": "x" * MOST_BYTES}).status_code == 413
    kind, chunks = {"Content-Type": "application/x-www-form-urlencoded"}, iter([b"x" * 1024] * 40)
    assert visitor.post("/forms/tiny/approve", content=chunks, headers=kind).status_code == 413
    assert approver(wet) is None


def test_solves_are_bounded_show_their_progress_and_hold_up_no_approval(visitor, wet, monkeypatch):
    solving, may_end = [], threading.Event()

    def long_solve(worker, work, progress):
        progress("Solving")
        solving.append(worker)
        may_end.wait(60)
        return Outcome(None)

    monkeypatch.setattr(Worker, "run", long_solve)
    form = visitor.hidden("what-if")
    try:
        answers = [visitor.send_form("what-if", form | {"inflow_scale": 2 + n}) for n in range(MOST_OPEN + 1)]
        assert [answer.status_code for answer in answers] == [200] * MOST_OPEN + [429]
        assert visitor.send_form("what-if", form | {"inflow_scale": 2}).url == answers[0].url
        assert "You approved version 1." in words(visitor.submit("approve", **SIGNED))
        assert len(solving) == len(set(solving)) == MOST_SOLVES
        assert "Solving ..." in visitor.text(answers[0].url)
        assert "Waiting for its turn" in visitor.text(answers[-2].url)
    finally:
        may_end.set()
    assert visitor.outcome(answers[-2]).url.path == "/basins/tiny"


def test_approving_a_version_that_has_changed_since_the_page_loaded_is_refused(visitor, wet):
    forms = {name: visitor.hidden(name) | SIGNED for name in ("approve", "override")}
    forms["override"]["release:lake"] = 5
    wet.write_forecast("first.csv", [2, 3, 12])
    planned(wet)
    for name, form in forms.items():
        answer = visitor.send_form(name, form)
        assert answer.status_code == 409
        assert "has changed since you loaded it. Version 2 is in force" in words(answer)
        assert "lake 7 hm3/day" in words(answer)
    assert visitor.send_form("approve", forms["approve"] | {"seen": ""}).status_code == 409
    assert approver(wet) is None


def test_pages_answer_while_a_run_holds_the_store_and_a_decision_waits_its_turn(visitor, wet):
    with wet.workspace().store.transaction() as db:
        db.execute("DELETE FROM publications")
        assert "lake 4 hm3/day" in visitor.text("/")
        assert visitor.get(f"/basins/tiny/{wet.day}/1/plan.csv").status_code == 200
        waiting = visitor.send_form("approve", visitor.hidden("approve") | SIGNED)
        time.sleep(0.2)
        assert visitor.get(waiting.url).url == waiting.url
        db.rollback()
        db.begin()
    assert "You approved version 1." in words(visitor.outcome(waiting))


def test_behind_a_proxy_the_name_comes_from_the_proxy_alone(wet):
    def through(address, **headers):
        transport = httpx.HTTPTransport(local_address=address)
        headers = {"Host": "desk.example", **headers}
        return Visitor(
            base_url=direct.base_url, headers=headers, transport=transport, follow_redirects=True, timeout=60
        )

    proxy, named = Proxy.of(["127.0.0.2"], "X-User", "https://desk.example"), {"X-User": "the day shift"}
    with visiting([wet.basin], proxy) as direct, through("127.0.0.2", **named) as user:
        for refused in (
            through("127.0.0.1", **named, **{"X-Forwarded-For": "127.0.0.2"}),
            through("127.0.0.2"),
            through("127.0.0.2", **{"X-User": ""}),
        ):
            with refused:
                assert refused.get("/").status_code == 403
        assert user.get("/", headers=[("X-User", "one"), ("X-User", "two")]).status_code == 403
        assert user.get("/", headers={"Host": "127.0.0.1"}).status_code == 421
        form = user.hidden("approve") | {"reason": "Fine"}
        assert "This form takes no by." in words(user.send_form("approve", form | {"by": "someone else"}))
        assert user.send_form("approve", form, headers={"X-User": "the night shift"}).status_code == 403
        assert approver(wet) is None
        user.outcome(user.send_form("approve", form, headers={"Origin": "https://desk.example"}))
    assert approver(wet) == "the day shift"


def test_the_desk_will_not_listen_beyond_loopback_without_a_whole_proxy(wet, cli, monkeypatch):
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("it set about listening"))
    with pytest.raises(InputError, match="authenticating proxy"):
        listen("0.0.0.0", 0)
    whole = {"--proxy": "127.0.0.2", "--user-header": "X-User", "--public-url": "https://desk.example"}
    for options, says in (
        ({"--host": "0.0.0.0"}, "authenticating proxy"),
        ({"--proxy": "127.0.0.2"}, "Add --user-header and --public-url"),
        (whole | {"--proxy": "0.0.0.0/0"}, "anyone"),
        (whole | {"--proxy": "gateway"}, "takes an IP address"),
        (whole | {"--public-url": "https://desk.example/desk"}, "with no path"),
    ):
        outcome = cli("desk", wet.basin, *(word for pair in options.items() for word in pair))
        assert (outcome.status, says in outcome.err) == (2, True)
