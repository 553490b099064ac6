"""`/calibrate/local-intensity`: one class for each kind of target."""

from contextlib import AbstractContextManager
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

import engine
from app import examples, limits
from app.schemas.base import BasisPoints, Flag, Input, Maturity, Number, OfKind, ToSave, Years, omitted
from app.schemas.calibration.fit import CalibrationAnswer, CalibrationRequest, Fit, LiveQuotes, LocalIntensitySettings
from app.schemas.market_data import Market, within_part
from app.schemas.models import ModelChoice
from app.schemas.models.chains import LocalIntensityModel
from app.schemas.quotes import IndexLevel, Quote
from engine import Calibration
from engine.calibration.local_intensity.methods import Method
from engine.pricing.quote_set import MAX_QUOTED_MATURITIES


class QuotesTarget(LocalIntensitySettings):
    """Index and tranche quotes at one or several maturities."""

    kind: OfKind[Literal["quotes"]]
    quotes: list[Quote] | None = omitted(min_length=1, max_length=limits.QUOTES)
    """Index and tranche quotes. If omitted, the market's."""
    index_levels: list[IndexLevel] | None = omitted(min_length=1, max_length=MAX_QUOTED_MATURITIES)
    """The reference and live level of the index by maturity. The quotes are first moved from one to the other."""
    strict: Flag = False
    """Whether an `approximate` fit is refused with a 422."""


class DefaultDistribution(Input):
    """The law of the number of defaults at one time."""

    time_years: Years
    """Years from today."""
    probabilities: list[Annotated[Number, Field(ge=0, le=100)]] = Field(max_length=limits.NAMES + 1)
    """The probabilities of 0, 1, ... defaults, up to all surviving names."""


class DistributionsTarget(Input):
    """Distributions of the number of defaults at one or several times."""

    kind: OfKind[Literal["distributions"]]
    distributions: list[DefaultDistribution] = Field(min_length=1, max_length=limits.ROWS)
    """The distributions, in any order. Each gives one row of intensities."""


class HomogeneousCopulaTarget(Input):
    """The distribution of defaults in a one-factor Gaussian copula of equal names."""

    kind: OfKind[Literal["homogeneous_copula"]]
    spread_bp: BasisPoints
    """Each name's spread. It defaults at the rate spread / (1 - recovery)."""
    correlation: Number
    """The correlation between any two names' latent variables, as a fraction up to 0.99."""
    maturity: Maturity
    """When the distribution is matched."""


class ModelTarget(ModelChoice):
    """Another model's losses. It must have the same names, seasoning and dates."""

    kind: OfKind[Literal["model"]]
    maturity: Maturity | None = omitted()
    """How far its distributions are matched, by default "10Y". Base correlations are matched at their own pillars."""
    time_homogeneous: Flag = False
    """For base correlations: whether the intensities change only at the pillars' maturities, as in the paper."""


LossTarget = DistributionsTarget | HomogeneousCopulaTarget | ModelTarget
_Target = Annotated[QuotesTarget | LossTarget, Field(discriminator="kind")]


class LocalIntensityCalibrationAnswer(CalibrationAnswer):
    """A calibrated chain."""

    model: ToSave[LocalIntensityModel]
    method: Method | None = None
    """The method that made it. Null if the target is a distribution."""


class LocalIntensityCalibrationRequest(CalibrationRequest):
    """A market, and what its chain should match."""

    target: _Target | None = omitted()
    """What to match. If omitted, the market's quotes."""

    calibration_kind = "local_intensity"
    route_description = "Fit a local intensity chain to quotes, to distributions of defaults, or to a Gaussian copula."
    route_examples: ClassVar = {"index_and_tranche_quotes": examples.CDX_IG7, "gaussian_copula": examples.COPULA_TARGET}

    @property
    def _quotes_target(self) -> QuotesTarget:
        return self.target if isinstance(self.target, QuotesTarget) else QuotesTarget(kind="quotes")

    def completed(self, above: Input | None = None) -> Self:
        """The target's own quotes, if it has any, take the place of the market's."""
        target = self._quotes_target
        fields = ["quotes", "index_levels"] if target.quotes else target.given("index_levels")
        request = self.model_copy(update={field: getattr(target, field) for field in fields})
        return super(LocalIntensityCalibrationRequest, request).completed(above)

    def settings(self) -> dict[str, Any]:
        return self._quotes_target.settings()

    def is_strict(self) -> bool:
        return self._quotes_target.strict

    def placing_errors(self) -> AbstractContextManager[None]:
        outside = {"target", *Market.model_fields} - set(self._quotes_target.given("quotes", "index_levels"))
        return within_part("target" if self.target else "", outside)

    def answer(self, fitted: Calibration[engine.LocalIntensity], live: LiveQuotes) -> LocalIntensityCalibrationAnswer:
        chain = fitted.model
        if len(chain.times_years) > limits.ROWS:
            message = (
                f"The chain needs {len(chain.times_years)} rows of intensities, and the limit is {limits.ROWS}. "
                "Use a shorter maturity or fewer different ones, or another method."
            )
            raise engine.InputError(message, "target", "limit_exceeded")
        model = LocalIntensityModel.of(chain, self, ["pool", "times_years", "intensities"])
        if chain.last_quote_years < chain.times_years[-1]:
            model.last_quote_years = chain.last_quote_years
        fit = Fit.of(fitted.fit, live.quotes, chain.pool.last_recovery)
        return LocalIntensityCalibrationAnswer.of(fitted, model, live, fit=fit)
