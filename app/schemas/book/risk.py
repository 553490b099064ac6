"""`/book/risk`."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from types import MappingProxyType
from typing import Any, Literal

from pydantic import Field

from app import limits
from app.schemas.base import Answer, Figure, HedgeSide, InOrder, Integer, Label, Number, Output, omitted
from app.schemas.book.market import MarketReports
from app.schemas.book.position import Tag
from app.schemas.book.rows import BookRequest, PositionRow, TotalRow, Totals
from app.schemas.book.scenario import Scenario
from app.schemas.quotes import Quote
from engine import BookMarket
from engine.arrays import floats, ratio
from engine.book import risk
from engine.book.buckets import Bucket, BucketMeasure
from engine.book.risk import Measure
from engine.hedging.position import hedge_side
from engine.notices import Code, Notice

_ON_DEFAULT = ("default_with_contagion", "default_without_contagion")
_SETTINGS = {"horizon_days": ("carry", "time_decay"), "max_defaults": _ON_DEFAULT, "assumed_recovery": _ON_DEFAULT}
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


class RiskBucket(Output):
    """What some positions gain if one thing in their market moves. A bucket in which none has any risk has no row."""

    measure: BucketMeasure
    """What moves: a spread or a zero rate by 1 bp, a base correlation or a volatility by 0.01, or a name defaults."""
    market: str
    """The market."""
    currency: str
    """The currency of the value."""
    position: int | None
    """In buckets by position, its place in the request, counted from 0."""
    position_id: str | None
    """That position's own id."""
    tag: Tag | None
    """In buckets by a tag, the tag. Null for the positions that lack it."""
    name: str | None
    """The name that widens or defaults. Null for the index's own curve, and for a pool that lists no names."""
    maturity: date | None
    """The date of the quote, base correlation or discount pillar, or the volatility's expiry. Null if it is flat."""
    detachment: Figure
    """The strike of the base correlation. Null for a flat correlation, and in other measures."""
    value: Figure
    """The gain in currency, signed for the side. Null if some of its positions lack the measure."""
    partial: Figure = None
    """Then, the sum of the others."""


class RiskFigures(Output):
    """Amounts in currency, signed for the side. A figure is null if it was not asked for, or has failed."""

    present_value: Figure
    """The dirty value, with what credit events still owe."""
    pending_protection: Figure
    """The protection payments of credit events that have not settled."""
    accrual_rebate: Figure
    """The premium that their settlement hands back. It has the opposite sign where the buyer still owes some."""
    index_notional: Figure = None
    """The protection bought on the quoted index of the same maturity that has the same `cs01`. Sell this to hedge.
    A total is in its market's five-year index, and is null if it spans markets."""
    cs01: Figure = None
    """The gain if spreads widen by 1 bp."""
    spread_gamma: Figure = None
    """The change in `cs01` after they have."""
    correlation01: Figure = None
    """The gain if every base correlation rises by 0.01."""
    ir01: Figure = None
    """The gain if every zero rate rises by 1 bp."""
    recovery01: Figure = None
    """The gain if every recovery rises by 0.01."""
    carry: Figure = None
    """The premium that accrues over the horizon."""
    time_decay: Figure = None
    """The rest of the gain over the horizon."""
    default_with_contagion: list[Figure] | None = None
    """The gain, with its cash, if 1, 2, ... names default now and the survivors' spreads jump."""
    default_without_contagion: list[Figure] | None = None
    """The same if their spreads stay as they are."""
    vega: Figure = None
    """The gain if every volatility of index options rises by 0.01."""
    scenarios: list[Figure] | None = None
    """The gain in each scenario, in the order of the request."""


class PositionRisk(RiskFigures, PositionRow):
    """One position's value and risk."""

    index_delta: Figure = None
    """`index_notional` for each unit of the position's notional, whatever its side."""
    jump_to_default: Figure
    """For a CDS, the gain if its own name defaults now."""
    quote_sensitivities: list[Figure] | None
    """The gain for each bp of a small rise in each of its market's `quote_risk.quotes`."""


class RiskTotal(RiskFigures, TotalRow):
    """The value and risk of several positions."""

    partial: RiskFigures | None = None
    """For each figure that some positions lack, the sum of the others."""


class RiskTotals(Totals[RiskTotal]):
    """Sums of the positions' figures."""


