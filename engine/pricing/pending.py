"""What contracts are still owed for credit events that have not settled."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine import work
from engine.arrays import Floats, floats
from engine.notices import Code, Notice
from engine.products import Contracts, Instrument, Swap, WriteDowns

_CLAIM_UNKNOWN = Notice(
    Code.CREDIT_EVENT_CLAIM_UNKNOWN,
    "A trade made today is taken to have no claim to a credit event that has not settled. Until the auction it "
    "usually has one: give the event's auction date.",
)


class Pending(NamedTuple):
    """By contract, in currency and signed for the side: two undiscounted amounts, and the value of both.

    For a trade made today, the value is net of the upfront and accrued premium on the defaulted notional.
    """

    protection: Floats
    rebate: Floats
    value: Floats
    warnings: tuple[Notice, ...] = ()


def pending(contracts: Contracts, coupons: Floats, time: float = 0.0) -> Pending:
    """What is unsettled at `time`, valued in the money of that time."""
    market, out = contracts.market, np.zeros((3, len(contracts)))
    events, day_end = market.seasoning.credit_events, math.floor(time * 365 + 1e-6) / 365
    if market.dates is None or all(event.settlement_date <= market.dates.day(day_end) for event in events):
        return Pending(out[0], out[1], out[2])
    work.hold(4 * len(contracts) * len(events), "Instruments and credit events")
    dates, discount = replace(market.dates, valuation_date=market.dates.day(day_end)), market.discount.later(day_end)
    terms = floats([_claim(instrument) for instrument in contracts.instruments])
    claims, new = ~np.isnan(terms[:, 0]), ~np.isnan(contracts.traded_upfronts)
    today, in_doubt = market.dates.valuation_date, False
    for years in np.unique(contracts.maturities[claims]):
        rows, maturity = claims & (contracts.maturities == years), market.dates.day(years)
        downs = WriteDowns.of_tranches(market.seasoning, *terms[rows].T)
        covered = np.array([today <= event.last_trade_date() for event in downs.events])
        unknown = np.array([event.auction_date is None and today < event.settlement_date for event in downs.events])
        in_doubt |= bool(downs.ended[np.ix_(unknown, new[rows])].any())
        held = covered[:, None] | ~new[rows]
        downs = replace(downs, lost=downs.lost * held, ended=downs.ended * held)
        amount, value = downs.pending(dates, maturity), downs.pending(dates, maturity, discount)
        out[:, rows] = amount.protection, coupons[rows] * amount.rebate, value.protection + coupons[rows] * value.rebate
        if not time and new[rows].any():
            accrued = ((today - dates.paid_to(maturity, today)).days + 1) / 360
            owed = np.where(new[rows], contracts.traded_upfronts[rows] - coupons[rows] * accrued, 0.0)
            out[2, rows] -= market.settlement_factors(np.zeros(1)) * owed * downs.ended.sum(axis=0)
    out[2] /= discount.factors(max(time - day_end, 0.0))
    protection, rebate, worth = out * contracts.signed_notionals + 0.0
    return Pending(protection, rebate, worth, (_CLAIM_UNKNOWN,) if in_doubt else ())


def _claim(swap: Swap) -> tuple[float, float, float]:
    """The strikes of a contract that covered the defaulted names and whether it amortises, or else NaN.

    Forwards, sub-pools and baskets never covered them. A zero coupon pays for them at maturity.
    """
    if isinstance(swap, Instrument) and swap.style == "swap" and not (swap.start or swap.sub_pool):
        return swap.attachment, swap.detachment, float(swap.recovery_amortization)
    return math.nan, math.nan, math.nan
