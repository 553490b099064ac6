"""From a market to a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from engine.calibration.copula.bespoke import Bespoke, Mapping, at_basis, map_bespoke
from engine.calibration.registry import CalibrationKind, spec_of
from engine.calibration.result import Calibration
from engine.calibration.seniority import seniority_notices
from engine.calibration.spec import PoolSpec
from engine.errors import InputError, within
from engine.inputs import as_choice, as_instance
from engine.market import CdsQuote
from engine.marketdata import MarketData
from engine.marking.live import Marking, move_quotes
from engine.models import LossModel, Names, Origin
from engine.models.factor.correlation import Interpolation
from engine.models.factor.recovery import StochasticRecovery
from engine.notices import Code

MAX_BESPOKE_PILLARS = 200


@dataclass(frozen=True, eq=False, kw_only=True)
class MarketCalibration(Calibration[LossModel]):
    """A `Calibration` to a market. `marking` says how its quotes were moved, and `spec` can fit it to others.

    `details` is the method's own result, with such figures as compound correlations or the skew.
    """

    spec: PoolSpec
    marking: Marking
    details: Any


def calibrate(data: MarketData, kind: CalibrationKind = "base_correlation", **settings: Any) -> MarketCalibration:
    """Move a market's quotes to the live index level, and fit a model of this `kind` to them.

    `settings` are the keyword arguments of that model's own `calibrate_` function. A model of equal names takes the
    number of the constituents and their mean recovery. Stochastic intensity is fitted to the market's volatilities
    unless the settings have a `volatility` or `option_quotes`.

    >>> quotes = [engine.Quote(maturity="5Y", value=100), engine.Quote(maturity="5Y", detachment=0.1, value=750)]
    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> engine.calibrate(engine.MarketData(market=market, pool=engine.Pool(25, 0.4), quotes=quotes)).fit.status
    'exact'
    """
    spec, marking = live_spec(data, kind, **settings)
    for notice in seniority_notices(spec.quotes, [_years(data, i, own) for i, own in enumerate(spec.quotes)]):
        raise InputError(notice.message, "quotes", notice.code.value)
    fitted = spec.calibrate()
    traded = fitted.model.with_origin(Origin(status=fitted.fit.status, index_coupon_bp=data.index_coupon_bp))
    warnings = data.notices() + marking.warnings + fitted.warnings
    details = replace(fitted, model=traded, warnings=warnings)
    return MarketCalibration(details.model, details.fit, warnings, spec=spec, marking=marking, details=details)


def _years(data: MarketData, place: int, quote: CdsQuote) -> float:
    with within(f"quotes[{place}]"):
        return data.market.schedule(quote.maturity).maturity


def live_spec(data: MarketData, kind: CalibrationKind, **settings: Any) -> tuple[PoolSpec, Marking]:
    """The spec of a calibration with its quotes at the live index level, and how they were moved."""
    spec = spec_of(data, kind, **settings)
    names_field = "groups[{}]" if kind == "homogeneous_groups" else "constituents[{}]"
    law = settings.get("stochastic_recovery")
    marking = move_quotes(spec.names, data.market, data.quotes, data.index_levels, names_field, law)
    if kind == "stochastic_intensity" and settings.get("shock_exponent") is None:  # the deltas set the exponent
        warnings = tuple(notice for notice in marking.warnings if notice.code != Code.QUOTED_DELTA_UNUSED)
        marking = replace(marking, warnings=warnings)
    return replace(spec, quotes=marking.quotes), marking


def calibrate_bespoke(
    data: MarketData,
    indices: Sequence[tuple[LossModel, float]],
    mapping: Mapping,
    *,
    index_spreads: Sequence[CdsQuote] = (),
    maturities: Sequence[str] = (),
    interpolation: Interpolation | None = None,
    stochastic_recovery: StochasticRecovery | None = None,
) -> Bespoke:
    """Give the names of a market the base correlations of some indices, each a model and its weight.

    Equivalent strikes share the "tranche_loss_proportion" or the "expected_loss_ratio", as `mapping` says. The names
    are scaled to `index_spreads`. Without those they are scaled to any index quotes of the market, and then take the
    indices' basis. Other settings default to the indices'.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> quotes = [engine.Quote(maturity="5Y", value=100), engine.Quote(maturity="5Y", detachment=0.1, value=750)]
    >>> index = engine.calibrate(engine.MarketData(market=market, pool=engine.Pool(25, 0.4), quotes=quotes)).model
    >>> quotes = [engine.Quote(maturity="5Y", value=200)]
    >>> wider = engine.MarketData(market=market, pool=engine.Pool(25, 0.4), quotes=quotes)
    >>> round(engine.calibrate_bespoke(wider, [(index, 1)], "expected_loss_ratio").model.pillars[0].detachment, 2)
    0.19
    """
    spreads = index_spreads or as_instance(MarketData, data, "data").index_quotes
    names = Names.of(data.names, data.market, spreads)
    based = [] if index_spreads else at_basis(names, indices)
    bespoke = map_bespoke(
        Names.of(data.names, data.market, based) if based else names,
        indices,
        as_choice(Mapping, mapping, "mapping"),
        maturities=maturities,
        interpolation=interpolation,
        stochastic_recovery=stochastic_recovery,
        most_pillars=MAX_BESPOKE_PILLARS,
    )
    assumed = [notice for quote in spreads for notice in data.market.series_notices(quote.maturity)]
    return replace(bespoke, warnings=(*assumed, *bespoke.warnings), index_spreads=tuple(based))
