"""What the routes take and give, as /openapi.json tells it, and their limits."""

from typing import Any, Literal

from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

MAX_BODY = 4 * 2**20
MAX_EVENTS = 10_000
MAX_WAITING = 256
"""Posts that wait for a commit; and, apart from those, requests that wait for changes."""
MAX_PAGE = 10_000
MAX_KEY = 255
MAX_WAIT = 25
MAX_SECONDS = 30
"""For one request to arrive and its answer to be read. The connection is then closed."""

_MEANINGS = {
    401: "The token is missing or wrong.",
    403: "The Host header does not name this loopback service.",
    410: "These changes are no longer kept. Read /v1/flows, and follow from there.",
    413: f"The body is over {MAX_BODY:,} bytes, or has over {MAX_EVENTS:,} events.",
    415: "The content type is not application/json.",
    422: "The request is refused, and nothing of it is applied.",
    429: f"{MAX_WAITING} requests are waiting already. Try again.",
    503: "The service is ending, and may or may not have stored the request. Send it again with the same key.",
}


class Refusal(BaseModel):
    index: int | None = Field(description="The event at fault, counted from 0, if it is one event.")
    reason: str


def refusal(status: int, reason: str | None = None, index: int | None = None) -> JSONResponse:
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}.get(status)
    return JSONResponse({"index": index, "reason": reason or _MEANINGS[status]}, status, headers)


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Refusal, "description": _MEANINGS[status]} for status in statuses}


class RuleChange(BaseModel):
    time: float
    flow: str
    action: Literal["set", "clear"]
    rate: float | None = Field(description="Mbit/s; null for a clear.")


class Move(BaseModel):
    time: float
    flow: str
    action: Literal["reroute"]
    path: list[str] = Field(description="Empty if the flow has no route.")


class Stored(BaseModel):
    accepted: int
    resent: int = Field(description="Events passed over, since their seq is not above the last one accepted.")
    changes: list[RuleChange | Move]


class Changes(BaseModel):
    changes: list[RuleChange | Move]
    next: str = Field(description="Get this for the changes that follow, now or after a break.")


class Flow(BaseModel):
    flow: str
    demand: float
    grant: float
    rate: float
    controlled: bool
    limited: bool = Field(description="It was measured low under its own rule, so something else limits it.")
    path: list[str] = Field(description="Empty if the flow has no route.")


class Flows(BaseModel):
    flows: list[Flow]
    next: str | None = Field(description="Get this for the next page; null on the last.")
    follow: str = Field(description="Get this for the changes since this page was made.")


class Switch(BaseModel):
    node: str
    in_step: bool
    lag: float = Field(description="Seconds that its oldest change has waited.")
    errors: int


class Health(BaseModel):
    status: Literal["ok", "degraded"] = Field(description="Degraded while a switch is out of step.")
    switches: list[Switch]


def _event(*kinds: str, needs: dict[str, Any], **may: dict[str, Any]) -> dict[str, Any]:
    timing = {"seq": {"type": "integer", "minimum": 0}, "time": {"type": ["number", "string"]}}
    fields = {"event": {"enum": list(kinds)}, **needs, **may, **timing}
    return {"type": "object", "title": " or ".join(kinds), "required": ["event", *needs], "properties": fields}


_NAME = {"type": "string", "minLength": 1}
_RATE = {"type": ["number", "string"], "minimum": 0, "description": 'Mbit/s, or text such as "1.5G".'}
_LINK, _ONEWAY = {"src": _NAME, "dst": _NAME}, {"type": "boolean"}
_JOIN: dict[str, dict[str, Any]] = {
    "priority": {"type": "number", "exclusiveMinimum": 0},
    "connections": {"type": "integer", "minimum": 1},
    "path": {"type": ["array", "string"], "items": _NAME},
    "class": {"type": "string"},
    "match": {"type": "object", "description": "The flow's packets, by protocol, src_ip, dst_ip, dst_port and so on."},
}
_EVENTS = [
    _event("join", needs={"flow": _NAME, **_LINK, "demand": _RATE}, **_JOIN),
    _event("change", needs={"flow": _NAME, "demand": _RATE}),
    _event("leave", needs={"flow": _NAME}),
    _event("measure", needs={"flow": _NAME, "rate": _RATE}),
    _event("down", "up", needs=_LINK, oneway=_ONEWAY),
    _event("capacity", needs={**_LINK, "capacity": _RATE}, oneway=_ONEWAY),
]
POST = {
    "parameters": [
        {
            "name": "Idempotency-Key",
            "in": "header",
            "description": "A request that comes again with its key is answered as before, and applies once.",
            "schema": {"type": "string", "minLength": 1, "maxLength": MAX_KEY},
        }
    ],
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"type": "array", "maxItems": MAX_EVENTS, "items": {"oneOf": _EVENTS}},
                "example": [{"event": "join", "flow": "video", "src": "a", "dst": "b", "demand": 6}],
            }
        },
    },
}
"""Events are read as a trace's are, and not by a model, so their schema is written out."""
