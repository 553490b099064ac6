"""Quotes of tranches and of the index."""

from dataclasses import dataclass
from functools import cached_property

from engine.errors import require
from engine.market import CdsQuote
from engine.products.instrument import Instrument


@dataclass(frozen=True, kw_only=True)
class Quote(CdsQuote):
    """A quote for the losses between two strikes. The default strikes make it the index's.

    Strikes are fractions of the original pool. The units are a `CdsQuote`'s, but only the index has a quoted spread.
    An upfront is in percent of the tranche's outstanding notional.

    >>> equity = engine.Quote(maturity="5Y", detachment=0.03, unit="upfront_pct", value=24.38, coupon_bp=500)
    >>> print(equity.instrument().label, "at", equity.text)
    5Y 0-3% at 24.38% upfront with 500 bp running
    """

    attachment: float = 0.0
    detachment: float = 1.0
    quoted_delta: float | None = None
    """The dealer's index notional for each unit of the tranche's, both outstanding."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.instrument()
        require(
            self.is_index or self.unit != "quoted_spread_bp",
            "A tranche has no quoted spread. Give its par spread, or its upfront.",
            "quoted_spread_bp",
        )
        require(
            not self.is_index or self.quoted_delta in (None, 1),
            "The index has a delta of 1. Leave out the dealer's.",
            "quoted_delta",
        )

    @property
    def is_index(self) -> bool:
        """Whether the quote covers the whole pool."""
        return (self.attachment, self.detachment) == (0, 1)

    @property
    def is_tranche(self) -> bool:
        return not self.is_index

    def instrument(self) -> Instrument:
        """The contract that is quoted, with the running premium that the quote implies."""
        return self._instrument

    @cached_property
    def _instrument(self) -> Instrument:
        return Instrument(
            maturity=self.maturity,
            attachment=self.attachment,
            detachment=self.detachment,
            coupon_bp=self.value if self.unit == "spread_bp" else self.coupon_bp,
        )
