"""Numbers, with the decimal mark settled from the whole table."""

import json
import re
from dataclasses import replace

import polars as pl

from reservoir_ops.basin.schema.sources import MISSING_CODES, Decimal
from reservoir_ops.feeds.cells.sheet import Sheet
from reservoir_ops.feeds.cells.words import NO_VALUE
from reservoir_ops.feeds.recording import Hints

_SPACES = r"[ '\u00a0\u202f\u2009\u2019]"
_MARKS: dict[Decimal, tuple[str, str]] = {"point": (r"\.", ","), "comma": (",", r"\.")}
# The typographic minus, and the full-width digits of East Asian keyboards.
_OTHER_SIGNS = {"\u2212": "-", "\u2013": "-"} | {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789+-.,"}
_LONG = 5_000
_DECLARED_CODE = re.compile(r"(?i)(?:fehlwert|missing|no.?data)[^\n\d]{0,40}?(-\d+(?:\.\d+)?)")


def _form(decimal: str, group: str) -> str:
    """A number has one kind of separator throughout: between thousands, or as India groups them."""
    thousands = "|".join(f"[1-9][0-9]{{0,2}}({mark}[0-9]{{3}})+" for mark in (group, _SPACES))
    lakhs = f"[1-9][0-9]?({group}[0-9]{{2}})+{group}[0-9]{{3}}"
    return f"^[-+]?(([0-9]+|{thousands}|{lakhs})({decimal}[0-9]*)?|{decimal}[0-9]+)([eE][-+]?[0-9]+)?$"


_FORMS = {mark: _form(*signs) for mark, signs in _MARKS.items()}


def numbers(sheet: Sheet, column: str, hints: Hints) -> pl.Series:
    """A column's values, null where missing. Any other cell that is not a number refuses the file."""
    codes = pl.Series([*hints.missing, *_DECLARED_CODE.findall(sheet.title)], dtype=pl.String)
    text = sheet.cells[column]
    values = text.cast(pl.Float64, strict=False)
    plainly = sheet.point_is_decimal and hints.decimal != "comma" and values.is_finite().fill_null(False).all()
    # In a long table, one cell that can be read only with a point spares the search of all others for a comma.
    if not plainly or (not (len(text) > _LONG and _votes(text.head(1000))[0]) and sheet.has_commas):
        absent = text.str.to_lowercase().is_in([*NO_VALUE, *codes.str.to_lowercase()])
        text = _with_plain_signs(text).set(absent, None)
        mark = hints.decimal or _decimal_mark(sheet, column, text)
        digits = text.str.replace_all(f"{_MARKS[mark][1]}|{_SPACES}", "").str.replace(",", ".", literal=True)
        values = digits.cast(pl.Float64, strict=False)
        sound = (text.str.contains(_FORMS[mark]) & values.is_finite()).fill_null(False)
        if (wrong := ~absent & ~sound).any():
            cure = f"Correct it; or if it stands for no value, add {_as_missing(sheet.cells[column], wrong, hints)}."
            sheet.refuse(wrong, column, f"which is not a number with a decimal {mark}. {cure}")
    coded = values.is_in(codes.cast(pl.Float64, strict=False).drop_nulls().to_list()).fill_null(False)
    return (values.set(coded, None) if coded.any() else values).alias("value")


def holds_numbers(text: pl.Series) -> bool:
    """Whether a column is one of values, though some may be faulty, and not of labels or flags."""
    given = _with_plain_signs(text.filter(~text.str.to_lowercase().is_in(list(NO_VALUE)))).str.strip_chars_end(" %")
    numeric = (given.str.contains(_FORMS["point"]) | given.str.contains(_FORMS["comma"])).sum()
    return numeric > 0 and 2 * numeric >= len(given)


def in_per_cent(text: pl.Series) -> bool:
    """Whether cells carry that sign, and so state their unit."""
    return bool(text.str.ends_with("%").any())


def without_per_cent(sheet: Sheet, column: str) -> Sheet:
    if not in_per_cent(text := sheet.cells[column]):
        return sheet
    return replace(sheet, cells=sheet.cells.with_columns(text.str.replace(r"\s?%$", "")))


def without_codes(values: pl.Series, hints: Hints, *more: float) -> pl.Series:
    """For a format that holds numbers as such."""
    codes = pl.Series(hints.missing, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls().to_list()
    return values.set((values.is_in([*codes, *more]) | ~values.is_finite()).fill_null(False), None).alias("value")


def _as_missing(text: pl.Series, wrong: pl.Series, hints: Hints) -> str:
    """The key takes the place of the usual codes, so those that the column holds are named again."""
    held = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    kept = [code for code in hints.missing if code not in MISSING_CODES or (held == float(code)).any()]
    codes = dict.fromkeys([*kept, text.filter(wrong)[0][:60]])
    return f"`missing: {json.dumps(list(codes), ensure_ascii=False)}`"


def _with_plain_signs(text: pl.Series) -> pl.Series:
    return text.str.replace_many(_OTHER_SIGNS)


def _votes(text: pl.Series) -> tuple[int, int]:
    """How many cells can be read only with a decimal point, and how many only with a comma."""
    point, comma = text.str.contains(_FORMS["point"]), text.str.contains(_FORMS["comma"])
    return int((point & ~comma).sum()), int((comma & ~point).sum())


def _decimal_mark(sheet: Sheet, column: str, text: pl.Series) -> Decimal:
    point, comma = _votes(text)
    if point or comma:
        return "point" if point >= comma else "comma"
    doubtful = text.str.contains(r"^[-+]?\d+[.,]\d+$").fill_null(False)
    if not doubtful.any():
        return "point"
    point, comma = _votes(pl.concat([sheet.cells[other] for other in sheet.columns]))
    # Where a point is the rule, a decimal comma elsewhere casts doubt on it but cannot overturn it.
    point += sheet.point_is_decimal and not text.str.contains(",", literal=True).any()
    if bool(point) == bool(comma):
        cure = "Say which mark is the decimal one with `decimal: point` or `decimal: comma`."
        sheet.refuse(doubtful, column, f"which could be in thousands or have three decimals. {cure}")
    return "point" if point else "comma"
