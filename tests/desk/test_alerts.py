"""Alerts, against receivers on loopback."""

import json
import logging
import socket
from datetime import timedelta
from email import message_from_bytes
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from unittest.mock import Mock

import dagster as dg
import pytest
from aiosmtpd.controller import Controller

from reservoir_ops.decisions.approval import approve
from reservoir_ops.definitions import definitions_for
from reservoir_ops.errors import ResultError
from reservoir_ops.pipeline.home import Home
from reservoir_ops.situation.alerts import Alert, deliver
from reservoir_ops.store.results import Content
from tests.desk.conftest import plan_alerts, planned

SECRET = "hunter2-token"


@pytest.fixture
def webhook(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.titles += [message["title"]] * (server.status == 200)
            server.bodies.append(message["message"])
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.titles, server.bodies, server.status = [], [], 200
        Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("RESERVOIR_OPS_ALERTS", f"json://ops:{SECRET}@127.0.0.1:{server.server_port}/hook")
        yield server
        server.shutdown()


def test_each_event_is_told_once(wet, webhook):
    def news(members):
        wet.write_forecast("first.csv", members)
        workspace, webhook.titles = planned(wet).workspace, []
        for _ in range(2):
            deliver(workspace, plan_alerts(workspace))
        return [title.removeprefix("tiny: ") for title in webhook.titles]

    assert news([2, 3, 9]) == []
    assert news([2, 3, 20]) == ["chance of lake above its flood limit is 33%", "today's release from lake has changed"]
    assert news([2, 21, 22]) == ["chance of lake above its flood limit is 67%"]
    assert news([2, 3, 22]) == []
    assert news([2, 3, 16]) == []
    assert news([2, 3, 21]) == ["chance of lake above its flood limit is 33%"]


def test_stale_data_a_held_plan_and_a_fallback_are_alerts(wet):
    def titles():
        return {alert.title for alert in plan_alerts(wet.workspace())}

    plan = approve(planned(wet), "Ana", "Fine")
    assert titles() == set()
    content = Content(plan.summary | {"fallback": "rule"}, plan.version.content.arrays)
    wet.workspace().publish("release_plan", wet.day, "fallback", lambda: (content, plan.version.provenance))
    assert titles() == {"a newer plan awaits approval", "the plan is a fallback in version 2, which is not in force"}
    wet.day += timedelta(1)
    wet.set_record(1, ",55")
    planned(wet)
    assert titles() >= {"q is stale", "the forecast of q is stale"}


def test_a_receiver_that_was_down_is_told_later_and_its_secret_is_kept(folder, webhook, home, caplog, cli):
    caplog.set_level(logging.DEBUG)
    workspace, alert = folder.workspace(), Alert("event", "title", "body")
    webhook.status = 500
    assert deliver(workspace, [alert]).unreached == {"address 1 (json)"}
    refused = cli("alerts", folder.basin, "--test")
    assert refused.status == 1
    webhook.status = 200
    assert deliver(workspace, [alert]).sent == [alert]
    assert SECRET not in caplog.text + refused.out + refused.err
    assert not any(SECRET.encode() in path.read_bytes() for path in home.rglob("*") if path.is_file())


def test_a_note_stays_text_in_an_email(folder, monkeypatch):
    class Inbox(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(message_from_bytes(envelope.content))
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (server := Controller(inbox := Inbox(), "127.0.0.1", port, ready_timeout=60)).start()
    monkeypatch.setenv("RESERVOIR_OPS_ALERTS", f"mailto://127.0.0.1:{port}?from=desk@example.org&to=duty@example.org")
    alert = Alert("event", "flood", "<b>wet</b>")
    try:
        deliver(folder.workspace(), [alert, alert])
    finally:
        server.stop()
    (mail,) = inbox
    assert (mail.get_content_type(), mail.get_payload(decode=True).strip()) == ("text/plain", b"<b>wet</b>")
    assert mail["To"] == "duty@example.org"


def test_dagster_alerts_on_failures_writes_the_briefing_and_tries_what_ifs(wet, webhook, cli, home):
    planned(wet)
    wet.set_record(1, "wet,55")
    assert [cli(*wet.run).status for _ in range(2)] == [2, 2]
    definitions = definitions_for(Home.locate(), [wet.basin])
    with dg.DagsterInstance.from_config(str(home / "dagster")) as instance:
        for _ in range(2):
            definitions.resolve_sensor_def("tiny_alerts")(dg.build_sensor_context(instance))
    assert [title for title in webhook.titles if "failed" in title] == [f"tiny: the run for {wet.day} failed"]

    with dg.DagsterInstance.ephemeral() as instance:
        sensor = definitions.resolve_sensor_def("tiny_new_briefing")
        (request,) = sensor(dg.build_sensor_context(instance)).run_requests
    done = definitions.resolve_job_def("tiny_briefing").execute_in_process(partition_key=request.partition_key)
    (made,) = done.get_asset_materialization_events()
    assert made.materialization.metadata["briefing"].value == str(home / "reports" / f"tiny-{wet.day}-v1.html")
    assert all(spec.description for spec in definitions.resolve_all_asset_specs())

    config = {"ops": {"tiny__what_if": {"config": {"release": {"lake": 6}}}}}
    tried = definitions.resolve_job_def("tiny_what_if").execute_in_process(config)
    (output,) = (event for event in tried.all_events if event.is_successful_output)
    assert "release today, hm3/day | 4 | 6 |" in output.step_output_data.metadata["beside the plan"].value


def alerted_cause(folder, webhook, home):
    with dg.DagsterInstance.from_config(str(home / "dagster")) as instance:
        sensor = definitions_for(Home.locate(), [folder.basin]).resolve_sensor_def("tiny_alerts")
        sensor(dg.build_sensor_context(instance))
    return webhook.bodies[webhook.titles.index(f"tiny: the run for {folder.day} failed")]


def test_an_alert_names_the_check_that_stopped_the_run_as_the_command_does(folder, webhook, cli, home):
    folder.set_record(1, "2,")
    told, cause = cli(*folder.run), alerted_cause(folder, webhook, home)
    assert told.status == 1
    assert cause.startswith("The data failed their checks.")
    assert f"but {folder.day - timedelta(1)} is due" in cause
    assert " ".join(cause.split()) in " ".join(told.err.split())
    assert "unexpectedly" not in cause


def test_an_alert_gives_every_cause_of_a_failed_run_and_no_traceback(folder, webhook, cli, home, monkeypatch):
    """Neither step waits for the other."""
    monkeypatch.setattr("reservoir_ops.assets.curves.refresh_rule_curves", Mock(side_effect=ResultError("No curves.")))
    monkeypatch.setattr("reservoir_ops.assets.inflow.publish_inflow_model", Mock(side_effect=RuntimeError(SECRET)))
    told, cause = cli(*folder.run), alerted_cause(folder, webhook, home)
    assert (told.status, SECRET in told.err) == (1, True)
    assert sorted(cause.splitlines()) == [
        "No curves.",
        "Step tiny__inflow_model failed unexpectedly. See the run in Dagster.",
    ]
