"""What every route shares: a bounded body, a ticket that bounds its work and time, and the context."""

import asyncio
import inspect
import json
from collections.abc import Callable, Coroutine
from contextvars import copy_context
from typing import Annotated, Any, get_type_hints

from fastapi import APIRouter, Body, Depends, Request, Response
from fastapi.openapi.models import Example
from fastapi.routing import APIRoute

from app.csv import negotiation
from app.errors import ProblemError, problems, validated
from app.examples import Json
from app.jobs.operations import Operation
from app.schemas.base import Answer, Input
from app.schemas.models import ModelChoice
from app.services.context import Context
from app.serving.admission import Admission
from app.serving.body import ReadRequest, on_disconnect, parse_json, read_body

BOOK_PATHS = "/book/"
"""How the paths begin that take a larger body."""

_JSON = "application/json"
_QUICKEST = "price_tranches"
_QUICK_BYTES = 2048
_QUICK_WORK = 2e7


class BoundedRoute(APIRoute):
    """A route that keeps all but the lightest work, parsing included, off the event loop."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        kind = get_type_hints(endpoint)["return"]
        self.tabular = kind if isinstance(kind, type) and issubclass(kind, Answer) and kind.csv_tables else None
        if self.tabular:
            options["responses"] = options["responses"] | {200: negotiation.RESPONSE}
            if len(tables := self.tabular.csv_tables) > 1:
                parameter = negotiation.table_parameter(f"`{tables[0]}` (the default), `{'`, `'.join(tables[1:])}`")
                options["openapi_extra"] = (options.get("openapi_extra") or {}) | {"parameters": [parameter]}
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, operation = super().get_route_handler(), getattr(self.endpoint, "operation", None)
        takes_file = "requestBody" in (self.openapi_extra or {})
        quickest = operation if operation and operation.kind == _QUICKEST else None
        pointer = "Or send it as a job, where the limit is max_job_work."
        for_a_book = self.path.startswith(BOOK_PATHS) or self.path == "/jobs"  # which checks again by the job's kind

        async def bounded(request: Request) -> Response:
            media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
            if request.method == "POST" and not takes_file and media_type != _JSON:
                raise ProblemError(415, "unsupported_media_type", "Send JSON, with Content-Type: application/json.")
            wanted = negotiation.wanted_type(request) if self.tabular else None
            tabulate = negotiation.responder(request, self.tabular, wanted) if self.tabular and wanted else None
            admission: Admission = request.app.state.admission
            with admission.ticket(pointer if operation else "") as ticket:
                body = await read_body(request, ticket, admission.settings.body_limit(for_a_book))
                if quickest and not tabulate and (quick := _answer_on_event_loop(quickest, body, request)):
                    return quick

                def answer() -> Response:
                    if ticket.queued:
                        ticket.wait_for_slot()
                    if operation and body:
                        with (context := request.app.state.context).on_free_cores():
                            content = operation.answer(validated(operation.request_type, parse_json(body)), context)
                        response = Response(content, media_type=_JSON)
                    else:  # FastAPI parses on whichever loop runs it
                        response = asyncio.run(handle(ReadRequest(request, body)))
                    return tabulate(json.loads(bytes(response.body))) if tabulate else response

                with on_disconnect(request.receive, ticket.abandon):
                    if ticket.queued or tabulate or (operation and body):
                        loop = asyncio.get_running_loop()
                        return await loop.run_in_executor(admission.threads, copy_context().run, answer)
                    return await handle(ReadRequest(request, body))

        return bounded


def _answer_on_event_loop(operation: Operation, body: bytes, request: Request) -> Response | None:
    """Try a small request on a model in memory without a thread, since the trip to one costs as much as a price.

    Work is charged before it is done, so anything longer than about two milliseconds is given up in time.
    """
    state = request.app.state
    if len(body) > _QUICK_BYTES or b'"model_id"' not in body or not state.warm_up.done():
        return None
    parsed = validated(operation.request_type, parse_json(body))
    if not (isinstance(parsed, ModelChoice) and parsed.model_id and state.store.model_in_memory(parsed.model_id)):
        return None
    content = operation.answer_within(min(_QUICK_WORK, state.settings.max_work), parsed, state.context)
    return Response(content, media_type=_JSON) if content else None


async def _context(request: Request) -> Context:
    return request.app.state.context


ServiceContext = Annotated[Context, Depends(_context)]


def body_with_examples(discriminator: str | None = None, **requests: Json) -> Any:
    """A request body with named examples. The tests send every one."""
    named = {name: Example(summary=name.replace("_", " ").capitalize(), value=body) for name, body in requests.items()}
    return Body(discriminator=discriminator, openapi_examples=named)


class BoundedRouter(APIRouter):
    """A router whose operation ids are the names of its services or handlers."""

    def __init__(self, prefix: str, tag: str) -> None:
        super().__init__(
            prefix=prefix,
            tags=[tag],
            route_class=BoundedRoute,
            responses=problems(400, 401, 403, 404, 408, 413, 415, 422, 503),
            generate_unique_id_function=lambda route: route.name,
        )
        self.operations: list[Operation] = []

    def serve(self, path: str, service: Callable[[Any, Context], Answer], /, **examples: Json) -> None:
        """Publish a service as a POST route and a kind of job, with its own name, docstring and types."""
        types = get_type_hints(service)
        operation = Operation(service.__name__, self.prefix + path, types["request"], types["return"], service)
        self.add_operation(operation, inspect.getdoc(service), examples)

    def add_operation(self, operation: Operation, description: str | None, examples: dict[str, Json]) -> None:
        """The same for a service that has several routes, each with its own name and types."""

        def handler(request: Input, context: Context) -> Answer:
            return operation.service(request, context)

        body = Annotated[operation.request_type, body_with_examples(None, **examples)]  # type: ignore[name-defined]
        handler.__annotations__ = {"request": body, "context": ServiceContext, "return": operation.answer_type}
        handler.operation = operation  # type: ignore[attr-defined]
        self.operations.append(operation)
        self.post(operation.path.removeprefix(self.prefix), name=operation.kind, description=description)(handler)
