"""Single-name CDS on the ISDA standard model: prices, risk, and conversion between quotes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from engine.arrays import Floats, floats
from engine.errors import InputError, attempt, require
from engine.inputs import as_instance, as_instances
from engine.market import CdsQuote, Constituent, Constituents, FlatCurve, Market
from engine.models import EqualNames, LossModel, Names, as_markov, has
from engine.models.factor.copula import GaussianCopula
from engine.notices import Code, Notice
from engine.pricing.price import Prices, price_contracts
from engine.products import Contracts, NameSwap, Swap
from engine.risk import measures
from engine.risk.jump_to_default import cds_on_default
from engine.risk.shifted import dirty_legs, shifted_names
from engine.risk.shifts import CS01, AnyShift, CurveShift, DefaultShift, Shift


@dataclass(frozen=True, eq=False)
class CdsRisk:
    """Prices, and changes of value in currency, signed for the side. NaN where the moved curve has no solution.

    `bucketed_cs01` is by swap and quote, in the order of the name's quotes. The recovery and rate
    sensitivities hold the par spreads fixed.

    `cs01` and `ir01` are for 1 bp, and `recovery01` for one point.
    """

    prices: Prices
    cs01: Floats
    bucketed_cs01: Floats
    recovery01: Floats
    ir01: Floats
    jump_to_default: Floats
    warnings: tuple[Notice, ...]


def price_cds(
    name: Constituent, market: Market, swaps: Sequence[Swap], *, assumed_recovery: float | None = None
) -> CdsRisk:
    """Price swaps on one name, with their risk by bump and bootstrap. `assumed_recovery` is for jump to default.

    Legs follow the ISDA CDS standard model. The value is notional * (protection leg - coupon * risky annuity).

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> name = engine.Constituent(name="A", recovery=0.4, spreads=(engine.CdsQuote(maturity="5Y", value=120),))
    >>> found = engine.price_cds(name, market, [engine.Swap(maturity="5Y", coupon_bp=100, notional=1e7)])
    >>> found.prices.present_value.round().tolist()
    [88164.0]
    """
    swaps = as_instances(Swap, swaps, "instruments")
    for i, swap in enumerate(swaps):
        require(
            type(swap) is Swap and swap.style == "swap" and not swap.start,
            "A single name takes a plain Swap: no tranche, basket, zero coupon or later start.",
            f"instruments[{i}]",
        )
    alone = Names(Constituents([replace(as_instance(Constituent, name, "name"), count=1)], market, field="constituent"))
    contracts = Contracts(swaps, market, kind=Swap)
    prices = price_contracts(GaussianCopula.independent(alone), contracts)

    def values(names: Names) -> Floats:
        legs = {schedule: dirty_legs(names, schedule)[:, 0] for schedule in set(contracts.schedules)}
        return _signed(contracts, prices, floats([legs[schedule] for schedule in contracts.schedules]).T)

    def gain(shift: AnyShift) -> Floats:
        names = attempt(lambda: shifted_names(alone, cast(Shift, shift)))
        return np.full(len(swaps), np.nan) if isinstance(names, InputError) else values(names) - today

    today = values(alone)
    buckets = floats([gain(CurveShift(CS01, maturity=q.maturity)) for q in name.spreads]).reshape(-1, len(swaps)).T
    cs01, ir01, recovery01 = measures.cs01(gain), measures.ir01(gain), measures.recovery01(gain)
    warnings = prices.warnings
    if np.isnan(cs01 + recovery01 + ir01 + buckets.sum(axis=1)).any():
        warnings += (Notice(Code.PART_UNAVAILABLE, "A bumped curve has no solution, so that sensitivity is missing."),)
    settled = _on_default(contracts, prices, name.recovery, assumed_recovery)
    return CdsRisk(prices, cs01, buckets, recovery01, ir01, settled - today, warnings)


def price_cds_in(
    model: LossModel, name: str | None, swaps: Sequence[Swap], assumed_recovery: float | None = None
) -> CdsRisk:
    """Price swaps on one of a model's members, or on any one of its equal names.

    There is no curve to bump, and a jump to default only with `assumed_recovery`.
    """
    as_markov(model, "value a single name's CDS", advice="Or give the name's own curve as `constituent`.")
    require(name or has(model, EqualNames), "Say which of the model's names is meant.", "name")
    contracts = Contracts([NameSwap(**vars(swap), sub_pool=(name,) if name else ()) for swap in swaps], model.market)
    require(
        name or not model.market.seasoning.defaulted_names,
        "In a seasoned pool of equal names, price the index.",
        "model",
    )
    prices, nothing = price_contracts(model, contracts), np.full(len(swaps), np.nan)
    value = prices.cash_settlement_amount * contracts.settlement_today
    jump = nothing if assumed_recovery is None else _on_default(contracts, prices, 0.0, assumed_recovery) - value
    return CdsRisk(prices, nothing, np.empty((len(swaps), 0)), nothing, nothing, jump, prices.warnings)


def _on_default(contracts: Contracts, prices: Prices, recovery: float, assumed: float | None) -> Floats:
    legs = cds_on_default(DefaultShift(recovery=assumed), floats([recovery]), contracts.accrued_today[:, 0])
    return _signed(contracts, prices, legs)


def _signed(contracts: Contracts, prices: Prices, legs: Floats) -> Floats:
    return contracts.signed_notionals * (legs[0] - prices.coupon_bp / 1e4 * legs[1])


def convert_quote(quote: CdsQuote, recovery: float, market: Market, swap: Swap) -> tuple[float, Prices]:
    """The flat hazard rate that gives the quote, and the prices of `swap` on it."""
    flat = FlatCurve(market.schedule(quote.maturity, on_series=False), market, recovery)
    hazard = flat.hazard(*quote.terms(flat))
    if math.isnan(hazard):
        raise InputError(
            "No hazard rate gives this quote. An upfront must lie between minus the coupon's riskless value and "
            "the loss given default.",
            quote.unit,
            "no_solution",
        )
    name = Constituents([Constituent(name="name", recovery=recovery, hazard_rate=hazard)], market)
    prices = price_contracts(GaussianCopula.independent(Names(name)), Contracts([swap], market, kind=Swap))
    return hazard, prices
