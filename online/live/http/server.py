"""Uvicorn, as a task beside the service's loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext
from typing import Any

import uvicorn

from online.live.http import schema
from online.live.http.access import Access
from online.live.http.guard import Guard
from online.live.http.routes import make_app
from online.live.logs import Log
from online.live.loop import Loop
from online.switch import Health

_LAST_ANSWERS_SECONDS = 1.0


class _Server(uvicorn.Server):
    def capture_signals(self) -> AbstractContextManager[None]:  # type: ignore[override]
        """The service has its own handlers."""
        return nullcontext()

    async def hang_up_on_the_slow(self) -> None:
        """Uvicorn would wait for ever for a request that stops halfway, or an answer that is not read.

        Seconds are counted in ticks, so that the service's own long recomputation is held against no client.
        """
        ages: dict[tuple[Any, Any], int] = {}
        while True:
            await asyncio.sleep(1)
            requests = ((one, getattr(one, "cycle", None)) for one in self.server_state.connections)
            ages = {request: ages.get(request, 0) + 1 for request in requests}
            for (connection, _), age in ages.items():
                if age > schema.MAX_SECONDS:
                    connection.transport.abort()


@asynccontextmanager
async def serving(
    loop: Loop, *, access: Access, listener: socket.socket, health: Callable[[], Sequence[Health]], log: Log
) -> AsyncIterator[None]:
    config = uvicorn.Config(
        Guard(make_app(loop, health, with_token=access.token is not None), access),
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=schema.MAX_SECONDS,
        ssl_certfile=access.settings.tls_cert,
        ssl_keyfile=access.settings.tls_key,
    )
    server, url = _Server(config), access.url(listener)
    running, watching = asyncio.create_task(server.serve([listener])), asyncio.create_task(server.hang_up_on_the_slow())
    log.info("listening", message=f"Listening on {url}.", url=url)
    if not loop.store.durable:
        log.warning("no_state", message="Note: no state is kept, so what is answered is lost at the end. See --state.")
    if not (access.loopback or access.settings.tls_cert):
        log.warning("no_tls", message="Note: without --tls-cert, the token crosses the network in the clear.")
    try:
        yield
    finally:
        watching.cancel()
        server.should_exit = True
        await asyncio.wait([running], timeout=_LAST_ANSWERS_SECONDS)
        for connection in list(server.server_state.connections):
            connection.transport.abort()
        await running
