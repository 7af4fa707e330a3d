"""What both entry points, the command and Dagster's, do first."""

import gc


def collect_less_often() -> None:
    """The libraries and the definitions make a million objects that live to the end. Scanning them costs seconds."""
    gc.set_threshold(200_000, 20, 20)
