"""One maturity's tranche quotes from the bottom up, and the base correlations that they give."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from engine.arrays import Floats, floats
from engine.calibration.copula.roots import base_root
from engine.calibration.copula.tranche_gaps import TrancheGap
from engine.errors import require
from engine.models.factor.copula import GaussianCopula
from engine.models.factor.correlation import BaseCorrelation
from engine.notices import Code, Notice
from engine.pricing.price import value_today
from engine.pricing.quote_set import QuoteSet
from engine.products import Marginal

_WORTHLESS = 1e-9  # a smaller price is lost in the rounding of the recursion
_FIRST_GUESS, _USUAL_RISE = 0.3, 0.09


@dataclass
class Curve:
    """A maturity's pillars, and each tranche's base correlation, or None if none fits or it needs none."""

    pillars: list[BaseCorrelation] = field(default_factory=list)
    bases: list[float | None] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    slopes: Floats | None = None
    """Of the gaps in the correlations and the pool's level, if those were solved together. Another day can use them."""
    own_slopes: dict[float, float] = field(default_factory=dict)
    """Otherwise, by detachment, that of each gap in its own correlation."""

    @property
    def last(self) -> float:
        """The correlation of the highest pillar."""
        return self.pillars[-1].correlation if self.pillars else 0.0


class Ladder:
    """The tranches that mature at `maturity`, as `quotes`, and their `places` among all quotes."""

    def __init__(self, everything: QuoteSet, maturity: float, recovery: float) -> None:
        places = np.flatnonzero(~everything.is_index & (everything.contracts.maturities == maturity)).tolist()
        self.places: list[int] = sorted(places, key=lambda i: everything.quotes[i].detachment)
        self.maturity, self.market, self._recovery = maturity, everything.contracts.market, recovery
        self.quotes = QuoteSet([everything.quotes[i] for i in self.places], self.market, recovery)
        self.missing: dict[int, float] = {}
        """For each tranche above a missing one, where the missing one starts."""
        reached = None
        for j, (i, quote) in enumerate(zip(self.places, self.quotes.quotes, strict=True)):
            lowest = quote.attachment <= self.market.seasoning.realized_loss
            require(
                lowest or reached is not None,
                f"Base correlation starts from the first loss, but the lowest tranche, {everything.label(i)}, does not "
                "start at 0%. Add the equity's quote: there is nothing below it to interpolate from.",
                f"quotes[{i}].attachment",
            )
            require(
                (lowest or quote.attachment >= (reached or 0)) and quote.detachment != reached,
                f"Base correlation needs tranches that do not overlap, but {everything.label(i)} does not start at "
                f"{100 * (reached or 0):g}% or above.",
                f"quotes[{i}].attachment",
            )
            if reached is not None and not lowest and quote.attachment > reached:
                self.missing[j] = reached
            reached = quote.detachment

    def is_whole(self, model: GaussianCopula) -> bool:
        """Whether the tranches cover the pool, and each has a price and attaches where the copula's names can reach."""
        top, factor = self.quotes.quotes[-1], model.factor
        reached = top.attachment < factor.starts[Marginal.LOSS] + factor.lattices[Marginal.LOSS].total - _WORTHLESS
        priced = not any(map(self.is_worthless, range(len(self.places))))
        return top.detachment == 1 and len(self.places) > 1 and not self.missing and reached and priced

    def guesses(self, near: Sequence[BaseCorrelation]) -> Floats:
        """A correlation to start from at each detachment below 100%: the last of the pillars `near` that has it."""
        known = {pillar.detachment: pillar.correlation for pillar in near}
        strikes = [quote.detachment for quote in self.quotes.quotes if quote.detachment < 1]
        return floats([known.get(k, _FIRST_GUESS + _USUAL_RISE * j) for j, k in enumerate(strikes)]).clip(0.01, 0.95)

    def curve_of(self, correlations: Floats, slopes: Floats) -> Curve:
        """The curve that has these correlations at the detachments below 100%."""
        quotes, levels = self.quotes.quotes, correlations.tolist()
        pillars = [self._pillar(j, quotes[j].detachment, level) for j, level in enumerate(levels)]
        return Curve(pillars, levels + [None] * (len(quotes) - len(levels)), slopes=slopes)

    def is_worthless(self, j: int) -> bool:
        """Whether the price of tranche j is too small to identify a correlation."""
        return bool(self.quotes.coupons[j] + abs(self.quotes.upfronts[j]) < _WORTHLESS)

    def bootstrap(self, model: GaussianCopula, gaps: Sequence[TrancheGap], near: Curve, tolerance: float = 0) -> Curve:
        """Solve each detachment in turn, starting from the curve `near`."""
        curve, guesses = Curve(), {rung.detachment: rung.correlation for rung in near.pillars}

        def miss(j: int, correlation: float) -> float:
            tried.append((correlation, value := gaps[j].at(curve.last, correlation)))
            return value

        for j, quote in enumerate(self.quotes.quotes):
            if j in self.missing:
                self._bridge(model, curve, j, gaps[j])
            base, nearest, strike, tried = None, curve.last, quote.detachment, list[tuple[float, float]]()
            if strike < 1 and not self.is_worthless(j):
                guess = guesses.get(strike, curve.last + _USUAL_RISE if j else _FIRST_GUESS)
                base, nearest = base_root(partial(miss, j), guess, tolerance, near.own_slopes.get(strike))
                if run := tried[-1][0] - tried[0][0]:
                    curve.own_slopes[strike] = (tried[-1][1] - tried[0][1]) / run
            if strike < 1:
                self._add(curve, j, strike, base, nearest)
            curve.bases.append(base)
        return curve

    def _pillar(self, j: int, detachment: float, correlation: float) -> BaseCorrelation:
        return BaseCorrelation(maturity=self.quotes.quotes[j].maturity, detachment=detachment, correlation=correlation)

    def _add(self, curve: Curve, j: int, detachment: float, root: float | None, nearest: float) -> None:
        curve.pillars.append(self._pillar(j, detachment, nearest))
        if root is None:
            message = f"The price of {self.quotes.label(j)} implies no base correlation, so {nearest:.0%} is used."
            curve.warnings.append(Notice(Code.NO_BASE_CORRELATION, message))

    def _bridge(self, model: GaussianCopula, curve: Curve, j: int, gap: TrancheGap) -> None:
        """Add a pillar at the attachment of tranche j, which the missing tranche below it would have given."""
        quote, below = self.quotes.quotes[j], curve.last
        if quote.detachment == 1:
            how = f"is the one that gives {self.quotes.label(j)} its quote, so it holds any basis to the index"
            root = (None, below) if self.is_worthless(j) or not gap.lower else base_root(lambda x: -gap.flat(x), below)
            self._add(curve, j, quote.attachment, *root)
        else:
            how, single = "is interpolated", QuoteSet([quote], self.market, self._recovery)

            def spanning(correlation: float) -> GaussianCopula:
                return model.with_correlation([*curve.pillars, self._pillar(j, quote.detachment, correlation)])

            def miss(correlation: float) -> float:
                received, paid = single.exchanged(value_today(spanning(correlation), single.contracts))
                return float(received[0] - paid[0])

            above = below if self.is_worthless(j) else base_root(miss, below + _USUAL_RISE)[1]
            between = spanning(above).base_correlations(self.maturity, floats([quote.attachment]))[0]
            curve.pillars.append(self._pillar(j, quote.attachment, float(between)))
        message = (
            f"There is no quote for {quote.maturity} {100 * self.missing[j]:g}-{100 * quote.attachment:g}%. The base "
            f"correlation at {100 * quote.attachment:g}% {how}. That tranche's price is not the market's, and all "
            "the correlations above it rest on it."
        )
        curve.warnings.append(Notice(Code.TRANCHE_MISSING, message))


def ladders(quotes: QuoteSet, recovery: float) -> list[Ladder]:
    """One for each maturity that has tranche quotes, in rising order."""
    return [Ladder(quotes, end, recovery) for end in np.unique(quotes.contracts.maturities[~quotes.is_index])]
