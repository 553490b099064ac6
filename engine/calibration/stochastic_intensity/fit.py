"""The calibration: its inputs, and its report of what was fitted, missed and assumed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from engine.calibration.index_curve import Targets
from engine.calibration.report import report
from engine.calibration.result import Calibration
from engine.calibration.solver import NOT_CONVERGED
from engine.calibration.spec import CachedFit, PoolSpec
from engine.calibration.stochastic_intensity.deltas import DeltaFit, DeltaTargets
from engine.calibration.stochastic_intensity.parameters import USUAL_EXPONENT, Parameters
from engine.calibration.stochastic_intensity.search import Search
from engine.calibration.stochastic_intensity.volatility import (
    USUAL_VOLATILITY,
    OptionFit,
    OptionTargets,
    SkewPoint,
)
from engine.errors import InputError, require
from engine.inputs import as_instances, as_number
from engine.market import Constituent, Market, Pool
from engine.models.stochastic_intensity.model import StochasticIntensity
from engine.notices import Code, Notice
from engine.pricing.model_free.recovery import consistent_pool, recovery_notices
from engine.pricing.quote_set import QuoteSet
from engine.products import Quote
from engine.products.index_option import IndexOption, VolatilityQuote

_DELTA_MATCHED = 0.1  # of the dealer's delta
_ASSUMED = Notice(
    Code.PARAMETER_ASSUMED,
    f"No volatility was given, so the model has a typical {USUAL_VOLATILITY:.0%} at the money, or the nearest that the "
    "tranches allow. Give an option volatility, or quotes of options, before you price options.",
    "volatility",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class StochasticIntensityCalibration(Calibration[StochasticIntensity]):
    """A fit with the dynamics of the level's log, x, and the shocks' exponent.

    x has the volatility `level_volatility` times exp(`volatility_elasticity` x), or below 0 exp(`lower_elasticity` x).
    It reverts at `mean_reversion`, and jumps up `jump_rate` times a year by `jump_size` on average. `volatility` is the
    model's at the money, for `option_expiry` on the index of `option_maturity`, and `skew` has other strikes. `options`
    and `deltas` hold each one that was fitted beside the model. `volatility_error` is the options' root mean square.
    """

    level_volatility: float
    volatility_elasticity: float
    mean_reversion: float
    jump_rate: float
    jump_size: float
    lower_elasticity: float
    shock_exponent: float
    volatility_error: float
    volatility: float
    option_maturity: str
    option_expiry: str
    skew: tuple[SkewPoint, ...]
    options: tuple[OptionFit, ...]
    deltas: tuple[DeltaFit, ...]


def calibrate_stochastic_intensity(
    pool: Pool,
    market: Market,
    quotes: Sequence[Quote],
    *,
    volatility: float | None = None,
    option_quotes: Sequence[IndexOption] = (),
    mean_reversion: float | None = None,
    shock_exponent: float | None = None,
) -> StochasticIntensityCalibration:
    """Fit the index and tranches, and an at-the-money three-month `volatility` (a fraction) or `option_quotes`.

    Options at several strikes and expiries set the level's skew and term structure. One volatility, which is 45% if
    none is given, scales a typical shape. Prices do not determine `shock_exponent`, which sets the deltas. If omitted
    it is fitted to the quotes' `quoted_delta`, or else to base correlation's deltas.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> quotes = [engine.Quote(maturity="5Y", value=100), engine.Quote(maturity="5Y", detachment=0.1, value=750)]
    >>> fitted = engine.calibrate_stochastic_intensity(engine.Pool(25, 0.4), market, quotes, volatility=0.5)
    >>> fitted.fit.status, engine.deltas(fitted.model, [quotes[1].instrument()]).kind
    ('exact', 'spread')
    """
    quotes = as_instances(Quote, quotes, "quotes")
    options = as_instances(IndexOption, option_quotes, "option_quotes", True)
    return StochasticIntensitySpec(
        quotes,
        names=pool,
        market=market,
        volatility=volatility,
        option_quotes=options,
        mean_reversion=mean_reversion,
        shock_exponent=shock_exponent,
        quoted_deltas=tuple(quote.quoted_delta for quote in quotes),
    ).calibrate()


@dataclass(frozen=True, eq=False, kw_only=True)
class StochasticIntensitySpec(PoolSpec):
    """The inputs of `calibrate_stochastic_intensity`. `quoted_deltas` go with the quotes, whose own are lost in a move.

    A market's `volatilities` are fitted unless there is a `volatility` or `option_quotes`, and deltas are against the
    index at `index_coupon_bp` if its quotes have no coupon. A fit to other quotes follows from the first calibration.
    """

    names: Pool
    constituents: Sequence[Constituent] = ()
    volatility: float | None = None
    option_quotes: Sequence[IndexOption] = ()
    volatilities: Sequence[VolatilityQuote] = ()
    mean_reversion: float | None = None
    shock_exponent: float | None = None
    quoted_deltas: Sequence[float | None] = ()
    index_coupon_bp: float | None = None

    def calibrate(self) -> StochasticIntensityCalibration:
        search, field = self._first, self._option_field
        options, rates, model = search.options, search.parameters.rates(search.x), search.model
        with self._blaming_a_high_volatility(search):
            fitted, fits, skew = self._reported(search), options.fits(model), options.skew(model)
            deltas = search.deltas.fits(model)
        level_volatility, elasticity, mean_reversion, jump_rate, jump_size, smile = rates.process.tolist()
        volatility = next(point.volatility for point in skew if point.moneyness == 1)
        notices = options.notices(fits, field) if options.is_quoted or self.volatility else (_ASSUMED,)
        return StochasticIntensityCalibration(
            model,
            fitted.fit,
            (*fitted.warnings, *notices, *recovery_notices(self.names, model.pool), *self._delta_notices(deltas)),
            search.x,
            level_volatility=level_volatility,
            volatility_elasticity=elasticity,
            mean_reversion=self.mean_reversion or mean_reversion,
            jump_rate=jump_rate,
            jump_size=jump_size,
            lower_elasticity=elasticity - smile,
            shock_exponent=model.shock_exponent,
            volatility=volatility,
            volatility_error=options.mean_error(fits),
            option_maturity=options.maturity,
            option_expiry=options.expiry,
            skew=skew,
            options=fits if options.is_quoted else (),
            deltas=deltas,
        )

    def fit(self, quotes: Sequence[Quote]) -> Calibration[StochasticIntensity]:
        search = self._search(quotes)
        search.follow(self._first)
        return self._reported(search)

    @CachedFit
    def _first(self) -> Search:
        if self.shock_exponent is not None:
            message = "The exponent must be from 0 to 6."
            require(0 <= as_number(self.shock_exponent, "shock_exponent") <= 6, message, "shock_exponent")
        if self.mean_reversion is not None:
            message = "The mean reversion must be from 0.01 to 5 a year."
            require(0.01 <= as_number(self.mean_reversion, "mean_reversion") <= 5, message, "mean_reversion")
        message = "Give either a volatility or quotes of options."
        require(self.volatility is None or not self.option_quotes, message, "volatility")
        search = self._search(self.quotes)
        with self._blaming_a_high_volatility(search):
            search.run()
        return search

    @contextmanager
    def _blaming_a_high_volatility(self, search: Search) -> Iterator[None]:
        """Where the model cannot be valued and the volatility is above 100%, that is the cause to name."""
        try:
            yield
        except InputError as error:
            if search.options.level <= 1 or error.field not in ("model", "generator"):
                raise
            message = (
                f"A volatility of {search.options.level:.0%} is more than this model can take on these quotes: its "
                "spread level would move too fast to be valued. Check the volatility, or give a lower one."
            )
            raise InputError(message, self._option_field, "no_solution") from None

    def _search(self, quotes: Sequence[Quote]) -> Search:
        pool, quoted, exponent = self.names, QuoteSet(quotes, self.market, self.names.recovery), self.shock_exponent
        if pool.final_recovery is None:
            pool = consistent_pool(pool, quoted, quoted.binding)
        targets, options = Targets(quoted, pool, self.constituents), self._options(quoted)
        coupons = (quote.coupon_bp for quote in quotes if quote.is_index and quote.coupon_bp is not None)
        names = (self.constituents or self.names) if exponent is None else None
        deltas = DeltaTargets(quoted, self.quoted_deltas, names, next(coupons, self.index_coupon_bp))
        if exponent is not None:
            deltas.weights[:] = 0.0
        elif not deltas.places:
            exponent = USUAL_EXPONENT
        parameters = Parameters(pool, self.names, targets, options, self.mean_reversion, exponent)
        return Search(parameters, targets, options, deltas)

    @property
    def _option_field(self) -> str:
        if self.option_quotes:
            return "option_quotes"
        return "volatilities" if self.volatilities and self.volatility is None else "volatility"

    def _options(self, quoted: QuoteSet) -> OptionTargets:
        given = self.option_quotes or (self.volatilities if self.volatility is None else ())
        volatility = USUAL_VOLATILITY if self.volatility is None else self.volatility
        try:
            return OptionTargets(quoted, self.names.recovery, volatility, given)
        except InputError as error:
            if error.field.startswith("options["):
                error.field = (
                    error.field.replace("options", "option_quotes") if self.option_quotes else self._option_field
                )
            raise

    def _reported(self, search: Search) -> Calibration[StochasticIntensity]:
        advice = "A lower final recovery may help." if search.model.pool.last_recovery > 0 else ""
        fit, warnings = report(search.quotes.quoted, search.model, advice)
        return Calibration(search.model, fit, warnings + (() if search.converged else (NOT_CONVERGED,)), search.x)

    def _delta_notices(self, deltas: Sequence[DeltaFit]) -> tuple[Notice, ...]:
        exponent = self._first.model.shock_exponent
        if self.shock_exponent is not None or not deltas or deltas[0].source != "dealer":
            message = f"Prices do not determine the shock exponent, {exponent:.3g} here, and it sets the deltas. "
            if self.shock_exponent is not None:
                message += "Leave it out to fit it. Model risk shows its effect."
            else:
                message += "It is fitted to base correlation's. " * bool(deltas) + "Give a dealer's deltas to fit them."
            return (Notice(Code.PARAMETER_ASSUMED, message, "shock_exponent"),)
        listed = ", ".join(
            f"{self.quotes[fit.place].instrument().label} ({fit.model_delta:.3g} for {fit.quoted_delta:g})"
            for fit in deltas
            if abs(fit.error) > _DELTA_MATCHED
        )
        message = f"The model cannot meet every dealer's delta. These are off by over 10%: {listed}."
        return (Notice(Code.QUOTES_NOT_MATCHED, message),) if listed else ()
