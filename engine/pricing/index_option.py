"""Options on one index in Pedersen's model: their premiums, and any quote of them as a volatility of the spread."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cache, partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats, Ints, floats
from engine.errors import InputError, require, within
from engine.inputs import as_instances, as_whole
from engine.market import CdsQuote, FlatCurve, HazardCurves, Market, Pool, Seasoning
from engine.marketdata import MarketData
from engine.pricing.pedersen import Pedersen, flat_curves, pedersen, strike_refusal
from engine.products.index_option import MAX_VOLATILITY, IndexOption, VolatilityQuote, check_is_of_spread, events_since

MAX_EXPIRIES = 250


class IndexOptions:
    """Options on one index, resolved once, to be valued at any index level and volatility.

    Arrays have a column for each option. `factor` is the share of the original index that is outstanding today, and
    `trade_factors` are those on the trade dates. Premiums, `strikes` (as upfronts) and `losses` (since the trade)
    are fractions of the trade date's notional. Forwards are `Pedersen`'s, per unit of today's notional.

    A bad option is refused, unless there is a dict of `errors`. Its error then goes there by its place, and its figures
    mean nothing.
    """

    def __init__(
        self,
        options: Sequence[IndexOption],
        market: Market,
        maturity: str,
        coupon_bp: float,
        recovery: float,
        factor: float = 1.0,
        errors: dict[int, InputError] | None = None,
    ) -> None:
        self.options, self._errors = as_instances(IndexOption, options, "options"), errors
        groups: dict[Pedersen, list[int]] = {}
        defaulted, lost = np.zeros((2, len(options)))
        events_of = cache(partial(events_since, market=market))

        @cache
        def model_of(expiry: str, own_bp: float | None) -> Pedersen:
            coupon = (coupon_bp if own_bp is None else own_bp) / 1e4
            return pedersen(market, maturity, market.years(expiry, "expiry"), coupon, recovery)

        for i, option in enumerate(self.options):
            try:
                model, events = model_of(option.expiry, option.coupon_bp), events_of(option.trade_date)
                check_is_of_spread(option.volatility, option.strike_price_pct, 1e4 * model.coupon)
            except InputError as error:
                self.fail(i, error)
                continue
            groups.setdefault(model, []).append(i)
            defaulted[i], lost[i] = sum(event.notional for event in events), sum(event.loss for event in events)
            if len(groups) > MAX_EXPIRIES:
                message = f"There are more different expiries than the limit of {MAX_EXPIRIES}. Split the request."
                raise InputError(message, "options", "limit_exceeded")
        self.groups: list[tuple[Pedersen, Ints]] = [(model, np.array(places)) for model, places in groups.items()]
        self.factor, self.trade_factors = factor, factor + defaulted
        self.survivors, self.losses = factor / self.trade_factors, lost / self.trade_factors
        self.signs = floats([1.0 if option.right == "payer" else -1.0 for option in options])
        self.amounts = floats([option.signed_notional for option in options]) * self.trade_factors
        self._strike()

    def fail(self, i: int, error: InputError) -> None:
        """Refuse the option at this place, or keep its first error."""
        error.field = f"options[{i}].{error.field}".rstrip(".")
        if self._errors is None or error.code == "limit_exceeded":
            raise error
        self._errors.setdefault(i, error)

    def _strike(self) -> None:
        spreads = floats([option.strike_spread_bp or np.nan for option in self.options])
        prices = floats([option.strike_price_pct or np.nan for option in self.options])
        self.strikes, self.expiries = np.zeros((2, len(self.options)))
        for model, some in self.groups:
            self.strikes[some], self.expiries[some] = model.strikes(spreads[some], prices[some]), model.expiry_years
        for i in np.flatnonzero(np.isnan(self.strikes)).tolist():
            self.fail(i, strike_refusal())
        self.survivor_strikes = (self.strikes - self.losses) / self.survivors
        """The upfront of the survivors at which each option is at the money."""

    def aged(self, market: Market, maturity: str, years: float) -> Self:
        """The same options in a `market` that is so many years later, where the index has this maturity left."""
        later = copy(self)
        later.groups = [
            (pedersen(market, maturity, round(max(own.expiry_years - years, 0), 9), own.coupon, own.recovery), some)
            for own, some in self.groups
        ]
        later._strike()
        return later

    def forwards(self, curves: HazardCurves) -> Floats:
        """Each option's forward on each of the index's hazard curves (rows)."""
        out = np.zeros((len(curves.rates), len(self.options)))
        for model, some in self.groups:
            out[:, some] = model.forwards(curves)[:, None]
        return out

    def premiums(self, forwards: Floats, volatilities: ArrayLike) -> Floats:
        """Each premium in each case (rows), to which the arguments broadcast. `amounts` turns them into currency."""
        forwards, by_case = np.broadcast_arrays(np.atleast_2d(forwards), floats(volatilities))
        out = np.zeros(forwards.shape)
        for model, some in self.groups:
            strikes, signs = self.survivor_strikes[some], self.signs[some]
            out[:, some] = model.premiums(forwards[:, some], strikes, signs, by_case[:, some])
        return out * self.survivors

    def volatilities(self, forwards: Floats, premiums: Floats) -> Floats:
        """The volatility that gives each premium, at one forward each. It is NaN where none does."""
        out, scaled = np.zeros(len(self.options)), premiums / self.survivors
        for model, some in self.groups:
            out[some] = model.volatilities(forwards[some], self.survivor_strikes[some], self.signs[some], scaled[some])
        return out

    def quoted_volatilities(self, forwards: Floats, marks: Floats | None = None) -> Floats:
        """Each option's own volatility, or that of its premium or its price volatility, or else its one of `marks`."""
        levels = np.array([option.levels for option in self.options], float).T
        (volatilities, of_price, premiums_bp), given = levels.copy(), np.isfinite(levels).sum(axis=0)
        if marks is not None:
            volatilities, given = np.where(given, volatilities, marks), np.maximum(given, 1)
        for i in np.flatnonzero(given != 1).tolist():
            self.fail(i, InputError("Give exactly one of volatility, price_volatility and premium_bp."))
        volatilities = np.fmax(volatilities, self.volatilities(forwards, premiums_bp / 1e4))
        for model, some in self.groups:
            converted = model.spread_volatilities(forwards[some], self.survivor_strikes[some], of_price[some])
            volatilities[some] = np.fmax(volatilities[some], converted)
            for i in some[np.isnan(volatilities[some])].tolist():
                if np.isnan(premiums_bp[i]):
                    self.fail(i, _price_refusal())
                else:
                    self.fail(i, self._premium_refusal(i, model, forwards[i], premiums_bp[i]))
        return volatilities

    def _premium_refusal(self, i: int, model: Pedersen, forward: float, premium_bp: float) -> InputError:
        bounds = model.premium_range(forward, self.survivor_strikes[i], self.signs[i])
        least, most = 1e4 * self.survivors[i] * floats(bounds)
        message = (
            f"A premium of {premium_bp:g} bp needs a volatility outside 0 to {MAX_VOLATILITY:.0%}."
            if least < premium_bp < most
            else f"A premium of {premium_bp:g} bp is outside this option's no-arbitrage range: it must be above the "
            f"intrinsic value of {least:.3f} bp, and below {most:.3f} bp."
        )
        advice = " Check the right, the strike and the index level, and that the premium is in bp of notional."
        return InputError(message + advice, "premium_bp", "no_solution")


