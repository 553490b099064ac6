"""What protection at a quote is worth, as a function of the correlations of its two strikes.

A tranche's legs are linear in the calls at its strikes and dates. The weights are found once, so that trying a
correlation costs one recursion on one base tranche, and none of the work on legs.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, floats
from engine.models.between_dates import Paths
from engine.models.factor.copula import GaussianCopula
from engine.models.factor.model import FactorModel
from engine.pricing.price import value_today
from engine.pricing.quote_set import QuoteSet
from engine.products import Marginal, Payoffs

Weights = dict[tuple[Marginal, float], Floats]
"""By marginal and strike, the weight of the call at each date."""


class Calls:
    """A factor model's calls at some dates, remembered because neighbouring tranches share a strike."""

    def __init__(self, factor: FactorModel, times: Floats) -> None:
        self.factor, self.times = factor, times
        self._known: dict[tuple[Marginal, float, float], Floats] = {}

    def value(self, weights: Weights, correlation: float) -> float:
        """The weighted sum of calls at one correlation."""
        for marginal in dict.fromkeys(marginal for marginal, _ in weights):
            missing = [k for m, k in weights if m is marginal and (m, k, correlation) not in self._known]
            if missing:
                calls = self.factor.calls(marginal, correlation, floats(missing), self.times)
                self._known |= {(marginal, k, correlation): row for k, row in zip(missing, calls, strict=True)}
        return float(sum(weight @ self._known[*key, correlation] for key, weight in weights.items()))


@dataclass(frozen=True, eq=False)
class TrancheGap:
    """The buyer's value is `constant`, plus calls at the attachment (`lower`) and at the detachment (`upper`)."""

    constant: float
    lower: Weights
    upper: Weights
    calls: Calls

    def at(self, below: float, above: float) -> float:
        """At the base correlations of the attachment and of the detachment."""
        return self.constant + self.calls.value(self.lower, below) + self.calls.value(self.upper, above)

    def flat(self, correlation: float) -> float:
        """At one correlation for both."""
        return self.constant + self.calls.value(self.lower | self.upper, correlation)


def tranche_gaps(model: GaussianCopula, quotes: QuoteSet) -> list[TrancheGap]:
    """The gap of each quote, for quotes that all have one maturity."""
    legs, count, dates = quotes.contracts.legs, len(quotes), []
    terms = model.factor.terms(legs.payoffs)
    rows = {quantity: row for row, quantity in enumerate(dict.fromkeys(term.quantity for term in terms))}

    def unit_paths(payoffs: Payoffs) -> Paths:
        """Each quantity's path moves by 1 at each date in turn. The dates are those of every leg."""
        dates.append(times := payoffs.own_times[0])
        units = np.eye(len(rows) * len(times)).reshape(-1, len(rows), len(times))
        return {(0, quantity): units[:, row] for quantity, row in rows.items()}

    periods = model.path_values(legs.payoffs.select([count]), legs.times, unit_paths)[:, :, 0]
    responses = (periods @ legs.stacked_cash.swapaxes(1, 2)).sum(axis=0).reshape(len(rows), -1, len(legs))
    responses *= np.append(np.ones(count), -quotes.coupons)
    riskless = np.zeros((3, *legs.cash.at_end.shape))
    riskless[0] = model.levels_today(legs.payoffs)[:, None] * model.market.discount.factors(legs.times[1:])
    received, paid = quotes.exchanged(value_today(model, quotes.contracts, riskless))
    parts: dict[tuple[int, str], Weights] = defaultdict(dict)
    for term in terms:
        marginal, i = term.quantity[0], term.payoff % count
        quote = quotes.quotes[i]
        upper = term.bound == (1 - quote.detachment if marginal is Marginal.RECOVERED else quote.detachment)
        weights, key = parts[i, "mean" if not term.strike else "upper" if upper else "lower"], (marginal, term.strike)
        weights[key] = weights.get(key, 0.0) + term.weight * responses[rows[term.quantity], :, term.payoff]
    calls = Calls(model.factor, dates[0])
    return [
        TrancheGap(gap + calls.value(parts[i, "mean"], 0.0), parts[i, "lower"], parts[i, "upper"], calls)
        for i, gap in enumerate((received - paid).tolist())
    ]


def scan(gaps: Sequence[TrancheGap], correlations: Floats) -> Floats:
    """Each gap (rows) at each flat correlation. One recursion for each serves every strike and maturity."""
    out = np.outer([gap.constant for gap in gaps], np.ones(len(correlations)))
    for marginal in Marginal:
        used = [
            (i, k, w) for i, gap in enumerate(gaps) for (m, k), w in (gap.lower | gap.upper).items() if m is marginal
        ]
        if used:
            strikes = np.unique([strike for _, strike, _ in used])
            times = np.unique(np.concatenate([gaps[i].calls.times for i, _, _ in used]))
            calls = floats([gaps[0].calls.factor.calls(marginal, c, strikes, times) for c in correlations.tolist()])
            for i, strike, weights in used:
                out[i] += calls[:, strikes.searchsorted(strike), times.searchsorted(gaps[i].calls.times)] @ weights
    return out
