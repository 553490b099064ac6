"""The index options that set the level's dynamics, and how well a model meets them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats, floats
from engine.errors import InputError, require, within
from engine.market import FlatCurve
from engine.models import MarkovModel, Origin
from engine.notices import Code, Notice
from engine.pricing.index_option import IndexOptions, quoted_forwards, quoted_spread
from engine.pricing.option import IndexAtExpiry
from engine.pricing.pedersen import flat_curves, pedersen
from engine.pricing.quote_set import QuoteSet
from engine.products.index_option import IndexOption, VolatilityQuote

USUAL_VOLATILITY = 0.45
"""A typical level of three-month options on the investment grade indices. It is not a quote."""
_ONE_MATCHED = 0.005
_SURFACE_MATCHED = 0.015
_FAR_OFF, _FAR_OFF_BP = 0.05, 2.0  # an option that is off by both is missed, whatever the others are
_USUAL_MATURITY_YEARS = 5.0
_HIGH_YIELD_LOSS = 0.025  # a year: above this the index has the standard coupon of 500 bp, and below it of 100 bp
_MONEYNESS = (0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0)
# The weight of an error in volatility, and the size beyond which it pulls no harder.
_ONE_PULL, _SURFACE_PULL = (600.0, 0.001), (300.0, 0.03)
_BLUR, _FLOOR = 0.5, 0.01  # of the premium at the money
_MOST_NAMED = 10


@dataclass(frozen=True)
class OptionFit:
    """An option quote beside the model at its strike. Volatilities are fractions, and the model's may be NaN."""

    market_volatility: float
    model_volatility: float
    model_premium_bp: float
    market_premium_bp: float
    quote: IndexOption


@dataclass(frozen=True)
class SkewPoint:
    """The model's volatility at a spread strike, which is `moneyness` times the forward spread."""

    moneyness: float
    strike_spread_bp: float
    volatility: float