def _price_refusal() -> InputError:
    """The error for a price volatility that cannot be converted."""
    message = "No volatility of the spread gives this one of the price. Check the strike, and that it is the price's."
    return InputError(message, "price_volatility", "no_solution")


def quoted_spread(index: CdsQuote, market: Market, recovery: float) -> float:
    """The quoted spread of an index quote in any form that has a coupon, as a fraction a year."""
    require(not index.is_tranche, "These are options on the index. Give its quote, not a tranche's.")
    require(
        index.coupon_bp is not None,
        "An option delivers the index at its coupon. Give a quoted spread, an upfront or a price, with the coupon.",
        "spread_bp",
    )
    flat = FlatCurve(market.schedule(index.maturity), market, recovery)
    if np.isnan(hazard := flat.hazard(*index.terms(flat))):
        raise InputError(f"No hazard rate gives {index.text} at this recovery. Check both.", index.unit, "no_solution")
    return flat.spread(hazard)


def quoted_forwards(held: IndexOptions, flat: FlatCurve, spread: float) -> Floats:
    """Each option's forward (in one row) at a quoted spread of the index."""
    forwards = held.forwards(flat_curves(flat.hazard(spread, 0.0)))
    if not all(np.isfinite(model.spreads(forwards[:, some[0]])).all() for model, some in held.groups):
        message = "The index is too near to no risk, or to a total loss, for a lognormal spread. Check its quote."
        raise InputError(message, "index", "no_solution")
    return forwards


