"""`/tranche/option` and `/index/option`."""

import math
from typing import Literal, Self

from pydantic import Field

import engine
from app import limits
from app.schemas.base import (
    Answer,
    BasisPoints,
    Date,
    EchoedId,
    Figure,
    Flag,
    Input,
    Integer,
    Maturity,
    Number,
    Output,
    OwnId,
    Percent,
    omitted,
)
from app.schemas.book.market import RowError
from app.schemas.market import ContractDates, PoolNames, Seasoning
from app.schemas.market_data import Market
from app.schemas.models import ModelAnswer, ModelChoice
from app.schemas.products import OptionTerms, Underlying
from app.schemas.quotes import CdsQuote
from app.schemas.valuation import IfSimulated, MethodEcho, Simulated
from engine.errors import InputError
from engine.pricing.option import OptionPrice
from engine.products.index_option import Direction, Right


class Option(Input):
    """A European option to enter a swap at expiry."""

    underlying: Underlying
    """The tranche or index. Losses before expiry eat into it."""
    expiry: Maturity
    """A tenor from today, which is not rolled to an IMM date, or a date."""
    right: Right = "payer"
    """A `payer` may buy protection, and a `receiver` may sell it."""
    strike_bp: BasisPoints | None = omitted()
    """The running coupon of the swap that is entered. If omitted, at the money forward."""
    strike_upfront_pct: Percent = 0
    """The clean upfront that the protection buyer also pays at exercise, in percent of what is then outstanding."""
    front_end_protection: Flag = False
    """Whether exercise also settles what the underlying loses from today to expiry. With a strike in spread or in
    price it always does."""
    strike_spread_bp: BasisPoints | None = omitted()
    """For the index, in place of `strike_bp`: the market's strike as a quoted spread. Its upfront is the standard
    conversion on the expiry date, and is paid on today's outstanding notional."""
    strike_price_pct: Number | None = omitted()
    """The same as a clean price."""
    coupon_bp: BasisPoints | None = omitted()
    """The index's running coupon, which goes with either of those two strikes."""
    notional: Number = Field(default=1, gt=0, le=1e15)
    """The underlying's original notional, in currency."""
    direction: Direction = "long"
    """Whether the option is held or written."""
    id: OwnId = omitted()

    def build(self) -> engine.Option:
        return engine.Option(**self.arguments("notional", "direction", "id"))


class OptionStandardErrors(Output):
    """The standard error of a simulated option."""

    value: float
    """Of its value."""


class OptionResult(Output):
    """An option's value. All but `present_value` is for its holder, per unit of the underlying's original notional."""

    id: EchoedId
    present_value: float
    """In currency, negative if the option is written."""
    value: float
    """The option's value today."""
    standard_errors: IfSimulated[OptionStandardErrors]
    forward_value: float
    """Today's value of being bound to buy protection on the same terms: the payer less the receiver."""
    forward_spread_bp: float
    """The forward par spread, with any front-end protection included."""
    forward_annuity: float
    """Today's value of the clean annuity from expiry on."""
    front_end_value: float
    """Today's value of the front-end protection, or 0."""
    strike_bp: float
    """The coupon that was used."""
    implied_volatility: Figure
    """Black's yearly volatility of the forward spread, as a fraction. An upfront counts into the strike."""
    delta: Figure
    """The notional of the forward that gains as much as the option when spreads move today. Null where a model
    without a spread level is simulated, or its intensities cannot be scaled."""
    min_variance_delta: Figure = None
    """The notional of the forward that, held to expiry, leaves the least variance in the model."""
    black_delta: Figure
    """Black's delta at the implied volatility."""
    expiry_years: float
    """The time to expiry."""
    dates: ContractDates | None
    """The dates of the swap as traded at expiry, or null without a valuation date."""
    premium_bp: Figure = None
    """With a strike in spread or in price: the value in bp of today's outstanding notional. Otherwise null."""
    market_volatility: Figure = None
    """What `/index/option` implies from that premium, at the index's level today: its quote, in a calibrated model."""

    @classmethod
    def of(cls, option: Option, priced: OptionPrice) -> Self:
        errors = None if math.isnan(priced.standard_error) else OptionStandardErrors(value=priced.standard_error)
        amount = priced.value * option.notional * (1 if option.direction == "long" else -1)
        return cls.read(priced, id=option.id, present_value=amount, standard_errors=errors)


class OptionAnswer(ModelAnswer, MethodEcho):
    """Prices of options."""

    results: list[OptionResult]
    """One for each option, in the order of the request."""


