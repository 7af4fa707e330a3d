"""Who may reach the desk: anyone on this machine, or only an authenticating proxy."""

import os
import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from pathlib import Path
from urllib.parse import urlsplit

from reservoir_ops.errors import InputError

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Proxy:
    """It signs users in, and names each in a header that it never takes from them."""

    networks: tuple[IPv4Network | IPv6Network, ...]
    user_header: str
    origin: str
    """As a browser sees the desk."""
    approvers: Path | None = None
    """A file that names those who may decide, one on each line. Without one, all may."""

    @classmethod
    def of(
        cls, addresses: Sequence[str], user_header: str | None, public_url: str | None, approvers: Path | None = None
    ) -> "Proxy | None":
        given = {"--proxy": addresses, "--user-header": user_header, "--public-url": public_url}
        if not any(given.values()):
            if approvers:
                raise InputError(
                    "--approvers needs a proxy that signs users in, since anyone can type any name. Add --proxy."
                )
            return None
        if not (addresses and user_header and public_url):
            missing = " and ".join(option for option, value in given.items() if not value)
            raise InputError(f"--proxy, --user-header and --public-url go together. Add {missing}.")
        if not re.fullmatch(r"[A-Za-z0-9-]+", user_header):
            raise InputError(
                f'--user-header takes the name of a header, such as X-Forwarded-User, not "{user_header}".'
            )
        if approvers and not _names_in(approvers):
            raise InputError(f"--approvers {approvers} cannot be read, or names nobody. Write one name on each line.")
        return cls(tuple(map(_network, addresses)), user_header.lower(), _origin(public_url), approvers)

    def lets_decide(self, user: str) -> bool:
        """The list is read each time, so a change needs no restart. If it cannot be read, nobody may."""
        return self.approvers is None or user in _names_in(self.approvers)

    def is_at(self, peer: str) -> bool:
        address = ip_address(peer)
        return any((getattr(address, "ipv4_mapped", None) or address) in network for network in self.networks)


def listen(host: str, port: int, proxy: Proxy | None = None) -> socket.socket:
    """Port 0 takes any that is free."""
    try:
        address = ip_address(host)
    except ValueError:
        raise InputError(f'--host takes an IP address of this machine, such as {LOOPBACK}, not "{host}".') from None
    if not (address.is_loopback or proxy):
        raise InputError(
            f"The desk changes releases and has no login, so it will not listen on {host} by itself. Put an "
            "authenticating proxy in front of it, and name that with --proxy, --user-header and --public-url."
        )
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if address.version == 6 else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"The desk cannot listen on port {port} of {host}: {os.strerror(error.errno or 0)}. Choose another."
        ) from None


def address_of(listener: socket.socket, proxy: Proxy | None = None) -> str:
    """For a browser."""
    host, port = listener.getsockname()[:2]
    return proxy.origin if proxy else f"http://{f'[{host}]' if ':' in host else host}:{port}"


def _names_in(path: Path) -> set[str]:
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError):
        return set()
    return {name for line in lines if (name := line.strip()) and not name.startswith("#")}


def _network(text: str) -> IPv4Network | IPv6Network:
    try:
        network = ip_network(text)
    except ValueError:
        raise InputError(f'--proxy takes an IP address, or a network such as 10.0.0.0/29, not "{text}".') from None
    if not network.prefixlen:
        raise InputError(f"--proxy {text} would let anyone claim any name. Give the proxy's own address.")
    return network


def _origin(url: str) -> str:
    if not re.fullmatch(r"https?://([\w.-]+|\[[0-9a-f:]+\])(:\d{1,5})?/?", url := url.lower()):
        raise InputError(f'--public-url takes a site with no path, such as https://desk.example.org, not "{url}".')
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc}".removesuffix(":443" if parts.scheme == "https" else ":80")
