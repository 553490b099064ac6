"""Running a simulation's chunks on a dask.distributed cluster."""

import logging
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from distributed import Client, Future, KilledWorker

from app.errors import ProblemError
from app.jobs.remote import Outcome, chunk_task, order_for, pack, pay_for, this_build
from app.settings import Settings
from engine import work
from engine.simulation.chunks import Chunk, Simulation

_CHUNKS_PER_THREAD = 4
_MOST_IN_FLIGHT = 256
_POLL_SECONDS = 0.005
_CENSUS_SECONDS = 1.0
_MISMATCH = (
    "A Dask worker lacks Tranchery, or has another build of it or of NumPy, SciPy or Numba. "
    "Install the service's on every worker."
)

_log = logging.getLogger(__name__)


def on_cluster(
    simulation: Simulation[Any, Any],
    chunks: list[Chunk],
    budget: work.Budget,
    settings: Settings,
    stop_if_cancelled: Callable[[], None],
) -> Generator[Any, None, None]:
    """The chunks' parts in order. Few are in flight at once, so memory does not grow with their number."""
    pickled, waiting, task = pack(simulation), iter(chunks), chunk_task()
    with _connected(settings) as client:
        workers = _Workers(client, settings.dask_timeout_seconds)
        # A task, because the scheduler can run it again when a worker dies. Scattered data would be lost.
        shared = client.submit(bytes, pickled, pure=False)
        flying: deque[Future[Any]] = deque()
        for _ in chunks:
            room = min(max(_CHUNKS_PER_THREAD * workers.threads(), 1), _MOST_IN_FLIGHT) - len(flying)
            for chunk in islice(waiting, max(room, 0)):
                flying.append(client.submit(task, shared, order_for(chunk, budget), this_build(), pure=False))
            outcome = _result(flying.popleft(), workers, stop_if_cancelled)
            if outcome is None:
                raise ProblemError(503, "cluster_mismatch", _MISMATCH)
            part, units, once = outcome
            pay_for(units, once)
            yield pickle.loads(part)


class _Workers:
    """Counts the cluster's threads now and then, and gives up when it has had none for too long."""

    def __init__(self, client: Any, timeout: float) -> None:
        self.timeout, self._client = timeout, client
        self._threads, self._counted_at, self._seen_at = 0, -float("inf"), time.monotonic()

    def threads(self) -> int:
        now = time.monotonic()
        if now - self._counted_at > _CENSUS_SECONDS:
            if self._client.status != "running":
                raise ConnectionError("The connection to the scheduler was lost.")
            self._threads = sum(self._client.nthreads(callback_timeout=self.timeout).values())
            self._counted_at = now
            if self._threads:
                self._seen_at = now
            elif now - self._seen_at > self.timeout:
                raise _unavailable(f"The Dask cluster has had no workers for {self.timeout:g} s.")
        return self._threads


def _result(future: Any, workers: _Workers, stop_if_cancelled: Callable[[], None]) -> Outcome | None:
    while True:
        stop_if_cancelled()
        workers.threads()
        if future.done():
            with suppress(TimeoutError):  # its worker died before handing it over, and it is being run again
                return future.result(workers.timeout)
        time.sleep(_POLL_SECONDS)


@contextmanager
def _connected(settings: Settings) -> Iterator[Any]:
    """A connection of the simulation's own. Closing it drops the chunks that are left."""
    connect: Callable[..., Any] = Client
    try:
        client = connect(settings.dask_scheduler, timeout=settings.dask_timeout_seconds, set_as_default=False)
    except (OSError, ValueError) as error:
        _log.error("Cannot connect to the Dask scheduler: %s", error)
        raise _unavailable("The Dask scheduler of TRANCHERY_DASK_SCHEDULER cannot be reached.") from error
    try:
        yield client
    except KilledWorker as error:
        raise _unavailable("Several Dask workers died on the same chunk, perhaps for lack of memory.") from error
    except Exception as error:
        # A client that has lost its scheduler fails in many ways.
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        _log.error("Lost the Dask scheduler: %r", error)
        raise _unavailable("The connection to the Dask scheduler was lost, or it stopped answering.") from error
    finally:
        with suppress(OSError):
            client.close()


def _unavailable(cause: str) -> ProblemError:
    return ProblemError(503, "cluster_unavailable", f"{cause} Check the cluster, and send the job again.")
