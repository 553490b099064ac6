"""A queue whose jobs any replica can read and cancel, through a board in Redis or Valkey."""

import hashlib
import logging
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from app.errors import ProblemError, problem_response
from app.jobs.job import Job, document_of, state_of
from app.jobs.operations import JobStatus
from app.jobs.queue import JobQueue
from app.settings import Settings
from app.store.link import Link, StoreRefusedError, StoreUnavailableError, Ticker, key
from app.store.shared import SharedStore

_GRACE_SECONDS = 4.0
_LARGE_BYTES = 2**20
_LARGE_RETRY_SECONDS = 5.0

# A job is a hash. Its `phase` is `open`, `withheld` (finished, but the server has no room for the result), `final`
# or `forgotten`. The first ending to be posted stands. Small updates go through even when the server is full.
_POST = """
local phase, document, digest, lifetime, lease, only_if_silent = unpack(ARGV)
local before, alive_until = unpack(redis.call('HMGET', KEYS[1], 'phase', 'alive_until'))
if before == 'final' or before == 'forgotten' then return 0 end
if before == 'withheld' and phase == 'open' then return 1 end
if only_if_silent == '1' and (tonumber(alive_until) or 0) > now then return 0 end
if before and #document < 4096 then redis.call('PEXPIRE', KEYS[1], lifetime) end
redis.call('HSET', KEYS[1], 'phase', phase, 'document', document, 'digest', digest, 'alive_until', now + lease)
redis.call('PEXPIRE', KEYS[1], lifetime)
return 1
"""
_WITHHOLD = """
local phase = redis.call('HGET', KEYS[1], 'phase')
if phase == 'open' or phase == 'withheld' then
    redis.call('PEXPIRE', KEYS[1], ARGV[1])
    redis.call('HSET', KEYS[1], 'phase', 'withheld', 'alive_until', now + ARGV[2])
end
"""
_READ = """
local job = redis.call('HMGET', KEYS[1], 'phase', 'document', 'digest', 'alive_until')
job[4] = (tonumber(job[4]) or 0) <= now and 1 or 0
return job
"""
_FORGET = """
redis.call('DEL', KEYS[1])
redis.call('HSET', KEYS[1], 'phase', 'forgotten')
redis.call('PEXPIRE', KEYS[1], ARGV[1])
"""
_LOST = ProblemError(
    503, "job_lost", "The replica that had this job died, or lost the shared store. Send the job again."
)

_log = logging.getLogger(__name__)
# A larger result would hold up the server, and might never be sent within the timeout.
_LARGEST_RESULT = 64 * 2**20


class JobBoard:
    """Each job's latest JSON. Posting it renews a lease, and a job whose lease runs out has failed."""

    def __init__(self, link: Link, settings: Settings) -> None:
        self._link = link
        self._kept = timedelta(seconds=settings.job_result_seconds)
        self._lease = timedelta(seconds=_GRACE_SECONDS + 3 * settings.store_timeout_seconds)
        self._no_room_until = 0.0

    def post(self, document: bytes, only_if_silent: bool = False) -> bool:
        """Show a job as it stands. False if it has already ended on the board."""
        state = state_of(document)
        keys, lease = [key("job", state.id)], _milliseconds(self._lease)
        phase, longest = "final" if state.expires_at else "open", self._kept + self._lease
        lifetime = _milliseconds(state.expires_at - datetime.now(UTC) if state.expires_at else longest)
        large = len(document) > _LARGE_BYTES
        if not large or time.monotonic() > self._no_room_until:
            arguments = phase, document, _digest(state.id, document), lifetime, lease, int(only_if_silent)
            with suppress(StoreRefusedError):
                return bool(self._link.run(_POST, keys, *arguments))
            if large:
                self._no_room_until = time.monotonic() + _LARGE_RETRY_SECONDS
        if phase == "final":
            self._link.run(_WITHHOLD, keys, lifetime, lease)
        raise StoreRefusedError

    def has_ended(self, job_id: str) -> bool:
        """Whether the board has an ending for this job, or has been told to forget it."""
        with self._link.client() as client:
            return client.hget(key("job", job_id), "phase") in (b"final", b"forgotten")

    def shows(self, document: bytes) -> bool:
        """Whether the board has this very JSON for its job. A large result is not fetched to find out."""
        job_id = state_of(document).id
        with self._link.client() as client:
            return bool(client.hget(key("job", job_id), "digest") == _digest(job_id, document))

    def read(self, job_id: str) -> bytes | None:
        """A job as JSON, if the board has it."""
        phase, document, silent = self._entry(job_id)
        if document and phase != b"final" and silent and self._has_been_listening():
            self.post(self._ended(document, "failed", bytes(problem_response(_LOST).body)), only_if_silent=True)
            phase, document, _ = self._entry(job_id)
        if phase == b"withheld":
            raise StoreUnavailableError("The job has finished, but the shared store has no room for its result.")
        return document

    def delete(self, job_id: str) -> bool:
        """Cancel an unfinished job, or forget a finished one. False if the board has neither."""
        phase, document, _ = self._entry(job_id)
        if document and phase == b"open":
            self.post(self._ended(document, "cancelled"))
        elif document:
            self.forget(job_id)
        return document is not None

    def forget(self, job_id: str) -> None:
        """Drop a job, leaving a mark that stops its replica from posting it again."""
        self._link.run(_FORGET, [key("job", job_id)], _milliseconds(self._kept + self._lease))

    def withdraw(self, job_id: str) -> None:
        """Drop a job whose id nobody was given."""
        with self._link.client() as client:
            client.delete(key("job", job_id))

    def _entry(self, job_id: str) -> tuple[bytes | None, bytes | None, bool]:
        phase, document, digest, silent = self._link.run(_READ, [key("job", job_id)])
        if document is not None and digest != _digest(job_id, document):
            _log.error("The shared store's entry for the job %a is corrupt", job_id)
            return None, None, False
        return phase, document, bool(silent)

    def _has_been_listening(self) -> bool:
        """After an outage every lease has run out, and live replicas need time to renew theirs."""
        since = self._link.up_since
        return since is not None and time.monotonic() - since > self._lease.total_seconds()

    def _ended(self, document: bytes, status: JobStatus, problem: bytes = b"null") -> bytes:
        now = datetime.now(UTC)
        ending = {"status": status, "finished_at": now, "expires_at": now + self._kept}
        return document_of(state_of(document).model_copy(update=ending), problem=problem)


def _digest(job_id: str, document: bytes) -> bytes:
    return hashlib.sha256(document).hexdigest().encode() + job_id.encode(errors="replace")


def _milliseconds(span: timedelta) -> int:
    return max(round(span.total_seconds() * 1000), 1)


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
