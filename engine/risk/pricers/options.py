"""Options on the index in Pedersen's model, on whatever values the index itself."""

import math
from collections.abc import Iterator
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, floats
from engine.errors import InputError, require
from engine.market import CdsLegs, Seasoning
from engine.notices import Code, Notice
from engine.pricing.pedersen import FLAT, Pedersen, flat_curves, pedersen, strike_refusal
from engine.products.position import Position
from engine.products.trades import OptionTrade
from engine.risk.market import PricingMarket
from engine.risk.pricers.batch import Flagged
from engine.risk.pricers.swaps import IndexBatch, index_legs, names_in

_EXPIRES_TODAY = Notice(
    Code.OPTION_EXPIRES_TODAY,
    "The option is worth what exercise gives today, and its risk is that of the index or none.",
)
_EXTRAPOLATED = Notice(
    Code.VOLATILITY_EXTRAPOLATED,
    "The expiry or the strike lies beyond the market's volatilities, so the nearest quoted one is used.",
)
_UNREACHABLE_STRIKE = Notice(
    Code.UNREACHABLE_STRIKE,
    "No spread at expiry reaches the strike, after any losses since the trade, so the option is exercised always or "
    "never. Check the strike's unit.",
)
_DEFAULTS_UNDATED = Notice(
    Code.OPTION_DEFAULTS_UNDATED,
    "Past defaults that are not among the credit events are taken to precede the option's trade. List any later one, "
    "or give the option's index version.",
)


class _Series(NamedTuple):
    """The options at `places` of a batch, which deliver the same coupon. Strikes are upfronts of today's survivors."""

    places: Flags
    model: Pedersen
    strikes: Floats
    volatilities: Floats
    extrapolated: Flags


