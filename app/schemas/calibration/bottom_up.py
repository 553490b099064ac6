"""`/calibrate/common-shock`, `/calibrate/homogeneous-groups` and `/calibrate/markov-modulated`."""

from dataclasses import replace
from typing import Annotated, ClassVar, Self

from pydantic import Field

import engine
from app import examples, limits
from app.schemas.base import Figure, Flag, Input, Integer, Label, Output, Recovery, ToSave, omitted
from app.schemas.calibration.fit import (
    CalibrationAnswer,
    HazardScaling,
    IndexBasis,
    LiveQuotes,
    MarkovModulatedSettings,
    QuotesToFit,
)
from app.schemas.constituents import Constituent
from app.schemas.models import ModelChoice
from app.schemas.models.chains import HomogeneousGroupsModel, MarkovModulatedModel
from app.schemas.models.names import CommonShockModel
from app.schemas.quotes import CdsQuote, index_spreads
from engine.calibration.bottom_up.common_shock import CommonShockCalibration
from engine.calibration.bottom_up.groups import GroupsCalibration
from engine.calibration.modulated.fit import ScaledCalibration
from engine.errors import InputError, require
from engine.notices import Code, Notice

_WARM_START = {"pool": examples.TWO_REGIMES["pool"], "warm_start": {"model": examples.TWO_REGIMES}}
_SCALED = Notice(
    Code.MODEL_LIMITATION,
    "The fit is that of the model of equal names. In the scaled model the names differ, which moves tranche prices.",
)


class CommonShockCalibrationAnswer(CalibrationAnswer):
    """A calibrated common-shock model."""

    model: ToSave[CommonShockModel]
    constituents_basis: list[IndexBasis]
    """The index spread that the constituents add up to before any scaling, less each index quote."""
    hazard_scaling: list[HazardScaling]
    """The factors that match the constituents to the index, if that was asked for."""


class CommonShockCalibrationRequest(QuotesToFit):
    """Names with their curves, and the tranche quotes that their shocks should match."""

    constituents: list[Constituent] = Field(min_length=1, max_length=limits.NAMES)
    """The surviving names."""
    group_sizes: list[Annotated[Integer, Field(le=limits.NAMES)]] = Field(default=[], max_length=limits.GROUPS)
    """How many names each shock takes. If empty, they are chosen from the quoted strikes."""
    scale_to_index: Flag = True
    """Whether to scale the constituents' hazard rates so that they match any index quotes."""

    calibration_kind = "common_shock"
    setting_fields: ClassVar = {"group_sizes", "scale_to_index"}
    route_description = "Fit common shocks to tranche quotes. Every name keeps its own curve."
    route_examples: ClassVar = {"ten_names": examples.TEN_NAME_SHEET | {"constituents": examples.NAMES}}

    def answer(self, fitted: CommonShockCalibration, live: LiveQuotes) -> CommonShockCalibrationAnswer:
        scaling = fitted.model.names.scaling
        names = {"constituents": self.constituents, "index_spreads": index_spreads(live.quotes) if scaling else None}
        model = CommonShockModel.of(fitted.model, self, ["shocks", "times_years"], **names)
        return CommonShockCalibrationAnswer.of(fitted, model, live, hazard_scaling=HazardScaling.of(scaling))


class QuotedGroup(Input):
    """Equal names and their CDS curve."""

    name: Label
    """The group's name."""
    names: Integer = Field(ge=1, le=limits.NAMES)
    """The number of surviving names."""
    recovery: Recovery
    spreads: list[CdsQuote] = Field(min_length=1, max_length=limits.PILLARS)
    """One name's CDS quotes."""

    def build(self) -> engine.Constituent:
        return engine.Constituent(count=self.names, **self.arguments("names"))


class GroupSpread(Output):
    """A group's par spread at one of its own or the tranches' maturities."""

    name: str
    """The group."""
    maturity: str
    """The maturity."""
    market_spread_bp: float
    """On the group's own curve."""
    model_spread_bp: float
    """In the model."""


class HomogeneousGroupsCalibrationAnswer(CalibrationAnswer):
    """A calibrated homogeneous groups model."""

    csv_tables = ("fit.quotes", "adjustments", "group_spreads")

    model: ToSave[HomogeneousGroupsModel]
    group_spreads: list[GroupSpread]
    """How well each group's curve is met."""


class HomogeneousGroupsCalibrationRequest(QuotesToFit):
    """Groups with their spreads, and the tranche quotes that their contagion should match."""

    groups: list[QuotedGroup] | None = omitted(min_length=1, max_length=limits.GROUPS)
    """The surviving names, which all have the same notional. If omitted, each of the `constituents` is a group."""

    calibration_kind = "homogeneous_groups"
    route_description = "Fit groups' levels to their spreads, and their contagion to tranche quotes."
    route_examples: ClassVar = {"two_groups": examples.TEN_NAME_SHEET | {"groups": examples.QUOTED_GROUPS}}

    def completed(self, above: Input | None = None) -> Self:
        request = super().completed(above)
        return request.model_copy(update={"pool": None, "constituents": None}) if self.groups else request

    def data(self, market: engine.Market | None = None) -> engine.MarketData:
        """The market, with the groups as its constituents."""
        if not self.groups:
            message = f"Give groups, or from 1 to {limits.GROUPS} constituents, each of which is then a group."
            require(0 < len(self.constituents or ()) <= limits.GROUPS, message, "groups")
            return super().data(market)
        if sum(group.names for group in self.groups) > limits.NAMES:
            message = f"The groups have more names than the limit of {limits.NAMES:,}."
            raise InputError(message, "groups", "limit_exceeded")
        return replace(super().data(market), constituents=self.built("groups"))

    def answer(self, fitted: GroupsCalibration, live: LiveQuotes) -> HomogeneousGroupsCalibrationAnswer:
        copied = ("groups", "times_years", "count_factors", "max_pool_intensity", "last_quote_years")
        return HomogeneousGroupsCalibrationAnswer.of(
            fitted, HomogeneousGroupsModel.of(fitted.model, self, copied), live
        )


class MeanErrors(Output):
    """The two error measures of Di Graziano and Rogers (equations 23 and 24), for the tranches and for the index."""

    tranches_bp: Figure
    """The tranches' mean absolute error, in bp of spread or of upfront."""
    tranches_pct: Figure
    """Their mean absolute error in percent of the quote."""
    index_bp: Figure
    """The index's mean absolute error."""
    index_pct: Figure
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

    def answer(self, fitted: ScaledCalibration, live: LiveQuotes) -> MarkovModulatedCalibrationAnswer:
        regimes, copied = fitted.model.regimes, ("pool", "intensities", "jump_weights", "last_quote_years")
        model = MarkovModulatedModel.of(
            fitted.model, self, copied, generator=regimes.generator, initial_distribution=regimes.initial
        )
        scaled = model.on_names(fitted.scaled_model) if fitted.scaled_model else None
        answer = MarkovModulatedCalibrationAnswer.of(fitted, model, live, scaled_model=scaled)
        return answer.warned(_SCALED) if scaled else answer
