"""A line of a book."""

from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator
from pydantic_core import PydanticKnownError

import engine
from app import limits
from app.schemas.base import Date, Input, Integer, Label, Number, OwnId, omitted
from engine.products import Side
from engine.products.index_option import Direction, Right
from engine.products.instrument import Style

Kind = Literal["tranche", "index", "cds", "index_option"]


class Tag(Input):
    """A label by which positions are added up."""

    name: Label
    """What it describes, such as "desk"."""
    value: Label
    """This position's label."""


class Contract(Input):
    """What is traded, and in which market."""

    market: Label
    """The name of the market that values it."""
    kind: Kind = "tranche"
    """A tranche has an attachment and a detachment, a CDS a `name`, and an option an `expiry` and a strike."""
    attachment: Number | None = omitted()
    """The contract's original lower strike, as a fraction of the pool: 0.03 is 3%."""
    detachment: Number | None = omitted()
    """The contract's original upper strike, as a fraction of the pool."""
    name: Label | None = omitted()
    """The reference name of a CDS."""
    maturity: str = Field(max_length=40, examples=["2011-12-20"])
    """The last day of protection, as a date. A tenor is not taken, because it would roll."""
    coupon_bp: Number
    """The running premium a year: 0 for a zero-coupon tranche, and for an option that of its index."""
    style: Style | None = omitted()
    """A `zero_coupon` tranche has no premium, and pays its whole loss at maturity. If omitted, `swap`."""
    expiry: str | None = omitted(max_length=40, examples=["2026-02-18"])
    """The date on which an option can be exercised. Its `maturity` is that of the index."""
    right: Right | None = omitted()
    """Whether an option is the right to buy protection (`payer`) or to sell it."""
    strike_spread_bp: Number | None = omitted()
    """An option's strike as a quoted spread. It has this or `strike_price_pct`."""
    strike_price_pct: Number | None = omitted()
    """An option's strike as a price, in percent of par."""


class Position(Contract):
    """A tranche, the index, an option on it, or a CDS. Its side, notional, coupon and maturity have no defaults."""

    id: OwnId = omitted()
    notional: Number
    """The original notional, in the market's currency. It is positive."""
    currency: Label | None = omitted()
    """The notional's currency. If it is not the market's, whatever the case of the letters, the row fails."""
    side: Side | None = omitted(validate_default=True)
    """Which side is held. Every position needs it but an option, which has a `right` and a `direction`."""
    trade_date: Date | None = omitted()
    """When it was traded. After the previous valuation date, it is a new trade in P&L."""
    index_version: Integer | None = omitted(ge=1, le=limits.NAMES)
    """The version on which a tranche or the index was traded: 1, and one more for each defaulted name that had left
    the index. It decides which credit events the position covers, in place of `trade_date` and `auction_date`."""
    upfront_pct: Number | None = omitted()
    """The clean upfront at which it was traded, positive if the buyer paid, or an option's premium. Only a new
    trade's P&L uses it."""
    tags: list[Tag] = Field(default=[], max_length=limits.TAGS)
    """Labels, each with a different name."""
    direction: Direction | None = omitted()
    """Whether an option was bought (`long`) or written."""

    @field_validator("side")
    @classmethod
    def _require_side(cls, side: Side | None, info: ValidationInfo) -> Side | None:
        if side is None and info.data.get("kind") != "index_option":
            raise PydanticKnownError("missing")
        return side

    def build(self) -> engine.Position:
        terms: dict[str, Any] = vars(self) | {"id": None, "tags": tuple((tag.name, tag.value) for tag in self.tags)}
        return engine.Position(**terms)

    @classmethod
    def of(cls, position: engine.Position, label: str) -> Self:
        """One of the engine's positions as JSON."""
        terms = {field: getattr(position, field, None) for field in cls.model_fields.keys() - {"id", "tags"}}
        style = None if terms["style"] == "swap" else terms["style"]
        return cls.model_validate(terms | {"id": label, "trade_date": str(position.trade_date), "style": style})
