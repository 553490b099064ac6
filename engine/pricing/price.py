"""Legs, par spreads, upfronts and present values, with what is owed for credit events that have not settled."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from engine import work
from engine.arrays import TIME_DIGITS, Floats, Ints, States, floats, ratio
from engine.columns import ArrayColumns
from engine.errors import InputError, attempt, require, within
from engine.market import ContractDates
from engine.models import LossModel, MarkovModel, State, as_markov, leg_values
from engine.notices import Code, Notice
from engine.products import Contracts, Instrument, Swap, WriteDowns, resolve

_NO_ANNUITY = 1e-12
_NO_LOSS = 1e-9
_PRICE_FIELDS = ("par_spread_bp", "upfront_pct", "present_value", "clean_upfront_amount", "cash_settlement_amount")
_TODAY = State()
_CLAIM_UNKNOWN = Notice(
    Code.CREDIT_EVENT_CLAIM_UNKNOWN,
    "A trade made today is taken to have no claim to a credit event that has not settled. Until the auction it "
    "usually has one: give the event's auction date.",
)


@dataclass(frozen=True, eq=False)
class Prices(ArrayColumns):
    """One entry for each instrument. NaN marks a figure that does not exist, and `errors` says by its place why an
    instrument has no price.

    Legs, `expected_loss` and `outstanding` are per unit of original notional and ignore the side.
    `risky_annuity`, `par_spread_bp` and `upfront_pct` are clean, and the upfront is per unit of outstanding
    notional. `present_value` is dirty, in currency, and signed for the side. The two amounts are what that side would
    pay on the cash settlement date to enter the trade, without and with the accrued premium.

    `pending_protection` and `accrual_rebate` are what that side receives for credit events that have not settled.
    Their value is in `present_value`, and in no other figure.

    The upfront is (protection leg - coupon * risky annuity) / outstanding, as of cash settlement:

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> prices = engine.price(chain, [engine.Instrument(maturity="5Y", detachment=0.2, coupon_bp=500)])
    >>> prices.upfront_pct.round(2).tolist(), (prices.protection_leg - 0.05 * prices.risky_annuity).round(4).tolist()
    ([4.1], [0.041])
    """

    protection_leg: Floats
    risky_annuity: Floats
    par_spread_bp: Floats
    upfront_pct: Floats
    coupon_bp: Floats
    present_value: Floats
    pending_protection: Floats
    accrual_rebate: Floats
    accrued: Floats
    clean_upfront_amount: Floats
    cash_settlement_amount: Floats
    expected_loss: Floats
    outstanding: Floats
    dates: tuple[ContractDates | None, ...]
    warnings: tuple[Notice, ...]
    errors: Mapping[int, InputError] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Valuation:
    """The legs of some contracts, by instrument and node. `premium` is the dirty annuity.

    `settlement` is the value at each node of 1 paid when a trade made there settles.
    """

    protection: Floats
    premium: Floats
    outstanding: Floats
    accrued: Floats
    settlement: Floats

    @classmethod
    def of(cls, contracts: Contracts, values: Floats, levels: Floats, times: Floats | None = None) -> "Valuation":
        """From the values and payoff levels of the contracts' legs, at nodes with these times or else today."""
        count = len(contracts)
        protection, premium, outstanding = values[:count], values[count:], levels[count:]
        if times is None:
            accrued = contracts.accrued_today * outstanding
            return cls(protection, premium, outstanding, accrued, contracts.settlement_today)
        accrued = contracts.accrued(times)
        accrued *= outstanding
        return cls(protection, premium, outstanding, accrued, contracts.market.settlement_factors(times))

    @cached_property
    def risky_annuity(self) -> Floats:
        """The clean annuity: the seller hands back the accrued premium at settlement."""
        return self.premium - self.accrued * self.settlement

    @cached_property
    def par_spread(self) -> Floats:
        """The coupon that needs no upfront, as a fraction a year."""
        return ratio(self.protection, self.risky_annuity, _NO_ANNUITY)

    def select(self, some: slice | Ints) -> "Valuation":
        """Only some of the contracts."""
        return Valuation(
            self.protection[some], self.premium[some], self.outstanding[some], self.accrued[some], self.settlement
        )

    def at_index_quotes(self, model: LossModel, contracts: Contracts) -> "Valuation":
        """The legs with the index at the market's level, if the model remembers that."""
        if not (model.origin and contracts.is_index.any()):
            return self
        return replace(self, protection=self.protection * model.origin.factors(contracts)[:, None])

    def upfront(self, coupons: Floats) -> Floats:
        """The clean upfront as of settlement, per unit of outstanding notional."""
        return ratio(self.protection - coupons[:, None] * self.risky_annuity, self.outstanding * self.settlement)


