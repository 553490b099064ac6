"""What a worker, of this machine or of a cluster, is sent, and what it does with a chunk."""

import hashlib
import importlib
import io
import pickle
from collections.abc import Callable
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

import engine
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


def pack(value: object) -> bytes:
    """A pickle whose copy computes exactly as `value` does, since it keeps each array's layout in memory.

    NumPy adds in an order that depends on strides, and a plain pickle makes views contiguous. A copy made that way
    gives answers that differ in their last digits.
    """
    file = io.BytesIO()
    _Pickler(file, pickle.HIGHEST_PROTOCOL).dump(value)
    return file.getvalue()


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray and not value.flags.forc and not value.dtype.hasobject:
            return _laid_out, (value.copy(), value.strides)
        return NotImplemented


def _laid_out(values: NDArray[Any], strides: tuple[int, ...]) -> NDArray[Any]:
    reaches = [stride * (length - 1) for stride, length in zip(strides, values.shape, strict=True)]
    memory = np.empty(sum(map(abs, reaches)) + values.itemsize, np.uint8)
    offset = -sum(reach for reach in reaches if reach < 0)
    array: NDArray[Any] = np.ndarray(values.shape, values.dtype, memory, offset, strides)
    array[...] = values
    return array