class OptionRequest(ModelChoice, Simulated):
    """Options to price in a Markov model."""

    options: list[Option] = Field(min_length=1, max_length=limits.OPTIONS)
    """What to price."""
    method: Literal["exact", "monte_carlo"] | None = omitted()
    """How the states at expiry are found. If omitted, `exact` where they can be listed, and else 10,000 paths."""


class IndexOption(OptionTerms):
    """A European option on the index, with one strike. Without a volatility or a premium it takes the market's."""

    volatility: Number | None = omitted()
    """The yearly lognormal volatility of the spread, as a fraction: 0.45 is 45%."""
    price_volatility: Number | None = omitted()
    """That of the forward price in Black's formula, as CDX HY is quoted: 0.08 is 8%."""
    premium_bp: Number | None = omitted()
    """The option's value today, in bp of the notional outstanding on the trade date, to get its volatility."""
    trade_date: Date | None = omitted()
    """Exercise settles the `credit_events` of names that were in the index on this day. Needed if there are any."""
    notional: Number = Field(default=1, gt=0, le=1e15)
    """The index's original notional, in currency, before any index factor."""
    direction: Direction = "long"
    """Whether the option is held or written."""
    id: OwnId = omitted()

    def build(self) -> engine.IndexOption:
        return engine.IndexOption(**self.arguments("id"))


class IndexOptionResult(Output):
    """An option's value and Greeks. Amounts in currency are signed for the direction, and the rest is the holder's."""

    id: EchoedId
    premium_bp: Figure
    """The value today, in bp of the notional outstanding on the trade date."""
    volatility: Figure
    """The spread's yearly volatility, as given or as the premium implies."""
    price_volatility: Figure
    """The forward price's, which gives the same premium. Null if the option has no time value."""
    present_value: Figure
    """In currency."""
    forward_spread_bp: Figure
    """The spread strike at which payer and receiver are equal. Null if past losses put it beyond any spread."""
    forward_upfront_pct: Figure
    """The upfront of that strike: the survivors' forward upfront, plus the losses from the trade date to expiry."""
    mean_spread_bp: Figure
    """The mean of the model's lognormal spread at expiry."""
    strike_upfront_pct: Figure
    """The clean upfront that the payer pays on exercise, in percent of the notional outstanding on the trade date."""
    delta: Figure
    """The notional of index protection that gains as much as one unit of the option when the spread moves."""
    gamma: Figure
    """The change in `delta` for each 1 bp by which the quoted spread widens."""
    vega: Figure
    """The gain in currency for each 0.01 by which the spread's volatility rises, however the option was quoted."""
    theta: Figure
    """The gain in currency by the next calendar day, at the same quoted spread and volatility, with no default."""
    theta_without_front_end_protection: Figure
    """The same, leaving out the day of front-end protection that runs off."""
    trade_date_factor: Figure
    """The share of the original index that was outstanding on the trade date."""
    realized_loss_pct: Figure
    """The losses since the trade date, which exercise settles, in percent of the notional outstanding then."""
    expiry_years: Figure
    """The time to expiry."""
    error: RowError | None
    """Why the option has no figures, if it has none."""


class IndexOptionAnswer(Answer):
    """Prices of options on the index."""

    results: list[IndexOptionResult]
    """One for each option, in the order of the request."""


class IndexOptionRequest(Market):
    """A market, and options on its index to price in Pedersen's model."""

    recovery: Number | None = omitted()
    """The recovery by which the index's quotes are converted, as a fraction. If omitted, the market's names'."""
    names: Integer | None = omitted(ge=1, le=limits.NAMES)
    """The number of equal names that the index began with, which `seasoning` needs. If omitted, the market's."""
    index: CdsQuote | None = omitted()
    """Today's level of the surviving names: `quoted_spread_bp`, `upfront_pct` or `price_pct`, with `coupon_bp`. If
    omitted, the market's five-year quote."""
    options: list[IndexOption] = Field(min_length=1, max_length=limits.INDEX_OPTIONS)
    """What to price."""

    def _pool_names(self, seasoning: Seasoning) -> PoolNames:
        if self.names is None and (self.pool or self.constituents):
            return super()._pool_names(seasoning)
        if self.names is None:
            raise InputError("Past defaults need the number of names that the index began with. Give names.")
        return PoolNames(original=self.names, listed=(), equal_weights=True)

    def answer(self, prices: engine.IndexOptionPrices) -> IndexOptionAnswer:
        errors = {i: RowError.of(None, error) for i, error in prices.errors.items()}
        results = [
            IndexOptionResult.read(prices, i, id=own.id, error=errors.get(i)) for i, own in enumerate(self.options)
        ]
        return IndexOptionAnswer.read(prices, results=results)
