"""Simulations cut into chunks, so that they give the same result anywhere and run in flat memory."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np

from engine import work
from engine.arrays import Floats
from engine.errors import require
from engine.inputs import as_instance, check_fields
from engine.notices import Code, Notice

Part = TypeVar("Part")
Result = TypeVar("Result", covariant=True)


@dataclass(frozen=True)
class Chunk:
    """One piece of a simulation. Its random numbers depend only on the seed and its own number."""

    seed: int
    number: int
    paths: int
    items: Sequence[Any] = field(default=(), repr=False)
    """Its own days or scenarios, so that a worker is sent no others."""

    def random(self) -> np.random.Generator:
        """The chunk's random numbers."""
        return np.random.default_rng([self.seed, self.number])


def chunks_of(count: int, size: int, seed: int = 0, items: Sequence[Any] = ()) -> list[Chunk]:
    """So many paths, or `items` such as days, in chunks of `size`, and a last one with the rest."""
    starts = enumerate(range(0, count, size))
    return [Chunk(seed, i, min(size, count - done), items[done : done + size]) for i, done in starts]


@dataclass(frozen=True, kw_only=True)
class MonteCarlo:
    """How many paths to simulate, and from which seed.

    Standard errors fall as 1 / sqrt(paths). Paths are drawn in chunks, each from the seed and its own number, so
    that a result is the same wherever the chunks run.

    >>> [chunk.paths for chunk in engine.MonteCarlo(paths=20_000, seed=1).chunks(8192)]
    [8192, 8192, 3616]
    """

    paths: int
    seed: int = 0

    def __post_init__(self) -> None:
        check_fields(self)
        require(self.paths >= 100, "A simulation needs at least 100 paths.", "paths")
        require(self.seed >= 0, "The seed cannot be negative.", "seed")

    def notices(self, relative_errors: Floats) -> tuple[Notice, ...]:
        """A warning if some figures rest on too few paths. NaN stands for one that no path has touched."""
        message = "Few paths or none reach some tranche, so its figures and their errors are rough."
        return () if (relative_errors < 0.2).all() else (Notice(Code.FEW_PATHS, message),)

    def chunks(self, size: int) -> list[Chunk]:
        """Chunks of `size` paths, and a last one with the rest."""
        return chunks_of(self.paths, size, self.seed)


class Simulation(Protocol[Part, Result]):
    """Work that is planned, run chunk by chunk, and merged in the order of the plan.

    Chunks may run in other processes, and more than once. So the simulation and its parts must pickle, and
    `run_chunk` must change nothing.
    """

    def plan(self) -> list[Chunk]: ...

    def run_chunk(self, chunk: Chunk) -> Part: ...

    def merge(self, parts: Iterable[Part]) -> Result: ...


Executor = Callable[[Simulation[Any, Any], list[Chunk]], Generator[Any, None, None]]
"""Runs chunks somewhere, and yields their parts in the chunks' order."""


def in_turn(simulation: Simulation[Part, Any], chunks: list[Chunk]) -> Generator[Part, None, None]:
    """Run the chunks here, one after the other."""
    for chunk in chunks:
        yield simulation.run_chunk(chunk)


_executor: ContextVar[Executor] = ContextVar("simulation_executor", default=in_turn)


@contextmanager
def executing_with(executor: Executor) -> Iterator[None]:
    """Give the chunks of every simulation inside to `executor`."""
    token = _executor.set(executor)
    try:
        yield
    finally:
        _executor.reset(token)


def check_monte_carlo(monte_carlo: MonteCarlo) -> None:
    """Refuse a bare number of paths."""
    as_instance(MonteCarlo, monte_carlo, "monte_carlo", "given like MonteCarlo(paths=10_000)")


def run(simulation: Simulation[Part, Result], counted: str = "paths") -> Result:
    """Run every chunk and merge the parts. Outside `executing_with`, the chunks run here.

    `counted` says what the chunks hold, for a refusal that says how many would fit.
    """
    chunks = simulation.plan()
    with (
        work.paced([chunk.paths for chunk in chunks], counted) as step,
        closing(_executor.get()(simulation, chunks)) as parts,
    ):
        return simulation.merge(_stepping(parts, step))


def in_chunks(
    task: Callable[[Chunk], Part],
    items: Sequence[Any],
    size: int,
    merge: Callable[[Iterable[Part]], Result],
    counted: str,
) -> Result:
    """`run` a `task` on each chunk of `size` days or scenarios. The task must pickle."""
    return run(_Mapped(task, merge, chunks_of(len(items), size, items=items)), counted)


@dataclass(eq=False)
class _Mapped:
    run_chunk: Any
    merge: Any
    chunks: list[Chunk]

    def __getstate__(self) -> dict[str, Any]:
        return {"run_chunk": self.run_chunk}  # each chunk brings its own items

    def plan(self) -> list[Chunk]:
        return self.chunks


def _stepping(parts: Iterable[Part], step: Callable[[], None]) -> Iterator[Part]:
    for part in parts:
        step()
        yield part
