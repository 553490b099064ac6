"""`/tranche/price` and `/basket/price`."""

from typing import Any, Self

from pydantic import Field

from app import limits
from app.schemas.base import ByInstrument, EchoedId, Figure, Output, omitted
from app.schemas.book.market import RowError
from app.schemas.market import ResolvedDates
from app.schemas.models import ModelAnswer, ModelChoice
from app.schemas.products import Basket, Instrument
from app.schemas.valuation import IfSimulated, MethodEcho, SeenFrom, Simulated
from engine import Prices
from engine.pricing.methods import Method, PriceErrors


class PriceRequest(ModelChoice, Simulated):
    """Instruments to price in a model."""

    instruments: list[Instrument] = Field(min_length=1, max_length=limits.INSTRUMENTS)
    """What to price."""
    state: SeenFrom = omitted()
    method: Method | None = omitted()
    """If omitted, exact where that is possible, or else simulated. Only regimes have `expansion` and `poisson`."""


class Price(Output):
    """One instrument's value. Legs are per unit of its original notional, and ignore its side."""

    id: EchoedId
    protection_leg: float
    """The value of the protection still to come."""
    risky_annuity: float
    """The clean value of a premium of 1 a year."""
    par_spread_bp: Figure
    """The coupon that needs no upfront. Null if no premium is left to pay."""
    upfront_pct: Figure
    """The clean upfront in percent of outstanding notional, positive when the protection buyer pays."""
    price_pct: Figure
    """100 less the upfront."""
    coupon_bp: float
    """The coupon that was used."""
    present_value: float
    """The dirty value in currency on the valuation date, signed for the side."""
    accrued: float
    """The premium accrued and owed to the protection seller, in currency."""
    clean_upfront_amount: float
    """What this side pays at cash settlement to enter the trade, before the accrued premium. In currency."""
    cash_settlement_amount: float
    """The same after the seller has handed back the accrued premium: the cash that moves."""
    dates: ResolvedDates

    @classmethod
    def of(cls, prices: Prices, i: int, instrument_id: str | None, **more: Any) -> Self:
        """Entry i of the engine's prices, and whatever `more` a subclass has."""
        return cls.read(prices, i, id=instrument_id, price_pct=100 - prices.upfront_pct[i], **more)


class PriceStandardErrors(Output):
    """The standard error of each simulated figure."""

    protection_leg: float
    """Of the protection leg."""
    risky_annuity: float
    """Of the annuity."""
    par_spread_bp: Figure
    """Of the par spread."""
    upfront_pct: Figure
    """Of the upfront and the price."""
    present_value: float
    """Of the present value."""
    expected_loss: float
    """Of the expected loss."""


class TranchePrice(Price):
    """A tranche's or the index's value. Legs are per unit of its original notional, and ignore its side."""

    present_value: Figure  # type: ignore[assignment]
    """The dirty value in currency on the valuation date, signed for the side. Null with an `error`."""
    clean_upfront_amount: Figure  # type: ignore[assignment]
    """What this side pays at cash settlement to enter the trade, before the accrued premium. In currency."""
    cash_settlement_amount: Figure  # type: ignore[assignment]
    """The same after the seller has handed back the accrued premium: the cash that moves."""
    error: RowError | None
    """Why it has no price: it cannot lose in this model."""
    expected_loss: float
    """The tranche's expected loss at maturity, undiscounted and including what it has lost already."""
    outstanding: float
    """The share of the notional that is neither lost nor amortised."""
    pending_protection: float
    """What this side receives for credit events that have not settled, in currency. Its value is in `present_value`."""
    accrual_rebate: float
    """The same for premium: what has been paid for days after those events, or less what is unpaid up to them."""
    standard_errors: IfSimulated[PriceStandardErrors]

    @classmethod
    def with_errors(cls, prices: Prices, errors: PriceErrors | None, i: int, instrument_id: str | None) -> Self:
        fault = RowError.of(None, prices.errors[i]) if i in prices.errors else None
        standard_errors = errors and PriceStandardErrors.read(errors, i)
        return cls.of(prices, i, instrument_id, error=fault, standard_errors=standard_errors)


class PriceAnswer(ModelAnswer, MethodEcho):
    """Prices."""

    results: ByInstrument[TranchePrice]


class BasketPriceRequest(ModelChoice):
    """Nth-to-default swaps on all of a model's names."""

    instruments: list[Basket] = Field(min_length=1, max_length=limits.INSTRUMENTS)
    """What to price."""


class BasketPrice(Price):
    """A basket's value. It pays the triggering name's loss on its own notional."""

    trigger_probability: float
    """The probability that it is triggered by maturity."""


class BasketPriceAnswer(ModelAnswer):
    """Prices of baskets."""

    results: ByInstrument[BasketPrice]
