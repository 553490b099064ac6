"""How much a price and a delta depend on the method, when every method has the same quotes (CJL chapter 3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

from engine.calibration.local_intensity.methods import Method
from engine.calibration.registry import fit_model
from engine.calibration.result import Calibration, Fit
from engine.columns import Columns, columns
from engine.errors import InputError
from engine.hedging.deltas import Deltas, deltas
from engine.market import Constituent, Market, Pool
from engine.marketdata import MarketData
from engine.models import LossModel
from engine.models.origin import Origin
from engine.notices import Code, Notice
from engine.pricing.model_free.bounds import Bounds, price_bounds
from engine.pricing.model_free.recovery import consistent_pool, recovery_notices
from engine.pricing.price import Prices, price
from engine.pricing.quote_set import QuoteSet
from engine.products import Contracts, Instrument, Quote
from engine.products.index_option import VolatilityQuote, check_volatility

SHOCK_EXPONENTS = (1.0, 2.0, 3.0)
"""From shocks that move as single defaults do, to shocks that move three times as much."""


@dataclass(frozen=True, eq=False)
class MethodView:
    """One method's fit, and its prices and deltas if it fits."""

    method: Method | Literal["base_correlation", "stochastic_intensity"]
    fit: Fit
    prices: Prices | None
    deltas: Deltas | None
    warnings: tuple[Notice, ...]


@dataclass(frozen=True, eq=False)
class ModelRisk:
    """Every chain's view, then the copula's and the bounds. Either is None, with a warning, if it does not exist.

    Views hold `Prices` and `Deltas`, in their units. Every chain that fits lies within the bounds.
    `stochastic_intensity` pairs each of a few shock exponents with that model's view.
    """

    chains: tuple[MethodView, ...]
    base_correlation: MethodView | None
    bounds: Bounds | None
    warnings: tuple[Notice, ...]
    stochastic_intensity: tuple[tuple[float, MethodView], ...] = ()

    def columns(self) -> Columns:
        """A row for each method that fits and each instrument, which is given by its place."""
        views = [*((None, view) for view in (*self.chains, self.base_correlation)), *self.stochastic_intensity]
        return columns(
            {
                "method": view.method,
                "shock_exponent": exponent,
                "instrument": i,
                "par_spread_bp": view.prices.par_spread_bp[i],
                "upfront_pct": view.prices.upfront_pct[i],
                "delta": delta,
            }
            for exponent, view in views
            if view and view.prices and view.deltas
            for i, delta in enumerate(view.deltas.delta[:, 0])
        )


def model_risk(
    pool: Pool,
    market: Market,
    quotes: Sequence[Quote],
    instruments: Sequence[Instrument],
    *,
    fit_final_recovery: bool | None = None,
    volatility: float | None = None,
    volatilities: Sequence[VolatilityQuote] = (),
    index_coupon_bp: float | None = None,
    constituents: Sequence[Constituent] = (),
) -> ModelRisk:
    """Price and hedge under each method that matches the tranches.

    Stochastic intensity is fitted to `volatility`, or else to a market's `volatilities`. The hedge pays
    `index_coupon_bp` where the index's quotes show no coupon. Base correlation stands on the `constituents` if there
    are any, as a book's does.
    The quotes do not determine a chain: see chapter 3 of
    Cousin, Jeanblanc and Laurent, Hedging CDO tranches in a Markovian environment (2009).

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> quotes = [engine.Quote(maturity="1Y", value=100), engine.Quote(maturity="1Y", detachment=0.12, value=400)]
    >>> senior = engine.Instrument(maturity="1Y", attachment=0.12, detachment=0.24)
    >>> risk = engine.model_risk(engine.Pool(5, 0.4), market, quotes, [senior])
    >>> risk.chains[0].method, risk.chains[0].prices.par_spread_bp.round().tolist()
    ('smooth', [148.0])
    """
    warnings = Contracts(instruments, market).warnings
    if volatility is not None:
        check_volatility(volatility)
    if pool.final_recovery is None if fit_final_recovery is None else fit_final_recovery:
        resolved = QuoteSet(quotes, market, pool.recovery)
        stated, pool = pool, consistent_pool(pool, resolved, resolved.binding)
        warnings += recovery_notices(stated, pool)
    pool = replace(pool, final_recovery=pool.last_recovery)  # so that every view has the same
    data, chains = MarketData(market=market, pool=pool, quotes=quotes, volatilities=volatilities), []
    for method in get_args(Method):
        chain = fit_model(data, "local_intensity", method=method)
        chains.append(_view(method, chain, instruments, index_coupon_bp))
    if not (matched := any(view.prices for view in chains)):
        warnings += (
            Notice(Code.QUOTES_NOT_MATCHED, "No chain matches every tranche. Each method's warnings say why."),
        )
    copula = bounds = None
    try:
        equal_names = None if constituents else replace(pool, final_recovery=None)
        fitted = fit_model(replace(data, pool=equal_names, constituents=constituents), "base_correlation")
        copula = _view("base_correlation", fitted, instruments, index_coupon_bp)
        if pool.last_recovery != pool.recovery:
            message = f"Base correlation holds recovery at {pool.recovery:.1%}, so it may lie outside the bounds."
            warnings += (Notice(Code.CONSTANT_RECOVERY, message),)
    except InputError as error:
        warnings += (Notice(Code.PART_UNAVAILABLE, f"There is no base correlation view. {error.message}"),)
    try:
        bounds = price_bounds(pool, market, quotes, instruments)
        warnings += bounds.warnings
    except InputError as error:
        warnings += (Notice(Code.PART_UNAVAILABLE, f"There are no bounds. {error.message}"),)
    by_exponent = []
    for exponent in SHOCK_EXPONENTS if matched else ():  # what no chain matches, it would search for in vain
        try:
            dynamic = fit_model(data, "stochastic_intensity", volatility=volatility, shock_exponent=exponent)
            dynamic = replace(
                dynamic, warnings=tuple(notice for notice in dynamic.warnings if notice.field != "shock_exponent")
            )
            by_exponent.append((exponent, _view("stochastic_intensity", dynamic, instruments, index_coupon_bp)))
        except InputError as error:
            message = f"There is no stochastic intensity view at a shock exponent of {exponent:g}. {error.message}"
            warnings += (Notice(Code.PART_UNAVAILABLE, message),)
    return ModelRisk(tuple(chains), copula, bounds, warnings, tuple(by_exponent))


def _view(
    method: Method | Literal["base_correlation", "stochastic_intensity"],
    fitted: Calibration[LossModel],
    instruments: Sequence[Instrument],
    index_coupon_bp: float | None,
) -> MethodView:
    if not instruments or (fitted.fit.status != "exact" and method != "base_correlation"):
        return MethodView(method, fitted.fit, None, None, fitted.warnings)
    traded = fitted.model.with_origin(Origin(status=fitted.fit.status, index_coupon_bp=index_coupon_bp))
    fitted = replace(fitted, model=traded)
    prices, ratios = price(fitted.model, instruments), deltas(fitted.model, instruments)
    return MethodView(method, fitted.fit, prices, ratios, fitted.warnings + prices.warnings + ratios.warnings)
