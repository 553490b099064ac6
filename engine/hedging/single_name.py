"""Hedging a tranche name by name."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from engine.arrays import Floats, ratio
from engine.columns import ArrayColumns, Columns
from engine.errors import require
from engine.hedging.min_variance import MinVariance, min_variance, own_defaults
from engine.hedging.position import check_instrument
from engine.inputs import as_instances, as_whole
from engine.market import ContractDates
from engine.models import Copula, LossModel, MarkovModel, Members, Names, State, has, need
from engine.notices import Notice
from engine.pricing.price import coupons, node_of, pending, unsettled_upfronts, value_today
from engine.products import Instrument, resolve
from engine.risk.jump_to_default import copula_default_gains, extra_gains
from engine.risk.shifted import widened_curves
from engine.risk.shifts import DefaultShift


@dataclass(frozen=True, eq=False)
class NameHedges(ArrayColumns):
    """Figures for one name of each constituent or group. Amounts are in currency, signed for the instrument's side.

    `delta` is the notional of the name's CDS, at par today and with the instrument's maturity, for each unit
    of the instrument's. A copula gives `cs01`, and a Markov model `min_variance`. Today's `present_value` is net
    of any upfront that is still to be settled.
    """

    names: tuple[str, ...]
    counts: tuple[int, ...]
    spread_bp: Floats
    delta: Floats
    cs01: Floats
    jump_to_default: Floats
    present_value: float
    min_variance: MinVariance | None
    dates: ContractDates | None
    warnings: tuple[Notice, ...]

    def columns(self) -> Columns:
        """A row for each constituent or group."""
        return {"name": list(self.names), "count": list(self.counts)} | super().columns()


def hedge_names(
    model: LossModel,
    instrument: Instrument,
    *,
    hedges: Sequence[Instrument] = (),
    names: Sequence[str] | None = None,
    best: int | None = None,
    state: State | None = None,
    assumed_recovery: float | None = None,
) -> NameHedges:
    """Minimum-variance hedges in a bottom-up Markov model, or every name's sticky-strike spread delta in a copula.

    `assumed_recovery` changes jump to default alone.

    A spread delta is the instrument's gain over the CDS's when the name widens by 1 bp. The minimum-variance ratios
    regress the instrument's jumps on the hedges': see section 5.1 of
    Bielecki, Crépey and Jeanblanc, Up and down credit risk (2009).

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> names = [engine.Constituent(name=n, recovery=0.4, hazard_rate=h) for n, h in (("A", 0.01), ("B", 0.03))]
    >>> copula = engine.GaussianCopula(names=names, market=market, correlation=0.3)
    >>> equity = engine.Instrument(maturity="5Y", detachment=0.2)
    >>> engine.hedge_names(copula, equity).delta.round(2).tolist()
    [1.32, 1.57]
    """
    default = DefaultShift(recovery=assumed_recovery)
    check_instrument(instrument, model.market)
    hedges = as_instances(Instrument, hedges, "hedges", empty=True)
    names = None if names is None else as_instances(str, names, "names", empty=True)
    if best is not None:
        require((best := as_whole(best, "best")) >= 1, "Ask for at least one name, or leave this out.", "best")
    if has(model, Copula) and not hedges and names is None and not best and state in (None, State()):
        return _spread_deltas(model, instrument, default)
    advice = "A copula gives every name's spread delta if it is asked for the instrument alone."
    members, model = need(model, Members, "give this hedge", advice=advice).members, cast(MarkovModel, model)
    hedge = min_variance(model, instrument, hedges, names, best, state)
    contracts, (times, states) = resolve([instrument], model.market), node_of(model, state or State())
    coupon, jump, value = contracts.stated_coupons, hedge.jump_to_default, hedge.value
    if contracts.any_traded_today and times[0] == 0:
        value -= unsettled_upfronts(contracts, value_today(model, contracts))[0]
    if assumed_recovery is not None or model.market.seasoning.credit_events:
        coupon = coupons(contracts, value_today(model, contracts))
    if assumed_recovery is not None:
        shares = own_defaults(model, times, states)
        extra = extra_gains(model, contracts.legs, times, states, shares.sum(axis=0)[None] > 0, default)[:, 0]
        jump = jump + ratio(shares @ (extra[0] - coupon[0] * extra[1]), shares.sum(axis=1))
    claims = pending(contracts, coupon, float(times[0]))
    return NameHedges(
        names=tuple(member.name for member in members),
        counts=tuple(member.names for member in members),
        spread_bp=hedge.spread_bp,
        delta=hedge.name_ratios,
        cs01=np.full(len(members), np.nan),
        jump_to_default=instrument.signed_notional * jump,
        present_value=instrument.signed_notional * value + claims.value[0],
        min_variance=hedge,
        dates=hedge.contracts.dates_today[0],
        warnings=hedge.warnings + claims.warnings,
    )


def _spread_deltas(model: Copula, instrument: Instrument, shift: DefaultShift) -> NameHedges:
    contracts, names = resolve([instrument], model.market), model.names.constituents
    curves, wider = model.names.curves, widened_curves(model.names)
    period_values, effects = model.name_effects(contracts.legs, wider)
    today = value_today(model, contracts, period_values)
    mix = np.array([1.0, -coupons(contracts, today)[0]])
    widening, default = effects @ mix
    if shift.recovery is not None:
        default = copula_default_gains(model, contracts.legs, shift) @ mix
    value = mix @ [today.protection[0, 0], today.premium[0, 0]] - unsettled_upfronts(contracts, today)[0]
    swap = model.market.schedule(instrument.maturity), model.market, names.recoveries
    spreads = ratio(*curves.legs(*swap))
    quoted = Names(names) if model.names.scaling else model.names  # the hedges trade on the names' own quotes
    protection, annuity = np.subtract(widened_curves(quoted).legs(*swap), quoted.curves.legs(*swap))
    claims = pending(contracts, -mix[1:])
    return NameHedges(
        names=tuple(member.name for member in names.members),
        counts=tuple(member.count for member in names.members),
        spread_bp=1e4 * spreads,
        delta=ratio(widening, protection - spreads * annuity, 1e-14),
        cs01=instrument.signed_notional * widening,
        jump_to_default=instrument.signed_notional * default,
        present_value=instrument.signed_notional * float(value) + claims.value[0],
        min_variance=None,
        dates=contracts.dates_today[0],
        warnings=contracts.warnings + model.notices(contracts) + claims.warnings,
    )
