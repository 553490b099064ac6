"""An id, a line in the log and a count for every request. Logs are one JSON object a line."""

import json
import logging
import os
import re
import time
from contextvars import ContextVar
from datetime import UTC, datetime
from http import HTTPMethod
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.errors import problem_response
from app.serving.metrics import Metrics
from engine import __version__

_log = logging.getLogger("app.requests")
_PLAIN_ID = re.compile(rb"[A-Za-z0-9._:-]{1,64}")
_METHODS = frozenset(HTTPMethod.__members__)
_ON_EVERY_ANSWER = (b"x-content-type-options", b"nosniff"), (b"x-engine-version", __version__.encode())
request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class Observer:
    """Logs the route's template and nothing that the caller wrote, which might hold a key or a position."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        given = dict(scope["headers"]).get(b"x-request-id", b"")
        name = given.decode() if _PLAIN_ID.fullmatch(given) else os.urandom(8).hex()
        token, started, status = request_id.set(name), time.perf_counter(), 0

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", name.encode()), *_ON_EVERY_ANSWER]
            await send(message)

        try:
            await self._app(scope, receive, answer)
        except Exception as error:
            _log.exception("The request failed")
            if status:
                raise
            await problem_response(error)(scope, receive, answer)
        finally:
            self._record(scope, status, time.perf_counter() - started)
            request_id.reset(token)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        method = scope["method"] if scope["method"] in _METHODS else "OTHER"
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.answered(method, route, status, seconds)
        client = (scope.get("client") or [None])[0]
        fields = {"method": method, "route": route, "status": status, "ms": round(1e3 * seconds, 2), "client": client}
        _log.info("request", extra={"fields": fields})


class JsonFormatter(logging.Formatter):
    """JSON escapes line breaks and control characters, so no text can forge a line."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": request_id.get(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


def log_config(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`: the service and uvicorn at this level, and libraries' warnings, on stderr."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": f"{__name__}.JsonFormatter"}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {name: {"level": level.upper()} for name in ("app", "uvicorn")},
    }
