"""The service's log. A record has the name of its `event`, a `message` for people, and fields for programs."""

import json
from collections.abc import Callable
from types import SimpleNamespace

import structlog
from structlog.typing import EventDict, Processor
from structlog.typing import FilteringBoundLogger as Log

__all__ = ["Log", "json_log", "text_log"]


def text_log(write: Callable[[str], None]) -> Log:
    """`write` gets each record's message."""
    return _log(write, _message)


def json_log(write: Callable[[str], None]) -> Log:
    """`write` gets each record as one JSON object, with its level and time."""
    stamp = structlog.processors.TimeStamper("iso", utc=True)
    return _log(write, structlog.processors.add_log_level, stamp, structlog.processors.JSONRenderer(json.dumps))


def _log(write: Callable[[str], None], *processors: Processor) -> Log:
    sink = SimpleNamespace(info=write, warning=write, error=write)
    log: Log = structlog.wrap_logger(sink, processors, structlog.make_filtering_bound_logger(0), dict).bind()
    return log


def _message(_logger: object, _level: str, record: EventDict) -> str:
    return str(record["message"])
