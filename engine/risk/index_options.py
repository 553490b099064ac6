"""Options on the index as the market quotes them: premiums, implied volatilities and Greeks in Pedersen's model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from engine.arrays import Floats, floats
from engine.columns import ArrayColumns
from engine.errors import InputError, require, within
from engine.inputs import as_instance, as_instances
from engine.market import CdsQuote, FlatCurve, Market, Seasoning, check_recovery, dates_of
from engine.marketdata import MarketData
from engine.notices import Code, Notice
from engine.pricing.index_option import (
    IndexOptions,
    five_year_index,
    index_factor,
    quoted_forwards,
    quoted_spread,
    spread_volatilities,
)
from engine.pricing.pedersen import flat_curves
from engine.products.index_option import IndexOption
from engine.risk import measures
from engine.risk.shifts import AnyShift, SpreadShift, VolatilityShift
from engine.risk.volatilities import VolatilitySurface

_DAY = 1 / 365
_SLOPE = 1e-3  # of the quoted spread, either way
_UNBUILT = IndexOption(expiry="", strike_price_pct=100, premium_bp=0)  # holds the place of an error


@dataclass(frozen=True, eq=False)
class IndexOptionPrices(ArrayColumns):
    """One entry for each option. NaN marks a figure that does not exist, and `errors` says why an option has none.

    Premiums, upfronts and `realized_loss_pct`, the loss since the trade, are per unit of the notional outstanding on
    the trade date, which is `trade_date_factor` of the original. `forward_spread_bp` is the spread strike at which
    payer and receiver are equal, and `mean_spread_bp` is the mean of the model's spread at expiry.

    `delta` is the notional of index protection that moves like one unit of the option held, and `gamma` is its change
    for 1 bp of quoted spread. `present_value`, `vega` (for 0.01 of volatility) and `theta` (for one calendar day at
    the same quoted spread and volatility) are in currency, and signed for the direction. They are all
    at a fixed volatility of the spread, however the option was quoted. `theta` loses a day's front-end protection.
    """

    premium_bp: Floats
    volatility: Floats
    price_volatility: Floats
    present_value: Floats
    forward_spread_bp: Floats
    forward_upfront_pct: Floats
    mean_spread_bp: Floats
    strike_upfront_pct: Floats
    delta: Floats
    gamma: Floats
    vega: Floats
    theta: Floats
    theta_without_front_end_protection: Floats
    trade_date_factor: Floats
    realized_loss_pct: Floats
    expiry_years: Floats
    errors: Mapping[int, InputError]
    warnings: tuple[Notice, ...]


def price_index_options(
    index: CdsQuote, market: Market, options: Sequence[IndexOption], *, recovery: float, names: int | None = None
) -> IndexOptionPrices:
    """Price options on the index in Pedersen's model, from each one's volatility or to it, with their Greeks.

    A payer is worth D E[max(N U(X) + L - K, 0)], where X is a lognormal spread, U its standard conversion to an
    upfront, K the strike's upfront, N the share of the trade date's notional that survives today, and L its loss.
    The mean of X makes E[U(X)] the forward upfront plus the expected loss to expiry, on the flat hazard rate of
    `index`. `names` is the index's original count, which a market with past defaults needs.
    A bad option fails alone, and its error is raised only if all fail.

    See Pedersen, "Valuation of portfolio credit default swaptions" (2003).

    >>> market = engine.Market(engine.DiscountCurve.flat(0.035), engine.Dates(valuation_date=date(2025, 11, 19)))
    >>> index = engine.CdsQuote(maturity="2030-12-20", value=54, unit="quoted_spread_bp", coupon_bp=100)
    >>> payer = engine.IndexOption(expiry="2026-02-18", strike_spread_bp=57.5, volatility=0.45)
    >>> engine.price_index_options(index, market, [payer], recovery=0.4).premium_bp.round(1).tolist()
    [21.9]
    """
    index, data = as_instance(CdsQuote, index, "index"), MarketData(market=market)
    return price_market_options(data, options, index=index, recovery=recovery, names=names)


def price_market_options(
    data: MarketData,
    options: Sequence[IndexOption | InputError],
    *,
    index: CdsQuote | None = None,
    recovery: float | None = None,
    names: int | None = None,
) -> IndexOptionPrices:
    """`price_index_options` in a market. An option without a volatility or a premium takes the market's volatility.

    `index` is the market's five-year quote if omitted, and `recovery` and `names` are those of its `equal_names`.
    An error in place of an option, such as that of building it, is kept as its row's.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.035), engine.Dates(valuation_date=date(2025, 11, 19)))
    >>> index = engine.Quote(maturity="5Y", value=54, unit="quoted_spread_bp", coupon_bp=100)
    >>> flat = engine.VolatilityQuote(expiry="2026-02-18", volatility=0.45)
    >>> data = engine.MarketData(market=market, pool=engine.Pool(125, 0.4), quotes=[index], volatilities=[flat])
    >>> payer = engine.IndexOption(expiry="2026-02-18", strike_spread_bp=57.5)
    >>> engine.price_market_options(data, [payer]).premium_bp.round(1).tolist()
    [21.9]
    """
    data = as_instance(MarketData, data, "data")
    has_names = data.pool or data.constituents
    require(has_names or recovery is not None, "Give the recovery, or a pool or constituents that have it.", "recovery")
    recovery = data.equal_names.recovery if recovery is None else recovery
    if names is None and has_names and data.market.seasoning.defaulted_notional is None:
        names = data.equal_names.names
    if index is None:
        quote = five_year_index(data.index_quotes, data.market)
        with within(f"quotes[{data.quotes.index(quote)}]" if quote in data.quotes else "index_levels"):
            quoted_spread(quote, data.market, recovery)  # so that a fault is named where it stands
        index = replace(quote, bid=None, ask=None)
    check_recovery(recovery)
    return _option_prices(data, as_instance(CdsQuote, index, "index"), options, recovery, names)


def _option_prices(
    data: MarketData, index: CdsQuote, entries: Sequence[IndexOption | InputError], recovery: float, names: int | None
) -> IndexOptionPrices:
    market = data.market
    with within("index"):
        spread = quoted_spread(index, market, recovery)
    coupon_bp = index.coupon_bp or 0.0
    entries, errors = as_instances(cast(Any, IndexOption | InputError), entries, "options"), dict[int, InputError]()
    options = [_UNBUILT if isinstance(entry, InputError) else entry for entry in entries]
    factor = index_factor(market.seasoning, names)
    held = IndexOptions(options, market, index.maturity, coupon_bp, recovery, factor, errors)
    for i, entry in enumerate(entries):
        if isinstance(entry, InputError):
            del errors[i]
            held.fail(i, entry)
        elif market.seasoning.credit_events and entry.trade_date is None:
            message = "An option covers the credit events since its trade. Give its trade date."
            held.fail(i, InputError(message, "trade_date"))

    flat = FlatCurve(market.schedule(index.maturity), market, recovery)
    forwards = quoted_forwards(held, flat, spread)
    marks, beyond = _marks(held, data, index, recovery) if data.volatilities else (None, [])
    volatilities = held.quoted_volatilities(forwards[0], marks)
    if len(errors) == len(options):
        raise errors[0]
    premiums = held.premiums(forwards, volatilities)[0]

    def gain(shift: AnyShift) -> Floats:
        if isinstance(shift, VolatilityShift):
            return held.premiums(forwards, volatilities + shift.amount)[0] - premiums
        wider = quoted_forwards(held, flat, cast(SpreadShift, shift).spreads_after(spread))
        return held.premiums(wider, volatilities)[0] - premiums

    def index_gain(shift: AnyShift) -> Floats:
        spreads = cast(SpreadShift, shift).spreads_after(spread), spread
        after, before = (flat.upfront(flat.hazard(level, 0.0), coupon_bp / 1e4) for level in spreads)
        return held.survivors * (after - before) * market.settlement_factors(np.zeros(1))

    wider, tighter = (measures.delta(gain, index_gain, SpreadShift(factor=1 + move)) for move in (_SLOPE, -_SLOPE))
    forward_upfronts = held.survivors * forwards[0] + held.losses
    at_the_money, means, of_price = np.zeros((3, len(premiums)))
    for model, some in held.groups:
        at_the_money[some] = model.spreads(forward_upfronts[some])
        means[some] = model.spreads(forwards[0, some], volatilities[some])
        of_price[some] = model.price_volatilities(forwards[0, some], held.survivor_strikes[some], volatilities[some])
    quoted = floats([option.price_volatility or np.nan for option in options])
    tomorrow, protected = _premiums_tomorrow(held, market, index.maturity, recovery, spread, volatilities)
    prices = IndexOptionPrices(
        premium_bp=1e4 * premiums,
        volatility=volatilities,
        price_volatility=np.where(np.isnan(quoted), of_price, quoted),
        present_value=held.amounts * premiums,
        forward_spread_bp=1e4 * at_the_money,
        forward_upfront_pct=100 * forward_upfronts,
        mean_spread_bp=1e4 * means,
        strike_upfront_pct=100 * held.strikes,
        delta=(wider + tighter) / 2,
        gamma=(wider - tighter) / (1e4 * spread * _SLOPE),
        vega=held.amounts * measures.vega(gain),
        theta=held.amounts * (tomorrow - premiums),
        theta_without_front_end_protection=held.amounts * (protected - premiums),
        trade_date_factor=held.trade_factors,
        realized_loss_pct=100 * held.losses,
        expiry_years=held.expiries,
        errors=dict(sorted(errors.items())),
        warnings=(*market.series_notices(index.maturity), *_notices(held, index, beyond)),
    )
    failed = np.isin(np.arange(len(options)), list(errors))
    blanked: dict[str, Any] = {name: np.where(failed, np.nan, column) for name, column in prices.columns().items()}
    return replace(prices, **blanked)


def _marks(held: IndexOptions, data: MarketData, index: CdsQuote, recovery: float) -> tuple[Floats, list[int]]:
    """The market's volatility for each option that has no level of its own, and those that lie beyond its quotes."""
    bare = np.array([set(option.levels) == {None} for option in held.options])
    marks, beyond = np.full(len(bare), np.nan), np.zeros(len(bare), bool)
    if bare.any():
        require((market := data.market).dates, "A market's volatilities need its valuation date.", "valuation_date")
        surface = VolatilitySurface.of(spread_volatilities(data, index, recovery), market)
        spreads = floats([option.strike_spread_bp or np.nan for option in held.options])
        for model, some in held.groups:
            marks[some], beyond[some] = surface.at(dates_of(market), model, spreads[some], held.strikes[some])
    return marks, np.flatnonzero(bare & beyond).tolist()


