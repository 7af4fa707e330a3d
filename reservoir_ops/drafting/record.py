"""From the chosen columns to the `series` of a basin file, with a sentence for each thing that was decided."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from reservoir_ops.basin import DAYS_IN_YEAR, Basin, DailySeries, Floats, Units
from reservoir_ops.basin.schema.sources import MISSING_CODES
from reservoir_ops.basin.units import Unit, parse_quantity, parse_unit
from reservoir_ops.drafting.account import Account
from reservoir_ops.drafting.answers import Answers, Question, Unanswered
from reservoir_ops.drafting.choice import FULL_LAKE, Choice
from reservoir_ops.drafting.columns import Holdings, Reading
from reservoir_ops.drafting.level_table import LevelTable
from reservoir_ops.errors import InputError
from reservoir_ops.quality.screening import screen
from reservoir_ops.quality.series import Stored, lag_of
from reservoir_ops.sentences.words import listed

_AGREEING = (0.7, 1.4)
"""The nearest units that are mixed up, cfs and acre-feet a day, differ by a factor of two."""


@dataclass
class LakeRecord:
    """Its series are called storage, inflow and release."""

    choice: Choice
    table: LevelTable | None
    zone: ZoneInfo
    readings: dict[str, Reading] = field(default_factory=dict)
    derived: dict[str, dict[str, Any]] = field(default_factory=dict)
    full: float | None = None
    """The capacity that a storage in per cent is of."""
    full_is_guessed: str | None = None
    """From what."""
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, choice: Choice, found: Holdings, answers: Answers, zone: ZoneInfo) -> "LakeRecord":
        record = cls(choice, found.tables[0].read(answers) if found.tables else None, zone)
        record._add_storage(answers, found.capacities)
        record._add_flows()
        for one in record.readings.values():
            if codes := [code for code in one.entry.get("missing", ()) if code not in MISSING_CODES]:
                record.notes.append(f'In "{one.column.name}", {listed(codes)} stands for no value.')
        return record

    @property
    def series(self) -> dict[str, dict[str, Any]]:
        return {name: one.entry for name, one in self.readings.items()} | self.derived

    @property
    def flow_unit(self) -> Unit:
        return (self.choice.inflow or self.choice.releases[0]).unit

    @property
    def volume_unit(self) -> Unit:
        """The record's own; or for per cent, that of the capacity."""
        unit = self._state.unit
        if self.table and unit.kind == "level":
            return self.table.storage_unit
        return parse_unit(unit.name.rpartition(" ")[2])

    def screened(self, today: date) -> dict[str, DailySeries]:
        """As plans will see them: derived, and without what the checks set aside."""
        top = float(np.nanquantile(self._storage(), 0.999)) or 1.0
        lake: dict[str, Any] = {"inflow": "inflow", "observed_storage": "storage", "observed_release": "release"}
        if self.table:
            lake["levels"] = dict(zip(self.table.storage.tolist(), self.table.level.tolist(), strict=True))
        content = {
            "name": "draft",
            "timezone": self.zone.key,
            "units": {"volume": "hm3", "flow": "hm3/day", "level": "m"},
            "series": self.series,
            "reservoirs": {"lake": lake | {"max_storage": top}},
            "links": {},
        }
        basin = Basin.model_validate(content, context=Units.model_validate(content["units"]))
        stored = {name: Stored.of(one.rows, lag_of(basin, name)) for name, one in self.readings.items()}
        return {name: one.sound for name, one in screen(basin, stored, [], today).items()}

    def guide(self) -> DailySeries | None:
        if not (guide := self.choice.guide) or (guide.unit.kind == "level" and not self.table):
            return None
        return DailySeries(guide.series.first, self._as_storage(guide))

    @property
    def _state(self) -> Reading:
        return self.readings.get("level") or self.readings["storage"]

    def _as_storage(self, reading: Reading) -> Floats:
        values = reading.series.values
        if self.table and reading.unit.kind == "level":
            return np.asarray(np.interp(values, self.table.level, self.table.storage))
        return values

    def _storage(self) -> Floats:
        return self._as_storage(self._state)

    def _account(self) -> Account:
        days, inflow, releases = self._state.series.days, self.choice.inflow, self.choice.releases
        unknown = np.full(len(days), np.nan)
        came, left = inflow.series.on(days) if inflow else unknown, releases[0].series.on(days) if releases else unknown
        left = left + sum(np.nan_to_num(one.series.on(days)) for one in releases[1:])
        if np.isfinite(self._storage() + np.fmax(came, left)).sum() < DAYS_IN_YEAR / 12:
            raise InputError("The storage and the flows have under a month in common. Check the files' dates.")
        return Account(self._storage(), came, left)

    def _reread(self, unit: str | None = None, **keys: str) -> None:
        name, state = "level" if "level" in self.readings else "storage", self._state
        self.readings[name] = state.column.read_as(state.entry | {"unit": unit or state.unit.name} | keys, self.zone)

    def _add_storage(self, answers: Answers, capacities: list[float]) -> None:
        state = self.choice.storage
        what, name = "level" if state.unit.kind == "level" else "storage", f'"{state.column.label}"'
        self.readings[what] = state
        if state.unit.kind == "level":
            self._check_levels(state)
            self.derived["storage"] = {"from_level": "level", "unit": self.volume_unit.name}
        if state.unit.name == f"% of {FULL_LAKE}":
            self._add_capacity(answers, capacities)
        elif answers.capacity:
            self.full = _volume(answers.capacity)
        self.notes.append(f"The {what} is {name}, in {self._state.unit.name}.")
        if self.table:
            self.notes.append(f"The level table is {self.table.source}.")
        if state.column.is_hourly(state.entry):
            return
        if any(one.entry.get("stamps") == "day" for one in (self.choice.inflow, *self.choice.releases) if one):
            self._reread(stamps="day")
            self.notes.append("There is one row a day, so its time of day is passed over.")
        if self._account().is_read_at_the_start:
            self._reread(at="start_of_day")
            self.notes.append("The flows fit best if the lake was read at the start of its day, so it is taken so.")

    def _check_levels(self, state: Reading) -> None:
        if not self.table:
            text = f'"{state.column.label}" is a level. Which file has the table of level and storage?'
            raise Unanswered(Question(text, "levels", "FILE"))
        values, (bottom, top), show = state.series.values, self.table.level[[0, -1]], self.table.level_unit.show
        if ((bottom <= values) & (values <= top)).sum() < 0.8 * state.count:
            raise InputError(
                f'"{state.column.label}" is mostly outside the level table: about {show(float(np.nanmedian(values)))}, '
                f"against {show(bottom)} to {show(top)}. Give both the same datum, and check their units."
            )

    def _add_capacity(self, answers: Answers, capacities: list[float]) -> None:
        """Excel keeps a cell that shows 45 % as 0.45."""
        part = "share" if np.nanmax(self._storage()) <= 0.015 else "%"
        self._reread(f"{part} of {FULL_LAKE}")
        unit = parse_unit("af" if self.flow_unit.name in ("cfs", "kcfs", "ft3/s", "af/day") else "hm3")
        if answers.capacity:
            self.full = _volume(answers.capacity)
            unit = parse_unit(answers.capacity.lstrip("0123456789._ "))
        elif len(set(capacities)) == 1:
            self.full, self.full_is_guessed = capacities[0], "the capacity that the title states"
        elif scale := self._account().scale:
            self.full, self.full_is_guessed = float(f"{scale / unit.scale:.3g}") * unit.scale, "what the flows imply"
        else:
            text = f'"{self._state.column.label}" is in per cent. How much does the lake hold at 100 %, with the unit?'
            raise Unanswered(Question(text, "capacity", '"120 hm3"'))
        self._reread(f"{part} of {self.full / unit.scale:.10g} {unit.name}")

    def _add_flows(self) -> None:
        account, inflow, releases = self._account(), self.choice.inflow, self.choice.releases
        self._check_units(account)
        derive, unit = account.to_derive, self.flow_unit.name
        if inflow:
            self.readings["recorded_inflow" if derive == "inflow" else "inflow"] = inflow
            self.notes.append(f'The recorded inflow is "{inflow.column.label}", in {inflow.unit.name}.')
        if releases:
            name = "recorded_release" if derive == "release" else "release"
            parts = {f"release_{number}": one for number, one in enumerate(releases, start=1)}
            self.readings |= parts if len(parts) > 1 else {name: releases[0]}
            self.derived |= {name: {"sum_of": list(parts), "unit": unit}} if len(parts) > 1 else {}
            each = " plus ".join(f'"{one.column.label}", in {one.unit.name}' for one in releases)
            blank = " An empty cell in any but the first counts as nothing." * (len(parts) > 1)
            self.notes.append(f"The recorded release is {each}.{blank}")
        if derive:
            self.derived[derive] = {"from_balance": "lake", "unit": unit}
            what = "net of evaporation and seepage" if derive == "inflow" else "with evaporation and seepage in it"
            self.notes.append(f"{self._why_derived(account)}The {derive} is worked out from the balance, {what}.")

    def _why_derived(self, account: Account) -> str:
        if not (self.choice.inflow and self.choice.releases):
            return ""
        if account.has_gaps:
            return "One of the two has gaps that the other lacks. "
        yearly = self.volume_unit.show(abs(float(np.nanmean(account.missing))) * DAYS_IN_YEAR)
        return f"Replayed, the two drift from the recorded storage, lately by {yearly} a year on average. "

    def _check_units(self, account: Account) -> None:
        cure = "Check the columns, their units (--unit) and any --capacity."
        if account.scale and not _AGREEING[0] < account.scale < _AGREEING[1]:
            raise InputError(
                f"Inflow less release is {account.scale:.3g} times the change in storage, where the two should be "
                f"equal. {cure} If the record lacks a way out, add its column with --release."
            )
        if account.impossible > 0.3:
            self.notes.append(f"Warning: storage often changes by more than the one recorded flow allows. {cure}")


def _volume(text: str) -> float:
    def unstated(kind: str) -> Unit:
        raise ValueError('give its unit too, as in "120 hm3".')

    try:
        if (volume := parse_quantity(text, "volume", unstated)) <= 0:
            raise ValueError("it must be above 0.")
    except ValueError as error:
        raise InputError(f"--capacity {text}: {error}") from None
    return volume
