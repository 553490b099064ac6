"""Correlations by maturity and detachment."""

from bisect import bisect
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from engine.arrays import Floats, floats
from engine.errors import require, within
from engine.inputs import as_number, check_fields
from engine.market import Market, Maturity

MAX_CORRELATION = 0.99

Interpolation = Literal["linear", "monotone_cubic", "arbitrage_free"]


def check_correlation(correlation: float) -> None:
    """Refuse a correlation outside the range in which the copula is accurate."""
    require(
        0 <= as_number(correlation, "correlation") <= MAX_CORRELATION,
        f"A correlation of {correlation:g} is not in [0, {MAX_CORRELATION}]. It is a fraction: write 30% as 0.3.",
        "correlation",
    )


@dataclass(frozen=True, kw_only=True)
class BaseCorrelation:
    """The correlation of the tranche from 0 to `detachment`, an original strike, at one maturity.

    Both are fractions. The tranche from A to D is the base tranche up to D less the one up to A, each at its own
    correlation. A correlation of 1 at the detachment 1, which vendors list, is left out.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> names = [engine.Constituent(name=n, recovery=0.4, hazard_rate=h) for n, h in (("A", 0.01), ("B", 0.03))]
    >>> pillars = [engine.BaseCorrelation(maturity="5Y", detachment=d, correlation=d) for d in (0.2, 0.4)]
    >>> copula = engine.GaussianCopula(names=names, market=market, correlation=pillars)
    >>> copula.base_correlations(5.0, np.array([0.3])).round(6).tolist()
    [0.3]
    """

    maturity: Maturity
    detachment: float
    correlation: float

    def __post_init__(self) -> None:
        check_fields(self)
        if not self.detachment == self.correlation == 1:  # vendors list this pillar, which has no effect
            check_correlation(self.correlation)
        require(
            0 < self.detachment <= 1,
            f"{self.detachment:g} is not in (0, 1]. Strikes are fractions: write 3% as 0.03.",
            "detachment",
        )


class CorrelationSurface:
    """Interpolates between detachments by the named rule, then linearly between maturities. Flat outside both.

    `curves` has each maturity's strikes and correlations. The rule `arbitrage_free` prices from those alone, and its
    correlations here are the linear ones.
    """

    def __init__(self, pillars: Sequence[BaseCorrelation], market: Market, interpolation: Interpolation) -> None:
        self.pillars = tuple(pillar for pillar in pillars if pillar.correlation < 1)
        require(self.pillars, "Give a correlation for a detachment below 100%.", "base_correlations")
        self.interpolation, self._market = interpolation, market
        curves: dict[float, dict[float, float]] = {}
        for i, pillar in enumerate(pillars):
            if pillar.correlation == 1:
                continue
            with within(f"base_correlations[{i}]"):
                curve = curves.setdefault(market.schedule(pillar.maturity).maturity, {})
                require(pillar.detachment not in curve, "This maturity and detachment appear twice.", "detachment")
                curve[pillar.detachment] = pillar.correlation
        self.maturities = floats(sorted(curves))
        self.curves = [floats(sorted(curves[maturity].items())).T for maturity in self.maturities]

    def seen_from(self, market: Market) -> "CorrelationSurface":
        """The same correlations at the same maturity dates, on another valuation date."""
        other = copy(self)
        other._market, other.maturities = market, self.maturities - self._market.years_to(market)
        return other

    def at(self, maturity: float, detachments: Floats) -> Floats:
        """The correlations of base tranches with this maturity."""
        shares = self.shares(maturity).items()
        return floats(sum(share * self.along(self.curves[j], detachments) for j, share in shares))

    def strikes(self, maturity: float) -> Floats:
        """The detachments of the pillars on which this maturity rests."""
        return np.unique(np.concatenate([self.curves[j][0] for j in self.shares(maturity)]))

    def shares(self, maturity: float) -> dict[int, float]:
        """The one or two curves on which this maturity rests, and their weights."""
        ends = self.maturities.tolist()
        if (j := bisect(ends, maturity)) in (0, len(ends)) or maturity == ends[j - 1]:
            return {max(j - 1, 0): 1.0}
        share = (maturity - ends[j - 1]) / (ends[j] - ends[j - 1])
        return {j - 1: 1 - share, j: share}

    def along(self, curve: Floats, detachments: Floats) -> Floats:
        """The correlations at `detachments` on one curve, given as a row of strikes and a row of correlations."""
        strikes, correlations = curve
        if self.interpolation != "monotone_cubic" or len(strikes) < 3:
            return np.interp(detachments, strikes, correlations)
        return PchipInterpolator(strikes, correlations)(detachments.clip(strikes[0], strikes[-1])).clip(
            0, MAX_CORRELATION
        )
