"""The desk's pages and forms."""

import getpass
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from reservoir_ops.dates import parse_day
from reservoir_ops.decisions.approval import require_unchanged
from reservoir_ops.documents.briefing import situation_values
from reservoir_ops.documents.export import export
from reservoir_ops.documents.html import render, templates
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.situation.account import situation_of
from reservoir_ops.store.results import digest
from reservoir_ops.webserver.access import Proxy
from reservoir_ops.webserver.basin_page import desk_values
from reservoir_ops.webserver.basins import View, Watched
from reservoir_ops.webserver.forms import FORMS, OPEN_TO_READERS, Form
from reservoir_ops.webserver.guard import Fields, Guard, Tokens
from reservoir_ops.webserver.overview import Overview, Row
from reservoir_ops.webserver.tasks import Busy, Task, Tasks


@dataclass(frozen=True)
class Desk:
    overview: Overview
    tasks: Tasks
    dagster_url: str
    tokens: Tokens
    proxy: Proxy | None

    def app(self) -> Starlette:
        """Only `submit` changes anything. Every other route sees a store through a snapshot that cannot be written."""
        routes = [
            Route("/", self.front_page),
            Route("/pulse", self.pulse),
            Route("/tasks/{task}", self.progress),
            Route("/forms/{basin}/{form}", self.submit, methods=["POST"]),
            Route("/basins/{basin}", self.basin_page),
            Route("/basins/{basin}/{day}", self.basin_page),
            Route("/basins/{basin}/{day}/{version:int}", self.basin_page),
            Route("/basins/{basin}/{day}/{version:int}/{file}", self.download),
            Mount("/static", StaticFiles(packages=[(str(__package__), "static")])),
        ]
        handlers = dict.fromkeys((HTTPException, InputError, ResultError, OSError), self.refusal)
        return Starlette(routes=routes, middleware=[Middleware(Guard, self.proxy)], exception_handlers=handlers)

    def front_page(self, request: Request) -> Response:
        rows, problem = self.overview.rows(), self.overview.runs.problem
        return self._page(request, "front.html", rows=rows, no_runs=problem, pulse=self._pulse_of(rows))

    def basin_page(self, request: Request) -> Response:
        task = self.tasks.get(request.query_params.get("task", ""))
        day = request.path_params.get("day") or request.query_params.get("day")
        name, version = request.path_params["basin"], request.path_params.get("version")
        is_its_own = task and task.basin == name and not task.is_open
        return self._basin_page(request, name, parse_day(day) if day else None, version, task if is_its_own else None)

    def pulse(self, request: Request) -> Response:
        """For a page to ask whether it is out of date."""
        if not (name := request.query_params.get("basin")):
            return JSONResponse(self._pulse_of(self.overview.rows()))
        return JSONResponse(self._basins_pulse(self._watched(name)))

    def download(self, request: Request) -> Response:
        name, file = request.path_params["basin"], Path(request.path_params["file"])
        view = self._watched(name).view()
        plan = _plan(view, parse_day(request.path_params["day"]), request.path_params["version"])
        if file.name == "briefing.html":
            content = render(
                "briefing.html", **view.briefing(plan), **situation_values(plan, self.overview.situation(view))
            ).encode()
        elif file.stem in ("plan", "members"):
            with tempfile.TemporaryDirectory() as folder:
                export(plan, path := Path(folder, file.name), members=file.stem == "members")
                content = path.read_bytes()
        else:
            raise HTTPException(404, "There is no such file.")
        saved_as = f'attachment; filename="{name}-{plan.day}-v{plan.version.number}-{file.name}"'
        return Response(content, headers={"Content-Disposition": saved_as}, media_type="application/octet-stream")

    async def submit(self, request: Request) -> Response:
        return await run_in_threadpool(self._submit, request, await self.tokens.read_form(request))

    def progress(self, request: Request) -> Response:
        """Reloads itself until the work is done, and then leads to the page that shows what came of it."""
        if not (task := self.tasks.get(request.path_params["task"])):
            raise HTTPException(
                404, "The desk no longer knows of this request. The basin's page shows what is in force."
            )
        if task.is_open:
            return self._page(request, "progress.html", task=task)
        done = task.outcome
        place = (done.day, done.version) if done else (task.fields.get("day"), task.fields.get("version"))
        place = (None, None) if task.is_stale else place
        path = "/".join(str(part) for part in ("/basins", task.basin, *place) if part)
        section = (
            {"what-if": "#trial", "explain": "#why"}.get(task.form, "#override" * bool(done.breaks)) if done else ""
        )
        return RedirectResponse(f"{path}?task={task.id}{section}", 303)

    def refusal(self, request: Request, error: Exception) -> Response:
        if isinstance(error, HTTPException):
            return self._page(request, "refusal.html", error.status_code, message=error.detail)
        return self._page(request, "refusal.html", 400 if isinstance(error, InputError) else 503, message=str(error))

    def _submit(self, request: Request, fields: Fields) -> Response:
        watched, name = self._watched(request.path_params["basin"]), request.path_params["form"]
        if name not in FORMS:
            raise HTTPException(404, "There is no such form.")
        if name not in OPEN_TO_READERS and not self._may_decide(request):
            cure = "You may read every page and try a what-if."
            raise HTTPException(403, f"Nothing was done: {request.state.user} is not among the approvers. {cure}")
        form, task = Form(watched, fields, request.state.user), Task(watched.name, name, fields, request.state.user)
        try:
            order, view = form.order(name), watched.view()
            if order.decides and form.page.day in view.days:
                is_latest = form.page.day == view.days[-1]
                require_unchanged(
                    view.situation() if is_latest else situation_of(view.workspace, form.page.day), form.page.seen
                )
            return RedirectResponse(f"/tasks/{self.tasks.start(task, order).id}", 303)
        except (InputError, ResultError) as error:
            task.fail(error)
            status = 429 if isinstance(error, Busy) else 400 if isinstance(error, InputError) else 409
        place = (None, None) if task.is_stale else (form.page.day, form.page.version)
        return self._basin_page(request, watched.name, *place, task, status)

    def _basin_page(
        self, request: Request, name: str, day: date | None, number: int | None, task: Task | None, status: int = 200
    ) -> Response:
        # The pulse first: if news comes while the page is being made, the page then learns that it is behind.
        pulse = self._basins_pulse(watched := self._watched(name))
        view, user = watched.view(), request.state.user
        plan, situation = _plan(view, day, number) if day or view.days else None, self.overview.situation(view)
        return self._page(
            request,
            "basin.html" if plan else "unplanned.html",
            status,
            **(view.briefing(plan) | situation_values(plan, situation) if plan else {}),
            **desk_values(view, situation, plan, task),
            run=self.overview.runs.of(view.workspace.basin.slug),
            tokens={form: self.tokens.issue(user, f"/forms/{name}/{form}") for form in FORMS},
            may_decide=self._may_decide(request),
            login=_login(),
            address="/".join(str(part) for part in ("/basins", name, day, number) if part),
            pulse=pulse,
        )

    def _may_decide(self, request: Request) -> bool:
        return self.proxy is None or self.proxy.lets_decide(request.state.user)

    def _basins_pulse(self, watched: Watched) -> dict[str, Any]:
        return self._pulse_of([self.overview.row(watched)], watched.view().revision)

    def _pulse_of(self, rows: list[Row], *more: object) -> dict[str, Any]:
        """A hash of all that a page shows, one of what makes it out of date, and the news by basin."""
        news = {row.name: row.at_a_glance() for row in rows if not row.is_unread}
        grave = [
            (
                row.situation and row.situation.mark,
                [one.text for one in row.notices],
                [one.today for one in row.releases],
            )
            for row in rows
        ]
        runs = self.overview.runs.problem, self.overview.runs.daemon
        rest = [(row.name, row.run, row.data_age, row.when, row.is_unread) for row in rows]
        return {"page": digest(repr([rest, grave, runs, more]))[:16], "plan": digest(grave)[:16], "news": news}

    def _watched(self, name: str) -> Watched:
        for watched in self.overview.basins:
            if watched.name == name:
                return watched
        raise HTTPException(404, f'This desk has no basin "{name}".')

    def _page(self, request: Request, template: str, status: int = 200, /, **values: Any) -> Response:
        page = templates(str(__package__)).get_template(template)
        return HTMLResponse(
            page.render(user=request.state.user, dagster=self.dagster_url, daemon=self.overview.runs.daemon, **values),
            status,
        )


def _plan(view: View, day: date | None, number: int | None) -> StoredPlan:
    name, day = view.workspace.basin.name, day or view.days[-1]
    if day in view.days and (number is None or 0 < number < 2**31):
        with suppress(InputError):
            return view.plan(day, number)
    raise HTTPException(404, f"{name} has no {'plan' if number is None else f'version {number}'} for {day}.")


def _login() -> str:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return ""
