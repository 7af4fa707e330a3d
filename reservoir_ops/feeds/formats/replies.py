"""JSON as services send it: its errors, and its pages."""

import json
import re
from json.decoder import scanstring  # type: ignore[attr-defined]
from json.scanner import py_make_scanner  # type: ignore[attr-defined]
from typing import Any
from urllib.parse import quote, urljoin, urlsplit

from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells.sheet import Located

_ROWS_KEYS = ("features", "values", "results", "data", "items")
_ERROR_SHAPES = (
    {"code", "description"},
    {"code", "message"},
    {"message", "details"},
    {"message", "incidentIdentifier"},
)


class _LineDecoder(json.JSONDecoder):
    """Gives each text with its line. Only the scanner that is written in Python lets one see where a value stands."""

    def __init__(self) -> None:
        super().__init__()
        self._line, self._counted = 1, 0
        self.parse_string = self._located
        self.scan_once = py_make_scanner(self)

    def _located(self, text: str, start: int, strict: bool) -> tuple[str, int]:
        self._line, self._counted = self._line + text.count("\n", self._counted, start), start
        value, end = scanstring(text, start, strict)
        return Located.on(self._line, value), end


def parse_json(name: str, text: str) -> Any:
    try:
        # Open-Meteo writes a bare nan for a place that it does not cover.
        text = re.sub(r"(?<=[:,\[])(\s*)nan(?=\s*[,\]}])", r"\1null", text)
        return (_LineDecoder() if "\n" in text.rstrip() else json.JSONDecoder()).decode(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}:{error.lineno}: the JSON is cut short or damaged. Fetch it again.") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{name}: the JSON is nested too deeply, or a number is too long, for a time series."
        ) from None


def reported_error(document: Any) -> str | None:
    """What a service says went wrong, in any of the shapes that they use."""
    if not isinstance(document, dict):
        return None
    has_shape = set(document) == {"detail"} or any(map(set(document).issuperset, _ERROR_SHAPES))
    if not (document.get("error") or (has_shape and not rows_key(document))):
        return None
    error = document["error"] if isinstance(document.get("error"), dict) else document
    return str(next(filter(None, map(error.get, ("reason", "message", "description", "detail", "error"))), error))[:300]


def rows_key(document: Any) -> str | None:
    """The key of the list that a service divides into pages."""
    lists = [key for key in document if isinstance(document[key], list)] if isinstance(document, dict) else []
    others = [key for key in lists if key not in ("links", "field_errors") and document[key]]
    return next((key for key in _ROWS_KEYS if key in lists), others[0] if len(others) == 1 else None)


def has_next_page(document: Any) -> bool:
    return next_page(document, "") is not None


def next_page(document: Any, address: str) -> str | None:
    """Its address, given this page's: by a link as in OGC's APIs, by `next`, or by CWMS's token."""
    if not (key := rows_key(document)) or not document[key]:
        return None
    if token := document.get("next-page"):
        parts = urlsplit(address)
        kept = [pair for pair in parts.query.split("&") if pair and not pair.startswith("page=")]
        return parts._replace(query="&".join([*kept, f"page={quote(str(token), safe='')}"])).geturl()
    links = document["links"] if isinstance(document.get("links"), list) else []
    onward = [one.get("href") for one in links if isinstance(one, dict) and one.get("rel") == "next"]
    link = next(filter(None, [*onward, document.get("next")]), None)
    # The link is the service's text, so nothing in it may be taken for one of this machine's variables.
    return urljoin(address, link.replace("${", "%24%7B")) if isinstance(link, str) else None
