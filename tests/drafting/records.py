"""A made-up lake whose limits are known, written down as different operators would."""

from datetime import date, timedelta

import numpy as np
import xlsxwriter

FULL, KEPT, LEAST_M3S, BANKS_M3S, TURBINES_M3S = 120.0, 80.0, 2.0, 30.0, 8.0
M3S = 0.0864


def lake(years=4, last=date(2023, 9, 30)):
    """Days; inflow and release in m3/s; and storage at the end of the day in hm3."""
    days = [last - timedelta(ago) for ago in range(round(365 * years))][::-1]
    random, wet = np.random.default_rng(1), np.cos(np.array([day.timetuple().tm_yday for day in days]) / 58.1)
    storms = random.exponential(22, len(days)) * (random.random(len(days)) < 0.06 * (1.05 + wet))
    inflow = (1.5 + wet + np.convolve(storms, 0.7 ** np.arange(20))[: len(days)]).round(2)
    release, storage, held = np.zeros(len(days)), np.zeros(len(days)), KEPT
    for day, flow in enumerate(inflow):
        release[day] = round(min(max((held - KEPT) / M3S / 2, LEAST_M3S), BANKS_M3S), 2)
        storage[day] = held = held + (flow - release[day]) * M3S
    return days, inflow, release, storage


def level_of(storage):
    return np.interp(storage, [0, 40, 130], [500, 520, 535])


def write_csv(path, columns, delimiter=","):
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("\n".join(delimiter.join(map(str, row)) for row in rows) + "\n", encoding="utf-8")
    return path


def write_workbook(path, years=4, title="Embalse de Las Encinas (datos sintéticos)", last=date(2023, 9, 30)):
    """With a title, the lake in per cent, the release in two parts, decimal commas, and a word for a lost reading."""
    days, _, release, storage = lake(years, last)
    turbines = np.minimum(release, TURBINES_M3S)
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Diario")
        sheet.write_row(0, 0, [title])
        sheet.write_row(2, 0, ["Fecha", "Llenado (%)", "Turbinado (m³/s)", "Aliviadero (m³/s)", "Lluvia (mm)"])
        for row, (day, *values) in enumerate(
            zip(days, 100 * storage / FULL, turbines, release - turbines, strict=True)
        ):
            cells = [f"{value:.2f}".replace(".", ",") if value else "" for value in values]
            sheet.write_row(3 + row, 0, [f"{day:%d/%m/%Y}", "s/d" if row == 99 else cells[0], *cells[1:], "0,0"])
        book.add_worksheet("Notas").write_row(0, 0, ["Lecturas a las 24:00"])
    return path
