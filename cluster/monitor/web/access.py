"""Who is asking, and from where."""

import base64
import ipaddress
from collections.abc import Mapping
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import urlsplit

from opencross.clients.session import split_address
from opencross.cluster.run.layout import Layout
from opencross.gateway.logins import Logins
from opencross.protocol import Role


class Denied(Exception):
    def __init__(self, status: HTTPStatus, text: str) -> None:
        super().__init__(text)
        self.status = status


class Viewer(NamedTuple):
    name: str
    secret: str
    role: Role

    @property
    def is_operator(self) -> bool:
        return self.role == "operator"


class Access:
    def __init__(self, logins: Logins, layout: Layout) -> None:
        self._logins = logins
        self._has_tls = layout.config.tls is not None
        self._host = split_address(layout.endpoints["console"])[0].lower()

    def check_site(self, headers: Mapping[str, str]) -> None:
        """A browser says which site a page is from. That site may also point its own name at this address."""
        host = headers.get("Host", "").lower()
        if not self._is_ours(host):
            raise Denied(HTTPStatus.FORBIDDEN, "reach the exchange by its IP address, or as localhost")
        ours = (f"http://{host}", f"https://{host}")
        # An image, a script or a frame is fetched with no Origin. A link that the user follows is welcome.
        is_embedded = headers.get("Sec-Fetch-Dest") != "document"
        is_foreign = headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if headers.get("Origin", ours[0]).lower() not in ours or (is_foreign and is_embedded):
            raise Denied(HTTPStatus.FORBIDDEN, "a page from another site may not use the exchange")

    def viewer(self, authorization: str | None) -> Viewer | None:
        """None for the public. There is no cookie, so another site's page has nothing to ride on."""
        if authorization is None:
            return None
        try:
            name, _, secret = base64.b64decode(authorization.partition(" ")[2]).decode().partition(":")
        except ValueError:
            name = secret = ""
        return self.log_in(name, secret)

    def log_in(self, name: str, secret: str) -> Viewer:
        try:
            found = self._logins.find(name, secret)
        except (OSError, ValueError):
            text = "the exchange cannot read its logins; its log says why"
            raise Denied(HTTPStatus.SERVICE_UNAVAILABLE, text) from None
        if found is None or found[1] is not None:  # A drop copy is for FIX alone.
            raise Denied(HTTPStatus.UNAUTHORIZED, "wrong secret, or no such login")
        return Viewer(name, secret, found[0])

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return bool(self._has_tls or name in ("localhost", self._host) or ipaddress.ip_address(name))
        except ValueError:
            return False