class QuoteExposure(Output):
    """A market's positions together, against one quote."""

    quote: Quote
    """The quote, at the live index level."""
    sensitivity: Figure
    """The gain for each bp of a small rise in its spread or upfront, with the market calibrated again. Null, like
    the hedge, if some position lacks it."""
    partial: Figure = None
    """Then, the sum of the others."""
    hedge_notional: Figure
    """The original notional to trade in this contract. All these trades together neutralise every quote."""
    hedge_side: HedgeSide
    residual: Figure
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
    positions: InOrder[PositionRisk]
    markets: MarketReports
    quote_risk: list[QuoteRisk]
    """For each market that has positions and came with its calibration to quotes."""
    scenarios: list[str]
    """The scenarios' names."""
    measures: list[HeldFixed]
    """The measures that were taken."""
    buckets: list[RiskBucket] = Field(default_factory=list)
    """The buckets that were asked for, as one long table."""


class BookRiskRequest(BookRequest):
    """Markets, positions, and what to measure."""

    measures: list[risk.Measure] | None = omitted(max_length=len(HELD_FIXED))
    """What to measure beside the present value. If omitted, all but `default_with_contagion` and
    `quote_sensitivities`, with `vega` only if there is an option."""
    max_defaults: Integer = Field(default=3, ge=1, le=limits.DEFAULTS)
    """Values on default are given for 1 up to this many defaults."""
    assumed_recovery: Number | None = omitted()
    """What those defaults recover, as a fraction. If omitted, what the model says."""
    horizon_days: Integer = Field(default=1, ge=1, le=366)
    """The calendar days over which carry and time decay are measured."""
    scenarios: list[Scenario] = Field(default=[], max_length=limits.SCENARIOS)
    """Moves of risk factors, or of the quotes of markets that come with their calibration."""
    buckets: list[BucketMeasure] = Field(default=[], max_length=5)
    """What to split by name, maturity, strike, pillar or expiry, in the answer's `buckets`."""
    buckets_by: Label = "market"
    """What buckets are netted by within each market: `market`, `position`, or the name of a tag."""
    buckets_look_through: bool = False
    """Whether the CS01 buckets of the index and its options go to the pool's names, and not to the index's curve."""

    def notices(self) -> list[Notice]:
        """A warning for each setting that was given for a measure or for buckets that were not asked for."""
        unused = {
            "buckets_by has no effect without buckets.": self.buckets_by != "market" and not self.buckets,
            "buckets_look_through has no effect unless the buckets include cs01.": self.buckets_look_through
            and "cs01" not in self.buckets,
        }
        uses = dict(_SETTINGS)
        if "jump_to_default" in self.buckets or any(held.kind == "cds" for held in self.positions):
            del uses["assumed_recovery"]  # a CDS always has its jump_to_default
        for field, measures in uses.items():
            if field in self.model_fields_set and self.given(field) and self.measures is not None:
                message = f"{field} has no effect unless the measures include {' or '.join(measures)}."
                unused[message] = not set(measures) & set(self.measures)
        return [Notice(Code.FIELD_IGNORED, message) for message, applies in unused.items() if applies]

    def position_columns(self, measured: risk.BookRisk) -> dict[str, list[Any]]:
        """The figures that have no total."""
        by_quote: list[Any] = [None] * len(self.positions)
        for name, by_market in measured.quote_risk.items():
            for row, figures in zip(measured.quote_rows[name], by_market.sensitivities.tolist(), strict=True):
                by_quote[row] = figures
        columns = {"quote_sensitivities": by_quote, "jump_to_default": measured.jump_to_default.tolist()}
        if (equivalent := measured.sheet.figures.get("index_notional")) is not None:
            held = floats([position.signed_notional for position in measured.sheet.book])
            columns["index_delta"] = ratio(equivalent, held).tolist()
        return columns

    def bucket_rows(self, buckets: Sequence[Bucket]) -> Iterator[dict[str, Any]]:
        """The fields of each `RiskBucket`."""
        for bucket in buckets:
            own_id = None if bucket.position is None else self.positions[bucket.position].id
            tag = bucket.tag and Tag(name=bucket.tag[0], value=bucket.tag[1])
            yield bucket._asdict() | {"position_id": own_id, "tag": tag}


def quote_risk_of(risks: risk.BookRisk, market: BookMarket, positions: int) -> QuoteRisk:
    """One market's risk to its quotes, summed over its `positions`."""
    own, quotes = risks.quote_risk[market.name], market.spec.quotes if market.spec else ()
    complete = len(own.sensitivities) == positions
    totals = floats([own.sensitivities.sum(axis=0), own.hedge_notionals, own.residuals])
    exposures = [
        QuoteExposure(
            quote=Quote.of(quote),
            sensitivity=total,
            partial=None if complete else rest,
            hedge_notional=abs(notional),
            hedge_side=hedge_side("sell_protection", notional),
            residual=residual,
        )
        for quote, rest, (total, notional, residual) in zip(
            quotes, totals[0], totals.T * (1 if complete else math.nan), strict=True
        )
    ]
    return QuoteRisk(market=market.name, method=own.method, complete=complete, quotes=exposures)
