"""The terms of an option on the index, as the market trades it."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from engine.errors import InputError, require
from engine.inputs import check_fields
from engine.market import CreditEvent, Market, Maturity
from engine.market.market import expiry_of

Right = Literal["payer", "receiver"]
Direction = Literal["long", "short"]

MAX_VOLATILITY = 10.0
_LEAST_VOLATILITY = 1e-6
_LEAST_HIGH_YIELD_VOLATILITY = 0.2
_HIGH_YIELD_COUPON_BP = 500


def check_volatility(volatility: float, field: str = "volatility") -> None:
    """Refuse a volatility that is not positive, or that was given in percent."""
    if not _LEAST_VOLATILITY <= volatility <= MAX_VOLATILITY:
        message = (
            f"A volatility of {volatility:g} is not between {_LEAST_VOLATILITY:f} and {MAX_VOLATILITY:g}. "
            "Volatilities are fractions: write 45% as 0.45."
        )
        raise InputError(message, field)


def check_is_of_spread(volatility: float | None, strike_price_pct: float | None, coupon_bp: float) -> None:
    """Refuse a `volatility` that is plainly the price's: too low for a spread, on an index that is quoted that way."""
    is_high_yield = strike_price_pct is not None or coupon_bp >= _HIGH_YIELD_COUPON_BP
    if is_high_yield and volatility is not None and volatility < _LEAST_HIGH_YIELD_VOLATILITY:
        message = (
            f"A volatility of {volatility:.1%} is too low for the spread, whose own is "
            f"{_LEAST_HIGH_YIELD_VOLATILITY:.0%} or more. If it is that of the price, give it as a price volatility."
        )
        raise InputError(message, "volatility")


def check_strike(spread_bp: float | None, price_pct: float | None) -> None:
    """Refuse anything but one usable strike, in spread or in price."""
    require((spread_bp is None) != (price_pct is None), "Give exactly one of strike_spread_bp and strike_price_pct.")
    require(spread_bp is None or spread_bp > 0, "A spread strike must be positive.", "strike_spread_bp")
    require(
        price_pct is None or 0 < price_pct < 200,
        "A price strike must lie between 0 and 200. It is in percent of par, such as 107.5.",
        "strike_price_pct",
    )


@dataclass(frozen=True, kw_only=True)
class IndexOption:
    """The right to buy (payer) or sell protection on the index at `expiry`, struck in spread or in price.

    It does not knock out. On exercise the payer gets the index on the survivors and the losses since `trade_date`,
    which is today if omitted, and pays the strike's clean upfront on what was outstanding on the trade date.
    `notional` is the index's original notional, in currency, and `coupon_bp` is the index quote's if omitted.

    Its level is one of `premium_bp`, the spread's `volatility` and the `price_volatility`, which are fractions.
    `expiry` is a date, a tenor, or a month such as "2027-02", which means its third Wednesday.

    >>> engine.IndexOption(expiry="3M", strike_price_pct=107, notional=1e7, direction="short").signed_notional
    -10000000.0
    """

    expiry: Maturity
    right: Right = "payer"
    strike_spread_bp: float | None = None
    strike_price_pct: float | None = None
    coupon_bp: float | None = None
    trade_date: date | None = None
    volatility: float | None = None
    price_volatility: float | None = None
    premium_bp: float | None = None
    notional: float = 1.0
    direction: Direction = "long"

    def __post_init__(self) -> None:
        check_fields(self)
        check_strike(self.strike_spread_bp, self.strike_price_pct)
        require((self.coupon_bp or 0) >= 0, "A coupon cannot be negative.", "coupon_bp")
        require(self.notional > 0, "The notional must be positive. A written option is short.", "notional")
        _check_quoting(self)

    @property
    def levels(self) -> tuple[float | None, ...]:
        """Its `volatility`, `price_volatility` and `premium_bp`."""
        return self.volatility, self.price_volatility, self.premium_bp

    @property
    def signed_notional(self) -> float:
        """The notional, negative if the option is written."""
        return self.notional if self.direction == "long" else -self.notional


def events_since(trade_date: date | None, market: Market) -> tuple[CreditEvent, ...]:
    """The credit events of names that were still in the index on an option's trade date, or else today."""
    if market.dates is None:
        require(trade_date is None, "A trade date needs a valuation date.", "trade_date")
        return ()
    today, first = market.dates.valuation_date, market.dates.series_start_date
    day = trade_date or today
    require(day <= today, f"The trade date lies after the valuation date, {today}.", "trade_date")
    require((first or day) <= day, f"The trade date lies before the series began, on {first}.", "trade_date")
    return tuple(event for event in market.seasoning.credit_events if day <= event.last_trade_date())


@dataclass(frozen=True, kw_only=True)
class VolatilityQuote:
    """The volatility of index options at one `expiry`, as a fraction: the spread's `volatility`, or the price's.

    It holds at one strike, in spread or in price, or without a strike at all of them. Volatilities are linear in
    the strike, and between expiries the total variance at a strike is linear in time. Beyond the quotes they are flat.
    A `price_volatility` is first turned into the spread's, at its strike or else at the money.

    >>> engine.VolatilityQuote(expiry="2026-02-18", strike_spread_bp=57.5, volatility=0.45).strike
    57.5
    """

    expiry: Maturity
    volatility: float | None = None
    price_volatility: float | None = None
    strike_spread_bp: float | None = None
    strike_price_pct: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        _check_quoting(self)
        has_one = (self.volatility is None) != (self.price_volatility is None)
        require(has_one, "Give exactly one of volatility and price_volatility.")
        if self.strike is not None:
            check_strike(self.strike_spread_bp, self.strike_price_pct)

    @property
    def strike(self) -> float | None:
        """The strike in the unit in which it was given, if there is one."""
        return self.strike_price_pct if self.strike_spread_bp is None else self.strike_spread_bp


def _check_quoting(terms: IndexOption | VolatilityQuote) -> None:
    """Check the volatilities that are given, and spell a month as its expiry date."""
    object.__setattr__(terms, "expiry", expiry_of(terms.expiry))
    for field in ("volatility", "price_volatility"):
        if (volatility := getattr(terms, field)) is not None:
            check_volatility(volatility, field)
