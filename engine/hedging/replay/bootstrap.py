"""How far the share of risk that a hedge leaves could be chance."""

import math

import numpy as np
from scipy.special import ndtr, stdtrit

from engine import work
from engine.arrays import Floats, ratio
from engine.hedging.replay.days import REMEDY

CONFIDENCE = 0.95
LEAST_PERIODS = 8
_DRAWS, _AT_ONCE = 2000, 100
_RESAMPLING = work.Cost(REMEDY, each=50.0)


def rms_ratios(pnl: Floats, hedged: Floats) -> Floats:
    """By strategy, the root mean square of the hedged P&L over that of the unhedged."""
    return np.sqrt(ratio((hedged**2).sum(axis=1), pnl @ pnl))


def resampled_ratios(pnl: Floats, hedged: Floats, seed: int) -> Floats:
    """`rms_ratios` on resampled periods, by draw and strategy. Every strategy has the same draws.

    Calm and wild days come in runs, so periods are drawn in blocks of about the cube root of their number, around a
    circle (Politis and Romano, A circular block-resampling procedure for stationary data, 1992).
    """
    count, random = len(pnl), np.random.default_rng(seed)
    _RESAMPLING.charge(_DRAWS * count)
    length, squares, sums = round(count ** (1 / 3)), np.vstack([pnl, hedged]).T ** 2, []
    for _ in range(_DRAWS // _AT_ONCE):
        starts = random.integers(count, size=(_AT_ONCE, math.ceil(count / length), 1))
        drawn = (starts + np.arange(length)).reshape(_AT_ONCE, -1)[:, :count] % count
        sums.append(squares.take(drawn.T, axis=0).sum(axis=0))
    squares = np.vstack(sums)
    return np.sqrt(ratio(squares[:, 1:], squares[:, :1]))


def interval(draws: Floats, periods: int) -> tuple[float, float] | None:
    """The percentile interval, widened for a short history as Student's t widens a normal one.

    See Hesterberg, What teachers should know about the bootstrap (2015). Too few periods give none.
    """
    draws = draws[np.isfinite(draws)]
    if periods < LEAST_PERIODS or not len(draws):
        return None
    tail = ndtr(math.sqrt(periods / (periods - 1)) * stdtrit(periods - 1, (1 - CONFIDENCE) / 2))
    lower, upper = np.quantile(draws, [tail, 1 - tail]).tolist()
    return lower, upper
