"""The names of a bottom-up model."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, Field

import engine
from app import limits
from app.schemas.base import Input, Integer, Label, Number, Recovery, build_each, omitted
from app.schemas.quotes import CdsQuote
from engine import InputError


class Weighted(Input):
    """A name, or several equal ones, in a pool."""

    name: Label
    """What answers call it."""
    count: Integer = Field(default=1, ge=1, le=limits.NAMES)
    """How many such names there are."""
    weight: Number | None = omitted(ge=1e-12, le=1e15)
    """One name's notional relative to the others'. If omitted everywhere, all are equal."""


class Constituent(Weighted):
    """A name with exactly one of `hazard_rate` and `spreads`."""

    recovery: Recovery
    hazard_rate: Number | None = omitted(le=1e6)
    """A flat default rate a year."""
    hazard_slope: Number | None = omitted(le=1e3)
    """What each year adds to `hazard_rate`, making it a + bt. It rises in monthly steps."""
    spreads: list[CdsQuote] | None = omitted(min_length=1, max_length=limits.PILLARS)
    """Its CDS quotes in any order and any form. Their tenors count from the valuation date."""
    sector: Label | None = omitted()
    """Its sector, such as "Energy". Only `/book/crif` uses it, and no model keeps it."""
    rating: Label | None = omitted()
    """Likewise its rating, such as "BBB+" or "Baa1", or else "IG", "HY" or "NR"."""

    def build(self) -> engine.Constituent:
        return engine.Constituent(**self.arguments("sector", "rating"))


ModelConstituent = Annotated[
    Constituent, AfterValidator(lambda own: own.model_copy(update={"sector": None, "rating": None}))
]
"""Without what changes no price, and so must not change a model's id."""


def check_names(constituents: Sequence[Weighted]) -> None:
    """Refuse too many names."""
    if (names := sum(member.count for member in constituents)) > limits.NAMES:
        raise InputError(
            f"The counts add up to {names:,} names, and the limit is {limits.NAMES:,}.",
            "constituents",
            "limit_exceeded",
        )


def build_constituents(constituents: Sequence[Constituent]) -> list[engine.Constituent]:
    """The engine's constituents."""
    check_names(constituents)
    return build_each("constituents", constituents, Constituent.build)
