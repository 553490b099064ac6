"""The markets of a book."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, model_validator

from app import limits
from app.conventions import CONVENTIONS
from app.schemas.base import Input, Label, Number, OfKind, Output, omitted
from app.schemas.calibration.copula import BespokeTerms
from app.schemas.calibration.fit import CalibrationRequest, Fit
from app.schemas.calibration.registry import CALIBRATIONS
from app.schemas.market_data import PartialMarket
from app.schemas.models import ModelSource
from app.schemas.quotes import CdsQuote
from engine.calibration.registry import CalibrationKind
from engine.errors import InputError, require
from engine.notices import Notice
from engine.risk.book_market import BespokeMapping


def _in_book(kind: CalibrationKind) -> type[CalibrationRequest]:
    """A calibration request that also says its `kind`, and in which every field of the market is optional."""
    field: Any = Literal[kind], Field(default=kind, description="The kind of model.")
    bases: Any = PartialMarket, CALIBRATIONS[kind]
    return create_model(
        f"Book{kind.title().replace('_', '')}",
        __base__=bases,
        __doc__=f"A request to `/calibrate/{kind.replace('_', '-')}`. What it leaves out comes from its market.",
        __cls_kwargs__={"use_attribute_docstrings": False},  # it has no source, and the search for one is slow
        kind=field,
    )


class WeightedMarket(Input):
    """An index from which a bespoke portfolio takes its correlations."""

    market: Label
    """The name of another market of the same day in this request. It has base correlations, and is not a bespoke."""
    weight: Number = 1
    """Its share in the average of correlations, as a fraction. The weights must add up to 1."""


class BookBespoke(PartialMarket, BespokeTerms):
    """A request to `/calibrate/bespoke` whose indices are other markets, so that it is mapped again when they move."""

    kind: OfKind[Literal["bespoke"]] = "bespoke"
    indices: list[WeightedMarket] = Field(min_length=1, max_length=limits.INDICES)
    """The markets and their weights."""

    def build_mapping(self) -> BespokeMapping:
        sources, weights = zip(*((index.market, index.weight) for index in self.indices), strict=True)
        return BespokeMapping(sources=sources, weights=weights, method=self.mapping, **self.settings())


_IN_BOOK = {kind: _in_book(kind) for kind in CALIBRATIONS}
DEFAULT_CALIBRATION = _IN_BOOK["base_correlation"].model_validate({})

if TYPE_CHECKING:
    AnyCalibration = CalibrationRequest | BookBespoke
else:
    AnyCalibration = reduce(or_, _IN_BOOK.values()) | BookBespoke
BookCalibration = Annotated[AnyCalibration, Field(discriminator="kind")]


class BookMarket(ModelSource, PartialMarket):
    """A market with a valuation date, and at most one of `calibration`, `model` and `model_id`."""

    name: Label
    """What positions call it."""
    currency: Label = omitted()
    """The currency of its positions, unless its `convention` says. Amounts in different currencies are never added."""
    calibration: BookCalibration | None = omitted()
    """The `kind` of model and its settings. What it leaves out comes from the market. If there is no model either,
    `base_correlation`. Quote risk needs a calibration."""
    index_spreads: list[CdsQuote] | None = omitted(min_length=1, max_length=limits.PILLARS)
    """What index positions are marked to, if the calibration has no index quotes. If omitted, the index among the
    market's `quotes`, or else the model."""

    @model_validator(mode="after")
    def _has_currency(self) -> Self:
        if self.convention and not self.currency:
            self.currency = CONVENTIONS[self.convention].currency
        require(self.currency, "Give the market's currency, or its convention.", "currency")
        return self


class RowError(Output):
    """Why a figure is missing."""

    measure: str | None
    """The figure, or null if the whole row failed."""
    code: str
    """A stable name for the kind of problem."""
    field: str
    """The field at fault, if there is one."""
    message: str
    """The cause and the fix."""

    @classmethod
    def of(cls, measure: str | None, error: InputError) -> "RowError":
        message = error.message.encode(errors="backslashreplace").decode()
        return cls(measure=measure, code=error.code, field=error.field, message=message)


class MarketReport(Output):
    """How a market was built."""

    name: str
    """Its name."""
    currency: str
    """Its currency."""
    model_id: str | None
    """Its model, which later requests can use."""
    valuation_date: date | None
    """Its day."""
    fit_status: Literal["exact", "approximate"] | None
    """Null unless it came with a calibration to quotes or losses."""
    fit: Fit | None = None
    """That calibration's fit, quote by quote."""
    error: RowError | None
    """Why it failed, if it did. Its positions then have no figures."""


MarketReports = Annotated[list[MarketReport], Field(description="How each of today's markets was built, in order.")]


def of_markets(notices: Mapping[str, Iterable[Notice]], prefix: str = "") -> list[Notice]:
    """Each market's notices, saying whose they are, and each with the `prefix`."""
    return [
        replace(notice, market=name, message=prefix + notice.message) for name, own in notices.items() for notice in own
    ]
