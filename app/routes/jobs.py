"""Running any computation in the background."""

import hashlib
import threading
from collections.abc import Iterable
from contextlib import nullcontext
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Request, Response

from app import examples
from app.csv import negotiation
from app.errors import ProblemError, problems
from app.jobs.job import Job, checked_task
from app.jobs.operations import unions_of
from app.routes.base import BOOK_PATHS, BoundedRouter, ServiceContext, body_with_examples
from app.serving.body import check_size

JobId = Annotated[str, Path(alias="id", description="The job's id.")]

_JSON = "application/json"
_NOT_FOUND = (
    "No job with this id is held: it expired, made room for newer results, was deleted, or was lost in a restart. "
    "Send the job again."
)
_PRICE = {"model": examples.SMALL_CHAIN, "instruments": [examples.FIRST_LOSS], "method": "monte_carlo", "paths": 20_000}
_SIMULATED_PRICE = {"kind": "price_tranches", "request": _PRICE}
_ONE_AT_A_TIME = threading.Lock()


async def _body(request: Request) -> bytes:
    return await request.body()


def router_for(routers: Iterable[BoundedRouter]) -> APIRouter:
    """The routes that run the operations of `routers` as jobs."""
    router = BoundedRouter("/jobs", "Jobs")
    operations = {operation.kind: operation for source in routers for operation in source.operations}
    any_request, any_job = unions_of(operations.values())
    body: Any = Annotated[any_request, body_with_examples("kind", simulated_price=_SIMULATED_PRICE)]

    @router.post("", status_code=202, response_model=any_job, responses=problems(503))
    def submit_job(
        submitted: body, context: ServiceContext, http: Request, sent: Annotated[bytes, Depends(_body)]
    ) -> Response:
        """Check a request and queue it. `kind` is the operation id of its route, and `request` is that route's body."""
        operation = operations[submitted.kind]
        check_size(len(sent), context.settings.body_limit(operation.path.startswith(BOOK_PATHS)))
        # The same key and body give the same id. As a parameter the header would change generated clients' methods.
        key, jobs = http.headers.get("idempotency-key", "").encode(), http.app.state.jobs
        job_id = hashlib.sha256(key + b"\n" + sent).hexdigest()[:32] if key else ""
        job = Job(checked_task(operation, submitted.request, context), context, job_id)
        with _ONE_AT_A_TIME if key else nullcontext():
            document = (key and jobs.read(job.id)) or jobs.submit(job)
        return Response(document, 202, {"Location": http.url_for("read_job", id=job.id).path}, _JSON)

    @router.get(
        "/{id}",
        response_model=any_job,
        responses={200: negotiation.RESPONSE, **problems(409)},
        openapi_extra={"parameters": [negotiation.table_parameter("as on the route that the job ran")]},
    )
    def read_job(job_id: JobId, http: Request) -> Response:
        """A job's status and progress, and in the end its result or its problem. CSV gives a table of the result."""
        if not (document := http.app.state.jobs.read(job_id)):
            raise ProblemError(404, "job_not_found", _NOT_FOUND)
        if not (wanted := negotiation.wanted_type(http)):
            return Response(document, headers={"Vary": "Accept"}, media_type=_JSON)
        job = negotiation.parsed_job(document)
        if job["status"] != "succeeded":
            detail = f"The job's status is {job['status']}, so it has no table. Read it as JSON."
            raise ProblemError(409, "no_result", detail)
        return negotiation.responder(http, operations[job["kind"]].answer_type, wanted)(job["result"])

    @router.delete("/{id}", status_code=204)
    def delete_job(job_id: JobId, http: Request) -> None:
        """Cancel a job that is queued or running, or forget one that has finished."""
        if not http.app.state.jobs.delete(job_id):
            raise ProblemError(404, "job_not_found", _NOT_FOUND)

    return router
