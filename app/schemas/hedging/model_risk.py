"""`/hedge/model-risk`."""

from typing import Literal, Self

from pydantic import Field

from app.schemas.base import Answer, ByInstrument, EchoedId, Figure, Flag, Number, Output, Warnings, omitted
from app.schemas.calibration.fit import Fit
from app.schemas.pricing.model_free import BoundsRequest, PriceBounds
from engine.calibration.local_intensity.methods import Method
from engine.hedging.deltas import Deltas
from engine.hedging.model_risk import MethodView, ModelRisk
from engine.notices import Notice
from engine.pricing.price import Prices

MethodName = Literal[Method, "base_correlation"]


def _figures(prices: Prices, deltas: Deltas, i: int) -> dict[str, float]:
    return {"par_spread_bp": prices.par_spread_bp[i], "upfront_pct": prices.upfront_pct[i], "delta": deltas.delta[i, 0]}


class MethodFit(Output):
    """How one method meets the quotes."""

    method: MethodName
    """The method."""
    fit: Fit
    """Its fit. A chain that is only `approximate` prices nothing here."""
    warnings: Warnings
    """The method's own warnings."""


class MethodPrice(Output):
    """One instrument under one method."""

    method: MethodName
    """The method."""
    par_spread_bp: Figure
    """The par spread."""
    upfront_pct: Figure
    """The clean upfront at the instrument's coupon, or at this method's par spread if it has none."""
    delta: Figure
    """Index notional for each unit of the instrument's: the default delta, or base correlation's spread delta."""

    @classmethod
    def of(cls, view: MethodView | None, i: int) -> Self | None:
        if view is None or view.prices is None or view.deltas is None:
            return None
        return cls(method=view.method, **_figures(view.prices, view.deltas, i))


class ExponentFit(Output):
    """How the stochastic intensity model meets the quotes at one shock exponent."""

    shock_exponent: float
    """Shocks come in proportion to this power of the spread level."""
    fit: Fit
    """Its fit. One that is only `approximate` prices nothing here."""
    warnings: Warnings
    """Its own warnings."""


class ExponentPrice(Output):
    """One instrument in the stochastic intensity model at one shock exponent."""

    shock_exponent: float
    """Shocks come in proportion to this power of the spread level."""
    par_spread_bp: Figure
    """The par spread."""
    upfront_pct: Figure
    """The clean upfront at the instrument's coupon, or at this model's par spread if it has none."""
    delta: Figure
    """The spread delta: index notional for each unit of the instrument's."""


class InstrumentModelRisk(Output):
    """One instrument under every method."""

    id: EchoedId
    chains: list[MethodPrice]
    """One for each chain that matches every tranche."""
    lowest_delta: Figure
    """The lowest of their deltas."""
    highest_delta: Figure
    """The highest of their deltas."""
    base_correlation: MethodPrice | None
    """The market's standard view. Null, with a warning, if the quotes do not give one."""
    bounds: PriceBounds | None
    """The model-free range. Null, with a warning, if the tranche quotes conflict."""
    stochastic_intensity: list[ExponentPrice] = Field(default_factory=list)
    """The stochastic intensity model at the shock exponents 1, 2 and 3, which prices cannot tell apart."""


class ModelRiskAnswer(Answer):
    """How much the answer depends on the method."""

    csv_tables = ("results", "results.chains", "results.stochastic_intensity")

    methods: list[MethodFit]
    """Every method that was tried."""
    results: ByInstrument[InstrumentModelRisk]
    stochastic_intensity: list[ExponentFit] = Field(default_factory=list)
    """That model's fit at each shock exponent."""


class ModelRiskRequest(BoundsRequest):
    """Quotes, and instruments to price and hedge from them in every way."""

    fit_final_recovery: Flag | None = omitted()
    """Whether the final recovery is lowered as far as the senior quotes need. If omitted, unless the pool states it."""
    volatility: Number | None = omitted()
    """The three-month at-the-money volatility for the stochastic intensity model, as a fraction. If omitted, the
    market's `volatilities` are fitted, or else 0.45."""

    def answer(self, risk: ModelRisk, notices: tuple[Notice, ...]) -> ModelRiskAnswer:
        views = filter(None, (*risk.chains, risk.base_correlation))
        return ModelRiskAnswer(
            methods=[MethodFit.read(view, fit=Fit.of(view.fit, self.quotes)) for view in views],
            results=[self._result(risk, i) for i in range(len(self.instruments))],
            stochastic_intensity=[
                ExponentFit.read(view, shock_exponent=exponent, fit=Fit.of(view.fit, self.quotes))
                for exponent, view in risk.stochastic_intensity
            ],
            warnings=risk.warnings + notices,
        )

    def _result(self, risk: ModelRisk, i: int) -> InstrumentModelRisk:
        chains = [priced for view in risk.chains if (priced := MethodPrice.of(view, i))]
        deltas = [chain.delta for chain in chains if chain.delta is not None]
        return InstrumentModelRisk(
            id=self.instruments[i].id,
            chains=chains,
            stochastic_intensity=[
                ExponentPrice(shock_exponent=exponent, **_figures(view.prices, view.deltas, i))
                for exponent, view in risk.stochastic_intensity
                if view.prices and view.deltas
            ],
            lowest_delta=min(deltas, default=None),
            highest_delta=max(deltas, default=None),
            base_correlation=MethodPrice.of(risk.base_correlation, i),
            bounds=self.price_bounds(risk.bounds, i) if risk.bounds else None,
        )
