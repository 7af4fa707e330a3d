"""Printing. Results go to standard output and everything else to standard error."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from reservoir_ops.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from reservoir_ops.sentences.tables import Table


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_json(result: object) -> None:
    print(json.dumps(result, indent=1, allow_nan=False), flush=True)


def print_table(table: "Table") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable

    drawn = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for position, name in enumerate(table.header):
        words = position < table.text_columns
        drawn.add_column(name, justify="left" if words else "right", no_wrap=words, overflow="fold")
    for row in table.rows:
        drawn.add_row(*row)
    print()
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 200).print(drawn)


@contextmanager
def progress_bar(label: str, *, counted: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Call what it gives with how much is done, and how much there is in all."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = [*Progress.get_default_columns(), *([MofNCompleteColumn()] if counted else [])]
    with Progress(*columns, console=Console(stderr=True)) as bar:
        task, told = bar.add_task(label, total=None), {0, 10}

        def update(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            # A log file shows no bar until the end.
            if not bar.console.is_terminal and (tenths := 10 * done // total) not in told:
                told.add(tenths)
                note(f"{label}: {10 * tenths} %")

        yield update


def save_plot(figure: "Figure", path: Path) -> None:
    try:
        figure.savefig(path, dpi=120)
    except OSError as error:
        raise InputError(f"--plot {path}: {error.strerror}. Choose a place that can be written.") from None
    note(f"Wrote {path}.")
