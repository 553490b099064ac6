"""The routes that can run as jobs, what every job has, and the request type and job type that each route gets."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache, reduce
from operator import or_
from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from app.errors import Problem
from app.schemas.base import Answer, Input, Output
from app.services.context import Context
from engine import InputError, work

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobProgress(Output):
    """How far a job has come."""

    fraction: float | None
    """1 on success. Until then the share of `chunks_planned` that is done, or null if nothing is simulated."""
    chunks_done: int
    """The chunks of simulated paths that are finished."""
    chunks_planned: int
    """The chunks of the simulations begun so far. It grows if the request needs another simulation."""
    work_done: float
    """The units of work charged so far, against the limit `max_job_work`."""


class JobEstimate(Output):
    """How long a job runs, not counting its wait in the queue."""

    seconds: float
    """From its start to its end."""
    seconds_left: float
    """The part of `seconds` that is still to come."""
    work: float
    """The units of work in all, against the limit `max_job_work`."""
    basis: Literal["measured", "rough"]
    """Always `measured`: the paths, days or scenarios done so far, scaled up. Only a replica of 0.2.0 says `rough`."""


class JobState(Output):
    """What every job has, whatever its kind."""

    id: str
    """The job's id."""
    kind: str
    """The id of the operation."""
    status: JobStatus
    """`succeeded`, `failed` and `cancelled` are final."""
    engine_version: str
    """The version of Tranchery that runs the job. The header names the one that answers, which may be a later one."""
    progress: JobProgress
    """How far it has come."""
    estimate: JobEstimate | None
    """Null until the job has measured its pace. It is refined as the job runs, and in the end is what it took."""
    submitted_at: datetime
    """When it was accepted."""
    started_at: datetime | None
    """When it left the queue, or null."""
    finished_at: datetime | None
    """When its status became final, or null."""
    expires_at: datetime | None
    """When it will be forgotten at the latest, or null until it finishes."""


@dataclass(frozen=True)
class Operation:
    """A route apart from HTTP. `kind` is its operation id."""

    kind: str
    path: str
    request_type: type[Input]
    answer_type: type[Answer]
    service: Callable[[Any, Context], Answer]

    def answer(self, request: Input, context: Context) -> bytes:
        """The JSON that the route answers with. Unlike FastAPI, this does not check the answer a second time."""
        return self.answer_type.__pydantic_serializer__.to_json(self.service(request, context), by_alias=True)

    def answer_within(self, allowance: float, request: Input, context: Context) -> bytes | None:
        """The same, or None if it takes more work than `allowance`, or is refused: a full attempt will say why."""
        with suppress(InputError), work.drawing_on(work.Budget(allowance)):
            return self.answer(request, context)
        return None


def unions_of(operations: Iterable[Operation]) -> tuple[Any, Any]:
    """The types of a request for any of the operations, and of a job of any."""
    requests, jobs = zip(*map(_types_of, operations), strict=True)
    return reduce(or_, requests), Annotated[reduce(or_, jobs), Field(discriminator="kind")]


@cache
def _types_of(operation: Operation) -> tuple[type[Input], type[JobState]]:
    name, route = operation.kind.title().replace("_", ""), f"`POST {operation.path}`"
    kind: Any = Literal[operation.kind], Field(description=f"The operation id of {route}.")
    answer: Any = operation.answer_type | None
    request = create_model(
        f"{name}JobRequest",
        __base__=Input,
        __doc__=f"{route}, to be run as a job.",
        kind=kind,
        request=(operation.request_type, Field(description=f"The body of {route}.")),
    )
    return request, create_model(
        f"{name}Job",
        __base__=JobState,
        __doc__=f"A job that runs {route}.",
        kind=kind,
        problem=(Problem | None, Field(description="Why the job failed, or null if it has not.")),
        result=(
            answer,
            Field(description="The route's answer with its warnings, or null unless the job has succeeded."),
        ),
    )
