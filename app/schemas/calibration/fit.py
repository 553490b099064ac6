"""What every calibration takes and answers, and the settings that its request shares with a replay's strategy."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, ClassVar, Literal, Self, get_type_hints

from pydantic import Field

import engine
from app import limits
from app.examples import Json
from app.schemas.base import Figure, Flag, Input, Integer, Number, Output, content_id, omitted
from app.schemas.market import ResolvedDates
from app.schemas.market_data import Market
from app.schemas.models import StoredModelAnswer
from app.schemas.models.base import SavedModel
from app.schemas.models.names import StochasticRecovery
from app.schemas.quotes import Quote
from engine import LossModel
from engine.calibration import result
from engine.calibration.copula.base_correlation import Match
from engine.calibration.local_intensity.methods import Method
from engine.calibration.registry import CalibrationKind
from engine.calibration.result import Contagion, Prior
from engine.errors import require
from engine.market import IndexScaling
from engine.marking.live import DeltaSource
from engine.models.factor.correlation import Interpolation
from engine.notices import Notice


class CalibrationSettings(Input):
    """A part of a request that has settings of `engine.calibrate`."""

    setting_fields: ClassVar[set[str]] = set()
    """The fields that the engine takes as they are."""

    def settings(self) -> dict[str, Any]:
        """The settings that are not at their defaults."""
        known = type(self).model_fields
        return {
            field: self.built(field) for field in self.setting_fields if getattr(self, field) != known[field].default
        }


class BaseCorrelationSettings(CalibrationSettings):
    interpolation: Interpolation = "arbitrage_free"
    """The model's rule between detachments. `arbitrage_free` stays as near to `linear` as it can, and at fixed
    recoveries has a tail, to `pool.final_recovery` or else to 0. Vendors tie out with `linear`."""
    stochastic_recovery: StochasticRecovery | None = omitted()
    """Recoveries that fall when defaults are many, around each name's own. If omitted, they are fixed."""
    match: Match = "tranches"
    """What sets the level of the names' curves. With `tranches` they are scaled so that the tranche ending at 100%
    reprices, at each maturity that is quoted from 0 to 100%, and `fit.index_basis` has the basis to the index."""
    scale_to_index: Flag = True
    """Whether the constituents' hazard rates are scaled to any index quotes, before `match` has its effect."""

    setting_fields: ClassVar = {"interpolation", "stochastic_recovery", "match", "scale_to_index"}


class LocalIntensitySettings(CalibrationSettings):
    method: Method | None = omitted()
    """How to choose among the chains that match. If omitted `smooth`, or `quadratic` where only that matches. The two
    contagion methods have two parameters and seldom match."""
    prior_correlation: Number | None = omitted()
    """For `entropy`: the correlation of the Gaussian copula that is its prior. If omitted, 0.3."""
    fit_final_recovery: Flag | None = omitted()
    """Whether the final recovery is lowered as far as the senior quotes need. If omitted, unless the pool states it."""
    time_homogeneous: Flag = False
    """Whether intensities change only at the quoted maturities, as in the papers. The index then follows no curve."""

    setting_fields: ClassVar = {"method", "prior_correlation", "fit_final_recovery", "time_homogeneous"}

    def settings(self) -> dict[str, Any]:
        allowed = self.method == "entropy" or self.prior_correlation is None
        require(allowed, 'Only the method "entropy" has a prior.', "prior_correlation")
        return super().settings()


class StochasticIntensitySettings(CalibrationSettings):
    volatility: Number | None = omitted()
    """The at-the-money volatility of three-month index options, as a fraction. If no volatility is known, 0.45."""
    mean_reversion: Number | None = omitted()
    """How fast the level's logarithm returns to 0, from 0.01 to 5 a year. If omitted, fitted to a skew, or 0.04."""
    shock_exponent: Number | None = omitted()
    """How shocks follow the level, from 0 to 6. If omitted,
    it is fitted to `quoted_delta`, or else to base correlation's deltas."""

    setting_fields: ClassVar = {"volatility", "mean_reversion", "shock_exponent"}


class MarkovModulatedSettings(CalibrationSettings):
    regimes: Integer | None = omitted(ge=1, le=limits.FITTED_REGIMES)
    """How many regimes. If omitted, 6, or as many as a calibration's `warm_start` has."""
    fit_recovery: Flag = False
    """Whether to fit the pool's recovery too. Quotes hardly identify it."""

    setting_fields: ClassVar = {"regimes", "fit_recovery"}


class QuoteAdjustment(Output):
    """One quote's move from the reference level to the live level."""

    quote: Quote | None
    """The quote as it was sent. Null for an index quote that was added from `index_levels`."""
    delta: Figure
    """Index notional for each unit of the quoted contract's, both outstanding. Null if its maturity has no level."""
    delta_source: DeltaSource
    """`quoted` or `sticky_strike` for a tranche, `index` for the index, and `none` if the maturity has no level."""
    upfront_change_pct: float
    """The move as an upfront, in percent of outstanding notional. A tranche's is its delta times the index's move."""
    risky_annuity: Figure
    """What turns that into a move of a tranche's par spread, for each unit outstanding. Otherwise null."""
    adjustment: Figure
    """Live less sent, in the quote's own unit. Null if the live index is in another form."""
    live: Quote
    """The quote that was fitted."""