def value_today(model: LossModel, contracts: Contracts, period_values: Floats | None = None) -> Valuation:
    """The legs now, as a single node."""
    legs = contracts.legs
    values = model.values_today(legs) if period_values is None else leg_values(legs, period_values)
    return Valuation.of(contracts, values[:, None], model.levels_today(legs.payoffs)[:, None])


def value_in(model: MarkovModel, contracts: Contracts, times: Floats, states: States) -> Valuation:
    """The legs at each pair of a time and a state."""
    legs = contracts.legs
    return Valuation.of(contracts, model.values(legs, times, states), model.levels(legs.payoffs, states), times)


def coupons(contracts: Contracts, today: Valuation) -> Floats:
    """Each contract's coupon as a fraction a year: the stated one, or else today's par spread."""
    stated = contracts.stated_coupons
    if not contracts.any_at_par:
        return stated.copy()
    coupon = np.where(np.isnan(stated), today.par_spread[:, 0], stated)
    coupon[np.isnan(coupon)] = 0.0
    return coupon


def unsettled_upfronts(contracts: Contracts, today: Valuation) -> Floats:
    """Today's value of what the buyer is still to pay for each trade made today, less the accrued premium."""
    owed = contracts.traded_upfronts * today.outstanding[:, 0] - contracts.stated_coupons * today.accrued[:, 0]
    return np.where(np.isnan(contracts.traded_upfronts), 0.0, today.settlement[0] * owed)


def price(model: LossModel, instruments: Sequence[Instrument], state: State | None = None) -> Prices:
    """Price instruments today, or in a later state of a Markov model.

    A tranche from A to D has lost M = min(max(L - A, 0), D - A) / (D - A) when the pool has lost L. The protection
    leg is the expected discounted growth of M, the risky annuity is the value of 1 a year on the outstanding notional,
    and the par spread is their ratio. See `Prices` for the units. A calibrated model prices the index at its quotes.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> equity = engine.Instrument(maturity="5Y", detachment=0.2)
    >>> engine.price(chain, [equity]).par_spread_bp.round(1).tolist()
    [602.2]
    """
    return without_riskless(model, instruments, price_contracts(model, resolve(instruments, model.market), state))


def check_can_lose(attachment: float, largest_loss: float) -> None:
    """Refuse a tranche that lies above all the losses of its model, which would give its protection away."""
    if attachment > largest_loss - _NO_LOSS:
        message = (
            f"The pool can lose {100 * largest_loss:.4g}% at most in this model, so a tranche from "
            f"{100 * attachment:g}% has no price. Use a model whose recovery falls when defaults are many, as the "
            "default base correlation's does."
        )
        raise InputError(message, "attachment", "unsupported_operation")


def without_riskless(model: LossModel, instruments: Sequence[Instrument], prices: Prices) -> Prices:
    """The prices, with an error in place of that of each running tranche that cannot lose."""
    errors = {}
    for i in np.flatnonzero((prices.protection_leg < _NO_LOSS) & (prices.risky_annuity > _NO_ANNUITY)).tolist():
        if (tranche := instruments[i]).attachment and not (tranche.sub_pool or tranche.reset_strikes):
            errors[i] = attempt(partial(check_can_lose, tranche.attachment, model.largest_loss))
    if not (faults := {i: error for i, error in errors.items() if error}):
        return prices
    blank = np.isin(range(len(instruments)), list(faults))
    blanked: dict[str, Any] = {name: np.where(blank, np.nan, getattr(prices, name)) for name in _PRICE_FIELDS}
    return replace(prices, errors=faults, **blanked)


