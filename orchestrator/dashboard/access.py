"""Where the dashboard listens, and whom it answers."""

import errno
import hmac
import ipaddress
import os
import secrets
import socket
from dataclasses import dataclass
from typing import Self
from urllib.parse import quote

from tornado.netutil import bind_sockets

from orchestrator.errors import InputError

DEFAULT_PORT = 8350
TOKEN_VARIABLE = "EMULOOP_DASHBOARD_TOKEN"


@dataclass(frozen=True)
class Door:
    """Listening sockets. Beyond loopback they always have a token."""

    host: str
    sockets: list[socket.socket]
    token: str | None

    @classmethod
    def open(cls, host: str = "127.0.0.1", port: int | None = None) -> Self:
        """Without a port: the usual one, or any if that is taken."""
        try:
            sockets = bind_sockets(DEFAULT_PORT if port is None else port, host)
        except (OSError, UnicodeError) as error:
            if port is None and getattr(error, "errno", None) == errno.EADDRINUSE:
                return cls.open(host, 0)
            raise InputError(
                f"cannot listen on {host}, port {port or DEFAULT_PORT} "
                f"({getattr(error, 'strerror', error)}). Give --host an address of this machine, "
                "and --port a free port or 0."
            ) from None
        made_up = None if _private(sockets) else secrets.token_urlsafe(24)
        return cls(host, sockets, os.environ.get(TOKEN_VARIABLE, "").strip() or made_up)

    @property
    def port(self) -> int:
        return self.sockets[0].getsockname()[1]

    @property
    def address(self) -> str:
        """What to open. A token from the environment is left out, so that it stays out of logs."""
        host = socket.gethostname() if self.host in ("", "0.0.0.0", "::") else self.host
        url = f"http://{f'[{host}]' if ':' in host else host}:{self.port}/"
        made_up = self.token and not os.environ.get(TOKEN_VARIABLE, "").strip()
        return f"{url}?token={quote(str(self.token))}" if made_up else url

    def answers_to(self, host_name: str) -> bool:
        """On loopback, another Host is a web page that has pointed its own name at this machine.

        Elsewhere proxies and aliases make any name possible, and such a page lacks the token.
        """
        if not _private(self.sockets):
            return True
        return host_name in ("localhost", self.host.lower()) or _loopback(host_name.strip("[]"))

    def admits(self, token: str) -> bool:
        return self.token is None or hmac.compare_digest(token.encode(), self.token.encode())


def _private(sockets: list[socket.socket]) -> bool:
    return all(_loopback(each.getsockname()[0]) for each in sockets)


def _loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False
