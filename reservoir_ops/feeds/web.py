"""Asking a service: time-outs, retries and redirects, with secrets kept out of everything that is shown or stored."""

import logging
import math
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from urllib.parse import quote, quote_plus, urljoin, urlsplit

import httpx
import stamina

from reservoir_ops.errors import InputError
from reservoir_ops.feeds import limits
from reservoir_ops.feeds.formats.replies import parse_json, reported_error
from reservoir_ops.feeds.recording import Payload, Reply

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_PASSING = (408, 425, 429, 500, 502, 503, 504)
_MOST_REDIRECTS = 5
_SHORTEST_SECRET = 6
"""A shorter value is a station's name or the like, and striking it out of a reply would deface the numbers."""
_LONGEST_BAN = timedelta(days=1)

# By default the library reports each retry on standard output, which belongs to the JSON.
stamina.instrumentation.set_on_retry_hooks([])


@dataclass(frozen=True)
class Patience:
    attempts: int = 4
    first_wait_s: float = 1.0
    """It doubles with each attempt."""
    longest_wait_s: float = 60.0
    """A service that asks for more is left until the time that it names."""
    silence_s: float = 30.0
    reply_s: float = 300.0
    whole_s: float = math.inf
    """For all the requests of one feed together."""
    past_issues: int = 30
    """How many earlier forecasts are asked for in one go, where a service still has them."""


PATIENT = Patience()
HURRIED = Patience(attempts=1, silence_s=40.0, whole_s=40.0, past_issues=0)
"""For a sensor, which Dagster allows a minute and which will look again anyway."""


class ServiceError(Exception):
    """A service gave nothing usable. The run goes on with what is stored."""

    def __init__(self, problem: str, *, passing: bool = False, wait_s: float | None = None) -> None:
        super().__init__(problem)
        self.passing, self.wait_s = passing, wait_s


