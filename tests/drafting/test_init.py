"""`init --from`, on the records of a lake whose flows and limits are known."""

import io
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import pytest
import xlsxwriter
from pytest import approx

from reservoir_ops.basin import DAY, days_from
from reservoir_ops.basin.load import load_basin
from reservoir_ops.drafting.vocabulary import Role, role_of, unit_named
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from tests.drafting.records import BANKS_M3S, KEPT, LEAST_M3S, M3S, lake, level_of, write_csv, write_workbook

DAYS, INFLOW, RELEASE, STORAGE = lake()
PLAIN = {"Date": DAYS, "Inflow (m3/s)": INFLOW, "Outflow (m3/s)": RELEASE, "Storage (hm3)": STORAGE.round(4)}
BASIN = Path("lake/basin.yaml")


@pytest.fixture
def init(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(columns, *words):
        record = write_csv(Path("record.csv"), columns) if isinstance(columns, dict) else columns
        return cli("init", "lake", "--from", record, *words)

    return run


def without(*names):
    return {name: values for name, values in PLAIN.items() if not name.startswith(names)}


def assert_is_the_lake(outcome, within=0.01):
    """As a plan would see its last year, in m3/s and hm3."""
    assert outcome.status == 0, outcome.err
    workspace = Workspace.open(Home.locate(), BASIN)
    ingest(workspace)
    record, days = Inputs.load(workspace, DAYS[-1] + DAY).record, days_from(DAYS[-365], 360)
    assert record["inflow"].on(days) / M3S == approx(INFLOW[-365:-5], abs=within)
    assert record["release"].on(days) / M3S == approx(RELEASE[-365:-5], abs=within)
    assert record["storage"].on(days + 1) == approx(STORAGE[-365:-5], abs=within)


def test_the_limits_are_those_by_which_the_lake_was_run(init):
    assert_is_the_lake(init(PLAIN))
    basin, year = load_basin(BASIN).basin, days_from(DAYS[0], 365)
    guide = basin.reservoirs["lake"].flood_limit.on(year, {})
    # The lake is let down over two days, so in the wet season it stands a little above what it is kept at.
    assert np.median(guide) == approx(KEPT, rel=0.03)
    assert np.median(basin.junctions["downstream"].min_flow.on(year, {})) / M3S == approx(LEAST_M3S)
    assert basin.junctions["river"].flood_flow.greatest() / M3S == approx(BANKS_M3S)
    assert basin.reservoirs["lake"].max_storage.greatest() == approx(STORAGE.max(), abs=0.1)
    assert basin.draft.rules_from_record_until == DAYS[-731]


def test_the_years_that_a_backtest_scores_shape_no_rule(init):
    rules = []
    for later in (1, 2):
        release = np.r_[RELEASE[:-729], later * RELEASE[-729:]]
        assert init(without("Inflow") | {"Outflow (m3/s)": release}).status == 0
        basin = load_basin(BASIN).basin
        rules.append(repr((basin.junctions, basin.demands, basin.reservoirs["lake"].flood_limit)))
        BASIN.unlink()
    assert rules[0] == rules[1]


@pytest.mark.parametrize("lacking", ["Inflow", "Outflow"])
@pytest.mark.parametrize("late", [0, 1], ids=["read at the end", "read at the start"])
def test_the_flow_that_is_lacking_comes_from_the_balance(init, lacking, late):
    storage = np.r_[KEPT, STORAGE][1 - late :][: len(DAYS)].round(4)
    assert_is_the_lake(init(without(lacking) | {"Storage (hm3)": storage}))


def test_evaporation_comes_off_the_inflow_and_an_unrecorded_spillway_is_added_to_the_release(init):
    assert_is_the_lake(init(PLAIN | {"Inflow (m3/s)": INFLOW + 0.3}))
    BASIN.unlink()
    assert_is_the_lake(init(PLAIN | {"Outflow (m3/s)": np.minimum(RELEASE, 3)}))


@pytest.mark.parametrize(
    ("title", "words", "is_guessed"),
    [("Las Encinas", ["--capacity", "120 hm3"], False), ("Las Encinas. Capacidad total: 120,0 hm³", [], True)],
)
def test_a_workbook_in_per_cent_with_decimal_commas_and_two_outlets(init, title, words, is_guessed):
    assert_is_the_lake(init(write_workbook(Path("embalse.xlsx"), title=title), *words), within=0.15)
    assert ("series.storage.unit" in load_basin(BASIN).basin.draft.guesses) == is_guessed


def test_both_flows_tell_how_much_a_lake_holds_that_is_recorded_as_a_share(init):
    assert_is_the_lake(init(without("Storage") | {"% full": STORAGE / 120}))
    assert load_basin(BASIN).basin.series["storage"].unit.name == "share of 120 hm3"


def test_levels_go_through_a_table_on_another_sheet(init):
    with xlsxwriter.Workbook("see.xlsx") as book:
        table, record = book.add_worksheet("Kennlinie"), book.add_worksheet("Tageswerte")
        rows = [
            ["Stauinhaltskurve"],
            ["Inhalt", "Stauhöhe"],
            ["1000 m³", "m ü. NN"],
            ["130.000,0", 535],
            ["40.000,0", 520],
        ]
        for number, row in enumerate([*rows, [0, 500]]):
            table.write_row(number, 0, row)
        record.write_row(0, 0, ["Datum", "Wasserstand [m ü. NN]", "Abgabe [l/s]"])
        for number, row in enumerate(zip(DAYS, level_of(STORAGE), 1000 * RELEASE, strict=True), start=1):
            record.write_row(number, 0, [f"{row[0]:%d.%m.%Y}", *row[1:]])
    assert_is_the_lake(init("see.xlsx"))


def write_sheets(days_by_sheet, unit_of=lambda name: "hm3"):
    with xlsxwriter.Workbook("log.xlsx") as book:
        book.add_worksheet("Note").write_row(0, 0, ["Read at midnight"])
        for name, chosen in days_by_sheet.items():
            rows = [(str(DAYS[at]), RELEASE[at], STORAGE[at]) for at in np.flatnonzero(chosen)]
            sheet = book.add_worksheet(name)
            for number, row in enumerate([("Date", "Outflow", "Storage"), ("", "m3/s", unit_of(name)), *rows]):
                sheet.write_row(number, 0, row)
    return "log.xlsx"


BY_YEAR = {str(year): [day.year == year for day in DAYS] for year in range(2023, 2018, -1)}


def test_a_sheet_for_each_year_is_one_record(init):
    assert_is_the_lake(init(write_sheets(BY_YEAR)))


def test_a_sheet_for_each_lake_is_not(init):
    outcome = init(write_sheets({"Dam 1": np.ones(len(DAYS)), "Dam 2": np.ones(len(DAYS))}))
    assert '"Dam 1: Storage", "Dam 2: Storage" is the storage or level of the one lake' in outcome.err


def test_a_year_in_another_unit_is_refused(init):
    outcome = init(write_sheets(BY_YEAR, lambda name: "taf" if name == "2020" else "hm3"))
    assert (outcome.status, '"2023" and "2020" state another unit' in outcome.err) == (2, True)


def test_hourly_rows_become_days(init):
    hours = [datetime.combine(day, time()) + timedelta(hours=hour) for day in DAYS[-400:] for hour in range(24)]
    storage = np.interp(np.arange(len(hours)) / 24, range(401), STORAGE[-401:])
    columns = {"time": hours, "storage_hm3": storage, "outflow_m3s": RELEASE[-400:].repeat(24)}
    # The day's mean joins the readings by straight lines, and so takes half an hour from the next day.
    assert_is_the_lake(init(columns), within=0.4)


def test_codes_for_no_value_are_not_read_as_water(init):
    storage, release = STORAGE.round(4), RELEASE.copy()
    storage[40:50], release[60:70], release[80:84] = 0, -99, 999.9
    assert_is_the_lake(init(PLAIN | {"Storage (hm3)": storage, "Outflow (m3/s)": release}))
    basin = load_basin(BASIN).basin
    assert basin.reservoirs["lake"].min_storage.greatest() == approx(STORAGE.min(), abs=0.1)
    assert basin.links["outlet"].max_flow.greatest() / M3S == approx(BANKS_M3S)


@pytest.mark.parametrize("name", ["Release (m3/s)", "Total release (m3/s)"])
def test_a_total_beside_its_parts_is_not_counted_twice(init, name):
    parts = {"Turbines (m3/s)": np.minimum(RELEASE, 8), "Spill (m3/s)": np.maximum(RELEASE - 8, 0).round(2)}
    assert_is_the_lake(init(without("Inflow", "Outflow") | {name: RELEASE, "Generation (MWh)": 9 * RELEASE} | parts))


def test_a_spill_that_the_outflow_leaves_out_is_added_to_it(init):
    parts = {"Outflow (m3/s)": np.minimum(RELEASE, 8), "Spill (m3/s)": np.maximum(RELEASE - 8, 0).round(2)}
    assert_is_the_lake(init(without("Inflow") | parts))


def test_a_title_with_a_level_and_a_capacity_is_no_level_table(init):
    record = write_csv(Path("record.csv"), without("Storage", "Inflow") | {"Storage (% of max)": STORAGE / 1.2})
    record.write_text("Crest level (m),535,Capacity,120 hm3\nBuilt,1961,Raised,1988\n\n\n\n" + record.read_text())
    assert_is_the_lake(init(record))


def test_a_long_table_has_a_row_for_each_quantity(init):
    columns = {"date": DAYS * 2, "variable": ["storage_hm3"] * len(DAYS) + ["release_m3s"] * len(DAYS)}
    assert_is_the_lake(init(columns | {"value": np.r_[STORAGE, RELEASE]}))


def test_one_row_a_day_may_bear_a_time(init):
    assert_is_the_lake(init(without("Inflow") | {"Date": [f"{day} 07:00" for day in DAYS]}))


@pytest.mark.parametrize(
    ("columns", "question", "answer"),
    [
        (without("Storage") | {"Storage": STORAGE}, '--unit "Storage=UNIT"', ["--unit", "Storage=hm3"]),
        (without("Storage") | {"S1 (hm3)": STORAGE}, '"S1 (hm3)". Answer with --storage', ["--storage", "S1"]),
        (without("Storage", "Inflow") | {"Fill %": STORAGE / 1.2}, "--capacity", ["--capacity", "120 hm3"]),
        (without("Storage") | {"Level (m)": level_of(STORAGE)}, "--levels FILE", ["--levels", "table.csv"]),
        (without("Inflow", "Outflow") | {"Flow (m3/s)": RELEASE}, "--release COLUMN", ["--release", "Flow"]),
        (
            {"day": DAYS, "a_storage_hm3": STORAGE / 2, "a_inflow_cms": INFLOW / 2}
            | {"b_storage_hm3": STORAGE, "b_outflow_cms": RELEASE},
            "of the one lake",
            ["--storage", "b_storage_hm3"],
        ),
    ],
)
def test_what_cannot_be_told_is_asked_by_name(init, columns, question, answer):
    write_csv(Path("table.csv"), {"Level (m)": ["500,0", "520,0", "535,0"], "Volume (hm3)": [0, 40, 130]}, ";")
    outcome = init(columns)
    assert (outcome.status, question in outcome.err, BASIN.parent.exists()) == (2, True, False), outcome.err
    assert_is_the_lake(init(columns, *answer))


def test_at_a_terminal_it_waits_for_the_answer(init, monkeypatch):
    typed = io.StringIO("hm3\n")
    typed.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", typed)
    assert_is_the_lake(init(without("Storage") | {"Storage": STORAGE}))


@pytest.mark.parametrize(
    ("columns", "words", "cause"),
    [
        (without("Storage") | {"Storage (taf)": 1000 * STORAGE}, [], "times the change in storage"),
        (without("Storage") | {"Level (m)": level_of(STORAGE) - 480}, ["--levels", "table.csv"], "the same datum"),
        ({name: values[::30] for name, values in PLAIN.items()}, [], "not a daily record"),
        (
            without("Inflow") | {"Storage (hm3)": np.where(np.arange(len(DAYS)) % 7, np.nan, STORAGE)},
            [],
            "every 7 days",
        ),
        ({name: values[:20] for name, values in PLAIN.items()}, [], "has 20 days"),
        (PLAIN, ["--unit", "Storge (hm3)=af"], 'Did you mean "Storage (hm3)"'),
        (PLAIN, ["--capacity", "120"], "give its unit"),
    ],
)
def test_a_record_that_makes_no_sense_is_refused(init, columns, words, cause):
    write_csv(Path("table.csv"), {"level_m": [500, 535], "storage_hm3": [0, 130]})
    outcome = init(columns, *words)
    assert (outcome.status, cause in outcome.err, BASIN.parent.exists()) == (2, True, False), outcome.err


def test_nothing_is_overwritten(init):
    BASIN.parent.mkdir()
    BASIN.write_text("mine")
    assert (init(PLAIN).status, BASIN.read_text(), len(list(BASIN.parent.iterdir()))) == (2, "mine", 1)


@pytest.mark.parametrize(
    ("name", "role", "unit"),
    [
        ("stor_acft", Role.STORAGE, "af"),
        ("Reservoir level (%)", Role.STORAGE, "%"),
        ("Inflow volume ML", Role.INFLOW, "ML"),
        ("Vazão defluente (m³/s)", Role.OUTFLOW, "m3/s"),
        ("Débit entrant m3/s", Role.INFLOW, "m3/s"),
        ("Cota (msnm)", Role.LEVEL, "m"),
        ("flow_in", Role.INFLOW, None),
        ("貯水量(千m3)", Role.STORAGE, "ML"),
        ("storage_1000_af", Role.STORAGE, "taf"),
        ("storage_1e5_m3", Role.STORAGE, None),
        ("volume_mil_m3", Role.STORAGE, None),
        ("Volume (milliers de m3)", Role.STORAGE, "ML"),
        ("Volume (duizend m3)", Role.STORAGE, None),
        ("storage lakh m3", Role.STORAGE, None),
        ("Release (daily mean, cubic feet per second)", Role.RELEASE, "ft3/s"),
        ("Live storage (TMC)", Role.STORAGE, "TMC"),
        ("Overflow (l/s)", Role.OUTLET, "l/s"),
        ("Out (m3/s)", Role.OUTFLOW, "m3/s"),
        ("val_vazaoafluente", Role.INFLOW, None),
        ("top_of_conservation_af", Role.GUIDE, "af"),
        ("storage_change_af", None, "af"),
        ("Tailwater level (m)", None, "m"),
        ("Gate opening (%)", None, "%"),
        ("Power (MW)", None, "MW"),
    ],
)
def test_a_name_tells_what_a_column_holds_and_never_more_than_it_says(name, role, unit):
    found = unit_named(name)
    assert (role_of(name, found), found and found.name) == (role, unit)