class OptionBatch(IndexBatch[OptionTrade], prices=OptionTrade):
    """Options of one expiry. The forward rests on the flat hazard rate that gives the index its upfront.

    An option covers the credit events since its trade, and a scenario's defaults. Nothing is paid before exercise.
    """

    needs = frozenset({"volatility"})
    pays_on_default = False

    @classmethod
    def admit(cls, position: Position, trade: OptionTrade, market: PricingMarket) -> None:
        super().admit(position, trade, market)
        if trade.expiry_date < market.today:
            message = (
                f"The option expired on {trade.expiry_date}, and only you know whether it was exercised. Its value and "
                "P&L run up to that day. After it, remove it, and add the index that it delivered, if any."
            )
            raise InputError(message, "expiry")
        market.volatilities()
        if trade.index_version is None:
            message = (
                "An option covers the defaults since it was traded, and its market lists credit events. "
                "Give its trade date or its index version."
            )
            require(position.trade_date or not market.past.credit_events, message, "trade_date")
        else:
            message = (
                "An option on this version covers defaults that the market's seasoning only sums up. "
                "List each default since the trade as a credit event, even if it has settled."
            )
            require(trade.index_version > _unlisted_defaults(market.past), message, "index_version")
        if trade.strike_spread_bp:
            model = _model(market, trade.maturity_date, trade.expiry_date, trade.coupon_bp / 1e4)
            if np.isnan(model.upfronts(floats([trade.strike_spread_bp / 1e4]))[0]):
                raise strike_refusal()

    @property
    def tranches(self) -> None:
        return None

    @property
    def premiums(self) -> Floats:
        return self.zeros

    def legs(self, market: PricingMarket) -> Floats:
        """The option's premium stands for the protection leg, and there is no annuity."""
        survivors, premiums = _survivors(market.past), self.zeros
        flat = CdsLegs(market.market.schedule(str(self.maturity)), market.market, FLAT)
        protection, annuity = index_legs(market, self.maturity)[:, 0] / survivors
        for places, model, strikes, volatilities, _ in self._series(market):
            upfront = (protection - model.coupon * annuity) / flat.settlement + model.coupon * flat.accrued
            hazard = flat.solve(np.empty((1, 0)), *floats([[model.recovery], [model.coupon], [upfront]]))[0]
            if not 0 < hazard < math.inf:
                message = "The index is too near to no risk, or to a total loss, for a lognormal spread."
                raise InputError(message, "market", "no_solution")
            forwards = model.forwards(flat_curves(hazard))
            premiums[places] = model.premiums(forwards, strikes, self._signs[places], volatilities)[0]
        return np.array([premiums * survivors, self.zeros])

    def volatilities(self, market: PricingMarket) -> Floats:
        marks = self.zeros
        for series in self._series(market):
            marks[series.places] = series.volatilities
        return marks

    def warnings(self, market: PricingMarket) -> Flagged:
        yield from super().warnings(market)
        expiring, past = self.trades[0].expiry_date == market.today, market.past
        extrapolated, unreachable = self.everyone, self.everyone
        for places, model, strikes, _, outside in self._series(market):
            extrapolated[places], unreachable[places] = outside, (strikes <= model.lowest) | (model.highest <= strikes)
        yield (self.everyone, _EXPIRES_TODAY) if expiring else (extrapolated, _EXTRAPOLATED)
        yield unreachable, _UNREACHABLE_STRIKE
        if _unlisted_defaults(past):  # they precede the listed events, and so any trade that came after one of those
            yield np.isnan(self.versions) & self.claims(past, past.credit_events).all(axis=0), _DEFAULTS_UNDATED

    @cached_property
    def _signs(self) -> Floats:
        return floats([1 if trade.right == "payer" else -1 for trade in self.trades])

    @cached_property
    def _strikes(self) -> Floats:
        """In spread and in price (rows), of which one is NaN."""
        return floats([(own.strike_spread_bp or np.nan, own.strike_price_pct or np.nan) for own in self.trades]).T

    def _series(self, market: PricingMarket) -> Iterator[_Series]:
        expiry, (defaulted, lost) = self.trades[0].expiry_date, self._since_trade(market)
        for coupon in np.unique(self.coupons).tolist():
            places, model = self.coupons == coupon, _model(market, self.maturity, expiry, coupon)
            spreads, prices = self._strikes[:, places]
            if np.isnan(upfronts := model.strikes(spreads, prices)).any():
                raise strike_refusal()
            marks = market.volatilities().at(market.dates, model, spreads, upfronts)
            strikes = upfronts + (upfronts * defaulted[places] - lost[places]) / _survivors(market.past)
            yield _Series(places, model, strikes, *marks)

    def _since_trade(self, market: PricingMarket) -> tuple[Floats, Floats]:
        """The notional that has defaulted since each trade, and its loss, as fractions of the original index."""
        known, past = market.market.seasoning, market.past
        events = self.full_write_downs(known).events if known.credit_events else ()
        covered = self.claims(known, events)
        defaulted = floats([event.notional for event in events]) @ covered + _survivors(known) - _survivors(past)
        return defaulted, floats([event.loss for event in events]) @ covered + past.realized_loss - known.realized_loss


def _model(market: PricingMarket, maturity: date, expiry: date, coupon: float) -> Pedersen:
    if expiry < market.today:
        message = (
            f"The option expires on {expiry}, before {market.today}, and its value then depends on whether "
            "it was exercised. End the horizon on the expiry or before it."
        )
        raise InputError(message, "expiry")
    years = market.market.years(str(expiry), "expiry") if expiry > market.today else 0.0
    recovery = float(market.index().constituents.recoveries[0]) if market.index else market.pool().recovery
    return pedersen(market.market, str(maturity), years, coupon, recovery)


def _survivors(past: Seasoning) -> float:
    return 1 - (past.defaulted_notional or 0.0)


def _unlisted_defaults(past: Seasoning) -> int:
    """How many of the earliest defaults the seasoning only sums up."""
    return past.defaulted_names - sum(names_in(past, past.credit_events))