@dataclass
class Conversation:
    """The requests for one feed, and every reply to them."""

    patience: Patience
    pause_s: Callable[[str], float] | None = None
    """From the reason that it gives, how long this service's 429 lasts when it sends no Retry-After."""
    replies: list[Reply] = field(default_factory=list)
    _secrets: dict[str, str] = field(default_factory=dict, repr=False)
    _opened: float = field(default_factory=time.monotonic)

    def get(self, address: str, headers: Mapping[str, str]) -> Payload:
        """`${NAME}` in the address or a header stands for an environment variable."""
        address = self._expanded(address, in_address=True)
        headers = {name: self._expanded(value, in_address=False) for name, value in headers.items()}
        first, longest = self.patience.first_wait_s, self.patience.longest_wait_s
        attempts = stamina.retry_context(
            self._back_off, self.patience.attempts, None, wait_initial=first, wait_max=longest, wait_jitter=first
        )
        with _quiet(), httpx.Client() as client:
            for attempt in attempts:
                with attempt:
                    payload = self._follow(client, address, headers)
        return payload

    def redacted(self, text: str) -> str:
        for secret, name in sorted(self._secrets.items(), key=lambda item: -len(item[0])):
            text = text.replace(secret, name)
        return text

    def _expanded(self, template: str, *, in_address: bool) -> str:
        def value_of(found: re.Match[str]) -> str:
            if not (value := os.environ.get(found[1], "").strip()):
                raise InputError(f"the environment variable {found[1]} is not set. Set it where the job runs.")
            if not value.isascii() or not value.isprintable():
                raise InputError(
                    f"the environment variable {found[1]} holds a character that cannot be sent. Retype it."
                )
            if len(value) >= _SHORTEST_SECRET:
                self._secrets |= dict.fromkeys(
                    (value, quote(value), quote(value, safe=""), quote_plus(value)), found[0]
                )
            return quote(value, safe="") if in_address else value

        return _VARIABLE.sub(value_of, template)

    def _back_off(self, error: BaseException) -> bool | float:
        if not isinstance(error, ServiceError) or not error.passing:
            return False
        if error.wait_s:
            return error.wait_s if error.wait_s <= self.patience.longest_wait_s else False
        return True

    def _follow(self, client: httpx.Client, address: str, headers: Mapping[str, str]) -> Payload:
        shown = self.redacted(address)
        for _ in range(_MOST_REDIRECTS + 1):
            response, content = self._once(client, address, headers, shown)
            if not response.has_redirect_location:
                break
            onward = urljoin(address, response.headers["location"])
            if address.startswith("https:") and not onward.startswith("https:"):
                raise ServiceError(f"{shown} redirects to an address that is not encrypted.")
            # The headers may hold a key, which is for this host alone.
            address, headers = onward, headers if same_host(address, onward) else {}
        else:
            raise ServiceError(f"{shown} redirects more than {_MOST_REDIRECTS} times.")
        # Hub'Eau gives a page that others follow as "partial content".
        is_page = response.status_code == httpx.codes.PARTIAL_CONTENT and "content-range" not in response.headers
        if response.status_code != httpx.codes.OK and not is_page:
            reason = self._reason(content)
            problem = f"{shown} answered {response.status_code} {response.reason_phrase}{reason}."
            cure = " Check the key, and the size of the request." if response.status_code in (401, 403) else ""
            wait_s = _retry_after(response.headers.get("retry-after"))
            if wait_s is None and self.pause_s and response.status_code == httpx.codes.TOO_MANY_REQUESTS:
                wait_s = self.pause_s(reason)
            raise ServiceError(problem + cure, passing=response.status_code in _PASSING, wait_s=wait_s)
        return Payload(shown, content, self.replies[-1].received_at)

    def _once(
        self, client: httpx.Client, address: str, headers: Mapping[str, str], shown: str
    ) -> tuple[httpx.Response, bytes]:
        now, body = time.monotonic(), bytearray()
        deadline = min(now + self.patience.reply_s, self._opened + self.patience.whole_s)
        silence_s = max(min(self.patience.silence_s, deadline - now), 0.001)
        headers = {"User-Agent": f"reservoir-ops/{version('reservoir-ops')}", "Accept-Encoding": "gzip", **headers}
        try:
            with client.stream("GET", address, headers=headers, timeout=silence_s) as response:
                limits.FILE_BYTES.check(int(response.headers.get("content-length", 0)), shown)
                for chunk in response.iter_bytes():
                    body += chunk
                    limits.FILE_BYTES.check(len(body), shown)
                    if time.monotonic() > deadline:
                        raise httpx.ReadTimeout("")
        except InputError as error:
            raise ServiceError(str(error)) from None
        except httpx.TimeoutException:
            raise ServiceError(f"{shown} did not answer in time.", passing=True) from None
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            passing = isinstance(error, httpx.HTTPError)
            raise ServiceError(f"{shown} failed ({self.redacted(str(error))}).", passing=passing) from None
        kept = self.redacted(body.decode("latin-1")).encode("latin-1")
        self.replies.append(Reply(shown, response.status_code, kept, datetime.now(UTC)))
        return response, bytes(body)

    def _reason(self, content: bytes) -> str:
        try:
            reason = reported_error(parse_json("", self.redacted(content[:100_000].decode(errors="replace"))))
        except InputError:
            return ""
        return f': "{reason}"' if reason else ""


def same_host(one: str, other: str) -> bool:
    return urlsplit(one)[:2] == urlsplit(other)[:2]


def _retry_after(header: str | None) -> float | None:
    """The header holds seconds or a date."""
    try:
        if header is None:
            return None
        wait = timedelta(seconds=int(header)) if header.isdigit() else parsedate_to_datetime(header) - datetime.now(UTC)
    except (ValueError, TypeError, OverflowError):
        return None
    return max(min(wait, _LONGEST_BAN).total_seconds(), 0.0)


@contextmanager
def _quiet() -> Iterator[None]:
    """The libraries log whole addresses and headers, and Dagster may be set to keep every log."""

    def nothing(_: logging.LogRecord) -> bool:
        return False

    loggers = [
        logging.getLogger(name) for name in ("httpx", "httpcore.http11", "httpcore.connection", "httpcore.proxy")
    ]
    for logger in loggers:
        logger.addFilter(nothing)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(nothing)
