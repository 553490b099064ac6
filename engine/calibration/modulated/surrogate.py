"""Fast values and exact gradients for a pool of equal names under a hidden regime.

Given the cumulative hazard C, a payoff's mean is a smooth function of C. It is fitted once by a few dozen
complex exponentials, to about 1e-6, and each exponential's expectation needs only a matrix the size of the
regimes. Eigenvectors fail at equal rates, so a fit is always reported from the exact chain.
"""

import numpy as np
from scipy.stats import binom

from engine.arrays import Floats, floats
from engine.market import Pool
from engine.products import Contracts, pool_amounts


class Surrogate:
    """The legs of some contracts on a pool with so many surviving names."""

    def __init__(self, contracts: Contracts, names: int) -> None:
        self._contracts, heights = contracts, [0.0]
        while heights[-1] < 3 * names + 20:
            heights.append(heights[-1] + 0.45 * float(_decay(heights[-1], names)))
        self._exponents = _decay(floats(heights), names) + 1j * floats(heights)
        hazards = np.append(0.0, np.geomspace(0.01 / names, 60, 700))
        waves = np.exp(-hazards[:, None] * self._exponents)
        basis = np.column_stack([np.ones(len(hazards)), waves.real, waves.imag])
        chances = binom.pmf(np.arange(names + 1), names, -np.expm1(-hazards)[:, None])
        self._fit = np.linalg.lstsq(basis, chances, rcond=1e-11)[0]
        self._times, weights = _quadrature(contracts)
        self._weights, self._rows = np.unique(weights, axis=0, return_inverse=True)

    def coefficients(self, pool: Pool) -> tuple[Floats, Floats]:
        """The payoffs' levels today, and their constant terms followed by the coefficients of the exponentials."""
        levels = self._contracts.legs.payoffs.levels(pool_amounts(pool, self._contracts.market.seasoning).__getitem__)
        constant, real, imaginary = np.split(levels @ self._fit.T, [1, 1 + len(self._exponents)], axis=1)
        return levels[:, :1], np.hstack([constant, real - 1j * imaginary])

    def by_leg(self, coefficients: Floats, by_wave: Floats) -> Floats:
        """Legs, or their derivatives on a last axis, from the same of the constant and of each exponential."""
        return (coefficients[:, None] @ by_wave[self._rows])[:, 0].real

    def waves(self, intensities: Floats, moves: Floats, jumps: Floats, initial: Floats) -> Floats:
        """By kind of leg and exponential: the value, and then its derivatives in each entry of the four arguments."""
        z, count = self._exponents[:, None, None], len(initial)
        damping = np.exp(-z * jumps) * (1 - np.eye(count))
        rates, right = np.linalg.eig(moves * damping - np.eye(count) * (moves.sum(axis=1) + z * intensities))
        left = np.linalg.inv(right)
        growth = np.exp(rates[..., None] * self._times)
        values = np.moveaxis(growth @ self._weights.T, 2, 0)
        slopes = np.moveaxis(growth @ (self._weights * self._times).T, 2, 0)
        gaps = rates[:, :, None] - rates[:, None]
        close = np.abs(gaps) < 1e-7
        chords = (values[..., None] - values[:, :, None]) / np.where(close, 1.0, gaps)
        divided = np.where(close, slopes[..., None], chords)
        starts, ends = initial @ right, left.sum(axis=2)
        by_entry = (left.swapaxes(1, 2) * starts[:, None]) @ divided @ (right * ends[:, None]).swapaxes(1, 2)
        by_regime, diagonal = (right @ (values * ends)[..., None])[..., 0], by_entry.diagonal(axis1=2, axis2=3)
        shape = (*values.shape[:2], -1)
        parts = [
            by_regime @ initial[:, None],
            -z[:, 0] * diagonal,
            (by_entry * damping - diagonal[..., None]).reshape(shape),
            (by_entry * (-z * moves * damping)).reshape(shape),
            by_regime,
        ]
        out = np.pad(np.concatenate(parts, axis=2), ((0, 0), (1, 0), (0, 0)))
        out[:, 0, 0] = self._weights.sum(axis=1)
        return out


def _decay(height: Floats | float, names: int) -> Floats:
    """Fast oscillations only matter at small hazards, so the exponents lie along a parabola."""
    return floats(1 + 0.2 * height + height**2 / (4 * names))


def _quadrature(contracts: Contracts) -> tuple[Floats, Floats]:
    """Times, and each leg's weights on its payoff's mean there, which is taken as quadratic in each period."""
    legs, discount = contracts.legs, contracts.market.discount.factors
    lengths = np.diff(legs.times)
    weights = np.zeros((len(legs), 2 * len(lengths) + 1))
    weights[:, 2::2] = legs.cash.at_end * discount(legs.times[1:])
    for x in (0.5 - 12**-0.5, 0.5 + 12**-0.5):
        paid = (legs.cash.on_change + legs.cash.slope * x * lengths) * discount(legs.times[:-1] + x * lengths) / 2
        weights[:, :-1:2] += paid * (4 * x - 3)
        weights[:, 1::2] += paid * (4 - 8 * x)
        weights[:, 2::2] += paid * (4 * x - 1)
    return np.interp(np.arange(weights.shape[1]) / 2, np.arange(len(legs.times)), legs.times), weights
