"""The days of backtests, saved as they are replayed so that an interrupted one can go on."""

import polars as pl

from reservoir_ops.store.database import Connection, frame


def days_of(db: Connection, replay: str) -> pl.DataFrame:
    return frame(db, "SELECT * EXCLUDE (replay, policy) FROM backtest_days WHERE replay = ? ORDER BY day", [replay])


def add_days(db: Connection, replay: str, policy: str, rows: pl.DataFrame) -> None:
    """Days that another run of the same replay has stored meanwhile are left as they are."""
    db.register("rows", rows)
    db.execute(
        """INSERT INTO backtest_days BY NAME SELECT $replay AS replay, $policy AS policy, * FROM rows
           WHERE day NOT IN (SELECT day FROM backtest_days WHERE replay = $replay)""",
        {"replay": replay, "policy": policy},
    )
