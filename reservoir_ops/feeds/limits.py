"""How large a feed may be. Each limit is far above real use, and is tested before the memory is spent."""

from dataclasses import dataclass

from reservoir_ops.errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    what: str
    cure: str = "Split it into several files."

    def check(self, count: int, name: str) -> None:
        if count > self.most:
            raise self.error(name)

    def error(self, name: str) -> InputError:
        return InputError(f"{name}: this is over the limit of {self.most:,} {self.what}. {self.cure}")


FILE_BYTES = Limit(500_000_000, "bytes in a file or reply")
UNPACKED_BYTES = Limit(1_000_000_000, "bytes unpacked")
PACKED_FILES = Limit(1_000, "files in an archive", "Unpack it and use a glob.")
ROWS = Limit(20_000_000, "rows")
COLUMNS = Limit(20_000, "columns")
CELLS = Limit(200_000_000, "cells")
MEMBERS = Limit(2_000, "members", "Check that the members' column is the right one.")
FORECAST_DAYS = Limit(3_660, "days in one issue", "Look for a mistyped year.")
XML_DEPTH = Limit(32, "levels of XML", "Export it again as PI-XML or WaterML.")
JSON_DEPTH = Limit(32, "levels of JSON", "Save the rows alone.")
DSS_SECONDS = Limit(
    300, "seconds in HEC's library", "Name the series with `column:`. If it is named, the file is damaged."
)
PAGES = Limit(200, "pages in a reply")
