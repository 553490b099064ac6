"""A market of a book: a model, the quotes beside it, and the base correlation that stands in for what it lacks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.calibration.copula import bespoke
from engine.calibration.copula.base_correlation import calibrate_base_correlation
from engine.calibration.result import Calibration
from engine.calibration.spec import CalibrationSpec
from engine.errors import InputError, attempt, require, within
from engine.market import CdsQuote, Constituent, Constituents, Dates, Pool, dates_of
from engine.models import Copula, LossModel, NameCurves, Names, as_markov, has
from engine.models.factor.correlation import Interpolation
from engine.models.factor.recovery import StochasticRecovery
from engine.notices import Code
from engine.pricing.price import price, value_today
from engine.pricing.quote_set import QuoteSet
from engine.products import Instrument, Marginal, Quote
from engine.products.index_option import VolatilityQuote
from engine.risk.market import PricingMarket
from engine.risk.pools.chain import ScaledChain
from engine.risk.pools.curves import CurvePool
from engine.risk.pools.pool import PoolModel
from engine.risk.pools.post_default import stated_market
from engine.risk.shifts import INDEX
from engine.risk.single_names import SingleNames
from engine.risk.volatilities import VolatilitySurface

_ONE_ROLL = timedelta(184)
_USUAL_STRIKES = np.array([0.03, 0.07, 0.1, 0.15, 0.3])


@dataclass(frozen=True, kw_only=True)
class BespokeMapping:
    """How a market's base correlations were mapped from the markets named in `sources`, as `map_bespoke` takes it."""

    sources: tuple[str, ...]
    weights: tuple[float, ...]
    method: bespoke.Mapping
    maturities: Sequence[str] = ()
    interpolation: Interpolation | None = None
    stochastic_recovery: StochasticRecovery | None = None

    def remapped(self, own: PoolModel, sources: Mapping[str, PricingMarket]) -> PoolModel:
        """The bespoke on its own names, with the base correlations that these markets of its indices give."""
        if not isinstance(own, CurvePool):
            raise InputError("Only a model of base correlations can be mapped from an index.", "mapping")
        mapped = bespoke.map_bespoke(
            own.names,
            [(sources[name].pool().model, weight) for name, weight in zip(self.sources, self.weights, strict=True)],
            self.method,
            maturities=self.maturities,
            interpolation=self.interpolation,
            stochastic_recovery=self.stochastic_recovery,
        )
        return replace(own, dependence=mapped.model)


