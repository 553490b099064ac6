"""`/tranche/implied-correlation`, `/calibrate/base-correlation` and `/calibrate/bespoke`."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

from pydantic import Field

import engine
from app import examples, limits
from app.schemas.base import Figure, Maturity, Number, Output, ToSave, content_id, omitted
from app.schemas.calibration.fit import (
    BaseCorrelationSettings,
    CalibrationAnswer,
    HazardScaling,
    LiveQuotes,
    QuotesToFit,
)
from app.schemas.market_data import Market
from app.schemas.models import ModelAnswer, ModelChoice, StoredModelAnswer
from app.schemas.models.names import GaussianCopulaModel, StochasticRecovery
from app.schemas.products import Maturing
from app.schemas.quotes import CdsQuote, Quote, index_spreads
from app.schemas.valuation import SeenFrom
from engine.calibration.copula.base_correlation import BaseCorrelationCalibration, ImpliedCorrelation
from engine.calibration.copula.bespoke import Bespoke, Equivalent, MappedCurve, Mapping, Status
from engine.models.factor.correlation import Interpolation


class TrancheCorrelations(Output):
    """The correlations that one tranche's price implies."""

    maturity: str
    """The tranche's maturity."""
    attachment: float
    """Its lower strike."""
    detachment: float
    """Its upper strike."""
    base_correlation: Figure
    """The correlation of its detachment. Null if none fits, or if it ends at 100% or is wiped out."""
    compound_correlations: list[float]
    """Every flat correlation that gives its price: none, one or two."""

    @classmethod
    def of(cls, tranche: engine.Instrument | engine.Quote, implied: ImpliedCorrelation | None, **more: Any) -> Self:
        base, compound = (implied.base, implied.compound) if implied else (None, ())
        return cls.read(tranche, base_correlation=base, compound_correlations=compound, **more)


class ModelCorrelations(TrancheCorrelations):
    """A tranche's spread in the model, and the correlations that it implies."""

    par_spread_bp: Figure
    """The model's par spread in the state."""


class ImpliedCorrelationAnswer(ModelAnswer):
    """A base correlation curve."""

    results: list[ModelCorrelations]
    """One for each detachment."""
    recovery: float
    """The copula's recovery. Its names are the survivors, all on the model's index curve."""


class ImpliedCorrelationRequest(ModelChoice, Maturing):
    """A capital structure to price in a model, and to quote in correlation."""

    detachments: list[Number] = Field(min_length=1, max_length=limits.HEDGES)
    """Rising original strikes, as fractions below 1. The first tranche starts at 0."""
    state: SeenFrom = omitted()
    recovery: Number | None = omitted()
    """The constant recovery of the copula's equal names. If omitted, the model's own: its first, or its average."""


class BaseCorrelationCalibrationAnswer(CalibrationAnswer):
    """A base correlation model."""

    csv_tables = ("fit.quotes", "adjustments", "correlations")

    model: ToSave[GaussianCopulaModel]
    correlations: list[TrancheCorrelations]
    """One for each tranche quote, in the order of the request."""
    hazard_scaling: list[HazardScaling]
    """The factors that match the constituents to the index or to the tranches."""


class BaseCorrelationCalibrationRequest(BaseCorrelationSettings, QuotesToFit):
    """Names, and tranche quotes that start from the first loss at each maturity and do not overlap.

    A `pool` needs index quotes too, unless the tranches cover it from 0 to 100%.
    """

    calibration_kind = "base_correlation"
    route_description = (
        "Find the base and compound correlations of tranche quotes, for constituents or for a pool on the index curve."
    )
    route_examples: ClassVar = {"pool_and_index": examples.ITRAXX_2025}

    def answer(self, fitted: BaseCorrelationCalibration, live: LiveQuotes) -> BaseCorrelationCalibrationAnswer:
        matched = [CdsQuote(maturity=quote.maturity, spread_bp=quote.value) for quote in fitted.index_spreads]
        pool, scaling = None if self.constituents else self.pool, fitted.model.names.scaling
        model = GaussianCopulaModel.of(
            fitted.model,
            self,
            ["final_recovery"],
            pool=pool and pool.model_copy(update={"final_recovery": None}),
            constituents=self.constituents,
            index_spreads=matched or (index_spreads(live.quotes) if pool or scaling else None),
            base_correlations=fitted.model.pillars,
            interpolation=self.interpolation,
            stochastic_recovery=self.stochastic_recovery,
        )
        correlations = [TrancheCorrelations.of(live.built[implied.place], implied) for implied in fitted.correlations]
        unused = self.ignored("", ["scale_to_index"], "a pool has the index's curve anyway") if pool else ()
        return BaseCorrelationCalibrationAnswer.of(
            fitted, model, live, correlations=correlations, hazard_scaling=HazardScaling.of(scaling)
        ).warned(*unused)


