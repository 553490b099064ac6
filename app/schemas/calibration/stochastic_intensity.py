"""`/calibrate/stochastic-intensity`."""

from typing import Any, ClassVar

import engine
from app import examples, limits
from app.schemas.base import BasisPoints, Figure, Number, Output, ToSave, omitted
from app.schemas.calibration.fit import CalibrationAnswer, LiveQuotes, QuotesToFit, StochasticIntensitySettings
from app.schemas.models.base import SavedModel
from app.schemas.models.chains import StochasticIntensityModel
from app.schemas.products import OptionTerms
from engine.calibration.stochastic_intensity.deltas import DeltaSource


class OptionQuote(OptionTerms):
    """An option on the quoted index nearest to five years, with one strike, and a volatility or a premium."""

    coupon_bp: BasisPoints | None = omitted()
    """The index's running coupon. If omitted, that of its quote, or else 100, and 500 for a spread above 250 bp."""
    volatility: Number | None = omitted()
    """The spread's yearly volatility in Pedersen's model, as a fraction: 0.45 is 45%."""
    price_volatility: Number | None = omitted()
    """In its place, that of the index's price, as for CDX HY."""
    premium_bp: Number | None = omitted()
    """The option's value today, in bp of the outstanding notional."""

    def build(self) -> engine.IndexOption:
        return engine.IndexOption(**self.arguments())


class OptionFit(Output):
    """An option quote beside the model. Both stand on the market's forward."""

    quote: OptionQuote
    """The quote as it was sent. A market's volatility is a payer, struck at the forward if it has no strike."""
    market_volatility: float
    """Its volatility, as given or as its premium implies."""
    model_volatility: Figure
    """The model's at the same strike. Null if the model never reaches the strike."""
    error: Figure
    """Model minus market, as a fraction: 0.01 is one point of volatility."""
    market_premium_bp: float
    """The quote's premium, as given or as its volatility implies, in bp of the outstanding notional."""
    model_premium_bp: Figure
    """The model's premium, in bp of the outstanding notional."""


class SkewPoint(Output):
    """The model's volatility at one strike."""

    moneyness: float
    """The strike over the forward spread."""
    strike_spread_bp: Figure
    """The strike as a quoted spread."""
    volatility: Figure
    """What Pedersen's model implies from the model's premium, for the option that is out of the money."""


class DeltaFit(Output):
    """A delta that was fitted, beside the model's spread delta, both on outstanding notionals."""

    maturity: str
    """The tranche's maturity."""
    attachment: float
    """Its attachment."""
    detachment: float
    """Its detachment."""
    quoted_delta: float
    """The delta of the `source`."""
    source: DeltaSource
    """`dealer` for the quote's own `quoted_delta`. Where no quote has one, `base_correlation`."""
    model_delta: Figure
    """The model's."""
    error: Figure
    """The gap that is left: the model's delta over the quoted one, less 1."""


class Dynamics(Output):
    """How spreads move in the fitted model."""

    level_volatility: float
    """The yearly volatility of the level's logarithm x between jumps, at today's level."""
    volatility_elasticity: float
    """That volatility grows as exp(`volatility_elasticity` x) above today's level."""
    lower_elasticity: float
    """The same below it."""
    jump_rate: float
    """How many times a year x jumps up."""
    jump_size: float
    """The mean size of a jump."""
    mean_reversion: float
    """The yearly rate at which x returns to 0."""
    shock_exponent: float
    """Shocks come in proportion to this power of the level. It is fitted to dealers' or base correlation's deltas."""
    volatility: Figure
    """The model's at-the-money volatility in the market's convention."""
    volatility_error: float
    """The root mean square of the options' errors, weighted by vega. Several are matched within 0.015."""
    option_expiry: str
    """The expiry of `volatility` and of the skew: three months, unless the index matures within six."""
    option_maturity: str
    """The maturity of the options' index."""


class StochasticIntensityCalibrationAnswer(CalibrationAnswer):
    """A calibrated stochastic intensity model."""

    csv_tables = ("fit.quotes", "adjustments", "options", "skew", "deltas")

    model: ToSave[StochasticIntensityModel]
    dynamics: Dynamics
    """What was fitted to options and deltas, and what was assumed."""
    options: list[OptionFit]
    """One for each option that was fitted."""
    skew: list[SkewPoint]
    """The model's own skew."""
    deltas: list[DeltaFit]
    """One for each tranche whose delta was fitted, or that has a `quoted_delta`."""


class StochasticIntensityCalibrationRequest(StochasticIntensitySettings, QuotesToFit):
    """Index and tranche quotes at one or several maturities, and the volatilities of index options."""

    option_quotes: list[OptionQuote] | None = omitted(min_length=1, max_length=limits.QUOTES)
    """Index options to fit, in place of `volatility`. With neither, the market's `volatilities` are fitted."""

    calibration_kind = "stochastic_intensity"
    unused_fields = ("name", "currency", "cds_curves")
    route_description = (
        "Fit spread risk, contagion and shocks to the index, tranches and index options: the model for today's markets."
    )
    route_examples: ClassVar = {"itraxx_2025": examples.ITRAXX_2025_DYNAMIC}

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"option_quotes": tuple(self.built("option_quotes") or ())}

    def answer(
        self, fitted: engine.StochasticIntensityCalibration, live: LiveQuotes
    ) -> StochasticIntensityCalibrationAnswer:
        copied = StochasticIntensityModel.model_fields.keys() - {*SavedModel.model_fields, "kind", "levels"}
        model = StochasticIntensityModel.of(
            fitted.model, self, [*copied, "last_quote_years"], levels=fitted.model.spread_levels
        )
        quotes = self.option_quotes or [OptionQuote.model_construct(**vars(option.quote)) for option in fitted.options]
        options = [
            OptionFit.read(option, quote=quote, error=option.model_volatility - option.market_volatility)
            for quote, option in zip(quotes, fitted.options, strict=True)
        ]
        deltas = [DeltaFit.read(live.built[delta.place], error=delta.error, **vars(delta)) for delta in fitted.deltas]
        return StochasticIntensityCalibrationAnswer.of(
            fitted, model, live, dynamics=fitted, options=options, deltas=deltas
        )
