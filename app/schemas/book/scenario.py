"""The scenarios of `/book/risk`."""

from typing import Literal

from pydantic import Field

import engine
from app import limits
from app.schemas.base import Input, Integer, Label, Maturity, Number, omitted
from app.schemas.quotes import ExpiryDate
from engine.book.scenarios import FactorKind
from engine.errors import require


class QuoteShift(Input):
    """A move of every quote that passes all the filters, by exactly one of `shift_bp` and `shift_pct`."""

    kind: Literal["all", "index", "tranche"] = "all"
    """Which kind of quote moves."""
    maturity: Maturity | None = omitted()
    """If given, only quotes of this maturity."""
    attachment: Number | None = omitted()
    """If given, only quotes with this attachment."""
    detachment: Number | None = omitted()
    """If given, only quotes with this detachment."""
    shift_bp: Number | None = omitted()
    """Added to a spread or an upfront, and so taken from a price."""
    shift_pct: Number | None = omitted()
    """A percentage of the spread or the upfront. A positive one tightens a quote whose upfront is negative."""

    def build(self) -> engine.QuoteShift:
        return engine.QuoteShift(**self.arguments())


class FactorShift(Input):
    """A move of one risk factor. Positions are revalued in full, and nothing is fitted again."""

    kind: FactorKind
    """What moves. A `spread` without a name moves the index, the constituents and the CDS curves together."""
    shift_bp: Number | None = omitted()
    """Added to par spreads, or to zero rates."""
    shift_pct: Number | None = omitted()
    """A percentage of par spreads, in place of `shift_bp`."""
    shift: Number | None = omitted()
    """Added to base correlations, recoveries or volatilities, as a fraction: 0.05 is five points."""
    name: Label | None = omitted()
    """The one name whose spreads move, or that defaults."""
    maturity: Maturity | None = omitted()
    """If given, only spreads or base correlations that are quoted at this maturity."""
    detachment: Number | None = omitted()
    """If given, only base correlations at this strike."""
    expiry: ExpiryDate | None = omitted()
    """If given, only volatilities that are quoted for this expiry: a date, or a month."""
    count: Integer | None = omitted()
    """How many of the riskiest names default, in place of `name`. The survivors' spreads stay."""
    recovery: Number | None = omitted()
    """What the defaulted names recover, as a fraction. If omitted, what the model says."""

    def build(self) -> engine.FactorShift:
        return engine.FactorShift(**self.arguments())


class Scenario(Input):
    """Moves of risk `factors`, or `shifts` of quotes after which markets are calibrated again. Give one of the two."""

    name: Label
    """What the answer calls it."""
    shifts: list[QuoteShift] | None = omitted(min_length=1, max_length=limits.QUOTES)
    """Moves of quotes, applied in turn."""
    markets: list[Label] = Field(default=[], max_length=limits.MARKETS)
    """The markets that move. If empty, all do."""
    factors: list[FactorShift] | None = omitted(min_length=1, max_length=limits.FACTORS)
    """Moves of risk factors, all at once."""

    def build(self, known: dict[str, str]) -> engine.Scenario:
        for i, name in enumerate(self.markets):
            require(name in known, "No market has this name.", f"markets[{i}]")
        self.one_of("shifts", "factors")
        return engine.Scenario(**self.arguments())
