"""What a worker, of this machine or of a cluster, does with a chunk."""

import hashlib
import importlib
import pickle
from collections.abc import Callable
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import engine
from app.jobs.packing import pack
from engine import work
from engine.simulation.chunks import Chunk, Simulation

_REMEDY = "fewer paths, days or scenarios"


@cache
def this_build() -> str:
    """A digest of the engine's source and the versions of its numerical libraries."""
    digest = hashlib.sha256(" ".join(map(version, ("numba", "numpy", "scipy"))).encode())
    for source in sorted(Path(engine.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


Outcome = tuple[bytes, float, float]
"""A chunk's part, pickled, the work that it took, and how much of that later chunks will not repeat."""


def chunk_task() -> Callable[[bytes, bytes, str], Outcome | None]:
    """What the cluster is sent. It gives None on a worker whose code is not the service's.

    An inner function is pickled by value, so a machine without Tranchery can still read it and answer.
    """

    def chunk(pickled: bytes, order: bytes, build: str) -> tuple[bytes, float, float] | None:
        try:
            remote = importlib.import_module("app.jobs.remote")
            if remote.this_build() != build:
                return None
        except Exception:  # a missing or foreign package fails in many ways
            return None
        return remote.run_chunk(pickled, order)

    return chunk


def order_for(chunk: Chunk, budget: work.Budget) -> bytes:
    """A chunk with the work that it may do."""
    return pack((chunk, work.Budget(budget.limit, budget.name, budget.advice, budget.spent)))


def run_chunk(pickled: bytes, order: bytes) -> Outcome:
    """Run the chunk of `order_for` in the pickled simulation."""
    chunk, budget = pickle.loads(order)
    before = budget.spent
    with work.drawing_on(budget):
        return pack(_load(pickled).run_chunk(chunk)), budget.spent - before, budget.spent_once


def pay_for(units: float, once: float) -> None:
    """Charge the work of a chunk that ran elsewhere."""
    with work.once():
        work.charge(once, _REMEDY)
    work.charge(units - once, _REMEDY)


@lru_cache(maxsize=2)
def _load(pickled: bytes) -> Simulation[Any, Any]:
    threadpool_limits(limits=1)  # as in the service: BLAS threads would change the order of sums
    return pickle.loads(pickled)
