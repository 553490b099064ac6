"""The regime chain, and expectations of the exponential of its additive functionals (DGR appendix A)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from engine import work
from engine.arrays import Floats, floats, read_only
from engine.errors import require
from engine.inputs import as_floats, as_tuple
from engine.market import DiscountCurve
from engine.models.between_dates import coarsened

Matrix = Sequence[Sequence[float]] | Floats

_EXPONENTIALS = work.Cost("fewer names, regimes, maturities or states", each=3e5)
_MOST = 1e4


@dataclass(frozen=True, eq=False)
class Regimes:
    """The rates of moving between regimes, where the chain starts, and what each regime adds to the interest rate.

    All rates are a year. See Di Graziano and Rogers, A dynamic approach to the modelling of correlation credit
    derivatives using Markov chains (2006). `Regimes.of` takes a generator, whose rows add up to 0.

    >>> regimes = engine.Regimes.of([[-0.2, 0.2], [0.5, -0.5]], initial_distribution=[1, 0])
    >>> regimes.moves.tolist()
    [[0.0, 0.2], [0.5, 0.0]]
    """

    moves: Floats
    initial: Floats
    short_rates: Floats

    def __post_init__(self) -> None:
        moves = as_floats(self.moves, "moves", axes=2)
        require(not moves.diagonal().any(), "The moves have no diagonal. For a generator, use Regimes.of.", "moves")
        count = len(moves)
        moves = checked_matrix(moves, count, "moves")
        initial = checked_vector(self.initial, count, "initial_distribution")
        require(
            abs(initial.sum() - 1) < 1e-9,
            f"The probabilities add up to {initial.sum():.9g}, not 1.",
            "initial_distribution",
        )
        rates = as_floats(self.short_rates, "short_rates")
        require(
            len(rates) == count and (np.abs(rates) < 0.5).all(),
            f"Give {count} rates, as fractions: write 5% as 0.05.",
            "short_rates",
        )
        for field, array in (("moves", moves), ("initial", initial), ("short_rates", rates)):
            object.__setattr__(self, field, read_only(array))

    @classmethod
    def of(
        cls,
        generator: Matrix,
        initial_distribution: Sequence[float] | Floats,
        short_rates: Sequence[float] | None = None,
    ) -> "Regimes":
        """From a generator, whose rows add up to 0."""
        count = len(as_tuple(as_floats, generator, "generator"))
        require(count, "Give at least one regime.", "generator")
        rates = np.zeros(count) if short_rates is None else as_floats(short_rates, "short_rates")
        given = cls(checked_generator(generator, count), as_floats(initial_distribution, "initial_distribution"), rates)
        return replace(given, initial=given.initial / given.initial.sum())

    def __len__(self) -> int:
        return len(self.initial)

    @property
    def generator(self) -> Floats:
        """The moves, with a diagonal that makes each row add up to 0."""
        return self.moves - np.diag(self.moves.sum(axis=1))

    def certain_rates(self) -> "Regimes":
        """The same chain without its short rates."""
        return replace(self, short_rates=np.zeros(len(self)))

    def killed(self, intensities: Floats, weights: Floats) -> Floats:
        """Generators whose exponentials give E[exp(-C)], for functionals C with these rates and jumps (DGR 8, 9)."""
        return self.moves * np.exp(-weights) - np.eye(len(self)) * (self.moves.sum(axis=1) + intensities)[..., None]

    def survival_values(self, functionals: "Functionals", discount: DiscountCurve, times: Floats) -> Floats:
        """The period values of surviving each functional, by functional, regime at `times[0]` and period (DGR 5)."""
        count, breaks = len(self), np.append(functionals.ends[:-1], discount.ends[:-1])
        edges = np.union1d(times, breaks[(times[0] < breaks) & (breaks < times[-1])])
        rows = np.searchsorted(functionals.ends[:-1], edges[1:])
        forwards = discount.forwards_before(edges[1:])
        size = len(functionals.intensities)
        work.hold(3 * size * count * len(edges), "Sets of names, regimes and periods")
        out, carried = np.empty((3, size, count, len(edges) - 1)), np.broadcast_to(np.eye(count), (size, count, count))
        steps: dict[tuple[int, float, float], Floats] = {}
        for p, key in enumerate(zip(rows.tolist(), forwards.tolist(), np.diff(edges).round(10).tolist(), strict=True)):
            row, forward, length = key
            if key not in steps:
                killed = self.killed(functionals.intensities[:, row], functionals.weights[:, row])
                # Two more rows and columns make the exponential hold the two time integrals too.
                block = np.zeros((size, count + 2, count + 2))
                block[:, :count, :count] = killed - np.diag(self.short_rates + forward)
                block[:, :count, count], block[:, count, count + 1] = killed.sum(axis=2), 1.0
                steps[key] = exponential(block * length)[:, :count]
            moved = carried @ steps[key]
            carried = moved[..., :count]
            out[..., p] = carried.sum(axis=2), moved[..., count], length * moved[..., count] - moved[..., count + 1]
        return coarsened(out, edges, times)

    def transform(self, functionals: "Functionals", time: ArrayLike, start: float = 0.0) -> Floats:
        """E[exp(-C)] from `start` to `time`, discounted at the short rates, by functional and first regime."""
        edges = np.concatenate([[0.0], functionals.ends[:-1], [np.inf]])
        value = np.ones((*functionals.intensities.shape[:-2], len(self), 1))
        for row in reversed(range(len(functionals.ends))):
            lengths = np.asarray(np.clip(time, *edges[row : row + 2]) - np.clip(start, *edges[row : row + 2]))
            if lengths.any():
                rates, weights = functionals.intensities[..., row, :], functionals.weights[..., row, :, :]
                killed = self.killed(rates + self.short_rates, weights)
                value = exponential(killed * lengths[..., None, None]) @ value
        return value[..., 0]


@dataclass(frozen=True, eq=False)
class Functionals:
    """Cumulative hazards: rates by (..., row, regime), jumps by (..., row, from, to). Row j ends at `ends[j]`."""

    ends: Floats
    intensities: Floats
    weights: Floats

    def mixed(self, mixes: Floats) -> "Functionals":
        """Sums of them, with coefficients along the last axis of `mixes`."""
        return Functionals(self.ends, np.tensordot(mixes, self.intensities, 1), np.tensordot(mixes, self.weights, 1))


def exponential(matrices: Floats) -> Floats:
    """Matrix exponentials. None is left triangular, for which SciPy's shortcut is inaccurate at equal rates."""
    _EXPONENTIALS.charge(matrices[..., 0, 0].size)
    return expm(matrices + 1e-300 * (matrices.shape[-1] > 1))