@dataclass(frozen=True, kw_only=True, eq=False)
class BookMarket:
    """One index on one day: its model, its index quotes, and the curves of the names on which CDS are held.

    Without `index_spreads`, those of the `spec` that made the model are taken, or those that the model remembers.
    With none, the model values the index. CDS take their curves from `cds_curves`, or else from the
    constituents. Options on the index are marked on `volatilities`.

    Amounts of its positions are in `currency`. `spec` lets scenarios and quote sensitivities calibrate again.
    """

    name: str
    currency: str
    model: LossModel
    spec: CalibrationSpec | None = None
    index_spreads: Sequence[CdsQuote] = ()
    cds_curves: Sequence[Constituent] = ()
    volatilities: Sequence[VolatilityQuote] = ()
    mapping: BespokeMapping | None = None
    """How the model's base correlations follow other markets, if it is a bespoke portfolio."""
    constituents: Sequence[Constituent] = ()
    """The index's surviving names, where the model does not list them."""
    quotes: Sequence[Quote] = ()
    """The index and its tranches, where there is no `spec` that has them."""

    def __post_init__(self) -> None:
        require(
            not (self.index_spreads and self.spec and any(quote.is_index for quote in self.spec.quotes)),
            "The calibration has index quotes already, to which the index is marked. Leave these out.",
            "index_spreads",
        )

    def __getstate__(self) -> dict[str, Any]:
        """What has been computed from it need not travel to a worker."""
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"spec": self.spec and replace(self.spec)}

    @property
    def dates(self) -> Dates:
        """Its dates, which it must have."""
        return dates_of(self.model.market)

    @property
    def live_quotes(self) -> Sequence[Quote]:
        """The quotes of the index and its tranches, as far as they are known."""
        return self.spec.quotes if self.spec else self.quotes

    @property
    def index_quotes(self) -> Sequence[CdsQuote]:
        """What the index is marked to."""
        remembered = self.model.origin.index_quotes if self.model.origin else ()
        return self.index_spreads or [quote for quote in self.live_quotes if quote.is_index] or remembered

    @cached_property
    def pricing(self) -> PricingMarket:
        """The market as trades see it."""
        model, market = self.model, stated_market(self.model)

        @cache
        def index() -> Names:
            curve = Constituent(name=INDEX, recovery=model.recovery, spreads=tuple(self.index_quotes))
            with within("index_spreads"):
                return Names(Constituents([curve], market, True, "", ""))

        def pool() -> PoolModel:
            if has(model, NameCurves):
                return CurvePool(market=market, names=model.names, dependence=model)
            return ScaledChain.of(as_markov(model, "give a book's risk"), index() if self.index_quotes else None)

        own = self._own_names
        cds = SingleNames.of(self.cds_curves, [*(own.members if own else ()), *self.constituents], market, own)
        volatilities = cache(lambda: VolatilitySurface.of(self.volatilities, market))
        return PricingMarket(market, cache(pool), index if self.index_quotes else None, cds, volatilities)

    def index_coupon_bp(self, maturity: date) -> float:
        """The coupon at which the index trades: that of its quotes, or else its par spread."""
        coupons = [quote.coupon_bp for quote in self.index_quotes]
        for coupon in (*coupons, self.model.index_coupon_bp):
            if coupon is not None:
                return coupon
        index = self.pricing.index
        return 1e4 * (index().index_spread(maturity) if index else self.pricing.pool().spread(maturity))

    @cached_property
    def five_years(self) -> date:
        """The maturity of the five-year index: the quoted one that is nearest to it, if one is near."""
        dates = self.dates
        usual = attempt(lambda: dates.maturity_date("5Y", on_series=True))
        usual = dates.maturity_date("5Y", on_series=False) if isinstance(usual, InputError) else usual
        quoted = (dates.maturity_date(quote.maturity, on_series=True) for quote in self.index_quotes)
        return min(
            (end for end in quoted if abs(end - usual) <= _ONE_ROLL), key=lambda end: abs(end - usual), default=usual
        )

    @cached_property
    def missed_quotes(self) -> dict[tuple[date, float, float], str]:
        """The tranches, by maturity and strikes, that the model does not value at their quotes, and by how much."""
        model, tranches = self.model, [quote for quote in self.live_quotes if quote.is_tranche]
        if not tranches or (self.spec and model.origin and model.origin.status == "exact"):
            return {}
        quotes = QuoteSet(tranches, model.market, model.recovery)
        legs, missed = value_today(model, quotes.contracts), {}
        for quote, own, off in zip(tranches, quotes.model_values(legs), quotes.missed(legs), strict=True):
            if off and not (quote.bid is not None and quote.ask is not None and quote.bid <= own <= quote.ask):
                end = self.dates.maturity_date(quote.maturity, on_series=True)
                message = f"this tranche is quoted at {quote.text}, and the model has {own:.6g}."
                missed[end, round(quote.attachment, 9), round(quote.detachment, 9)] = message
        return missed

    def refitted(self, model: LossModel, quotes: Sequence[Quote]) -> PricingMarket:
        """The market of a model that was fitted to other quotes. CDS depend on none of those."""
        other = replace(self, model=model, spec=self.spec and replace(self.spec, quotes=tuple(quotes))).pricing
        return replace(other, cds=self.pricing.cds)

    @cached_property
    def baseline(self) -> PricingMarket:
        """What a fit to shifted quotes is compared with, since a search that goes on may differ from the first one."""
        return self.refitted(self.spec.baseline.model, self.spec.quotes) if self.spec else self.pricing

    def in_base_correlation(self, maturity: date) -> tuple[PricingMarket, bool]:
        """The market with a copula in place of the model, and whether that matches all that it was fitted to.

        It is on the market's constituents if there are any, and is fitted to the quotes or else to the model's prices.
        That fit is linear, since a small pool's prices lie at the edge of arbitrage, where buckets would not add up.
        """
        if has(self.model, Copula) and (self._own_names or not self.constituents):
            return self.pricing, True
        key = None if self._quoted_copula else maturity
        if key not in self._stand_ins:
            fitted = self._quoted_copula or self._fitted(_own_prices(self.model, maturity), "linear")
            copula, market = fitted.model, self.pricing.market
            pool = CurvePool(market=market, names=copula.names, dependence=copula, nodes=_bends(copula))
            self._stand_ins[key] = replace(self.pricing, pool=lambda: pool), fitted.fit.status == "exact"
        return self._stand_ins[key]

    @cached_property
    def _stand_ins(self) -> dict[date | None, tuple[PricingMarket, bool]]:
        return {}

    @cached_property
    def _quoted_copula(self) -> Calibration[Copula] | None:
        """The market's own base correlations, if its tranche quotes have no gaps."""
        fitted = attempt(lambda: self._fitted(self.live_quotes, "arbitrage_free"))
        if isinstance(fitted, InputError) or any(notice.code == Code.TRANCHE_MISSING for notice in fitted.warnings):
            return None
        return fitted

    def _fitted(self, quotes: Sequence[Quote], rule: Interpolation) -> Calibration[Copula]:
        pool = Pool(self.model.survivors + self.model.market.seasoning.defaulted_names, self.model.recovery)
        return calibrate_base_correlation(self.constituents or pool, self.model.market, quotes, interpolation=rule)

    @property
    def _own_names(self) -> Constituents | None:
        names = self.model.names.constituents if has(self.model, NameCurves) else None
        return names if names and not names.on_series else None


def _own_prices(model: LossModel, maturity: date) -> list[Quote]:
    """The model's own prices of the index and the usual tranches at one maturity."""
    past, end = model.market.seasoning, str(maturity)
    strikes = past.realized_loss + _USUAL_STRIKES * model.survivors / (model.survivors + past.defaulted_names)
    layers = [(0.0, 1.0), *pairwise([0.0, *strikes.tolist()])]
    prices = price(model, [Instrument(maturity=end, attachment=low, detachment=high) for low, high in layers])
    return [
        Quote(maturity=end, attachment=low, detachment=high, value=max(spread, 1e-12))
        for (low, high), spread in zip(layers, np.nan_to_num(prices.par_spread_bp).tolist(), strict=True)
    ]


def _bends(copula: Copula) -> Floats | None:
    """The strikes between which a base tranche on equal names is smooth, with one more halfway between each two."""
    names, counts = copula.names, np.arange(copula.survivors + 1)
    if len(names.constituents.members) > 1:
        return None
    lost, recovered = (names.start(part) + names.amounts(part) * counts for part in (Marginal.LOSS, Marginal.RECOVERED))
    strikes = np.unique(np.concatenate([lost, 1 - recovered, [own.detachment for own in copula.pillars]]).round(13))
    return np.union1d(strikes, (strikes[1:] + strikes[:-1]) / 2)
