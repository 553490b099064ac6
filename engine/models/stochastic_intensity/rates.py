"""The rates of the chain on (defaults, level), in the forms that its solvers take."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from engine import work
from engine.arrays import Floats, floats, read_only
from engine.kernels import level_chain
from engine.kernels.level_paths import PathRates
from engine.models.stochastic_intensity.levels import LevelRates

REMEDY = "fewer names, levels, instruments or times, or lower rates"
_LONGEST_PIECE = 300.0  # expected steps of uniformisation
_STEP_WORK = 1e5  # that of each, however small the model


@lru_cache(maxsize=16)
def shock_matrix(names: int, probability: float) -> Floats:
    """The chance that one shock leads from each count (rows) to each higher one."""
    counts = np.arange(names + 1)
    left, taken, logs = names - counts[:, None], (counts - counts[:, None]).clip(0), gammaln(counts + 1)
    ways = logs[left] - logs[taken] - logs[left - taken]
    chances = np.exp(ways + xlogy(taken, probability) + xlog1py(left - taken, -probability))
    return read_only(chances * ((taken > 0) & (chances > 1e-40)))


@dataclass(frozen=True, eq=False)
class Rates:
    """Up to `ends[j]`, after k defaults and at level l, one name defaults at the rate `levels[l] * intensities[j, k]`.

    Shock i comes at `shock_scales[l] * shock_rates[j, i]`. The level goes from l to m at `speeds[j] *
    moves[l, m]`, whose diagonal is 0. The last end is infinite, and the last count has no intensity.
    """

    ends: Floats
    levels: Floats
    moves: Floats
    speeds: Floats
    intensities: Floats
    shock_probabilities: Floats
    shock_rates: Floats
    shock_scales: Floats

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of counts and of levels."""
        return self.intensities.shape[1], len(self.levels)

    @cached_property
    def steps(self) -> LevelRates | None:
        """The moves as steps to the neighbours and exponential jumps, which are quick to solve, if that is all."""
        return LevelRates.of(self.moves)

    @cached_property
    def shocks(self) -> Floats:
        """By row, the rate at level 1 at which shocks lead from each count to each higher one."""
        ladder = floats([shock_matrix(self.shape[0] - 1, chance) for chance in self.shock_probabilities.tolist()])
        return np.tensordot(self.shock_rates, ladder.reshape(len(ladder), self.shape[0], self.shape[0]), 1)

    @cached_property
    def defaults(self) -> Floats:
        """By row, count and level, the rate of any jump that brings defaults."""
        return self.intensities[..., None] * self.levels + self.shocks.sum(axis=2)[..., None] * self.shock_scales

    @cached_property
    def for_paths(self) -> PathRates:
        """What a simulation draws from."""
        moves = np.multiply.outer(self.speeds, self.moves)
        sums = (moves.cumsum(axis=2), self.intensities, self.shock_scales, self.shocks.cumsum(axis=2))
        return PathRates(*map(floats, (self.ends, self.levels, *sums)))

    def row(self, times: Floats | float) -> Floats:
        """The row that holds just after each time."""
        return np.searchsorted(self.ends, times, side="right")

    def sweep(self, row: int, shift: float, forwards: bool) -> level_chain.Sweep:
        """`shift` less the generator, for distributions that go `forwards` or else for values."""
        (counts, levels), speed = self.shape, self.speeds[row]
        diagonals = self.defaults[row] + (shift + speed * self.moves.sum(axis=1))
        if self.steps:
            down, up, leaps, landings = self.steps
            factors = level_chain.factorise(speed * down, speed * up, speed * leaps, landings, diagonals)
        else:
            work.hold(counts * levels**2, "Names and pairs of levels", "levels")
            work.charge(3.0 * counts * levels**3, "fewer names or levels, or shorter moves")
            blocks = diagonals[..., None] * np.eye(levels) - speed * (self.moves.T if forwards else self.moves)
            factors, landings = np.linalg.inv(blocks), np.zeros(0)
        singles, shocks = self.intensities[row], self.shocks[row, : counts * self.shock_rates[row].any()]
        if forwards:
            singles, shocks = np.append(0.0, singles[:-1]), floats(shocks.T) if len(shocks) else shocks
        return level_chain.Sweep(forwards, singles, shocks, floats(self.levels), self.shock_scales, factors, landings)

    def moved_on(self, mass: Floats, start: float, end: float) -> Floats:
        """A distribution by count and level, taken from one time to another.

        It goes by uniformisation, whose terms are all positive, so the tails are accurate too.
        """
        step_work = _STEP_WORK + level_chain.solve_work(*self.shape, steps=False)
        while start < end:
            row = int(self.row(start))
            exits = self.defaults[row] + self.speeds[row] * self.moves.sum(axis=1)
            speed, stop = max(float(exits.max()), 1e-3), min(end, self.ends[row])
            work.foresee(speed * (stop - start) * step_work, REMEDY)
            stop = min(stop, start + _LONGEST_PIECE / speed)
            mean, stays, moves = speed * (stop - start), 1 - exits / speed, self.speeds[row] / speed * self.moves
            work.charge((mean + 9 * math.sqrt(mean) + 10) * step_work, REMEDY)
            singles, scales = np.outer(self.intensities[row, :-1], self.levels / speed), self.shock_scales / speed
            term, mass, weight, steps, start = mass, np.zeros(self.shape), math.exp(-mean), 0, stop
            while steps <= mean + 2 or weight > 1e-17:
                mass += weight * term
                moved = stays * term + term @ moves + self.shocks[row].T @ term * scales
                moved[1:] += singles * term[:-1]
                term, steps = moved * (moved > 1e-150), steps + 1  # subnormal arithmetic is very slow
                weight *= mean / steps
        return mass
