"""What bottom-up models share: names with their own curves, and payoffs as sums of calls on what they add up to."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, floats
from engine.errors import InputError, require
from engine.inputs import as_instances
from engine.market import (
    CdsQuote,
    Constituent,
    Constituents,
    HazardCurves,
    IndexScaling,
    Market,
    Pool,
    checked_curve_quotes,
    scale_to_index,
)
from engine.models.between_dates import Paths
from engine.notices import Notice
from engine.products import Marginal, Payoffs, Quantity, Quote


@dataclass(frozen=True, eq=False)
class Names:
    """Constituents as a model sees them, scaled to the index if there is a `scaling`.

    `shifted_curves` replace the scaled ones after some names' quotes have moved at a fixed basis to the index.
    """

    constituents: Constituents
    scaling: IndexScaling | None = None
    shifted_curves: HazardCurves | None = None

    @classmethod
    def of(
        cls, members: Sequence[Constituent] | Pool, market: Market, index_spreads: Sequence[CdsQuote] = ()
    ) -> "Names":
        """Constituents, scaled to any index quotes; or a pool of equal names that all have the index's curve."""
        index_spreads = checked_curve_quotes(index_spreads, "index_spreads")
        if not isinstance(members, Pool):
            constituents = Constituents(members, market)
            return cls(constituents, scale_to_index(constituents, index_spreads) if index_spreads else None)
        require(
            members.last_recovery == members.recovery,
            "In this model each name has one recovery, whatever its rank. Leave out the final recovery.",
            "pool.final_recovery",
        )
        require(index_spreads, "A pool needs index quotes, which give its names their curve.", "index_spreads")
        count = members.survivors(market.seasoning)
        equal = Constituent(name="pool", count=count, recovery=members.recovery, spreads=index_spreads)
        return cls(Constituents([equal], market, on_series=True, field="", quotes_field="index_spreads"))

    @classmethod
    def scaled_to(
        cls, members: Sequence[Constituent] | Pool, market: Market, quotes: Sequence[Quote], scale: bool
    ) -> "Names":
        """The same from a calibration's quotes. Constituents are scaled to its index quotes only if asked."""
        quotes = as_instances(Quote, quotes, "quotes")
        needed = scale or isinstance(members, Pool)
        places = [i for i, quote in enumerate(quotes) if needed and quote.is_index]
        require(
            places or not needed,
            "An index quote is needed: it gives a pool its curve, and constituents their scale.",
            "quotes",
        )
        try:
            return cls.of(members, market, [quotes[i] for i in places])
        except InputError as error:
            for j, i in enumerate(places):
                error.field = error.field.replace(f"index_spreads[{j}]", f"quotes[{i}]")
            raise

    @cached_property
    def curves(self) -> HazardCurves:
        """The names' hazard rates in the model."""
        return self.shifted_curves or self.scaled(self.constituents.curves)

    @cached_property
    def last_quote_years(self) -> float:
        """Where the first of the names' curves runs out of quotes. A hazard rate that was given holds for ever."""
        ends = [family.pillars[-1].maturity for family in self.constituents.families if family.pillars]
        return min([*ends, float(self.scaling.ends[-1]) if self.scaling else math.inf])

    def scaled(self, curves: HazardCurves) -> HazardCurves:
        """Other curves of the same names, with the same scaling."""
        return self.scaling.apply(curves) if self.scaling else curves

    def index_spread(self, maturity: date | str) -> float:
        """The par spread of the index on these names, as a fraction a year."""
        pool = self.constituents
        protection, annuity = self.curves.legs(pool.market.schedule(str(maturity)), pool.market, pool.recoveries)
        return float(protection @ pool.weights / (annuity @ pool.weights))

    def notices(self) -> tuple[Notice, ...]:
        """A warning if the curves were scaled."""
        return (self.scaling.notice(),) if self.scaling else ()

    def start(self, marginal: Marginal) -> float:
        """The marginal today."""
        if marginal is Marginal.LOSS:
            return self.constituents.market.seasoning.realized_loss
        return self.constituents.recovered_so_far if marginal is Marginal.RECOVERED else 0.0

    def amounts(self, marginal: Marginal) -> Floats:
        """What one name of each constituent adds to the marginal when it defaults."""
        names = self.constituents
        if marginal is Marginal.DEFAULTS:
            return np.ones(len(names.counts))
        return names.notionals * (names.recoveries if marginal is Marginal.RECOVERED else 1 - names.recoveries)


class Term(NamedTuple):
    """`weight` times the excess over `strike` of a marginal's growth from today, as part of payoff number `payoff`.

    `bound` is the same strike counted from the pool's beginning. Both are 0 for the growth itself.
    """

    payoff: int
    quantity: Quantity
    strike: float
    bound: float
    weight: float


def call_terms(payoffs: Payoffs, ranges: Mapping[Quantity, tuple[float, float]]) -> list[Term]:
    """Each payoff's change as multiples of calls, given where each quantity starts and how much it can grow."""
    weights: dict[tuple[int, Quantity, float, float], float] = defaultdict(float)
    for m, payoff in enumerate(payoffs):
        for layer in payoff.layers:
            start, total = ranges[quantity := layer.quantity]
            for bound, sign in ((layer.lower, 1), (layer.upper, -1)):
                if bound - start < total * (1 - 1e-12):
                    strike = bound - start if bound - start > 1e-12 else 0.0
                    weights[m, quantity, strike, bound * (strike > 0)] += sign * layer.weight
    return [Term(*key, weight) for key, weight in weights.items() if weight]


def term_paths(
    payoffs: Payoffs, terms: Sequence[Term], calls: Callable[[Floats, Floats], Floats], paths: Paths
) -> None:
    """Add terms on one quantity to `paths`, from one call of `calls` on all their strikes and times."""
    strikes = sorted({term.strike for term in terms})
    distinct = {id(own): own for own in (payoffs.own_times[term.payoff] for term in terms)}
    if len(distinct) == 1:
        values = {key: calls(floats(strikes), own) for key, own in distinct.items()}
    else:
        times = np.unique(np.concatenate(list(distinct.values())))
        at_all_times = calls(floats(strikes), times)
        values = {key: at_all_times[..., times.searchsorted(own)] for key, own in distinct.items()}
    rows = {strike: row for row, strike in enumerate(strikes)}
    for term in terms:
        key = term.payoff, term.quantity
        path = term.weight * values[id(payoffs.own_times[term.payoff])][..., rows[term.strike], :]
        paths[key] = paths[key] + path if key in paths else path