class WeightedIndex(ModelChoice):
    """An index's `gaussian_copula` model with base correlations, as exactly one of `model` and `model_id`."""

    weight: Number = 1
    """Its share in the average of correlations, as a fraction. The weights must add up to 1."""


class MappedStrike(Output):
    """A pillar of an index, and the bespoke strike that takes its correlation."""

    index: int
    """The index's place in `indices`, from 0."""
    maturity: str
    """The bespoke's maturity, at which both portfolios are measured."""
    index_detachment: float
    """The index's original strike, as a fraction."""
    correlation: float
    """The index's base correlation at that strike and maturity."""
    bespoke_detachment: Figure
    """The equivalent original strike of the bespoke, which may exceed 1. Null if the index's is wiped out."""
    measure: Figure
    """The tranche loss proportion, or the strike over the expected loss, on what is outstanding. Null if wiped out."""
    status: Status
    """`mapped`, or else what was special, which a warning explains. Only `out_of_order` is left out of the curve."""

    @classmethod
    def of(cls, curve: MappedCurve, strike: Equivalent) -> Self:
        place = None if strike.measure is None else strike.place
        return cls.read(strike, index=curve.index, maturity=curve.maturity, bespoke_detachment=place)


class BespokeCalibrationAnswer(StoredModelAnswer):
    """A bespoke portfolio's base correlation model."""

    csv_tables = ("strikes",)

    model: ToSave[GaussianCopulaModel]
    strikes: list[MappedStrike]
    """Every mapped pillar, by maturity, then index, then strike."""
    hazard_scaling: list[HazardScaling]
    """The factors that match the constituents to `index_spreads`, or to the indices' basis."""


class BespokeTerms(Market):
    """A bespoke portfolio, and how correlations are mapped to it."""

    index_spreads: list[CdsQuote] | None = omitted(min_length=1, max_length=limits.PILLARS)
    """Quotes of the whole portfolio, in place of the index among `quotes`. A `pool` needs one or the other, and
    `constituents` are scaled to match. Without these, the bespoke takes its indices' basis."""
    mapping: Mapping
    """What equivalent strikes share: the base tranche's part of the expected loss, or the strike's ratio to it."""
    maturities: list[Maturity] | None = omitted(min_length=1, max_length=limits.PILLARS)
    """The bespoke's maturities to map at, as tenors or dates. If omitted, those of all the indices."""
    interpolation: Interpolation | None = omitted()
    """The model's rule between detachments. If omitted, the indices' own, or `linear` if they differ."""
    stochastic_recovery: StochasticRecovery | None = omitted()
    """The bespoke's law of recovery. If omitted, the indices' own, or fixed recoveries if they differ."""

    def settings(self) -> dict[str, Any]:
        """Those of the mapping, as the engine takes them."""
        law, maturities = self.built("stochastic_recovery"), tuple(self.maturities or ())
        return {"maturities": maturities, "interpolation": self.interpolation, "stochastic_recovery": law}

    def answer(self, bespoke: Bespoke, quoted: Sequence[engine.Quote]) -> BespokeCalibrationAnswer:
        """The bespoke as JSON. `quoted` are the market's own index quotes."""
        based = [CdsQuote(maturity=quote.maturity, spread_bp=quote.value) for quote in bespoke.index_spreads]
        model = GaussianCopulaModel.of(
            bespoke.model,
            self,
            ["interpolation", "stochastic_recovery", "final_recovery"],
            pool=None if self.constituents else self.pool,
            constituents=self.constituents,
            index_spreads=self.index_spreads or based or index_spreads(list(map(Quote.of, quoted))) or None,
            base_correlations=bespoke.model.pillars,
        )
        strikes = [MappedStrike.of(curve, strike) for curve in bespoke.curves for strike in curve.strikes]
        scaling = HazardScaling.of(bespoke.model.names.scaling)
        return BespokeCalibrationAnswer.read(
            bespoke, model_id=content_id(model), model=model, strikes=strikes, hazard_scaling=scaling
        )


class BespokeCalibrationRequest(BespokeTerms):
    """A bespoke portfolio, and the indices from which it takes its correlations. All share one valuation date."""

    indices: list[WeightedIndex] = Field(min_length=1, max_length=limits.INDICES)
    """The indices and their weights."""
