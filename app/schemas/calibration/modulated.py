"""`/calibrate/markov-modulated`."""

from typing import Any, ClassVar

from app import examples
from app.schemas.base import Output, omitted, warnings_of
from app.schemas.calibration.fit import CalibrationAnswer, QuotesToFit
from app.schemas.calibration.marking import LiveQuotes
from app.schemas.calibration.settings import MarkovModulatedSettings
from app.schemas.models import ModelChoice, ModelFinder
from app.schemas.models.markov_modulated import MarkovModulatedModel
from engine.calibration.modulated.spec import ScaledCalibration
from engine.errors import within
from engine.notices import Code, Notice

_WARM_START = {"pool": examples.TWO_REGIMES["pool"], "warm_start": {"model": examples.TWO_REGIMES}}
_SCALED = Notice(
    Code.MODEL_LIMITATION,
    "The fit is that of the model of equal names. In the scaled model the names differ, which moves tranche prices.",
)


class MeanErrors(Output):
    """The two error measures of Di Graziano and Rogers (equations 23 and 24), for the tranches and for the index."""

    tranches_bp: float | None
    """The tranches' mean absolute error, in bp of spread or of upfront."""
    tranches_pct: float | None
    """Their mean absolute error in percent of the quote."""
    index_bp: float | None
    """The index's mean absolute error."""
    index_pct: float | None
    """The same in percent of the quote."""


class MarkovModulatedCalibrationAnswer(CalibrationAnswer):
    """A calibrated Markov-modulated model."""

    model: MarkovModulatedModel
    """The pool of equal names, to save, to send again, or to start the next calibration from."""
    mean_errors: MeanErrors
    """As priced by the exact chain."""
    scaled_model: MarkovModulatedModel | None
    """If constituents were given: the same regimes, with each name scaled to its own CDS curve."""


class MarkovModulatedCalibrationRequest(MarkovModulatedSettings, QuotesToFit):
    """Quotes at all maturities. Equal names are fitted, and any constituents are then scaled to their own curves."""

    warm_start: ModelChoice | None = omitted()
    """An earlier `markov_modulated` pool to start from, which is about ten times faster."""

    calibration_kind = "markov_modulated"
    route_description = "Fit hidden regimes to the index and tranches at all maturities, cold or from an earlier model."
    route_examples: ClassVar = {"warm": examples.TEN_NAME_SHEET | _WARM_START}

    def resolved_settings(self, find: ModelFinder) -> dict[str, Any]:
        with within("warm_start"):
            return self.settings() | {"start": find(self.warm_start) if self.warm_start else None}

    def answer(self, fitted: ScaledCalibration, live: LiveQuotes) -> MarkovModulatedCalibrationAnswer:
        model = MarkovModulatedModel.of(fitted.model, self)
        model.last_quote_years = fitted.model.last_quote_years
        answer = MarkovModulatedCalibrationAnswer(
            model=model,
            mean_errors=MeanErrors.read(fitted.mean_errors),
            scaled_model=model.on_names(fitted.scaled_model) if fitted.scaled_model else None,
            **self.answer_fields(fitted, model, live),
        )
        answer.warnings += warnings_of([_SCALED] if fitted.scaled_model else [])
        return answer