def price_contracts(model: LossModel, contracts: Contracts, state: State | None = None) -> Prices:
    """`price` for any contracts that are already resolved."""
    final, time = contracts.final_losses, 0.0
    period_values = model.period_values(contracts.legs.payoffs, contracts.legs.times)
    legs = today = value_today(model, contracts, period_values).at_index_quotes(model, contracts)
    warnings = contracts.warnings + model.notices(contracts, dynamic=state not in (None, _TODAY))
    if state is None or state == _TODAY:
        certain, losses = model.certain_rates, period_values[:, : len(contracts)]
        expected_loss = leg_values(final, losses) if certain is model else certain.values_today(final)
    else:
        markov = as_markov(model, "price in a later state", "state")
        with within("state"):
            times, states = node_of(markov, state)
        legs, time = value_in(markov, contracts, times, states).at_index_quotes(model, contracts), float(times[0])
        expected_loss = markov.certain_rates.values(final, times, states)[:, 0] * model.market.discount.factors(times)
        matured = contracts.maturities <= time
        expected_loss[matured] = markov.levels(final.payoffs, states)[matured, 0]
        warnings += maturity_notices(contracts, times)
    return quoted(contracts, today, legs, expected_loss, time, warnings)


def quoted(
    contracts: Contracts,
    today: Valuation,
    legs: Valuation,
    expected_loss: Floats,
    time: float,
    warnings: tuple[Notice, ...] = (),
) -> Prices:
    """The legs at one node as prices. Par coupons and unsettled upfronts refer to `today`."""
    coupon = coupons(contracts, today)
    protection, outstanding, accrued = legs.protection[:, 0], legs.outstanding[:, 0], coupon * legs.accrued[:, 0]
    notionals, settlement = contracts.signed_notionals, legs.settlement[0]
    value = protection - coupon * legs.premium[:, 0]
    cash, held = notionals * value / settlement, value
    if contracts.any_traded_today:
        require(time == 0, "upfront_pct is for a trade made today. Leave it out in a later state.", "state")
        held = value - unsettled_upfronts(contracts, today)
    claims = pending(contracts, coupon, time)
    return Prices(
        protection_leg=protection,
        risky_annuity=legs.risky_annuity[:, 0],
        par_spread_bp=1e4 * legs.par_spread[:, 0],
        upfront_pct=100 * legs.upfront(coupon)[:, 0],
        coupon_bp=1e4 * coupon,
        present_value=notionals * held + claims.value,
        pending_protection=claims.protection,
        accrual_rebate=claims.rebate,
        accrued=np.abs(notionals) * accrued,
        clean_upfront_amount=cash + notionals * accrued,
        cash_settlement_amount=cash,
        expected_loss=expected_loss,
        outstanding=outstanding,
        dates=contracts.dates(time) if time else contracts.dates_today,
        warnings=warnings + claims.warnings,
    )


def node_of(model: MarkovModel, state: State) -> tuple[Floats, States]:
    """A described state as a batch of one time and one of the model's states."""
    if not isinstance(state, State):
        raise InputError("Give a State, such as State(time_years=1, defaults=2).")
    return np.round([float(state.time_years)], TIME_DIGITS), model.locate(state)


def maturity_notices(contracts: Contracts, times: Floats) -> tuple[Notice, ...]:
    """A warning if any contract has ended by one of `times`."""
    places = np.flatnonzero(contracts.maturities <= times.max())
    ended = dict.fromkeys(contracts.instruments[i].maturity for i in places)
    if not ended:
        return ()
    message = (
        f"At {times.max():g} years the maturity {', '.join(ended)} has been reached. From maturity on no cash "
        "flow is left: legs are 0, and there is no spread or delta."
    )
    return (Notice(Code.INSTRUMENT_MATURED, message),)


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
