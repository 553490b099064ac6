"""A request that has been checked, and is ready to run later."""

import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel

from app.errors import ProblemError
from app.jobs.operations import Operation
from app.schemas.base import Input
from app.schemas.jobs import JobEstimate
from app.services.context import Context
from app.settings import Settings
from app.store.memory import MemoryStore, StoredModel
from engine import InputError, work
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
