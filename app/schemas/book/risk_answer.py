"""What `/book/risk` answers."""

from types import MappingProxyType
from typing import Literal

from pydantic import Field

from app.schemas.base import Answer, Output
from app.schemas.book.buckets import RiskBucket
from app.schemas.book.market import MarketReport
from app.schemas.book.rows import PositionRow, TotalRow
from app.schemas.quotes import Quote
from engine.book.risk import Measure
from engine.products import Side

HELD_FIXED: dict[Measure, str] = {
    "index_delta": "As for CS01, of which it is the ratio to that of the quoted index of the same maturity.",
    "cs01": "Recoveries, rates, and the correlation at each strike. A chain keeps its contagion: all its intensities "
    "are scaled by one factor. In stochastic intensity the levels are scaled, and shocks follow by their exponent.",
    "spread_gamma": "As for CS01.",
    "correlation01": "Spreads, recoveries and rates. A model that is not a copula takes the base correlations of the "
    "quotes, or else of its own prices.",
    "ir01": "Par spreads, recoveries, and correlations or contagion. A name given by a hazard rate keeps that.",
    "recovery01": "Par spreads, rates, correlations or contagion, and the recoveries of past credit events.",
    "carry": "The outstanding notional.",
    "time_decay": "Par spreads to each maturity date, correlations or contagion, and zero rates by tenor. No name "
    "defaults, and one given by a hazard rate keeps that.",
    "default_with_contagion": "The model's parameters: the survivors' spreads jump as it says. A copula has none.",
    "default_without_contagion": "The survivors' spreads. A copula keeps the correlation at each strike. In a chain "
    "equal survivors go on to lose the same share of their notional as today's pool, and unequal ones keep their "
    "intensities.",
    "quote_sensitivities": "Every other quote, and the calibration's method and settings.",
    "vega": "The index, recoveries and rates. Every quoted volatility rises. Swaps have none.",
}


class RiskFigures(Output):
    """Amounts in currency, signed for the side. A figure is null if it was not asked for, or has failed."""

    present_value: float | None
    """The dirty value, with what credit events still owe."""
    pending_protection: float | None
    """The protection payments of credit events that have not settled."""
    accrual_rebate: float | None
    """The premium that their settlement hands back. It has the opposite sign where the buyer still owes some."""
    index_notional: float | None = None
    """The protection bought on the quoted index of the same maturity that has the same `cs01`. Sell this to hedge.
    A total is in its market's five-year index, and is null if it spans markets."""
    cs01: float | None = None
    """The gain if spreads widen by 1 bp."""
    spread_gamma: float | None = None
    """The change in `cs01` after they have."""
    correlation01: float | None = None
    """The gain if every base correlation rises by 0.01."""
    ir01: float | None = None
    """The gain if every zero rate rises by 1 bp."""
    recovery01: float | None = None
    """The gain if every recovery rises by 0.01."""
    carry: float | None = None
    """The premium that accrues over the horizon."""
    time_decay: float | None = None
    """The rest of the gain over the horizon."""
    default_with_contagion: list[float | None] | None = None
    """The gain, with its cash, if 1, 2, ... names default now and the survivors' spreads jump."""
    default_without_contagion: list[float | None] | None = None
    """The same if their spreads stay as they are."""
    vega: float | None = None
    """The gain if every volatility of index options rises by 0.01."""
    scenarios: list[float | None] | None = None
    """The gain in each scenario, in the order of the request."""


class PositionRisk(RiskFigures, PositionRow):
    """One position's value and risk."""

    index_delta: float | None = None
    """`index_notional` for each unit of the position's notional, whatever its side."""
    jump_to_default: float | None
    """For a CDS, the gain if its own name defaults now."""
    quote_sensitivities: list[float | None] | None
    """The gain for each bp of a small rise in each of its market's `quote_risk.quotes`."""


class RiskTotal(RiskFigures, TotalRow):
    """The value and risk of several positions."""

    partial: RiskFigures | None = None
    """For each figure that some positions lack, the sum of the others."""


class RiskTotals(Output):
    """Sums of the positions' figures."""

    by_market: list[RiskTotal]
    """One for each market that has positions."""
    by_currency: list[RiskTotal]
    """One for each currency."""
    by_tag: list[RiskTotal]
    """One for each tag and currency."""


class QuoteExposure(Output):
    """A market's positions together, against one quote."""

    quote: Quote
    """The quote, at the live index level."""
    sensitivity: float | None
    """The gain for each bp of a small rise in its spread or upfront, with the market calibrated again. Null, like
    the hedge, if some position lacks it."""
    partial: float | None = None
    """Then, the sum of the others."""
    hedge_notional: float | None
    """The original notional to trade in this contract. All these trades together neutralise every quote."""
    hedge_side: Side | None
    """The side to take."""
    residual: float | None
    """The sensitivity that is left after those trades."""


class QuoteRisk(Output):
    """One market's risk in the terms of its quotes."""

    market: str
    """The market."""
    method: Literal["analytic", "recalibrated"]
    """Whether the fit was differentiated, or run again for each quote."""
    complete: bool
    """Whether it counts every position in the market."""
    quotes: list[QuoteExposure]
    """In the order of the calibration request."""


class HeldFixed(Output):
    """What a measure assumes."""

    measure: Measure
    """The measure."""
    held_fixed: str
    """What does not move with it."""


class BookRiskAnswer(Answer):
    """A book's value and risk."""

    csv_tables = (
        "positions",
        "totals.by_market",
        "totals.by_currency",
        "totals.by_tag",
        "quote_risk.quotes",
        "buckets",
    )
    csv_labels = MappingProxyType({"scenarios": "scenarios"})

    totals: RiskTotals
    """The sums."""
    positions: list[PositionRisk]
    """In the order of the request."""
    markets: list[MarketReport]
    """In the order of the request."""
    quote_risk: list[QuoteRisk]
    """For each market that has positions and came with its calibration to quotes."""
    scenarios: list[str]
    """The scenarios' names."""
    measures: list[HeldFixed]
    """The measures that were taken."""
    buckets: list[RiskBucket] = Field(default_factory=list)
    """The buckets that were asked for, as one long table."""