def _premiums_tomorrow(
    held: IndexOptions, market: Market, maturity: str, recovery: float, spread: float, volatilities: Floats
) -> Floats:
    """The premiums after a day without a default, and below them those if the forward kept that day's expected loss.

    Zero rates stay at their tenors, and the index at its quoted spread.
    """
    later, left = market.later(_DAY - 1e-10, maturity, Seasoning())
    later = replace(later, discount=market.discount)
    hazard, aged = FlatCurve(later.schedule(left), later, recovery).hazard(spread, 0.0), held.aged(later, left, _DAY)
    forwards, defaulting = aged.forwards(flat_curves(hazard))[0], -np.expm1(-hazard * _DAY)
    return aged.premiums(np.array([forwards, forwards + defaulting * (1 - recovery - forwards)]), volatilities)


def _notices(held: IndexOptions, index: CdsQuote, extrapolated: list[int]) -> Iterator[Notice]:
    if index.bid is not None:
        yield Notice(Code.FIELD_IGNORED, "index.bid and index.ask have no effect: options are priced at the mid.")
    if extrapolated:
        message = (
            f"The expiry or strike of {len(extrapolated)} of the options lies beyond the market's volatilities, so "
            "each took the nearest one."
        )
        yield Notice(Code.VOLATILITY_EXTRAPOLATED, message, field=f"options[{extrapolated[0]}]")
    reached = np.ones(len(held.options), bool)
    for model, some in held.groups:
        reached[some] = (model.lowest < held.survivor_strikes[some]) & (held.survivor_strikes[some] < model.highest)
    if len(beyond := np.flatnonzero(~reached)):
        message = (
            f"No spread at expiry reaches the strike of options[{beyond[0]}] ({len(beyond)} such in all), after any "
            "losses since its trade. It is exercised always or never, whatever the volatility. Check the strike's unit."
        )
        yield Notice(Code.UNREACHABLE_STRIKE, message)
