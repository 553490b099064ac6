"""What every saved model has."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, Self, get_args

import numpy as np
from pydantic import Field, field_validator

from app import limits
from app.schemas.base import BasisPoints, Input, Integer, Number, Years, omitted
from app.schemas.market import InMarket
from app.schemas.quotes import CdsQuote
from engine import Code, LossModel, Notice, Origin
from engine.models.origin import FitStatus

FORMAT_VERSION = 1


class FittedIndexQuote(CdsQuote):
    """An index quote to which a model was fitted."""

    factor: Number = Field(default=1, ge=0)
    """The market's protection leg over the model's, by which `kind: index` gives the quote back."""

    def arguments(self, *without: str) -> dict[str, Any]:
        return super().arguments("factor", *without)


class Doubt(Input):
    """A warning of a calibration, which the figures that it concerns repeat."""

    code: str = Field(max_length=60)
    """The kind of warning."""
    message: str = Field(max_length=20_000)
    """What it said."""

    def build(self) -> Notice:
        """A code that this release does not know becomes a general caution, so that the model still opens."""
        return Notice(Code.__members__.get(self.code.upper(), Code.MODEL_LIMITATION), self.message, "model")


class ModelOrigin(Input):
    """What a calibrated model remembers of its market."""

    status: FitStatus
    """Whether the fit matched all that it was given."""
    index_quotes: list[FittedIndexQuote] = Field(default=[], max_length=limits.QUOTES)
    """The index's quotes, at the live level."""
    index_coupon_bp: BasisPoints | None = omitted()
    """The coupon at which the index trades, which the default hedge pays."""
    warnings: list[Doubt] = Field(default=[], max_length=limits.QUOTES)
    """What the fit doubted or assumed."""

    @classmethod
    def of(cls, origin: Origin) -> Self:
        quotes = [
            {"maturity": quote.maturity, quote.unit: quote.value, "coupon_bp": quote.coupon_bp, "factor": factor}
            for quote, factor in zip(origin.index_quotes, origin.index_factors, strict=True)
        ]
        doubts = [Doubt(code=notice.code, message=notice.message) for notice in origin.warnings]
        return cls(status=origin.status, index_quotes=quotes, index_coupon_bp=origin.index_coupon_bp, warnings=doubts)

    def build(self) -> Origin:
        return Origin(**self.arguments(), index_factors=tuple(quote.factor for quote in self.index_quotes))


class SavedModel(InMarket):
    """A model as self-contained JSON."""

    format_version: Integer = Field(default=1, ge=1)
    """The version of this JSON format."""

    last_quote_years: Years | None = omitted()
    """The last quoted maturity, where the other fields do not show it. It only sets a warning, and is not in the id."""
    origin: ModelOrigin | None = omitted()
    """What it remembers of its market. A calibration writes this."""

    @abstractmethod
    def build(self) -> LossModel:
        """The model of this kind, from its own fields."""

    def engine_model(self) -> LossModel:
        """The model, with its origin and where its quotes end."""
        model = self.build()
        if self.origin:
            model = model.with_origin(self.built("origin"))
        if self.last_quote_years:
            model = model.quoted_until(min(model.last_quote_years, self.last_quote_years))
        return model

    def arguments(self, *without: str) -> dict[str, Any]:
        """The model's own parameters, and its `market`."""
        return super().arguments("kind", *SavedModel.model_fields, *without) | {"market": self.pool_market()}

    @classmethod
    def of(cls, fitted: LossModel, market: InMarket, copied: Iterable[str] = (), **fields: Any) -> Self:
        """A calibrated model as JSON, from its market, the parameters that are `copied` by name, and other `fields`."""
        [kind] = get_args(cls.model_fields["kind"].annotation)
        fields |= {field: getattr(market, field) for field in InMarket.model_fields}
        fields |= {field: getattr(fitted, field) for field in copied}
        fields |= {field: value.tolist() for field, value in fields.items() if isinstance(value, np.ndarray)}
        origin = fitted.origin and ModelOrigin.of(fitted.origin)
        return cls.model_validate({"kind": kind, "origin": origin} | fields, from_attributes=True)

    @field_validator("format_version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"This service reads formats up to {FORMAT_VERSION}. Upgrade it to open this model.")
        return version