def index_factor(seasoning: Seasoning, names: int | None) -> float:
    """The share of the original index that is outstanding."""
    if names is None:
        require(
            seasoning.defaulted_notional is not None or not (seasoning.defaulted_names or seasoning.realized_loss),
            "Past defaults need the number of names that the index began with. Give names.",
            "names",
        )
        return 1 - (seasoning.defaulted_notional or 0.0)
    survivors = Pool(as_whole(names, "names"), 0.0).survivors(seasoning)
    return 1 - seasoning.recovered(survivors) - seasoning.realized_loss


def five_year_index(quotes: Sequence[CdsQuote], market: Market) -> CdsQuote:
    """The index quote that matures nearest to the 5Y tenor, within a year."""
    gaps = {quote: abs(market.schedule(quote.maturity).maturity - market.schedule("5Y").maturity) for quote in quotes}
    require(min(gaps.values(), default=2) < 1.01, "Options need the quote of the five-year index. Give it.", "index")
    return min(gaps, key=gaps.__getitem__)


def spread_volatilities(
    data: MarketData, index: CdsQuote | None = None, recovery: float | None = None, market: Market | None = None
) -> list[VolatilityQuote]:
    """The market's volatilities, with each of the price replaced by that of the spread which gives its premium.

    Books, histories and calibrations work in those. What is omitted comes from `data`. A far strike that has no such
    volatility is left out: Black's price has no ceiling, and the index's has one.
    """
    market, quotes = market or data.market, dict(enumerate(data.volatilities))
    coupons = [quote.coupon_bp or 0.0 for quote in ([index] if index else data.quotes) if not quote.is_tranche]
    by_expiry: dict[str, list[int]] = {}
    for i, quote in quotes.items():
        with within(f"volatilities[{i}]"):
            check_is_of_spread(quote.volatility, quote.strike_price_pct, max(coupons, default=0.0))
        if quote.price_volatility:
            by_expiry.setdefault(quote.expiry, []).append(i)
    if not by_expiry:
        return list(data.volatilities)
    with within("volatilities"):
        index = index or five_year_index(data.index_quotes, market)
        recovery = data.equal_names.recovery if recovery is None else recovery
        spread = quoted_spread(index, market, recovery)
    curve = flat_curves(FlatCurve(market.schedule(index.maturity), market, recovery).hazard(spread, 0.0))
    for expiry, places in by_expiry.items():
        with within(f"volatilities[{places[0]}]"):
            is_today = market.dates and expiry == str(market.dates.valuation_date)
            years = market.years("1D" if is_today else expiry, "expiry")
            model = pedersen(market, index.maturity, years, (index.coupon_bp or 0.0) / 1e4, recovery)
        terms = [(quotes[i].strike_spread_bp, quotes[i].strike_price_pct, quotes[i].price_volatility) for i in places]
        spreads, prices, of_price = np.array(terms, float).T.copy()
        forwards = np.repeat(model.forwards(curve), len(places))
        strikes = np.where(np.isnan(spreads) & np.isnan(prices), forwards, model.strikes(spreads, prices))
        converted = model.spread_volatilities(forwards, strikes, of_price)
        for i, strike, volatility in zip(places, strikes, converted, strict=True):
            quote = quotes.pop(i)
            if np.isfinite(volatility):
                quotes[i] = replace(quote, volatility=float(volatility), price_volatility=None)
            elif (model.lowest + forwards[0]) / 2 < strike < model.highest:
                with within(f"volatilities[{i}]"):
                    raise _price_refusal()
    return [quotes[i] for i in sorted(quotes)]
