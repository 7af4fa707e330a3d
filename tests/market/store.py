"""A pumped store on disk. An hour's pumping lifts 1 hm3 for 125 MWh, which is all it holds, and that gives back 100."""

from datetime import datetime, timedelta

import yaml

from tests.tiny import merged

DAY, HOUR = datetime.fromisoformat("2021-03-10"), timedelta(hours=1)
BASIN = {
    "name": "store",
    "timezone": "UTC",
    "units": {"volume": "hm3", "flow": "hm3/h", "level": "m"},
    "series": {"price": {"file": "prices.csv", "unit": "EUR/MWh", "stamps": "period_start"}},
    "forecasts": {
        "ahead": {"of": "price", "file": "ahead.csv", "column": "price", "unit": "EUR/MWh", "stamps": "period_start"}
    },
    "reservoirs": {
        "upper": {"initial_storage": 0, "max_storage": 1},
        "lower": {"initial_storage": 2, "max_storage": 4},
    },
    "links": {
        "turbines": {
            "from": "upper",
            "to": "lower",
            "max_flow": 1,
            "plant": {"forebay": 360 / 9.80665, "tailwater": 0, "efficiency": 1},
        },
        "pumps": {"from": "lower", "to": "upper", "max_flow": 1, "pump": {"lift": 360 / 9.80665, "efficiency": 0.8}},
    },
    "planning": {
        "steps": [{"every": "1 h", "for": "2 days"}],
        "horizon_days": 2,
        "energy_price": "price",
        "goals": ["energy"],
    },
}


def shaped(cheap=3, dear=18):
    """By the hour from the plan's midnight: 50, but for one hour of each day at 10 and one at 100."""
    return lambda hour: {cheap: 10, dear: 100}.get(hour % 24, 50)


def write_store(folder, real=None, members=None, **changes):
    """Each day is forecast at 10:00 on the day before."""
    real = real or shaped()
    folder.mkdir(exist_ok=True)
    rows = [f"{DAY + hour * HOUR},{real(hour)}" for hour in range(-30 * 24, 6 * 24)]
    (folder / "prices.csv").write_text("\n".join(["time,price", *rows, ""]))
    rows = [
        f"{DAY + (hour // 24 * 24 - 14) * HOUR},{DAY + hour * HOUR},{number},{member(hour)}"
        for number, member in enumerate(members or [shaped()])
        for hour in range(4 * 24)
    ]
    (folder / "ahead.csv").write_text("\n".join(["issue_date,time,member,price", *rows, ""]))
    (basin := folder / "basin.yaml").write_text(yaml.safe_dump(merged(BASIN, changes), sort_keys=False))
    return basin
