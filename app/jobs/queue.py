"""Jobs that wait, run and have finished, each bounded."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime

from cachetools import TTLCache

from app.errors import ProblemError, problem_response
from app.jobs.job import Job, StoppedError
from app.settings import Settings
from engine import InputError

_log = logging.getLogger(__name__)


class JobQueue:
    """Runs jobs in order of arrival on a few threads, which live only while there is work.

    A finished job is nothing but its JSON, so the bound on bytes covers all that it holds.
    """

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.monotonic) -> None:
        self._settings = settings
        self._largest_result, self._limit_name = settings.job_result_bytes, "job_result_bytes"
        self._lock = threading.Lock()
        self._threads: set[threading.Thread] = set()
        self._unfinished: dict[str, Job] = {}
        self._finished: TTLCache[str, bytes] = TTLCache(
            settings.job_result_bytes, settings.job_result_seconds, clock, getsizeof=len
        )

    def submit(self, job: Job) -> bytes:
        """Queue a job, and describe it."""
        with self._lock:
            if len(self._waiting()) >= self._settings.max_queued_jobs:
                detail = (
                    f"The queue is at its limit max_queued_jobs of {self._settings.max_queued_jobs}. "
                    "Send the job again later, or cancel another."
                )
                raise ProblemError(503, "queue_full", detail, headers={"Retry-After": "5"})
            document = job.document()
            if len(self._threads) < self._settings.job_workers:
                job.started_at = datetime.now(UTC)
                thread = threading.Thread(target=self._serve, args=(job,), name="job")
                thread.start()
                self._threads.add(thread)
            self._unfinished[job.id] = job
            return document

    def read(self, job_id: str) -> bytes | None:
        """A job as JSON, if it is held."""
        with self._lock:
            job = self._unfinished.get(job_id)
            return job.document() if job else self._finished.get(job_id)

    def delete(self, job_id: str) -> bool:
        """Cancel an unfinished job, or forget a finished one. False if neither is held."""
        with self._lock:
            return self._cancel(job_id) or self._finished.pop(job_id, None) is not None

    def stop(self) -> None:
        """Cancel every unfinished job, and wait for the threads to end."""
        with self._lock:
            for job_id in list(self._unfinished):
                self._cancel(job_id)
            threads = list(self._threads)
        for thread in threads:
            thread.join()

    def _waiting(self) -> list[Job]:
        return [job for job in self._unfinished.values() if job.started_at is None]

    def _cancel(self, job_id: str) -> bool:
        """False unless the job was unfinished."""
        if job := self._unfinished.get(job_id):
            job.cancelled = True
            self._finish(job, job.document("cancelled"))
        return job is not None

    def _finish(self, job: Job, document: bytes) -> None:
        if self._unfinished.pop(job.id, None):
            self._finished[job.id] = document

    def _serve(self, job: Job | None) -> None:
        while job:
            document = self._outcome(job)
            with self._lock:
                self._finish(job, document)
                if job := next(iter(self._waiting()), None):
                    job.started_at = datetime.now(UTC)
                else:
                    self._threads.remove(threading.current_thread())

    def _outcome(self, job: Job) -> bytes:
        try:
            document = job.document("succeeded", result=job.run())
        except StoppedError:
            return job.document("cancelled")
        except Exception as error:
            if not isinstance(error, InputError | ProblemError):
                _log.exception("Job %s failed", job.id)
            document = _failed(job, error)
        if len(document) <= self._largest_result:
            return document
        detail = (
            f"The result takes {len(document):,} bytes, and the limit {self._limit_name} is "
            f"{self._largest_result:,}. Ask for less in one job."
        )
        return _failed(job, ProblemError(422, "limit_exceeded", detail))


def _failed(job: Job, error: Exception) -> bytes:
    return job.document("failed", problem=bytes(problem_response(error).body))
