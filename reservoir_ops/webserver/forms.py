"""From a form's fields to an order. Whether a value makes sense is for the library to say, as it is for a command."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import cast, get_args

from reservoir_ops.basin import Basin
from reservoir_ops.basin.limits import LIMITS
from reservoir_ops.basin.record import Action
from reservoir_ops.basin.units import parse_number
from reservoir_ops.dates import parse_day
from reservoir_ops.decisions.approval import is_fixed
from reservoir_ops.decisions.what_if import Overrides
from reservoir_ops.errors import InputError
from reservoir_ops.explanations.commentary import Progress
from reservoir_ops.webserver import orders
from reservoir_ops.webserver.basins import Watched
from reservoir_ops.webserver.guard import Fields
from reservoir_ops.webserver.orders import Entry, Outcome, Page

_RELEASE = "release:"
"""Before a reservoir's name."""
_COMMON_UNITS = ("cfs", "kcfs", "cms", "m3/s", "af", "taf", "hm3", "ft")
OPEN_TO_READERS = ("what-if", "explain")
"""The forms that change nothing in force."""


@dataclass(frozen=True)
class Order:
    title: str
    work: Callable[[Progress], Outcome]
    solves: bool = True
    decides: bool = False
    """If so, it is refused when the page was out of date."""


class Form:
    """Keeps count of the fields that have been read, so that none is passed over in silence."""

    def __init__(self, watched: Watched, fields: Fields, user: str | None) -> None:
        self._watched, self._fields, self._user, self._unread = watched, fields, user, set(fields)
        day, version = self.day("day"), self.count("version")
        self.page = Page(watched.home, watched.path, day, version, self.text("seen"))

    def order(self, name: str) -> Order:
        order = FORMS[name](self)
        if self._unread:
            raise InputError(f"This form takes no {', '.join(sorted(self._unread))}.")
        return order

    def texts(self, name: str) -> list[str]:
        self._unread.discard(name)
        return self._fields.getlist(name)

    def text(self, name: str) -> str:
        if len(given := self.texts(name)) > 1:
            raise InputError(f"The form gives {name} twice.")
        return given[0] if given else ""

    def quantity(self, name: str) -> str:
        """Read as the page prints it, as in 1,200; and with the basin's or a common unit in any case."""
        number, unit = re.fullmatch(r"(?s)([-+\d.,]*)(.*)", self.text(name)).groups()  # type: ignore[union-attr]
        if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", number):
            number = number.replace(",", "")
        basin = self._watched.file().basin
        known = [*_COMMON_UNITS, basin.units.flow.name, basin.units.volume.name]
        return number + next((f" {own}" for own in known if own.lower() == unit.strip().lower()), unit)

    @property
    def has_fixed_releases(self) -> bool:
        plan = self._watched.view().situation().plan
        return plan is not None and is_fixed(plan)

    def day(self, name: str) -> date | None:
        return parse_day(text) if (text := self.text(name)) else None

    def count(self, name: str) -> int | None:
        if (text := self.text(name)) and not (text.isdecimal() and len(text) < 10 and int(text)):
            raise InputError(f'"{text}" cannot be the {name}. Give a whole number, from 1 up.')
        return int(text) if text else None

    def number(self, name: str, what: str) -> float | None:
        try:
            return parse_number(text) if (text := self.quantity(name)) else None
        except ValueError as error:
            raise InputError(f"{what}: {error}") from None

    def lasting(self, overrides: Overrides) -> Overrides:
        return replace(overrides, days=self.count("days") or 1, hours=self.number("hours", "The number of hours"))

    def signature(self) -> tuple[str, str]:
        """Who and why. Behind a proxy there is no field for the name."""
        author, reason = self._user or self.text("by"), self.text("reason")
        if not (author and reason):
            raise InputError("Say who decided and why: neither may be blank.")
        return author, reason

    def releases(self) -> dict[str, str]:
        given = {name: self.quantity(name) for name in self._fields if name.startswith(_RELEASE)}
        return {name.removeprefix(_RELEASE): flow for name, flow in given.items() if flow}

    def plans_page(self) -> Page:
        if not (self.page.day and self.page.version):
            raise InputError("The form must name the day and the version of its plan.")
        return self.page


def limits_to_try(basin: Basin) -> list[str]:
    """Those that the basin file states, as NAME.KEY."""
    return [
        f"{name}.{key}"
        for section in ("reservoirs", "junctions", "demands", "links")
        for name, place in getattr(basin, section).items()
        for key in dict.fromkeys(key for one in LIMITS.values() if one.section == section for key in one.file_keys)
        if key in place.model_fields_set
    ]


def _approve(form: Form) -> Order:
    return Order("Approving", partial(orders.approve, form.plans_page(), *form.signature()), False, True)


def _withdraw(form: Form) -> Order:
    work = partial(orders.withdraw, form.plans_page(), *form.signature())
    return Order("Withdrawing", work, solves=form.has_fixed_releases, decides=True)


def _override(form: Form) -> Order:
    releases, free = form.releases(), form.texts("free")
    if not (releases or free):
        raise InputError("Give the release of at least one reservoir.")
    overrides, accepted = form.lasting(Overrides(releases)), form.text("accepted")
    work = partial(orders.override, form.plans_page(), *form.signature(), overrides, free, accepted)
    return Order("Overriding", work, decides=True)


def _what_if(form: Form) -> Order:
    scale = form.number("inflow_scale", "The factor on inflow")
    limit, value = form.text("limit"), form.quantity("limit_value")
    if bool(limit) != bool(value):
        raise InputError("To change a limit, choose it and give its value. Otherwise leave both empty.")
    limits = {limit: value} if limit else {}
    overrides = form.lasting(
        Overrides(form.releases(), 1, form.texts("outage"), 1.0 if scale is None else scale, limits)
    )
    return Order("Trying a what-if", partial(orders.try_out, form.plans_page(), overrides))


def _correct(form: Form) -> Order:
    action, value, day = form.text("action"), form.quantity("value"), form.day("date")
    if action not in get_args(Action) or not day:
        raise InputError("Give the day of the reading, and choose what to do with it.")
    if bool(value) != (action == "replace"):
        raise InputError("Give a value if you replace the reading, and only then.")
    entry = Entry(form.text("series"), day, cast("Action", action), value or None)
    replan = form.day("replan")
    return Order("Correcting a reading", partial(orders.correct, form.page, entry, *form.signature(), replan))


FORMS: dict[str, Callable[[Form], Order]] = {
    "approve": _approve,
    "withdraw": _withdraw,
    "override": _override,
    "what-if": _what_if,
    "correct": _correct,
    "explain": lambda form: Order("Explaining the plan", partial(orders.explain, form.plans_page())),
    "plan": lambda form: Order("Planning today", partial(orders.plan_day, form.page, None)),
}
