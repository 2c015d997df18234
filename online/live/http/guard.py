"""What every request passes first."""

import hmac
import re
from functools import lru_cache

from starlette.types import ASGIApp, Receive, Scope, Send

from online.live.http.access import Access, is_loopback
from online.live.http.schema import refusal

OPEN_ROUTE = "/healthz"


class Guard:
    """A web page can make its own name lead to a loopback address, but the browser still sends that name as Host."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        self._names_us = lru_cache(16)(self._is_our_name)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, app = dict(scope["headers"]), self._app
        if self._access.loopback and not self._names_us(headers.get(b"host", b"")):
            app = refusal(403)
        elif scope["path"] != OPEN_ROUTE and not self._has_token(headers.get(b"authorization", b"")):
            app = refusal(401)
        await app(scope, receive, send)

    def _is_our_name(self, header: bytes) -> bool:
        host = re.sub(r":[0-9]*\Z", "", header.decode("latin-1").lower()).removeprefix("[").removesuffix("]")
        return host in ("localhost", self._access.host) or is_loopback(host)

    def _has_token(self, header: bytes) -> bool:
        scheme, _, given = header.partition(b" ")
        token = self._access.token
        return token is None or (hmac.compare_digest(given.strip(), token) and scheme.lower() == b"bearer")
