"""The home folder: a store per basin, the list of basins that have been run, and Dagster's instance."""

import json
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.dagster_settings import FOR_A_NEW_HOME, amended
from reservoir_ops.store.database import Store, appearing_whole

HOME_VARIABLE = "RESERVOIR_OPS_HOME"
BASINS_VARIABLE = "RESERVOIR_OPS_BASINS"


@dataclass(frozen=True)
class Known:
    """A basin that has been run in this home."""

    path: Path
    first_day: date


@dataclass(frozen=True)
class Home:
    path: Path

    @classmethod
    def locate(cls, given: Path | str | None = None) -> "Home":
        path = Path(given or os.environ.get(HOME_VARIABLE) or "~/.reservoir-ops").expanduser().resolve()
        nearest = next(folder for folder in (path, *path.parents) if folder.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"{nearest} is not a folder that you can write to. Choose another with --home.")
        return cls(path)

    @property
    def cache(self) -> Path:
        return self.path / "cache"

    def store_path(self, basin: str) -> Path:
        return self.path / "basins" / f"{basin}.duckdb"

    def dagster(self) -> Path:
        """The instance's folder, made on first use, with settings that keep a slot for the daily job."""
        settings = self.path / "dagster" / "dagster.yaml"
        if not settings.exists():
            write_whole(settings, FOR_A_NEW_HOME)
        else:
            _amend(settings)
        return settings.parent

    def known(self) -> dict[str, Known]:
        names = (path.stem for path in sorted(self.path.glob("basins/*.json")))
        return {name: known for name in names if (known := self.known_as(name))}

    def known_as(self, basin: str) -> Known | None:
        if not (path := self.store_path(basin).with_suffix(".json")).exists():
            return None
        entry = json.loads(path.read_text())
        return Known(Path(entry["path"]), date.fromisoformat(entry["first_day"]))

    def remember(self, basin: str, path: Path, day: date) -> None:
        with Store(self.store_path(basin)).alone():
            first_day = min(day, earlier.first_day) if (earlier := self.known_as(basin)) else day
            entry = {"path": str(path.resolve()), "first_day": first_day.isoformat()}
            write_whole(self.store_path(basin).with_suffix(".json"), json.dumps(entry))

    def basin_files(self) -> list[Path]:
        """The basins that Dagster should show: those named in the environment, or else all that are known."""
        if named := os.environ.get(BASINS_VARIABLE):
            return [Path(path) for path in named.split(os.pathsep)]
        return [known.path for known in self.known().values()]


def _amend(settings: Path) -> None:
    """In place, which keeps its owner, its rights and any link to it. Settings that are read-only stay so."""
    text = settings.read_text("utf-8-sig")
    if text != FOR_A_NEW_HOME and (new := amended(text, str(settings))) != text:
        with suppress(PermissionError):
            shutil.copy(settings, settings.with_suffix(".yaml.before"))
            settings.write_text(new, "utf-8")


def write_whole(path: Path, text: str) -> None:
    """Write so that no reader ever sees half a file."""
    with appearing_whole(path) as draft:
        draft.write_text(text, encoding="utf-8")
