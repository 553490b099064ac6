"""Receiving from a caller: the body within limits, before anything else looks at it, and then any hanging up."""

import asyncio
import json
import time
from collections import Counter
from collections.abc import AsyncGenerator, Callable, Iterator
from contextlib import contextmanager
from typing import Any

from fastapi import Request
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from app import limits
from app.errors import ProblemError
from app.serving.admission import LIGHT_BYTES, Ticket

_QUICK_SECONDS = 0.05


async def read_body(request: Request, ticket: Ticket, limit: int) -> bytes:
    """The whole body. A large one takes its place among the heavy requests as it arrives, which bounds memory."""
    declared = request.headers.get("content-length", "")
    check_size(int(declared) if declared.isdecimal() and len(declared) < 20 else 0, limit)
    received = bytearray()
    try:
        async with asyncio.timeout(ticket.deadline - time.monotonic()):
            async for chunk in request.stream():
                received += chunk
                check_size(len(received), limit)
                if len(received) > LIGHT_BYTES:
                    ticket.queue()
    except (TimeoutError, ClientDisconnect):
        raise ProblemError(408, "body_incomplete", "The body did not arrive within request_seconds.") from None
    return bytes(received)


def parse_json(body: bytes) -> Any:
    """JSON that is limited in depth and has no repeated key."""
    try:
        document = json.loads(body, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise ProblemError(400, "malformed_json", f"The body is not valid JSON: {error}.") from None
    if body.count(b"[") + body.count(b"{") <= limits.NESTING:
        return document
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(limits.NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if type(child) is dict or type(child) is list
        ]
    if level:
        raise _too_deep()
    return document


class ReadRequest(Request):
    """A request whose body has been read."""

    def __init__(self, request: Request, body: bytes) -> None:
        super().__init__(request.scope, request.receive)
        self._content = body

    async def body(self) -> bytes:
        return self._content

    async def stream(self) -> AsyncGenerator[bytes]:
        yield self._content
        yield b""

    async def json(self) -> Any:
        return parse_json(self._content)


def _too_deep() -> ProblemError:
    return ProblemError(422, "limit_exceeded", f"The JSON passes the nesting limit of {limits.NESTING} levels.")


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise ProblemError(413, "body_too_large", f"The body passes the limit max_body_bytes of {limit:,} bytes.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ProblemError(400, "malformed_json", f"The key {key[:60]!r} appears twice in one object. Give it once.")
    return fields


@contextmanager
def on_disconnect(receive: Receive, act: Callable[[], None]) -> Iterator[None]:
    """Call `act` if the caller hangs up during the block. The body must have been read.

    Listening starts after a moment, so that a quick request pays only for a timer.
    """
    loop = asyncio.get_running_loop()
    pending: asyncio.Handle | asyncio.Task[None]

    async def listen() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass
        act()

    def start() -> None:
        nonlocal pending
        pending = loop.create_task(listen())

    pending = loop.call_later(_QUICK_SECONDS, start)
    try:
        yield
    finally:
        pending.cancel()