@dataclass(frozen=True)
class LiveQuotes:
    """The quotes to fit, for the engine and as JSON, and what the answer says of their move."""

    built: tuple[engine.Quote, ...]
    quotes: list[Quote]
    adjustments: list[QuoteAdjustment] | None = None
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, market: Market, marking: engine.Marking) -> Self:
        """The engine's move of a market's quotes."""
        if not market.index_levels:
            return cls(marking.quotes, market.quotes or [], None, marking.warnings)
        adjustments = [
            QuoteAdjustment(
                quote=sent,
                delta=move.delta,
                delta_source=move.source,
                upfront_change_pct=100 * move.upfront,
                risky_annuity=move.annuity,
                adjustment=move.change,
                live=Quote.of(move.live),
            )
            for move, sent in zip_longest(marking.adjustments, market.quotes or ())
        ]
        return cls(marking.quotes, [adjustment.live for adjustment in adjustments], adjustments, marking.warnings)


class QuoteFit(Output):
    """A quote beside the model."""

    quote: Quote
    """The quote as it was sent, at the live index level if it was moved, or as it was made from a source model."""
    model_value: Figure
    """The model's value in the quote's own unit."""
    error_bp: Figure
    """Model minus market, in basis points of spread or of upfront. A price counts as its upfront."""
    within_bid_ask: bool | None
    """Whether the model lies between the bid and the ask. Null if none were given."""
    dates: ResolvedDates


class IndexBasis(Output):
    """What is left of an index quote once the tranches are matched."""

    maturity: str
    """The quote's maturity."""
    basis_bp: Figure
    """The model's index spread minus the market's."""


class Fit(Output):
    """How well the model meets its target."""

    status: Literal["exact", "approximate"]
    """`exact` if all that was given is matched: each quote within 0.1 bp running or 1 bp upfront, any deltas and
    volatilities, or each probability within 1e-8. Once the tranches are matched, the index is matched by its basis."""
    index_matched: bool | None = None
    """Whether every `index_basis` is within 0.5 bp. Null without one."""
    quotes: list[QuoteFit]
    """Each quote, in the order of the request, and then any index quote added from `index_levels`."""
    index_basis: list[IndexBasis]
    """The basis of each index quote."""
    max_probability_error: Figure
    """The largest miss of a probability, if the target is a distribution."""
    final_recovery: Figure = None
    """What the last name to default recovers in a calibrated chain."""
    contagion: Contagion | None
    """Null unless the method is one of the contagion methods."""
    prior: Prior | None
    """Null unless the method is `entropy`."""

    @classmethod
    def of(cls, fit: result.Fit, quotes: Sequence[Quote], final_recovery: float | None = None) -> Self:
        fits = [QuoteFit.read(fitted, quote=quote) for quote, fitted in zip(quotes, fit.quotes, strict=True)]
        return cls.read(fit, quotes=fits, final_recovery=final_recovery)


class HazardScaling(Output):
    """The factor on every name's hazard rate from the maturity before up to this one."""

    maturity: str
    """The index quote's maturity."""
    factor: float
    """The factor. The last one continues."""

    @classmethod
    def of(cls, scaling: IndexScaling | None) -> list[Self]:
        pairs = zip(scaling.maturities, scaling.factors, strict=True) if scaling else ()
        return [cls(maturity=maturity, factor=factor) for maturity, factor in pairs]


class CalibrationAnswer(StoredModelAnswer):
    """What every calibration answers. Each narrows `model` to its own kind."""

    csv_tables: ClassVar[tuple[str, ...]] = ("fit.quotes", "adjustments")

    cached: bool = False
    """Whether the answer comes from an earlier, identical request."""
    fit: Fit
    """The model beside its target."""
    adjustments: list[QuoteAdjustment] | None = None
    """How each of the fit's quotes was moved to the live index level. Null without `index_levels`."""

    @classmethod
    def of(cls, fitted: result.Calibration[LossModel], model: SavedModel, live: LiveQuotes, **more: Any) -> Self:
        """The answer with this JSON of the fitted model, and whatever `more` a subclass cannot read from the fit."""
        more.setdefault("fit", Fit.of(fitted.fit, live.quotes))
        more |= {"adjustments": live.adjustments, "warnings": live.notices + fitted.warnings}
        return cls.read(fitted, model_id=content_id(model), model=model, **more)


class CalibrationRequest(CalibrationSettings, Market):
    """A request to calibrate one kind of model. Its line in `registry` gives it a route, a job and a place in books."""

    calibration_kind: ClassVar[CalibrationKind]
    """What the engine's registry calls it."""
    unused_fields: ClassVar[tuple[str, ...]] = ("name", "currency", "volatilities", "cds_curves")
    """The parts of a market that it does not read, so that they do not keep it from the cache."""
    route_description: ClassVar[str]
    """What the OpenAPI description says of its route."""
    route_examples: ClassVar[dict[str, Json]]
    """Its route's examples, by name."""

    @classmethod
    def answer_type(cls) -> type[CalibrationAnswer]:
        """What `answer` is declared to return."""
        return get_type_hints(cls.answer)["return"]

    def completed(self, above: Input | None = None) -> Self:
        return super().completed(above).model_copy(update=dict.fromkeys(self.unused_fields))

    def placing_errors(self) -> AbstractContextManager[None]:
        """Reports an error of the engine at the field of this request that it came from."""
        return nullcontext()

    def is_strict(self) -> bool:
        """Whether an approximate fit is refused."""
        return False

    @abstractmethod
    def answer(self, fitted: Any, live: LiveQuotes) -> CalibrationAnswer:
        """The method's own result as JSON."""


class QuotesToFit(CalibrationRequest):
    """The fields of every calibration that can only be to quotes."""

    quotes: list[Quote] = Field(min_length=1, max_length=limits.QUOTES)
    """Index and tranche quotes."""
    strict: Flag = False
    """Whether an `approximate` fit is refused with a 422."""

    def is_strict(self) -> bool:
        return self.strict
