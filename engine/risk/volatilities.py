"""The quoted volatilities of options on one index, and the volatility that they give any other option."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from engine.arrays import Flags, Floats, floats
from engine.errors import InputError, require, within
from engine.inputs import as_instances
from engine.market import Dates, Market, dates_of
from engine.pricing.pedersen import Pedersen
from engine.products.index_option import MAX_VOLATILITY, VolatilityQuote
from engine.risk.shifts import VolatilityShift


@dataclass(frozen=True, eq=False)
class _Smile:
    """One expiry's volatilities at rising strikes. A single one without `strikes` holds at every strike."""

    expiry: date
    volatilities: Floats
    strikes: Floats | None = None
    in_price: bool = False

    @classmethod
    def of(cls, expiry: date, quotes: Sequence[VolatilityQuote]) -> Self:
        if len(quotes) == 1 and quotes[0].strike is None:
            return cls(expiry, np.array([quotes[0].volatility], float))
        by_strike = {quote.strike: quote.volatility for quote in quotes if quote.strike is not None}
        units = {quote.strike_spread_bp is None for quote in quotes}
        require(
            len(by_strike) == len(quotes) and len(units) == 1,
            f"The expiry {expiry} has several volatilities, so each needs a different strike, all in the same unit.",
            "volatilities",
        )
        strikes, volatilities = np.array(sorted(by_strike.items()), float).T
        return cls(expiry, volatilities, strikes, units.pop())

    def at(self, spreads_bp: Floats, upfronts: Floats) -> tuple[Floats, Flags]:
        if not (self.volatilities.min() > 0 and self.volatilities.max() <= 2 * MAX_VOLATILITY):
            message = f"The shift takes a volatility of {self.expiry} outside 0 to {2 * MAX_VOLATILITY:.0%}."
            raise InputError(message, "volatilities")
        wanted = 100 * (1 - upfronts) if self.in_price else spreads_bp
        if self.strikes is None:
            return np.full(len(wanted), self.volatilities[0]), np.zeros(len(wanted), np.bool_)
        outside = np.abs(wanted - wanted.clip(self.strikes[0], self.strikes[-1])) > 1e-9
        return np.interp(wanted, self.strikes, self.volatilities), outside


@dataclass(frozen=True, eq=False)
class VolatilitySurface:
    """Volatilities that stay at their expiry dates and their strikes, whatever else moves."""

    smiles: tuple[_Smile, ...]

    @classmethod
    def of(cls, quotes: Sequence[VolatilityQuote], market: Market) -> Self:
        require(quotes, "Its market has no volatilities, on which options are marked. Add them.", "volatilities")
        dates, by_expiry = dates_of(market), defaultdict(list)
        for i, quote in enumerate(as_instances(VolatilityQuote, quotes, "volatilities")):
            with within(f"volatilities[{i}]"):
                require(quote.volatility, "Let `book_market` convert a price volatility.", "price_volatility")
                today = quote.expiry == str(dates.valuation_date)
                by_expiry[dates.day(0.0 if today else market.years(quote.expiry, "expiry"))].append(quote)
        return cls(tuple(_Smile.of(expiry, by_expiry[expiry]) for expiry in sorted(by_expiry)))

    def shifted(self, shifts: Sequence[VolatilityShift]) -> Self:
        """With the quotes of each expiry higher by the shifts that concern it."""
        smiles = []
        for smile in self.smiles:
            move = sum(floats(shift.amount) for shift in shifts if shift.expiry in (None, smile.expiry))
            smiles.append(replace(smile, volatilities=smile.volatilities + move))
        return replace(self, smiles=tuple(smiles))

    def at(self, dates: Dates, model: Pedersen, spreads_bp: Floats, upfronts: Floats) -> tuple[Floats, Flags]:
        """The volatility of each option of the model's expiry, and whether it lies beyond the quotes.

        Strikes are given as upfronts, and in spread too unless that is NaN.
        """
        if np.isnan(spreads_bp).any():
            beyond = np.where(upfronts > 0, np.finfo(float).max, 0.0)
            converted = np.where(np.isnan(converted := 1e4 * model.spreads(upfronts)), beyond, converted)
            spreads_bp = np.where(np.isnan(spreads_bp), converted, spreads_bp)
        today, expiry, strikes = dates.valuation_date, dates.day(model.expiry_years), (spreads_bp, upfronts)
        earlier = [smile for smile in self.smiles if smile.expiry <= expiry]
        later = [smile for smile in self.smiles if smile.expiry >= expiry]
        if not (earlier and later):
            nearest, outside = (earlier[-1] if earlier else later[0]).at(*strikes)
            return nearest, np.ones_like(outside)
        first, last = earlier[-1], later[0]
        if first is last or first.expiry <= today:
            return last.at(*strikes)
        (near, near_outside), (far, far_outside) = first.at(*strikes), last.at(*strikes)
        start, middle, end = ((day - today).days for day in (first.expiry, expiry, last.expiry))
        share = (middle - start) / (end - start)
        deviations = np.sqrt((1 - share) * start * near**2 + share * end * far**2)
        return deviations / math.sqrt(middle), near_outside | far_outside