class OptionTargets:
    """Options on the quoted index that is nearest to five years. A volatility without a strike is at the money.

    Without any that expires before the index matures, there is one of `volatility` at the usual `expiry`. `offsets`
    are the strikes' upfronts less the market's forward, and `premiums` are of the options out of the money there.
    """

    def __init__(
        self, quotes: QuoteSet, recovery: float, volatility: float, given: Sequence[IndexOption | VolatilityQuote]
    ) -> None:
        market, years = quotes.contracts.market, quotes.contracts.maturities
        place = int(np.argmin(np.abs(years - _USUAL_MATURITY_YEARS) - 1e-6 * quotes.is_index))
        index = quotes.quotes[place] if quotes.is_index[place] else None
        usual_coupon = 500.0 if quotes.yearly_loss() > _HIGH_YIELD_LOSS else 100.0
        self.maturity, self.coupon_bp = quotes.quotes[place].maturity, (index and index.coupon_bp) or usual_coupon
        self.expiry = "3M" if years[place] > 0.5 else f"{max(round(365 * years[place] / 2), 1)}D"
        self._origin = Origin(status="exact", index_quotes=(index,) if index else (), index_factors=(1.0,))
        self._latest: dict[tuple[float, float], tuple[MarkovModel, IndexAtExpiry]] = {}
        flat, spread = FlatCurve(market.schedule(self.maturity), market, recovery), quotes.yearly_loss(years[place])
        if index:  # on a flat curve a par spread is a quoted one
            traded = (
                replace(index, unit="quoted_spread_bp", coupon_bp=self.coupon_bp) if quotes.running[place] else index
            )
            with within(f"quotes[{place}]"):
                spread = quoted_spread(traded, market, recovery)
        spread = max(spread, 1e-6)

        def as_option(quote: IndexOption | VolatilityQuote) -> IndexOption:
            if isinstance(quote, IndexOption):
                return quote
            if quote.strike is not None:
                return IndexOption(**vars(quote))
            model = pedersen(
                market, self.maturity, market.years(quote.expiry, "expiry"), self.coupon_bp / 1e4, recovery
            )
            forward_bp = 1e4 * float(model.spreads(model.forwards(flat_curves(flat.hazard(spread, 0.0))))[0])
            return IndexOption(**vars(replace(quote, strike_spread_bp=forward_bp)))

        last = years[place] - 1.5 / 365
        given = [q for q in given if isinstance(q, IndexOption) or 0 < market.years(q.expiry, "volatilities") < last]
        self.is_quoted, given = bool(given), given or [VolatilityQuote(expiry=self.expiry, volatility=volatility)]
        self._at_the_money = np.array([isinstance(quote, VolatilityQuote) and quote.strike is None for quote in given])
        if index is None and not self._at_the_money.all():
            raise InputError(f"Option quotes need the quote of their index, at {self.maturity}.", "quotes")
        for i, option in enumerate(options := list(map(as_option, given))):
            require(option.trade_date is None, "A quote is for a trade made today.", f"options[{i}].trade_date")
        self._options = held = IndexOptions(options, market, self.maturity, self.coupon_bp, recovery)
        forwards = quoted_forwards(held, flat, spread)[0]
        self.years, self.quoted = held.expiries, held.quoted_volatilities(forwards)
        self.offsets = np.where(self._at_the_money, 0.0, held.strikes - forwards)
        self.has_skew = len(np.unique(held.strikes[~self._at_the_money].round(9))) > 1
        self._own_premiums = held.premiums(forwards, self.quoted)[0]
        self._premiums, self.blurs, vegas = np.empty((3, len(options)))
        for model, some in held.groups:
            signs, quoted = np.where(self.offsets[some] >= 0, 1.0, -1.0), np.outer([1, 1.001], self.quoted[some])
            self._premiums[some], higher = model.premiums(forwards[some], held.strikes[some], signs, quoted)
            vegas[some] = (higher - self._premiums[some]) / (0.001 * quoted[0])
            nearest = some[np.abs(self.offsets[some]).argmin()]
            self.blurs[some] = (
                _BLUR * model.premiums(forwards[[nearest]], forwards[[nearest]], np.ones(1), self.quoted[nearest])[0, 0]
            )
        self._floors = _FLOOR / _BLUR * self.blurs
        self._vegas = np.maximum(vegas, 0.0) + self._floors
        self._shares = (vegas + 1e-300) / (vegas + 1e-300).sum()
        self.level = float(self._shares @ self.quoted)
        weight, scale = _SURFACE_PULL if len(options) > 1 else _ONE_PULL
        self.weights, self.scales = weight * np.sqrt(self._shares), np.full(len(options), scale)

    def residuals(self, premiums: Floats) -> Floats:
        """Roughly the errors in volatility, from premiums by option (rows) and case."""
        floors, wanted = self._floors[:, None], (self._premiums + self._floors)[:, None]
        return np.log((np.maximum(premiums, 0.0) + floors) / wanted) * wanted / self._vegas[:, None]

    def errors(self, model: MarkovModel) -> Floats:
        """The model's volatilities less the quotes'. NaN where it never reaches the strike."""
        return floats([fit.model_volatility for fit in self.fits(model)]) - self.quoted

    def fits(self, model: MarkovModel) -> tuple[OptionFit, ...]:
        """Each option beside the model."""
        held, (volatilities, premiums) = self._options, np.empty((2, len(self.quoted)))
        for terms, some in held.groups:
            index = self._index(model, terms.expiry_years, 1e4 * terms.coupon)
            strikes = np.where(self._at_the_money[some], index.forward, held.strikes[some])
            volatilities[some] = _out_of_the_money(index, strikes)
            premiums[some] = index.premiums(strikes, held.signs[some])
        figures = floats([self.quoted, volatilities, 1e4 * premiums, 1e4 * self._own_premiums]).tolist()
        return tuple(map(OptionFit, *figures, held.options))

    def mean_error(self, fits: Sequence[OptionFit]) -> float:
        """The root mean square of the errors in volatility, weighted by vega."""
        return float(np.sqrt(self._shares @ self._misses(fits) ** 2))

    def notices(self, fits: Sequence[OptionFit], field: str) -> tuple[Notice, ...]:
        """A warning that names the quotes that are missed, if any is."""
        misses, tolerance = np.abs(self._misses(fits)), _SURFACE_MATCHED if len(fits) > 1 else _ONE_MATCHED
        gaps_bp = np.abs([fit.model_premium_bp - fit.market_premium_bp for fit in fits])
        missed = (misses > _FAR_OFF) & (gaps_bp > _FAR_OFF_BP)
        missed |= (misses > tolerance) & (self.mean_error(fits) > tolerance)
        worst_first = [i for i in np.argsort(-self._shares * misses**2).tolist() if missed[i]]
        listed = [
            f"{fits[i].quote.expiry} at {'the money' if self._at_the_money[i] else _strike(fits[i].quote)} "
            f"({fits[i].model_volatility:.1%} for {fits[i].market_volatility:.1%})".replace("nan%", "none")
            for i in worst_first[:_MOST_NAMED]
        ] + [f"and {len(worst_first) - _MOST_NAMED} more"] * (len(worst_first) > _MOST_NAMED)
        message = (
            f"The model misses the volatility of these options: {', '.join(listed)}. The tranches come first, and may "
            "leave no room for it. Check the options, and the index at one year."
        )
        return (Notice(Code.QUOTES_NOT_MATCHED, message, field),) if listed else ()

    def skew(self, model: MarkovModel) -> tuple[SkewPoint, ...]:
        """The model's volatilities around the forward, from the options that are out of the money."""
        index = self._index(model, model.market.years(self.expiry, "expiry"), self.coupon_bp)
        spreads = 1e4 * index.pedersen.spreads(floats([index.forward])) * floats(_MONEYNESS)
        volatilities = _out_of_the_money(index, index.pedersen.strikes(spreads, np.full(len(spreads), np.nan)))
        return tuple(map(SkewPoint, _MONEYNESS, spreads.tolist(), volatilities.tolist()))

    def _index(self, model: MarkovModel, years: float, coupon_bp: float) -> IndexAtExpiry:
        """The latest at each expiry is kept, since the search's last check and the report ask for the same."""
        if self._latest.get((years, coupon_bp), (None,))[0] is not model:
            index = IndexAtExpiry(model.with_origin(self._origin), self.maturity, years, coupon_bp)
            self._latest[years, coupon_bp] = model, index
        return self._latest[years, coupon_bp][1]

    def _misses(self, fits: Sequence[OptionFit]) -> Floats:
        return np.nan_to_num([fit.model_volatility for fit in fits]) - self.quoted


def _strike(option: IndexOption) -> str:
    return f"{option.strike_spread_bp:g} bp" if option.strike_spread_bp else f"{option.strike_price_pct:g}"


def _out_of_the_money(index: IndexAtExpiry, strikes: Floats) -> Floats:
    return index.market_volatilities(strikes, np.where(strikes >= index.forward - 1e-12, 1.0, -1.0))
