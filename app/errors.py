"""Problem responses (RFC 9457): every failure leaves the service in this one shape."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from itertools import groupby
from typing import Any, TypeVar

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field, ValidationError
from starlette.exceptions import HTTPException

from app.schemas.base import Output, SuggestedFix
from engine import InputError

Valid = TypeVar("Valid", bound=BaseModel)

MEDIA_TYPE = "application/problem+json"
REFUSALS = InputError, RequestValidationError, HTTPException
_MOST_ERRORS = 20
_NO_BODY = (
    "The request has no body, or it is null. Send a JSON object. If you did, check that no proxy or redirect drops it."
)
# Python 3.13 renamed these statuses, and an answer must not depend on the Python that gives it.
_FIXED_TITLES = {
    413: "Request Entity Too Large",
    414: "Request-URI Too Long",
    416: "Requested Range Not Satisfiable",
    422: "Unprocessable Entity",
}


class FieldError(Output):
    """What is wrong with one field."""

    field: str
    """Its path in the request, such as `instruments[2].attachment`. Empty for the request as a whole."""
    message: str
    """The cause and the fix."""
    fixes: list[SuggestedFix] = Field(default=[])
    """The settings that would settle it."""


class Problem(Output):
    """Why a request failed."""

    type: str
    """Always `about:blank`; `code` tells problems apart."""
    title: str
    """The name of the HTTP status."""
    status: int
    """The HTTP status."""
    code: str
    """A stable name for the kind of problem."""
    detail: str
    """The cause and the fix."""
    errors: list[FieldError]
    """The fields at fault."""


class ProblemError(HTTPException):
    """A failure with a status and code of its own."""

    def __init__(
        self, status: int, code: str, detail: str, field: str = "", headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(status, detail, headers)
        self.code, self.field = code, field


class GroupedInputError(InputError):
    """Several refusals in one answer. It has the message, field and code of the first."""

    def __init__(self, errors: Sequence[InputError]) -> None:
        super().__init__(errors[0].message, errors[0].field, errors[0].code, errors[0].fixes)
        self.errors = errors

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.errors,)


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI description of a route's failures."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _title(status).capitalize(), "content": content} for status in statuses}


def _title(status: int) -> str:
    return _FIXED_TITLES.get(status) or HTTPStatus(status).phrase


async def answer_refusal(request: Request, error: Exception) -> Response:
    """The handler of every one of `REFUSALS`. The observer answers anything unexpected."""
    return problem_response(error, request.scope.get("root_path", ""))


def problem_response(error: Exception, root_path: str = "") -> Response:
    """The answer to any exception. `root_path` is the prefix under which the service runs."""
    if isinstance(error, RequestValidationError):  # whose locations begin with the body or the query
        faults = error.errors()[:_MOST_ERRORS]
        error = GroupedInputError([_explained(fault, fault["loc"][1:], error.body) for fault in faults])
    if isinstance(error, InputError):
        return _problem(422, error)
    if isinstance(error, ProblemError):
        return _problem(error.status_code, InputError(error.detail, error.field, error.code), error.headers)
    if isinstance(error, HTTPException):
        message = f"{error.detail}. The routes and their methods are listed at {root_path}/docs."
        code = _title(error.status_code).lower().replace(" ", "_").replace("-", "_")
        return _problem(error.status_code, InputError(message, code=code), error.headers)
    return _problem(500, InputError("The service failed on this request. Its log has the cause.", "", "internal_error"))


def validated(kind: type[Valid], document: Any) -> Valid:
    """JSON as a request, or else the first of pydantic's faults in the service's words."""
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        faults = error.errors(include_url=False)[:_MOST_ERRORS]
        raise GroupedInputError([_explained(fault, fault["loc"], document) for fault in faults]) from None


def faults_of(error: InputError) -> Sequence[InputError]:
    """The refusals in one that may be grouped."""
    return error.errors if isinstance(error, GroupedInputError) else [error]


def in_words(fault: InputError) -> str:
    """The fault with its place, and with its fixes as they are written in a query."""
    sets = groupby(fault.fixes, key=lambda fix: fix.label)
    ways = " or ".join(" and ".join(f"{fix.option}={fix.value}" for fix in fixes) for _, fixes in sets)
    return (fault.field and f"{fault.field}: ") + fault.message + (ways and f" Try {ways}.")


def _problem(status: int, error: InputError, headers: Mapping[str, str] | None = None) -> Response:
    """A `Problem`. The standard encoder escapes broken Unicode from the request, where pydantic's would raise."""
    faults = faults_of(error)
    errors = [{"field": own.field, "message": own.message, "fixes": list(map(vars, own.fixes))} for own in faults]
    problem = {"type": "about:blank", "title": _title(status), "status": status, "code": error.code}
    problem |= {"detail": " ".join(map(in_words, faults[:3])), "errors": errors}
    return Response(json.dumps(problem), status, headers, MEDIA_TYPE)


def _explained(fault: Mapping[str, Any], location: tuple[str | int, ...], body: Any) -> InputError:
    """One of pydantic's faults, at its location in the body."""
    kind, context = fault["type"], fault.get("ctx", {})
    code, message = "invalid_request", fault["msg"].removeprefix("Value error, ")[:800].rstrip(".") + "."
    if kind == "missing" and not location:
        message = _NO_BODY
    elif kind == "unknown_field":
        location += (context["name"],)
    elif kind == "too_long":
        code, message = "limit_exceeded", f"There are more entries than the limit of {context['max_length']:,}."
    elif kind == "less_than_equal":
        code, message = "limit_exceeded", f"The value is above the limit of {context['le']:,.15g}."
    elif kind == "union_tag_not_found":
        location, message = (*location, "kind"), "Field required."
    return InputError(message, _path(location, body), code)


def _path(location: Sequence[str | int], node: Any) -> str:
    """A location as `a.b[2].c`, without the steps that pydantic adds for the members of a union."""
    path, tagged = "", False
    for step in location:
        if isinstance(node, dict) and node.get("kind") == step and not tagged:
            tagged = True
            continue
        path += f"[{step}]" if isinstance(step, int) else f".{step}"
        tagged = False
        try:
            node = node[step]
        except (LookupError, TypeError):
            node = None
    return path.lstrip(".")
