"""The routes. They run on the loop's own thread, between its turns."""

import asyncio
import codecs
import hashlib
import heapq
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated, Any
from urllib.parse import urlencode

import orjson
from fastapi import FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send

from online.live.http import schema
from online.live.http.guard import OPEN_ROUTE
from online.live.http.metrics import Metrics
from online.live.http.schema import MAX_BODY, MAX_EVENTS, MAX_KEY, MAX_PAGE, MAX_WAIT, MAX_WAITING, refusal, refusals
from online.live.loop import Loop, Post
from online.model import InputError
from online.switch import Health

_JSON, _EVENTS = "application/json", "/v1/events"
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE, description="The most in one answer.")]
After = Annotated[str, Query(description="Where to go on, as `next` has it.")]


def make_app(loop: Loop, health: Callable[[], Sequence[Health]], *, with_token: bool) -> ASGIApp:
    routes = Routes(loop, health)
    app = FastAPI(title="f2arm", version=version("f2arm"), docs_url=None, redoc_url=None, redirect_slashes=False)
    guarded: dict[str, Any] = {"security": [{"token": []}]} if with_token else {}

    def add(path: str, route: Callable[..., Any], model: Any, *statuses: int, **more: Any) -> None:
        extra = more.pop("extra", {}) | ({} if path == OPEN_ROUTE else guarded)
        answers = refusals(403, *statuses, *([] if path == OPEN_ROUTE else [401]))
        name = route.__name__
        app.add_api_route(
            path, route, response_model=model, responses=answers, openapi_extra=extra, operation_id=name, **more
        )

    add(_EVENTS, routes.events, schema.Stored, 413, 415, 422, 429, 503, methods=["POST"], extra=schema.POST)
    add("/v1/flows", routes.flows, schema.Flows, 422, 503)
    add("/v1/changes", routes.changes, schema.Changes, 410, 422, 429, 503)
    add(OPEN_ROUTE, routes.healthz, schema.Health, 503)
    text = {"responses": {"200": {"content": {"text/plain": {"schema": {"type": "string"}}}}}}
    add("/metrics", routes.metrics, None, 503, response_class=Response, extra=text)
    app.add_exception_handler(HTTPException, _no_such_route)
    app.add_exception_handler(RequestValidationError, _bad_query)
    if with_token:
        app.openapi()["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}

    async def posts_first(scope: Scope, receive: Receive, send: Send) -> None:
        """A post needs nothing from FastAPI's layers, which would take a sixth of its time."""
        is_post = (scope["method"], scope["path"]) == ("POST", _EVENTS)
        await (await routes.events(Request(scope, receive)) if is_post else app)(scope, receive, send)

    return posts_first


class Routes:
    """Once the loop has ended, the manager may hold what was never stored, so nothing more is read from it."""

    def __init__(self, loop: Loop, health: Callable[[], Sequence[Health]]) -> None:
        self._loop, self._health, self._metrics = loop, health, Metrics(loop, health)
        self._followers = 0

    async def events(self, request: Request) -> Response:
        """Apply a list of events as one instant, and answer with its changes once it is stored."""
        response = await self._post(request)
        self._metrics.count_post(response.status_code)
        return response

    async def flows(self, limit: Limit = 1000, after: After = "") -> Response:
        """The live flows, in the order of their ids."""
        if self._loop.ended:
            return refusal(503)
        service, store = self._loop.service, self._loop.store
        names, manager = heapq.nsmallest(limit + 1, filter(after.__lt__, service.flows)), service.manager
        demands, grants, rates, rules = manager.demands, manager.grants, manager.rates, manager.rules
        limited = manager.limited
        page = [
            {"flow": name, "demand": demands[name], "grant": grants[name], "rate": rates[name]}
            | {"controlled": name in rules, "limited": name in limited, "path": manager.path(name)}
            for name in names[:limit]
        ]
        following = f"/v1/flows?{urlencode({'limit': limit, 'after': names[-2]})}" if len(names) > limit else None
        follow = f"/v1/changes?after={store.stream}-{store.changes}"
        return Response(orjson.dumps({"flows": page, "next": following, "follow": follow}) + b"\n", media_type=_JSON)

    async def changes(
        self,
        limit: Limit = 1000,
        after: After = "",
        wait: Annotated[float, Query(ge=0, le=MAX_WAIT, description="Seconds to wait, if there is none yet.")] = 0,
    ) -> Response:
        """The stored changes, in order: from the oldest that is kept, or `after` an earlier answer."""
        loop, store = self._loop, self._loop.store
        if (cursor := re.fullmatch(r"(\w+)-([0-9]{1,18})", after)) is None and after:
            return refusal(422, "`after` is no place among the changes. Get the `next` of an answer as it is.")
        stream, count = (cursor[1], int(cursor[2])) if cursor else (store.stream, store.forgotten)
        if wait and (stream, count) == (store.stream, store.changes) and not loop.ended:
            if self._followers >= MAX_WAITING:
                return refusal(429)
            await self._wait_for_news(wait)
        if loop.ended:
            return refusal(503)
        if stream != store.stream or not store.forgotten <= count <= store.changes:
            return refusal(410)
        lines = store.changes_after(count, limit)
        query = {"after": f"{stream}-{count + len(lines)}", "limit": limit, "wait": f"{wait:g}"}
        listed = ", ".join(line[:-1] for line in lines)
        return Response(f'{{"changes": [{listed}], "next": "/v1/changes?{urlencode(query)}"}}\n', media_type=_JSON)

    async def healthz(self) -> Any:
        """Whether the service takes events, and each switch holds what it should. It needs no token."""
        if self._loop.ended:
            return refusal(503)
        switches = [{name: getattr(one, name) for name in schema.Switch.model_fields} for one in self._health()]
        return {"status": "ok" if all(one["in_step"] for one in switches) else "degraded", "switches": switches}

    async def metrics(self) -> Response:
        """Figures for Prometheus."""
        return refusal(503) if self._loop.ended else Response(self._metrics.text(), media_type=CONTENT_TYPE_LATEST)

    async def _post(self, request: Request) -> Response:
        headers = dict(request.scope["headers"])
        # A web page may post a form or plain text anywhere, but JSON only where the server invites it.
        if headers.get(b"content-type", b"").partition(b";")[0].strip().lower() != _JSON.encode():
            return refusal(415, f"Send the events with Content-Type: {_JSON}.")
        key = headers[b"idempotency-key"].decode("latin-1") if b"idempotency-key" in headers else None
        if key is not None and not 0 < len(key) <= MAX_KEY:
            return refusal(422, f"the Idempotency-Key has {len(key):,} characters. Give 1 to {MAX_KEY}.")
        if int(headers.get(b"content-length", 0)) > MAX_BODY or (body := await _body(request.receive)) is None:
            return refusal(413, f"the body is over the limit of {MAX_BODY:,} bytes. Send fewer events at once.")
        try:
            items = orjson.loads(body.removeprefix(codecs.BOM_UTF8))
        except orjson.JSONDecodeError as error:
            return refusal(422, f"the body is not JSON in UTF-8 ({error}). Send a list of events.")
        if not isinstance(items, list):
            return refusal(422, "the body is not a JSON list. Put the events in [ ], even if there is only one.")
        if len(items) > MAX_EVENTS:
            return refusal(413, f"there are {len(items):,} events; the limit is {MAX_EVENTS:,}. Send fewer at once.")
        if len(self._loop.posts) >= MAX_WAITING:
            return refusal(429)
        digest = b"" if key is None else hashlib.blake2b(body, digest_size=16).digest()
        self._loop.submit(post := Post(items, key, digest, asyncio.get_running_loop().create_future()))
        if isinstance(outcome := await post.outcome, InputError):
            return refusal(422, outcome.problem, outcome.index)
        return refusal(503) if outcome is None else Response(outcome, media_type=_JSON)

    async def _wait_for_news(self, seconds: float) -> None:
        self._followers += 1
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._loop.news.wait()
        finally:
            self._followers -= 1


async def _body(receive: Receive) -> bytes | None:
    """None if it is too long. If its sender has vanished, it is empty."""
    body = bytearray()
    while (message := await receive())["type"] == "http.request":
        body += message["body"]
        if len(body) > MAX_BODY:
            return None
        if not message["more_body"]:
            return bytes(body)
    return b""


async def _no_such_route(_request: Request, error: Any) -> Response:
    response = refusal(error.status_code, f"{error.detail}. /openapi.json lists the routes.")
    response.headers.update(error.headers or {})
    return response


async def _bad_query(_request: Request, error: Any) -> Response:
    return refusal(422, " ".join(f"`{fault['loc'][-1]}`: {fault['msg']}." for fault in error.errors()))
