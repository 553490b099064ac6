"""The forms in which a swap is quoted, and the standard conversions between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from engine.arrays import Floats, floats
from engine.errors import InputError, require
from engine.inputs import as_instances, check_fields
from engine.market.cds_legs import CdsLegs
from engine.market.market import Market
from engine.market.schedule import Schedule
from engine.market.tenor import Maturity

Unit = Literal["spread_bp", "upfront_pct", "price_pct", "quoted_spread_bp"]


@dataclass(frozen=True, kw_only=True)
class CdsQuote:
    """A mid `value` in `unit`, with an optional bid and ask in the same unit.

    - "spread_bp": the par spread, in basis points a year.
    - "upfront_pct": the clean upfront that the protection buyer pays, in percent of notional.
    - "price_pct": 100 less that upfront.
    - "quoted_spread_bp": the par spread on the flat hazard rate that gives the upfront, as in the ISDA CDS
      Standard Model.

    Every unit but the par spread goes with a running `coupon_bp`.

    >>> quote = engine.CdsQuote(maturity="5Y", value=95.5, unit="price_pct", coupon_bp=500)
    >>> round(quote.as_upfront(quote.value), 4)
    0.045
    """

    maturity: Maturity
    value: float
    unit: Unit = "spread_bp"
    coupon_bp: float | None = None
    bid: float | None = None
    ask: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        require((self.coupon_bp or 0) >= 0, "A coupon cannot be negative.", "coupon_bp")
        if self.unit == "spread_bp":
            require(
                self.coupon_bp is None,
                "A par spread has no coupon. Leave that out, or give it with an upfront or a quoted spread.",
                "coupon_bp",
            )
        else:
            require(
                self.coupon_bp is not None,
                "This quote needs the running coupon that goes with it. Give 0 if there is none.",
                "coupon_bp",
            )
        if self.is_spread:
            require(self.value > 0, "A spread must be positive.", self.unit)
        else:
            upfront = self.as_upfront(self.value)
            require(
                -1 < upfront < 1 and (upfront > 0 or self.coupon_bp),
                "An upfront must lie between -100% and 100%, and be positive if there is no coupon.",
                self.unit,
            )
        require((self.bid is None) == (self.ask is None), "Give both a bid and an ask, or neither.", "bid")
        if self.bid is not None and self.ask is not None:
            require(
                self.bid <= self.value <= self.ask and (self.bid >= 0 or not self.is_spread),
                f"The quote {self.value:g} must lie between its bid and its ask, which are in the same unit.",
                "bid",
            )

    @property
    def is_spread(self) -> bool:
        """Whether the unit is basis points a year."""
        return self.unit in ("spread_bp", "quoted_spread_bp")

    @property
    def is_tranche(self) -> bool:
        """Whether it covers only a layer of the losses, and so gives no credit curve."""
        return False

    @property
    def text(self) -> str:
        """The quote in words."""
        if self.unit == "spread_bp":
            return f"{self.value:g} bp"
        form = {"upfront_pct": "% upfront", "price_pct": " in price", "quoted_spread_bp": " bp quoted"}[self.unit]
        return f"{self.value:g}{form} with {self.coupon_bp:g} bp running"

    def as_upfront(self, value: float) -> float:
        """An upfront or a price in the quote's unit, as an upfront fraction."""
        return 1 - value / 100 if self.unit == "price_pct" else value / 100

    def terms(self, flat: "FlatCurve", value: float | None = None) -> tuple[float, float]:
        """The coupon and the clean upfront, as fractions, at the mid or at another `value` in the quote's unit."""
        value = self.value if value is None else value
        if self.coupon_bp is None:
            return value / 1e4, 0.0
        coupon = self.coupon_bp / 1e4
        if not self.is_spread:
            return coupon, self.as_upfront(value)
        upfront = flat.upfront(flat.hazard(value / 1e4, 0.0), coupon)
        if math.isnan(upfront):
            raise InputError(
                f"No hazard rate gives a spread of {value:g} bp at this recovery.", self.unit, "no_solution"
            )
        return coupon, upfront


def checked_curve_quotes(quotes: Sequence[CdsQuote], field: str) -> tuple[CdsQuote, ...]:
    """The quotes of one credit curve, if there are any."""
    quotes = as_instances(CdsQuote, quotes, field, empty=True)
    for i, quote in enumerate(quotes):
        if quote.is_tranche:
            raise InputError("A tranche quote gives no credit curve. Leave it out.", f"{field}[{i}]")
    return quotes


@dataclass(frozen=True, eq=False)
class FlatCurve:
    """One contract on a flat hazard rate, which is how the market converts quotes. NaN marks no solution."""

    schedule: Schedule
    market: Market
    recovery: float

    @cached_property
    def _legs(self) -> CdsLegs:
        return CdsLegs(self.schedule, self.market, floats([np.inf]))

    def hazard(self, coupon: float, upfront: float) -> float:
        """The flat hazard rate at which the contract with this coupon has this clean upfront."""
        hazard = self._legs.solve(np.empty((1, 0)), *_arrays(self.recovery, coupon, upfront))[0]
        return float(hazard) if 0 <= hazard < math.inf else math.nan

    def upfront(self, hazard: float, coupon: float) -> float:
        """The clean upfront at a flat hazard rate."""
        return float(self._legs.upfronts(floats([[hazard]]), *_arrays(self.recovery, coupon))[0])

    def spread(self, hazard: float) -> float:
        """The par spread at a flat hazard rate, which is the quoted spread."""
        return float(self._legs.par_spreads(floats([[hazard]]), floats([self.recovery]))[0])


def _arrays(*values: float) -> Floats:
    return floats(values)[:, None]
