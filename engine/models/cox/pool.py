"""Names whose intensities are their loadings times the factor, and their loss given the factor's integral."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine import work
from engine.arrays import Floats, Ints, floats
from engine.errors import InputError, require
from engine.market import Constituents
from engine.models.cox.factor import REMEDY, CirFactor

_MOST_HAZARD = 10.0
"""The most that a name's expected intensity may add up to by maturity."""
_HALVINGS = 80
_MOST_UNITS = 100
_LEAST_UNITS = 8
_ROUNDED_POINTS = 10_000
_BLOCK_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class CoxPool:
    """Arrays have one entry for each constituent. `shares` of the pool's notional are for all its names."""

    loadings: Floats
    counts: Ints
    shares: Floats
    recoveries: Floats

    @classmethod
    def fitted(cls, names: Constituents, given: Sequence[float | None], factor: CirFactor, years: float) -> "CoxPool":
        """The pool in which each loading that is not given matches its curve's default probability at maturity."""
        most = _MOST_HAZARD / float(factor.mean_integral(years, factor.initial_level))
        hazards = names.curves.cumulative(floats([years]))[:, 0]
        low, high = np.zeros(len(given)), np.full(len(given), most)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            below = -factor.log_transform(middle, years).real < hazards
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        for i, loading in enumerate(given):
            if loading is not None:
                message = f"With this factor and maturity a loading must be from 0 to {most:.4g}."
                require(0 <= loading <= most, message, f"constituents[{i}].loading")
            elif high[i] == most:
                message = f"No loading up to {most:.4g} makes {names.members[i].name} as likely to default as its curve"
                raise InputError(f"{message}. Check the curve, or leave it out.", f"constituents[{i}]", "no_solution")
        loadings = floats([low[i] if loading is None else loading for i, loading in enumerate(given)])
        return cls(loadings, names.counts, names.notionals * names.counts, names.recoveries)

    @property
    def size(self) -> int:
        """The number of names."""
        return int(self.counts.sum())

    @property
    def exposures(self) -> Floats:
        """What the pool loses if all of a constituent's names default."""
        return self.shares * (1 - self.recoveries)

    def resized(self, size: int) -> "CoxPool":
        """The same mix with `size` names."""
        step = self.size // math.gcd(*self.counts.tolist())
        require(size > 0 and size % step == 0, f"To keep the pool's mix, a size must be a multiple of {step}.")
        return replace(self, counts=self.counts * size // self.size)

    def mean_loss(self, integrals: Floats) -> Floats:
        """The pool's expected loss, given each value of the factor's integral."""
        return -np.expm1(-np.multiply.outer(integrals, self.loadings)) @ self.exposures


class LossLattice:
    """A finite pool's loss in whole units, by a discrete Fourier transform.

    Without a common unit, each name's loss is split between two neighbours so as to keep its mean.
    """

    def __init__(self, pool: CoxPool) -> None:
        self._pool, self._losses = pool, pool.exposures / pool.counts
        trials = np.outer(np.arange(1, _MOST_UNITS + 1), self._losses / self._losses.max())
        fits = (np.abs(trials - trials.round()) < 1e-9 * trials).all(axis=1)
        self.exact = bool(fits.any())
        units = max(_ROUNDED_POINTS // pool.size, _LEAST_UNITS)
        self._steps = trials[fits.argmax()].round() if self.exact else units * trials[0]
        self._unit = self._losses.max() / self._steps.max()
        # An odd length has no frequency at which a name's transform is zero, so names can be divided out.
        self._length = (int(np.ceil(self._steps) @ pool.counts) + 1) | 1
        work.hold(self._length * len(pool.counts), "The pool's possible losses and the constituents", "constituents")

    def work(self, integrals: int) -> float:
        """The cost of `conditional` at so many values."""
        cell = np.where(self._pool.counts < 100, 150 + 30 * np.log2(self._pool.counts), 800).sum()
        return float(integrals * self._length * cell / 2)

    def conditional(self, integrals: Floats, attachment: float, detachment: float) -> Floats:
        """By integral: the tranche's expected loss over its width, then each constituent's participation."""
        width = detachment - attachment
        expected = self._expect(integrals, np.clip(self._unit * np.arange(self._length) - attachment, 0, width))
        expected[:, 0] /= width
        return expected

    def split_error(self, integrals: Floats, attachment: float, detachment: float) -> Floats:
        """By integral: a cautious estimate of how far splitting moves the tranche's expected loss over its width.

        Splitting matters only where it carries the loss across a strike, and then by its distance from the strike.
        The chance of that is taken from a normal curve that is one unit wider than the splitting's own noise.
        """
        part, rates = self._steps % 1, self._pool.counts * self._pool.loadings
        if not rates @ self._steps > 0:
            return np.zeros(len(integrals))
        losses = self._unit * np.arange(self._length)
        variances = losses * self._unit * (rates @ (part * (1 - part))) / (rates @ self._steps)
        distances = np.abs(losses - np.array([[strike] for strike in (attachment, detachment) if strike > 0]))
        added = (distances * np.exp(-(distances**2) / (2 * (variances + self._unit**2)))).sum(axis=0)
        return self._expect(integrals, added)[:, 0] / (detachment - attachment)

    def _expect(self, integrals: Floats, values: Floats) -> Floats:
        """The mean of `values` on the lattice, then what each constituent's default adds for a unit of its loss."""
        pool, length = self._pool, self._length
        work.charge(self.work(len(integrals)), REMEDY)
        payoff = np.fft.rfft(values) / length
        payoff[1:] *= 2
        angles = 2j * np.pi * np.arange(len(payoff)) / length
        whole, part = np.divmod(self._steps[:, None], 1)
        jumps = np.expm1(whole * angles) + part * np.exp(whole * angles) * np.expm1(angles)
        expected = np.empty((len(integrals), 1 + len(pool.counts)))
        rows = max(_BLOCK_CELLS // jumps.size, 1)
        for first in range(0, len(integrals), rows):
            block = slice(first, first + rows)
            names = 1 - np.expm1(-np.outer(integrals[block], pool.loadings))[:, :, None] * jumps
            terms = (names ** pool.counts[:, None]).prod(axis=1) * payoff
            expected[block, 0] = terms.real.sum(axis=1)
            expected[block, 1:] = np.einsum("ycf,yf->yc", jumps / names, terms).real / self._losses
        return expected
