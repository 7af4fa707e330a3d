"""Finding a feed's files."""

import glob
import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from reservoir_ops.errors import InputError
from reservoir_ops.feeds import limits
from reservoir_ops.feeds.recording import Payload

_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".filepart", "~")
_OFFICE_LOCK = "~$"
_READERS = 2
"""Raise it when a release reads a file otherwise than the last did. Every stored file is then read once more."""


@dataclass(frozen=True)
class FeedFile:
    path: Path
    name: str
    """The path as the basin file would spell it, which stays the same when the whole folder moves."""

    @cached_property
    def content(self) -> bytes:
        try:
            limits.FILE_BYTES.check(self.path.stat().st_size, str(self.path))
            return self.path.read_bytes()
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}. Make the file readable.") from None

    @cached_property
    def digest(self) -> str:
        """Of its content, and after a slash the edition of the readers."""
        return f"{hashlib.sha256(self.content).hexdigest()}/{_READERS}"

    def digest_as_read(self, *, finely: bool) -> str:
        """A file that was read for its days alone is read again once its hours are wanted."""
        return self.digest + "+hours" * finely

    @property
    def payload(self) -> Payload:
        return Payload(str(self.path), self.content)


def is_glob(pattern: str) -> bool:
    return any(mark in pattern for mark in "*?[")


def find_files(folder: Path, pattern: str) -> list[FeedFile]:
    """The files that a path or glob names, in name order, without those named as unfinished."""
    pattern = str(Path(pattern).expanduser())
    if (folder / pattern).is_file():
        return [FeedFile(folder / pattern, pattern)]
    names = sorted(glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207 (Path.glob refuses absolute patterns)
    finished = (n for n in names if not n.endswith(_UNFINISHED) and not Path(n).name.startswith(_OFFICE_LOCK))
    return [FeedFile(folder / name, name) for name in finished if (folder / name).is_file()]


def same_content(digest: str, other: str) -> bool:
    return digest.partition("/")[0] == other.partition("/")[0]