def checked_vector(values: Sequence[float] | Floats, count: int, field: str) -> Floats:
    """One number for each regime, none of them negative."""
    vector = as_floats(values, field)
    require(len(vector) == count, f"Give one entry for each of the {count} regimes.", field)
    require(vector.min() >= 0 and vector.max() <= _MOST, f"Entries must be from 0 to {_MOST:g}.", field)
    return read_only(vector)


def checked_matrix(values: Matrix | None, count: int, field: str, diagonal: bool = False) -> Floats:
    """One number for each pair of regimes, or zeros. The diagonal is returned as 0, and must be unless allowed."""
    if values is None:
        return read_only(np.zeros((count, count)))
    rows = as_tuple(as_floats, values, field)
    require([len(row) for row in rows] == [count] * count, f"Give {count} rows of {count} entries.", field)
    matrix = floats(rows)
    require(
        diagonal or not matrix.diagonal().any(), "A regime does not jump to itself, so the diagonal must be 0.", field
    )
    np.fill_diagonal(matrix, 0.0)
    require(
        matrix.min() >= 0 and matrix.max() <= _MOST, f"Entries off the diagonal must be from 0 to {_MOST:g}.", field
    )
    return read_only(matrix)


def checked_generator(generator: Matrix, count: int) -> Floats:
    """The rates off the diagonal of a generator, whose rows must add up to 0."""
    moves = checked_matrix(generator, count, "generator", diagonal=True)
    require(
        np.abs(floats(generator).sum(axis=1)).max() <= 1e-9 * (1 + moves.max()),
        "Each row must add up to 0: its diagonal entry is minus the sum of the others.",
        "generator",
    )
    return moves
