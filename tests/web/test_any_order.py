"""Plans, readings, decisions, stale tabs, midnight and restarts in a seeded order, against a model of the operator.

RESERVOIR_OPS_ORDERS sets the number of seeds.
"""

import html
import json
import os
import random
import re
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

import dagster as dg
import polars as pl
import pytest
import time_machine

from reservoir_ops.assets.in_force import plan_events
from reservoir_ops.definitions import definitions_for
from reservoir_ops.documents.export import plan_table
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.situation.account import situation_of
from reservoir_ops.webserver.worker import Worker
from tests.desk.conftest import planned
from tests.folders import Folder
from tests.web.conftest import SIGNED, visiting, words

FLOOD_LIMIT, BANKS = 60, 12
DECK = ["plan"] * 4 + ["forecast", "reading", "approve", "override", "tab", "stale_tab"] * 3
DECK += ["withdraw", "correct", "midnight"] * 2 + ["restart"]


@dataclass
class Tab:
    day: date
    version: int
    release: float
    fields: dict
    changes: int
    """How often the day or what is in force had changed when it was loaded."""


class World:
    def __init__(self, path, chance, clock, cli, stack):
        self.chance, self.clock, self.cli = chance, clock, cli
        series = {"level": {"file": "gauge.csv", "column": "storage", "unit": "hm3"}}
        setup = {"series": series, "fallbacks": {"bad_data": "go_on"}, "planning": {"horizon_days": 3}}
        self.folder = Folder.create(path, outlet={"max_flow": 30}, **setup)
        self.hours = {datetime(2021, 3, 4, tzinfo=UTC): 55}
        self.fixed, self.fixed_in, self.approved, self.changes, self.tabs = {}, {}, None, 0, []
        self.carried, self.was_flooding, self.mark, self.is_read = {}, False, None, True
        self.write_gauge(55)
        Home.locate().remember("tiny", self.folder.basin, self.folder.day)
        self.instance = stack.enter_context(dg.DagsterInstance.ephemeral())
        self.cursors, self.desk, self.day, self.latest = {}, stack.enter_context(ExitStack()), None, None
        self.plan()
        self.restart()

    def write_gauge(self, storage):
        while (hour := max(self.hours) + timedelta(hours=1)) <= datetime.now(UTC):
            self.hours[hour] = self.hours[max(self.hours)]
        self.hours[max(self.hours)] = storage
        rows = (f"{hour:%F %H:%M},{value}" for hour, value in self.hours.items())
        (self.folder.path / "gauge.csv").write_text("\n".join(["time,storage", *rows, ""]))

    def sensor(self, name):
        sensor = definitions_for(Home.locate(), [self.folder.basin]).resolve_sensor_def(f"tiny_{name}")
        result = sensor(dg.build_sensor_context(self.instance, self.cursors.get(name)))
        self.cursors[name] = result.cursor
        for event in result.asset_events:
            self.instance.report_runless_asset_event(event)

    def in_force(self):
        return StoredPlan.find(self.folder.workspace())

    def plan(self):
        made = planned(self.folder)
        if made.day != self.day:
            self.day, self.approved = made.day, None
        self.changes += made.label != (self.latest and self.latest.label)
        self.latest = made
        kept = "override" in made.summary
        self.fixed_in.setdefault(made.label, dict(self.carried if kept else {}))
        # As the run does.
        for event in plan_events(situation_of(made.workspace), is_decision=True):
            self.instance.report_runless_asset_event(event)

    def forecast(self):
        wettest = self.chance.choice([4, 9, 30, 45]) + self.chance.random()
        self.folder.write_forecast(f"{self.folder.day}.csv", [2, 3, round(wettest, 2)])
        self.plan()

    def reading(self):
        self.clock.shift(timedelta(hours=1))
        self.write_gauge(self.chance.choice([54, 56, 64, 66]))
        for _ in range(2):
            self.sensor("new_readings")

    def midnight(self):
        self.folder.day += timedelta(1)
        self.clock.move_to(datetime.combine(self.folder.day, time(0, 30), UTC))
        self.folder.set_record(1, "2,55")
        self.folder.write_forecast(f"{self.folder.day}.csv", [2, 3, 4])
        self.write_gauge(self.hours[max(self.hours)])
        self.changes, self.carried = self.changes + 1, dict(self.fixed)

    def restart(self):
        self.desk.close()
        self.visitor = self.desk.enter_context(visiting([self.folder.basin]))

    def correct(self):
        reading = {"series": "level", "date": self.day - timedelta(1), "action": "replace"}
        answer = self.visitor.submit("correct", value=self.chance.randrange(50, 58), **reading, **SIGNED)
        assert "is stored" in words(answer)

    def tab(self):
        versions = self.cli("plans", self.folder.basin, "--date", self.day, "--json").json["plans"]
        path = f"/basins/tiny/{self.day}/{self.chance.choice(versions)['version']}"
        page, forms = self.visitor.get(path).text, {}
        for name, markup in re.findall(r'(?s)action="/forms/tiny/([\w-]+)">(.*?)</form>', page):
            forms[name] = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', markup)) | SIGNED
        release = float(re.search(r'class="release">([\d.]+)', page)[1])
        self.tabs.append(Tab(self.day, int(path.rpartition("/")[2]), release, forms, self.changes))
        return self.tabs[-1]

    def approve(self):
        self.decide("approve", self.tab(), is_fresh=True)

    def override(self):
        self.decide("override", self.tab(), is_fresh=True)

    def withdraw(self):
        self.decide("withdraw", self.tab(), is_fresh=True)

    def stale_tab(self):
        if self.tabs:
            self.decide(self.chance.choice(["approve", "override", "withdraw"]), self.chance.choice(self.tabs))

    def decide(self, form, tab, is_fresh=False):
        if form not in tab.fields:
            return
        release, days = self.chance.choice([2, 5, 14]), self.chance.randint(1, 3)
        fields = tab.fields[form] | ({"release:lake": release, "days": days} if form == "override" else {})
        answer = self.visitor.outcome(self.visitor.send_form(form, fields))
        if receipt := re.search(r'name="accepted" value="(\w+)"', answer.text):
            self.check()
            answer = self.visitor.outcome(self.visitor.send_form(form, fields | {"accepted": receipt[1]}))
        else:
            assert not (form == "override" and release > BANKS and "You approved" in answer.text) or self.was_flooding
        if "Nothing was decided" in answer.text:
            assert not is_fresh
            return
        assert re.search("You (approved|withdrew)", answer.text), words(answer)[:600]
        assert tab.changes == self.changes or tab.fields[form]["seen"] == self.mark
        self.changes += 1
        if form == "withdraw":
            self.fixed, self.approved, self.latest = {}, None, self.in_force()
        elif form == "approve":
            self.fixed, self.approved = dict(self.fixed_in[f"version {tab.version} of {tab.day}"]), tab.release
        else:
            self.fixed |= {tab.day + timedelta(lead): release for lead in range(days)}
            self.approved = release
        self.fixed_in[self.in_force().label] = dict(self.fixed)
        self.carried = self.carried if self.day == self.folder.day else dict(self.fixed)

    def alarms(self, plan):
        """Words that every face must have, from the exported scenarios and from the gauge's file."""
        found = []
        for one in [plan, *[self.latest] * (self.latest.built_on != plan.built_on)]:
            river = plan_table(one, members=True).filter(place="river", quantity="inflow")
            by_day = river.group_by("date").agg((pl.col("probability") * (pl.col("value") > BANKS + 0.01)).sum())
            if (chance := by_day["probability"].max()) >= 0.1:
                found.append(f"river above its flood flow: up to {chance:.0%} chance")
        self.was_flooding = bool(found)
        if (storage := self.hours[hour := max(self.hours)]) > FLOOD_LIMIT and self.is_read and hour.hour:
            found.append(f"lake stood at {storage} hm3 at {hour:%H:%M}")
        return found

    def check(self):
        plan, basin = self.in_force(), self.folder.basin
        self.sensor("new_briefing")
        wanted = dg.AssetRecordsFilter(dg.AssetKey(["tiny", "release_plan"]))
        events = (
            *self.instance.fetch_materializations(wanted, 1).records,
            *self.instance.fetch_observations(wanted, 1).records,
        )
        last = max(events, key=lambda record: record.storage_id)
        in_dagster = (last.asset_materialization or last.asset_observation).metadata
        number, status = plan.version.number, self.cli("status", basin, "--daemon-silence", 0).out
        faces = {
            "front page": (self.visitor.text("/"), f"Version {number} "),
            "basin page": (self.visitor.text("/basins/tiny"), f"Version {number} is in force"),
            "briefing": (
                html.unescape(self.visitor.get(f"/basins/tiny/{plan.day}/{number}/briefing.html").text),
                f"Version {number} is in force",
            ),
            "terminal": (self.cli("plans", basin, "--date", plan.day, "--version", number).out, f"version {number},"),
            "status": (status, plan.label if "no plan" not in status else ""),
            "alerts": (
                alerts := self.cli("alerts", basin).out,
                plan.label if "nothing to report" not in alerts else "",
            ),
            "Dagster": (json.dumps({key: one.value for key, one in in_dagster.items()}), f'"version": {number},'),
        }
        alarms = self.alarms(plan)
        for face, (text, version) in faces.items():
            assert [words for words in (version, *alarms) if words not in text] == [], face
        release = plan.releases_on(plan.day)["lake"]
        if self.approved is not None:
            assert release == pytest.approx(self.approved, abs=0.01)
        else:
            assert plan.label == self.latest.label
        assert ("lake" in plan.summary.get("override", ())) == (plan.day in self.fixed)
        assert release == pytest.approx(self.fixed.get(plan.day, release))
        self.mark = situation_of(plan.workspace).mark
        return alarms


@pytest.mark.parametrize("seed", range(int(os.environ.get("RESERVOIR_OPS_ORDERS", "1"))))
def test_every_face_tells_the_same_truth_whatever_the_order(seed, tmp_path, cli, monkeypatch):
    # Another process would not share this one's clock.
    monkeypatch.setattr(Worker, "run", lambda _, work, progress: work(progress))
    chance, alarms = random.Random(seed), set()
    with time_machine.travel(datetime(2021, 3, 10, 7, 5, tzinfo=UTC)) as clock, ExitStack() as stack:
        world = World(tmp_path / "basin", chance, clock, cli, stack)
        for step in chance.sample(DECK, len(DECK)):
            getattr(world, step)()
            world.is_read = step in ("reading", "plan", "forecast", "correct") or (world.is_read and step != "midnight")
            alarms |= {alarm.split()[0] for alarm in world.check()}
    assert alarms
