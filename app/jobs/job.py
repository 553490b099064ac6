"""One job: checking its request, running it later, counting its progress, and describing itself."""

import time
import uuid
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import BaseModel

from app.errors import ProblemError
from app.jobs.operations import JobEstimate, JobProgress, JobState, JobStatus, Operation
from app.schemas.base import Input
from app.services.context import Context
from app.settings import Settings
from app.store.memory import MemoryStore, StoredModel
from engine import InputError, __version__, work
from engine.forecast import share_done
from engine.simulation.chunks import Chunk, Simulation, executing_with, in_turn

_TRIAL_WORK = 1e8
_PILOT_WORK = 2e9  # for a simulation's first chunk
_SIZING_WORK = 3e10  # to find the size that fits, once the request is known not to


class StoppedError(Exception):
    """Unwinds a computation that is no longer wanted."""


@dataclass(frozen=True)
class Task:
    """An operation and its request. It holds the models that the request names, which may be evicted as it waits."""

    operation: Operation
    request: Input
    models: tuple[StoredModel, ...]
    estimate: JobEstimate | None = None
    """What its trial measured, if anything."""

    def answer(self, context: Context) -> bytes:
        """The route's answer, as JSON."""
        for model in self.models:
            context.store.put_model(model)
        try:
            return self.operation.answer(self.request, context)
        except (InputError, ProblemError) as error:
            error.field = error.field and f"request.{error.field}"  # its place in the job's body
            raise


def job_budget(settings: Settings) -> work.Budget:
    """The work that one job may do."""
    return work.Budget(settings.max_job_work, "max_job_work")


def estimate_of(units: float, seconds: float, elapsed: float) -> JobEstimate:
    """The estimate of a job that takes so much work and time in all, and has run for `elapsed` seconds."""
    left = max(seconds - elapsed, 0.0)
    return JobEstimate(seconds=round(elapsed + left, 3), seconds_left=round(left, 3), work=units, basis="measured")


def checked_task(operation: Operation, request: Input, context: Context) -> Task:
    """The task, unless its route refuses the request before the heavy work.

    Most checks are the engine's, so the route itself is tried, up to a little work or the end of its first chunk.
    That may measure its pace. The trial has a store of its own, and so leaves nothing behind.
    """
    task = Task(operation, request, tuple(filter(None, map(context.store.model, _model_ids(request)))))
    budget, started = job_budget(context.settings), time.monotonic()

    def stop() -> None:
        nonlocal task
        if forecast := budget.forecast:
            task = replace(task, estimate=estimate_of(max(forecast.units, budget.spent), forecast.ends_at - started, 0))
        raise StoppedError

    def watch() -> None:
        allowance = _SIZING_WORK if budget.foreseen > budget.limit else _PILOT_WORK if budget.paces else _TRIAL_WORK
        if budget.spent > allowance:
            stop()

    def pilot(simulation: Simulation[Any, Any], chunks: list[Chunk]) -> Generator[Any, None, None]:
        yield from in_turn(simulation, chunks[:1])
        if len(chunks) > 1:
            stop()

    budget.watch = watch
    try:
        with work.drawing_on(budget), executing_with(pilot):
            task.answer(replace(context, store=MemoryStore(context.settings.cache_bytes)))
    except StoppedError:
        if budget.foreseen > budget.limit:
            raise budget.refusal(budget.foreseen, "fewer paths") from None
        return task
    finally:
        budget.watch = None  # a cycle would hold the request until the next garbage collection
    return replace(task, estimate=estimate_of(budget.spent, time.monotonic() - started, 0))


def _model_ids(node: object) -> Iterator[str]:
    if model_id := getattr(node, "model_id", None):
        yield model_id
    children = vars(node).values() if isinstance(node, BaseModel) else node if isinstance(node, list) else ()
    for child in children:
        if isinstance(child, BaseModel | list):
            yield from _model_ids(child)


class Job:
    """A task on its way. One thread runs it, and any other may describe or cancel it."""

    def __init__(self, task: Task, context: Context, job_id: str = "") -> None:
        self.id = job_id or uuid.uuid4().hex
        self.cancelled = False
        self.started_at: datetime | None = None
        self._task, self._context, self._settings = task, context, context.settings
        self._submitted_at = datetime.now(UTC)
        self._budget = job_budget(context.settings)
        self._chunks_planned = self._chunks_done = 0
        self._running_since: float | None = None

    def run(self) -> bytes:
        """The answer, as JSON. Raises `StoppedError` soon after the job is cancelled."""
        self._budget.watch, self._running_since = self._stop_if_cancelled, time.monotonic()
        try:
            with work.drawing_on(self._budget), executing_with(self._execute):
                return self._task.answer(self._context)
        finally:
            self._budget.watch = None  # a cycle would hold the request until the next garbage collection

    def document(self, ending: JobStatus | None = None, result: bytes = b"null", problem: bytes = b"null") -> bytes:
        """The job as JSON: as it stands, or as it ends now. A result may be large, so it is not parsed again."""
        now, done, planned = datetime.now(UTC), self._chunks_done, self._chunks_planned
        within_chunk = share_done(self._budget.paces[1:]) if done < planned else 0.0
        state = JobState(
            id=self.id,
            kind=self._task.operation.kind,
            status=ending or ("running" if self.started_at else "queued"),
            engine_version=__version__,
            progress=JobProgress(
                fraction=1.0 if ending == "succeeded" else (done + within_chunk) / planned if planned else None,
                chunks_done=done,
                chunks_planned=planned,
                work_done=self._budget.spent,
            ),
            estimate=self._estimate(ending),
            submitted_at=self._submitted_at,
            started_at=self.started_at,
            finished_at=now if ending else None,
            expires_at=now + timedelta(seconds=self._settings.job_result_seconds) if ending else None,
        )
        return document_of(state, result, problem)

    def _estimate(self, ending: JobStatus | None) -> JobEstimate | None:
        """From the job's own finished steps if it has any, or else from its trial while that still holds."""
        budget, trial, now = self._budget, self._task.estimate, time.monotonic()
        started = self._running_since or now
        if ending:
            return estimate_of(budget.spent, now - started, now - started)
        if forecast := budget.forecast:
            return estimate_of(max(forecast.units, budget.spent), forecast.ends_at - started, now - started)
        return estimate_of(trial.work, trial.seconds, now - started) if trial and trial.work >= budget.spent else None

    def _stop_if_cancelled(self) -> None:
        if self.cancelled:
            raise StoppedError

    def _execute(self, simulation: Simulation[Any, Any], chunks: list[Chunk]) -> Generator[Any, None, None]:
        self._chunks_planned += len(chunks)
        if self._settings.dask_scheduler:
            from app.jobs.cluster import on_cluster  # Dask is optional

            parts = on_cluster(simulation, chunks, self._budget, self._settings, self._stop_if_cancelled)
        else:
            parts = self._context.execute(simulation, chunks)
        with closing(parts):
            for part in parts:
                self._stop_if_cancelled()
                self._chunks_done += 1
                yield part


def document_of(state: JobState, result: bytes = b"null", problem: bytes = b"null") -> bytes:
    """A job's JSON, from its parts."""
    return b'%b,"problem":%b,"result":%b}' % (state.model_dump_json().encode()[:-1], problem, result)


def state_of(document: bytes) -> JobState:
    """The state in a job's JSON, without parsing its result."""
    return JobState.model_validate_json(document[: document.index(b',"problem":')] + b"}")
