"""Running a simulation's chunks on the machine's free cores. They are processes, since most of the work is Python's."""

import gc
import logging
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, wait
from typing import Any

from app.jobs.remote import order_for, pack, pay_for, run_chunk
from engine import work
from engine.errors import InputError
from engine.simulation.chunks import Chunk, Simulation, in_turn

_WORTH_SECONDS = 0.1  # of work that is left, below which it is not sent away
_MANY_CHUNKS = 16
_CHUNKS_PER_WORKER = 2  # one to run, and one that waits while the caller is busy with its own
_POLL_SECONDS = 0.05


class Cores:
    """A worker for each core but the caller's own. Until they have started, or if one dies, the caller works alone."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._places, self._window, self._changing = threading.Semaphore(0), 1, threading.Lock()

    def start(self, cores: int, warm_up: Callable[[], None]) -> None:
        """Returns once the workers have loaded their kernels."""
        if cores > 1:
            spawn = multiprocessing.get_context("spawn")
            with self._changing:
                self._pool = pool = ProcessPoolExecutor(cores - 1, spawn, _prepare_worker, (warm_up,))
                started = [pool.submit(os.getpid) for _ in range(cores - 1)]
            wait(started)
            self._window = 2 * _CHUNKS_PER_WORKER * cores
            self._places.release(_CHUNKS_PER_WORKER * (cores - 1))

    def stop(self) -> None:
        """The workers are killed, since one may be compiling, and the pool frees its semaphores only once they end."""
        with self._changing:
            if pool := self._pool:
                self._pool = None
                for worker in list(pool._processes.values()):
                    worker.kill()
                pool.shutdown()

    def execute(self, simulation: Simulation[Any, Any], chunks: list[Chunk]) -> Generator[Any, None, None]:
        """The chunks' parts in order. Unless they are many, the first shows whether the rest are worth sharing."""
        start, tried = time.perf_counter(), int(len(chunks) < _MANY_CHUNKS)
        yield from in_turn(simulation, chunks[:tried])
        waiting = deque(chunks[tried:])
        if (
            not self._pool
            or len(waiting) < 2
            or (tried and (time.perf_counter() - start) * len(waiting) < _WORTH_SECONDS)
        ):
            yield from in_turn(simulation, list(waiting))
            return
        pickled, budget, flying = pack(simulation), work.current(), deque[tuple[Chunk, Future[Any]]]()
        try:
            while waiting or flying:
                while (
                    len(waiting) > 1
                    and len(flying) < self._window
                    and (sent := self._send(pickled, waiting[0], budget))
                ):
                    flying.append((waiting.popleft(), sent))
                if flying and flying[0][1].done():
                    yield self._part(simulation, *flying.popleft())
                elif waiting and len(flying) < self._window:
                    flying.append((waiting[0], _run_here(simulation, waiting.popleft(), budget)))
                else:
                    wait([flying[0][1]], _POLL_SECONDS)
                    work.checkpoint()
        finally:
            for _, future in flying:
                future.cancel()

    def _send(self, pickled: bytes, chunk: Chunk, budget: work.Budget) -> Future[Any] | None:
        """None unless a worker has room, since other requests share them."""
        if not ((pool := self._pool) and self._places.acquire(blocking=False)):
            return None
        try:
            future = pool.submit(run_chunk, pickled, order_for(chunk, budget))
        except RuntimeError:  # the pool has stopped
            return None
        future.add_done_callback(lambda _: self._places.release())
        return future

    def _part(self, simulation: Simulation[Any, Any], chunk: Chunk, future: Future[Any]) -> Any:
        if future.cancelled() or isinstance(future.exception(), BrokenExecutor):
            logging.getLogger(__name__).error("A worker process has stopped, so work goes on with one core")
            self.stop()
            return simulation.run_chunk(chunk)
        part, units, once = future.result()
        pay_for(units, once)
        return pickle.loads(part) if isinstance(part, bytes) else part


def _run_here(simulation: Simulation[Any, Any], chunk: Chunk, budget: work.Budget) -> Future[Any]:
    """As a worker would. Its work is charged in its turn, so that a refusal is the same on any number of cores."""
    own, future = work.Budget(budget.limit, budget.name, budget.advice, budget.spent, budget.watch), Future[Any]()
    try:
        with work.drawing_on(own):
            future.set_result((simulation.run_chunk(chunk), own.spent - budget.spent, own.spent_once))
    except InputError as error:
        future.set_exception(error)
    return future


def _prepare_worker(warm_up: Callable[[], None]) -> None:
    """A worker gives way to light requests, and ends with the service however that ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    when_parent_ends(lambda: os._exit(0))
    if hasattr(os, "nice"):
        os.nice(5)
    warm_up()
    gc.freeze()


def when_parent_ends(act: Callable[[], None]) -> None:
    """Have a thread wait for that, since a parent that is killed cannot stop its workers."""

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            act()

    threading.Thread(target=follow, name="parent", daemon=True).start()
