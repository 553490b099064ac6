"""Scenarios that shift quotes, for the market to be calibrated again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from engine import work
from engine.calibration.quote_bumps import level_bp, moved
from engine.errors import InputError, require, within
from engine.market import Market
from engine.notices import Code, Notice
from engine.products import Quote
from engine.risk.book_market import BookMarket
from engine.risk.market import PricingMarket

Kind = Literal["all", "index", "tranche"]
_MATCHING = work.Cost("fewer scenarios, shifts or quotes", each=2e5)


@dataclass(frozen=True, kw_only=True)
class QuoteShift:
    """A move of every quote that passes all the filters. The index has the strikes 0 and 1.

    `shift_bp` adds to a spread or an upfront, and so lowers a price. `shift_pct` is a percentage of the spread
    or the upfront, so a positive one takes a negative upfront further below zero.

    >>> engine.QuoteShift(kind="index", shift_pct=10).applied(engine.Quote(maturity="5Y", value=60)).value
    66.0
    """

    kind: Kind = "all"
    maturity: str | None = None
    attachment: float | None = None
    detachment: float | None = None
    shift_bp: float | None = None
    shift_pct: float | None = None

    def __post_init__(self) -> None:
        require(self.kind in get_args(Kind), 'The kind is "all", "index" or "tranche".', "kind")
        require(
            (self.shift_bp is None) != (self.shift_pct is None),
            "Give exactly one of shift_bp and shift_pct.",
            "shift_bp",
        )
        for name, size in (("shift_bp", self.shift_bp), ("shift_pct", self.shift_pct)):
            require(size is None or math.isfinite(size), "A shift must be a finite number.", name)
        for name, strike in (("attachment", self.attachment), ("detachment", self.detachment)):
            require(strike is None or 0 <= strike <= 1, "Strikes are fractions from 0 to 1: write 3% as 0.03.", name)

    def matches(self, quote: Quote, market: Market) -> bool:
        """Whether the quote passes the filters. A tenor matches the date on which it ends."""
        strikes = ((self.attachment, quote.attachment), (self.detachment, quote.detachment))
        return (
            (
                self.maturity is None
                or market.schedule(self.maturity).maturity == market.schedule(quote.maturity).maturity
            )
            and self.kind in ("all", "index" if quote.is_index else "tranche")
            and all(wanted is None or abs(wanted - strike) < 1e-9 for wanted, strike in strikes)
        )

    def applied(self, quote: Quote) -> Quote:
        """The quote after the shift."""
        shift_bp = (self.shift_bp or 0.0) if self.shift_pct is None else level_bp(quote) * self.shift_pct / 100
        try:
            require(math.isfinite(level_bp(quote) + shift_bp), "It is no longer a finite number.")
            return moved(quote, shift_bp)
        except InputError as error:
            raise InputError(
                f"A move of {shift_bp:+g} bp makes the quote of {quote.instrument().label}, {quote.text}, impossible. "
                f"{error.message} Use a smaller shift, or filter this quote out."
            ) from None


def refit(market: BookMarket, shifts: Sequence[QuoteShift]) -> tuple[PricingMarket, list[Notice]]:
    """The market calibrated again after the shifts, and the warnings that are new in that calibration."""
    if (spec := market.spec) is None:
        message = "A scenario on quotes needs a market that comes with its calibration to quotes. Or give factors."
        raise InputError(message, "markets")
    quotes = shifted(spec.quotes, market.model.market, shifts)
    fitted = spec.fit(quotes)
    new = [notice for notice in fitted.warnings if notice not in spec.baseline.warnings]
    return market.refitted(fitted.model, quotes), _reversed(spec.quotes, market.model.market, shifts) + new


def _reversed(quotes: Sequence[Quote], market: Market, shifts: Sequence[QuoteShift]) -> list[Notice]:
    """A warning if a percentage moves some quotes against the others."""
    labels = [
        quote.instrument().label
        for quote in quotes
        if level_bp(quote) < 0 and any(shift.shift_pct and shift.matches(quote, market) for shift in shifts)
    ]
    message = (
        f"The upfront of {', '.join(labels)} is negative, so a positive relative shift tightens it and a negative one "
        "widens it. To move it with the spreads, give it a shift of its own in bp."
    )
    return [Notice(Code.SHIFT_REVERSED, message)] if labels else []


def shifted(quotes: Sequence[Quote], market: Market, shifts: Sequence[QuoteShift]) -> tuple[Quote, ...]:
    """The quotes after each of the shifts in turn. A bid and an ask move as far as their mid."""
    after = list(quotes)
    for i, shift in enumerate(shifts):
        with within(f"shifts[{i}]"):
            _MATCHING.charge(len(after))
            places = [j for j, quote in enumerate(after) if shift.matches(quote, market)]
            if not places:
                labels = ", ".join(quote.instrument().label for quote in after)
                raise InputError(f"The shift matches no quote. Change its filters to match one of: {labels}.")
            for j in places:
                after[j] = shift.applied(after[j])
    return tuple(after)
