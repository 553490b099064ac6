"""A queue whose jobs can be read and cancelled from any replica."""

from contextlib import suppress

from app.errors import ProblemError
from app.jobs.board import JobBoard
from app.jobs.job import Job, state_of
from app.jobs.queue import JobQueue
from app.settings import Settings
from app.store.link import StoreRefusedError, StoreUnavailableError, Ticker
from app.store.shared import SharedStore

# A larger result would hold up the server, and might never be sent within the timeout.
_LARGEST_RESULT = 64 * 2**20


class SharedJobQueue(JobQueue):
    """Runs the jobs that this replica accepted, and posts them on the board. The board's ending is the true one."""

    def __init__(self, settings: Settings, store: SharedStore) -> None:
        super().__init__(settings)
        if self._largest_result > _LARGEST_RESULT:
            self._largest_result, self._limit_name = _LARGEST_RESULT, "with a shared store"
        self._store, self._board = store, JobBoard(store.link, settings)
        self._generation = store.generation
        self._unsettled: set[str] = set()  # jobs whose ending the board may not have
        self._ticker = Ticker("job board", self._report_all)

    def submit(self, job: Job) -> bytes:
        """Queue a job, unless other replicas cannot be told of it."""
        self._board.post(job.document())
        try:
            document = super().submit(job)
        except ProblemError:
            with suppress(StoreUnavailableError):
                self._board.withdraw(job.id)
            raise
        self._unsettled.add(job.id)
        return document

    def read(self, job_id: str) -> bytes | None:
        """Any replica's job as JSON. This replica's own can be read while the store is down."""
        with suppress(StoreUnavailableError):
            self._report(job_id)
        return super().read(job_id) or self._board.read(job_id)

    def delete(self, job_id: str) -> bool:
        """Cancel or forget any replica's job. This replica's own can be cancelled while the store is down."""
        with suppress(StoreUnavailableError):
            self._report(job_id)
        with self._lock:
            was_unfinished = self._cancel(job_id)
        if was_unfinished:
            with suppress(StoreUnavailableError):
                self._report(job_id)
        elif super().read(job_id):
            self._board.forget(job_id)
            self._adopt(job_id, None)
        else:
            return self._board.delete(job_id)
        return True

    def stop(self) -> None:
        """Cancel this replica's jobs, post their endings, and close the store, which nothing uses after them."""
        super().stop()
        self._ticker.stop()
        self._store.link.probe()  # the store may be back since the last try
        with suppress(StoreUnavailableError):
            self._report_all()
        self._store.close()

    def _report_all(self) -> None:
        if self._generation != self._store.generation:
            self._generation = self._store.generation
            with self._lock:
                self._unsettled.update(self._finished)
        for job_id in self._unsettled.copy():
            with suppress(StoreRefusedError):
                if self._report(job_id):
                    self._unsettled.discard(job_id)

    def _report(self, job_id: str) -> bool:
        """Post a job of this replica, or take over the ending that it was given. True if no more is to be posted."""
        document = super().read(job_id)
        if document is None:
            return True
        if not self._board.has_ended(job_id) and self._board.post(document):
            return state_of(document).finished_at is not None
        if not self._board.shows(document):
            self._adopt(job_id, self._board.read(job_id))
        return True

    def _adopt(self, job_id: str, ending: bytes | None) -> None:
        with self._lock:
            self._cancel(job_id)
            self._finished.pop(job_id, None)
            if ending is not None:
                self._finished[job_id] = ending
