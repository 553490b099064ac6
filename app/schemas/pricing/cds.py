"""`/cds/price`, `/cds/convert`, `/calibrate/cds-curve` and `/calibrate/discount-curve`."""

from datetime import date
from typing import Any

from pydantic import Field

import engine
from app import limits
from app.schemas.base import Answer, ByInstrument, Date, Figure, Input, Label, Number, Output, omitted
from app.schemas.constituents import Constituent
from app.schemas.market import Conventions, Discount
from app.schemas.models import ModelSource
from app.schemas.pricing.price import Price
from app.schemas.products import Sized, Swap
from app.schemas.quotes import CdsQuote
from engine import CdsRisk
from engine.market import Constituents


class Cs01Bucket(Output):
    """The risk to one quote of the curve."""

    maturity: str
    """The quote's maturity."""
    cs01: Figure
    """The gain if its par spread alone widens by 1 bp."""


class CdsPrice(Price):
    """A CDS's value and risk. Risks are in currency and signed for the side, and null if a bump has no solution."""

    cs01: Figure
    """The gain if every par spread widens by 1 bp. A given hazard rate rises by 1 bp / (1 - recovery)."""
    bucketed_cs01: list[Cs01Bucket]
    """The same for each quote alone, in the order of `spreads`."""
    recovery01: Figure
    """The gain if the recovery rises by 0.01, at the same par spreads. A given hazard rate rises to keep them."""
    ir01: Figure
    """The gain if every zero rate rises by 1 bp, at the same par spreads or given hazard rate."""
    jump_to_default: Figure
    """The gain if the name defaults now: the payment, less the accrued premium and the contract's value."""


class CdsPriceAnswer(Answer):
    """Prices of CDS."""

    model_id: str | None
    """The id of the model, if one was used."""
    results: ByInstrument[CdsPrice]


class CdsPriceRequest(ModelSource, Conventions):
    """CDS on one name, with exactly one of `constituent`, `model` and `model_id`. A model gives no bumped risk."""

    discount: Discount | None = omitted()  # type: ignore[assignment]
    """How cash is discounted. It goes with `constituent`: a model has its own."""
    constituent: Constituent | None = omitted()
    """The name and its curve. A single `quoted_spread_bp` gives the market's flat-curve valuation."""
    name: Label | None = omitted()
    """The model's constituent or group. If omitted, one of its pool's equal names."""
    instruments: list[Swap] = Field(min_length=1, max_length=limits.INSTRUMENTS)
    """What to price."""
    assumed_recovery: Number | None = omitted()
    """The recovery for `jump_to_default` alone, as a fraction. If omitted, the constituent's. A model needs it."""

    def answer(self, model_id: str | None, risk: CdsRisk) -> CdsPriceAnswer:
        quotes, results = (self.constituent and self.constituent.spreads) or [], []
        for i, swap in enumerate(self.instruments):
            buckets = [
                Cs01Bucket(maturity=quote.maturity, cs01=cs01)
                for quote, cs01 in zip(quotes, risk.bucketed_cs01[i], strict=True)
            ]
            bumped = {field: getattr(risk, field)[i] for field in ("cs01", "recovery01", "ir01", "jump_to_default")}
            results.append(CdsPrice.of(risk.prices, i, swap.id, bucketed_cs01=buckets, **bumped))
        return CdsPriceAnswer.read(risk, model_id=model_id, results=results)


class QuoteToConvert(Sized, CdsQuote):
    """A quote in any form, with the size of the trade."""

    def arguments(self, *without: str) -> dict[str, Any]:
        return super().arguments(*Sized.model_fields, *without)


class ConvertedQuote(Price):
    """A quote in every form, on the flat hazard rate that gives it."""

    quoted_spread_bp: Figure
    """The par spread at that hazard rate."""
    implied_flat_hazard: float
    """The hazard rate."""


class CdsConvertAnswer(Answer):
    """Converted quotes."""

    results: list[ConvertedQuote]
    """One for each quote, in the order of the request."""


class CdsConvertRequest(Conventions):
    """Quotes to convert between spread, upfront and price."""

    recovery: Number
    """The recovery by which the market converts them, as a fraction."""
    quotes: list[QuoteToConvert] = Field(min_length=1, max_length=limits.INSTRUMENTS)
    """Each is converted on its own. A bid and an ask are checked, and not converted."""


class HazardPillar(Output):
    """One step of a hazard curve."""

    maturity: str
    """The quote's maturity."""
    maturity_date: date | None
    """Its date, or null without a valuation date."""
    time_years: float
    """The time up to which `hazard_rate` holds. The last rate continues."""
    hazard_rate: float
    """The default rate a year since the pillar before."""
    survival_probability: float
    """The probability of no default by `time_years`."""
    par_spread_bp: Figure
    """The curve's par spread for this maturity."""


class CdsCurve(Output):
    """One name's hazard curve."""

    name: str
    """The constituent's name."""
    pillars: list[HazardPillar]
    """In rising order of maturity."""


class CdsCurveAnswer(Answer):
    """Hazard curves."""

    csv_tables = ("results.pillars",)

    results: list[CdsCurve]
    """One for each constituent, in the order of the request."""


class CdsCurveRequest(Conventions):
    """Names to bootstrap."""

    constituents: list[Constituent] = Field(min_length=1, max_length=limits.NAMES)
    """Each with its `spreads`."""

    def answer(self, names: Constituents, market: engine.Market) -> CdsCurveAnswer:
        curves = {}
        for family in names.families:
            survival = 1 - family.curves.default_probabilities(family.curves.ends)
            for row, i in enumerate(family.rows):
                curves[i] = [
                    HazardPillar(
                        maturity=names.members[i].spreads[place].maturity,
                        maturity_date=market.dates and market.dates.day(family.pillars[j].maturity),
                        time_years=family.curves.ends[j],
                        hazard_rate=family.curves.rates[row, j],
                        survival_probability=survival[row, j],
                        par_spread_bp=1e4 * family.par_spreads[row, j],
                    )
                    for j, place in enumerate(names.orders[i])
                ]
        results = [CdsCurve(name=member.name, pillars=curves[i]) for i, member in enumerate(names.members)]
        return CdsCurveAnswer(results=results, warnings=[])


class DiscountCurveRequest(Input):
    """A curve as any other route takes it, and the dates at which to show it."""

    valuation_date: Date
    """Today."""
    discount: Discount
    """The curve, usually as `ois_rates`."""
    dates: list[Date] | None = omitted(min_length=1, max_length=limits.HOLIDAYS)
    """Days from today on. If omitted, the curve's own pillars."""


class DiscountFactor(Output):
    """The curve on one day."""

    date: date
    """The day."""
    discount_factor: float
    """Today's value of 1 paid on that day."""
    zero_rate: Figure
    """The continuously compounded rate up to that day, ACT/365F, as a fraction. Null for today."""


class DiscountCurveAnswer(Answer):
    """A bootstrapped curve."""

    csv_tables = ("discount_factors",)

    discount: Discount
    """The same curve as `zero_rates` at its pillars' dates, or as the flat `rate`. Any route takes it."""
    discount_factors: list[DiscountFactor]
    """One for each of `dates`, in their order."""
