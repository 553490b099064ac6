"""A chain of spread levels whose logarithm diffuses, the faster the higher it is, and jumps upwards."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats

LEVELS, TODAY = 32, 15
NODES = 0.2 * np.sinh(0.2 * (np.arange(LEVELS) - TODAY))
"""The logs of the levels, from -2 to 2.45. They are dense near today's, where short options need them."""
_VOLATILITY_RANGE = (-0.5, 1.0)  # of the log level: beyond it the volatility stays as it is


class LevelRates(NamedTuple):
    """By node: the rate of a step `down`, and `up`. A jump from l to a higher m comes at `leaps[l] * landings[m]`."""

    down: Floats
    up: Floats
    leaps: Floats
    landings: Floats

    @classmethod
    def of(cls, moves: Floats) -> "LevelRates | None":
        """From a matrix of rates with a diagonal of 0. None if it has moves of any other form."""
        landings = moves[0].copy()
        leaps = moves[:, -1] / landings[-1] if landings[-1] > 1e-200 else 0 * landings
        near = moves - np.triu(np.outer(leaps, landings), 1)
        if np.tril(moves, -2).any() or (np.abs(np.triu(near, 2)) > 1e-11 * moves).any():
            return None
        return cls(np.append(0.0, near.diagonal(-1)), np.append(near.diagonal(1), 0.0), leaps, landings)

    def generator(self) -> Floats:
        """The rates of one process as a matrix."""
        moves = np.diag(self.down[1:], -1) + np.diag(self.up[:-1], 1) + np.triu(np.outer(self.leaps, self.landings), 1)
        return moves - np.diag(moves.sum(axis=1))


def level_rates(nodes: Floats, process: Floats) -> LevelRates:
    """The chain of dx = -(k x + r m) dt + s exp(g x) dW + dJ. `process` has s, g, k, r, m and c on its last axis.

    Below 0 the volatility has g - c in place of g, which shapes the low strikes.

    Jumps come at the rate r, are exponential with the mean m, and land on the nearest node. Steps to the neighbours
    match the drift, and the variance but for as much more as keeps their rates positive. The ends only drift inwards.
    """
    volatility, elasticity, mean_reversion, jump_rate, jump_size, smile = np.moveaxis(process, -1, 0)[..., None]
    gaps = np.diff(nodes)
    passing = np.exp(-(nodes[:-1] + gaps / 2) / jump_size)
    landings = -np.diff(passing, prepend=passing[..., :1], append=0.0, axis=-1)
    leaps = jump_rate * np.exp(nodes / jump_size)
    drifts = -mean_reversion * nodes - leaps * (landings @ np.tril(nodes[:, None] - nodes))
    below, above, drift = gaps[:-1], gaps[1:], drifts[..., 1:-1]
    held = nodes[1:-1].clip(*_VOLATILITY_RANGE)
    diffusion = volatility * np.exp(elasticity * held - smile * held.clip(max=0.0))
    variance = np.hypot(diffusion**2, drift * np.maximum(below, above))
    down, up = np.zeros((2, *drifts.shape))
    up[..., 1:-1] = (variance + drift * below) / (above * (above + below))
    down[..., 1:-1] = (variance - drift * above) / (below * (above + below))
    up[..., 0], down[..., -1] = -mean_reversion[..., 0] * nodes[0] / gaps[0], -drifts[..., -1] / gaps[-1]
    return LevelRates(down, up, leaps, landings)
