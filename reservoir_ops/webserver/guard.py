"""What every request must pass, and the headers of every answer.

The desk may be open in a browser beside any other site. Such a site can send requests here, but cannot read the
answers or forge Host and Origin; so it never learns a form's token.
"""

import hashlib
import hmac
import re
import secrets
from ipaddress import ip_address
from urllib.parse import parse_qsl

import anyio
from starlette.datastructures import ImmutableMultiDict, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from reservoir_ops.pipeline.home import Home
from reservoir_ops.store.database import appearing_whole
from reservoir_ops.webserver.access import Proxy

MOST_BYTES = 32 * 1024
_MOST_FIELDS = 500
_PATIENCE_S = 10
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
    "style-src 'unsafe-inline'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

Fields = ImmutableMultiDict[str, str]


class Guard:
    """Middleware. It leaves the name that the proxy vouches for, or None, in `request.state.user`."""

    def __init__(self, app: ASGIApp, proxy: Proxy | None) -> None:
        self._app, self._proxy = app, proxy

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        request, app = Request(scope), self._app
        try:
            request.state.user = self._admit(request)
        except HTTPException as refusal:
            app = PlainTextResponse(refusal.detail, refusal.status_code)
        await app(scope, receive, with_headers)

    def _admit(self, request: Request) -> str | None:
        proxy, host = self._proxy, request.headers.get("host", "").lower()
        if proxy and not (request.client and proxy.is_at(request.client.host)):
            raise HTTPException(403, "The desk answers only its proxy.")
        if not (host == proxy.origin.partition("://")[2] if proxy else _is_loopback(host)):
            raise HTTPException(421, "The desk does not answer to that host name.")
        if set(request.headers.getlist("origin")) - {proxy.origin if proxy else f"http://{host}"}:
            raise HTTPException(403, "The desk takes no request from another site.")
        if not proxy:
            return None
        names = request.headers.getlist(proxy.user_header)
        if len(names) != 1 or not names[0].strip():
            raise HTTPException(403, f"The proxy must name one user, in the header {proxy.user_header}.")
        return names[0].strip().encode("latin-1").decode(errors="replace")


class Tokens:
    """A form's token is good for one user and one address."""

    def __init__(self, secret: bytes) -> None:
        self._secret = secret

    @classmethod
    def of(cls, home: Home) -> "Tokens":
        """Its secret is kept in the home, so that a form outlasts a restart of the desk."""
        if not (path := home.path / "desk-secret").exists():
            with appearing_whole(path) as draft:
                draft.touch(0o600)
                draft.write_bytes(secrets.token_bytes())
        try:
            return cls(path.read_bytes() or secrets.token_bytes())
        except PermissionError:  # another login's
            return cls(secrets.token_bytes())

    def issue(self, user: str | None, path: str) -> str:
        return hmac.new(self._secret, repr((user, path)).encode(), hashlib.sha256).hexdigest()

    async def read_form(self, request: Request) -> Fields:
        """The only way to a form's fields, so that none is read without its token."""
        if request.headers.get("content-type", "").partition(";")[0] != "application/x-www-form-urlencoded":
            raise HTTPException(415, "This is not a form of the desk.")
        try:
            pairs = parse_qsl((await _body(request)).decode(), True, errors="strict", max_num_fields=_MOST_FIELDS)
        except ValueError:
            raise HTTPException(400, "The form cannot be read.") from None
        given, expected = dict(pairs).get("token", ""), self.issue(request.state.user, request.url.path)
        if not hmac.compare_digest(given.encode(), expected.encode()):
            raise HTTPException(403, "Nothing was done: the form's token is missing or wrong. Load the page again.")
        return Fields([(name, value.strip()) for name, value in pairs if name != "token"])


async def _body(request: Request) -> bytes:
    body = b""
    try:
        with anyio.fail_after(_PATIENCE_S):
            async for chunk in request.stream():
                if len(body := body + chunk) > MOST_BYTES:
                    raise HTTPException(413, f"A form may hold {MOST_BYTES // 1024} kB. Shorten the text.")
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "The form did not arrive whole. Send it again.") from None
    return body


def _is_loopback(host: str) -> bool:
    """On any port, which a tunnel may change. No other name will do, since its owner could point it here."""
    name = re.sub(r":\d+$", "", host)
    try:
        return name == "localhost" or ip_address(name.strip("[]")).is_loopback
    except ValueError:
        return False
