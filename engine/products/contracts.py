"""Instruments resolved in a market, once, into legs on a common grid of periods."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from engine import work
from engine.arrays import Flags, Floats, floats
from engine.errors import InputError, within
from engine.inputs import as_instance, as_instances
from engine.kernels.chain import Weights
from engine.market import ContractDates, Market, Schedule
from engine.products.instrument import Instrument, Style, Swap
from engine.products.payoff import Legs, Payoffs

MAX_MATURITIES = 64
_FEW = 12


class Contracts:
    """The legs of several instruments, per unit of each one's original notional.

    `legs` holds every protection leg and then every premium leg, the latter for a coupon of 1 a year and
    with its accrued part. Errors name instrument i as `field[i]`.

    The instruments must be of the `kind` that the caller knows how to value: a basket or a single name read as a
    tranche would have legs, but the wrong ones.
    """

    def __init__(
        self,
        instruments: Sequence[Swap],
        market: Market,
        field: str = "instruments",
        refinement: Floats | None = None,
        kind: type[Swap] = Instrument,
    ) -> None:
        """`refinement` adds periods that end at these shares of each maturity."""
        self.instruments = instruments = as_instances(kind, instruments, field)
        self.market = as_instance(Market, market, "market")
        schedules: dict[tuple[str, bool, str | None], Schedule] = {}
        for i, instrument in enumerate(instruments):
            if instrument.reset_strikes:
                message = "Strikes that reset can only be priced today, by the exact method or by simulation."
                raise InputError(message, f"{field}[{i}].reset_strikes", "unsupported_operation")
            if (key := (instrument.maturity, instrument.on_series, instrument.start)) not in schedules:
                with within(f"{field}[{i}]"):
                    schedules[key] = (
                        market.forward_schedule(instrument.maturity, instrument.start, instrument.on_series)
                        if instrument.start
                        else market.schedule(instrument.maturity, instrument.on_series)
                    )
            if len(schedules) > MAX_MATURITIES:
                message = f"There are more different maturities than the limit of {MAX_MATURITIES}. Split the request."
                raise InputError(message, field, "limit_exceeded")
        self.schedules = tuple(schedules[swap.maturity, swap.on_series, swap.start] for swap in instruments)
        self.maturities = floats([schedule.maturity for schedule in self.schedules])
        on_a_series = [maturity for maturity, on_series, _ in schedules if on_series]
        self.warnings = tuple(notice for maturity in on_a_series for notice in market.series_notices(maturity))
        coupons = [0.0 if swap.style == "zero_coupon" else swap.coupon_bp for swap in instruments]
        self.stated_coupons: Floats = np.array(coupons, dtype=float) / 1e4
        """Each coupon as a fraction a year, and NaN where it is to be today's par spread."""
        self.traded_upfronts: Floats = np.array([swap.upfront_pct for swap in instruments], dtype=float) / 100
        """Each clean upfront that is still to be settled, as a fraction, and NaN where there is none."""
        self.any_at_par = None in coupons
        self.any_traded_today = any(swap.upfront_pct is not None for swap in instruments)
        self.signed_notionals = floats([swap.signed_notional for swap in instruments])
        self.is_index: Flags = np.array([swap.is_index for swap in instruments])

        rows: dict[tuple[Schedule, Style], int] = {}
        pairs = zip(self.schedules, instruments, strict=True)
        self._rows = np.array([rows.setdefault((schedule, swap.style), len(rows)) for schedule, swap in pairs])
        self._terms = tuple(rows)
        own = {
            s: s.times if refinement is None else np.union1d(s.times, s.maturity * refinement)
            for s in schedules.values()
        }
        times = np.unique(np.concatenate(list(own.values())))
        work.hold(6 * len(instruments) * len(times), "Instruments and periods", field)
        cash = np.array([_cash(schedule, style, times, market) for schedule, style in rows])[self._rows]
        paid_on = [swap.loss() for swap in instruments] + [swap.outstanding() for swap in instruments]
        payoffs = Payoffs(paid_on, np.tile(self.maturities, 2), [own[schedule] for schedule in self.schedules] * 2)
        self.legs = Legs(times, payoffs, Weights(*floats(np.concatenate([cash[:, 0], cash[:, 1]]).swapaxes(0, 1))))

    def __len__(self) -> int:
        return len(self.instruments)

    @cached_property
    def final_losses(self) -> Legs:
        """Legs that pay each tranche's whole loss at its maturity, scaled so that today they are undiscounted."""
        times = self.legs.times
        at_end = (times[1:] == self.maturities[:, None]) / self.market.discount.factors(self.maturities)[:, None]
        never = np.zeros_like(at_end)
        return Legs(times, self.legs.payoffs.select(range(len(self))), Weights(at_end, never, never))

    @cached_property
    def accrued_today(self) -> Floats:
        """`accrued` at time 0, as a single column."""
        return floats([[s.accrued_today * (style == "swap")] for s, style in self._terms])[self._rows]

    @cached_property
    def settlement_today(self) -> Floats:
        """Today's value of 1 paid on the cash settlement date."""
        return floats([self.market.settlement_today])

    @cached_property
    def dates_today(self) -> tuple[ContractDates | None, ...]:
        """`dates` at time 0."""
        return self.dates(0.0)

    def dates(self, time: float) -> tuple[ContractDates | None, ...]:
        """The resolved dates of a trade in each contract at `time`."""
        dates = [self.market.contract_dates(schedule, time) for schedule, _ in self._terms]
        return tuple(dates[row] for row in self._rows)

    def accrued(self, times: Floats) -> Floats:
        """The accrued fraction of a year's coupon, by instrument and time."""
        return np.array([s.accrued(times) * (style == "swap") for s, style in self._terms])[self._rows]


def resolve(instruments: Sequence[Swap], market: Market) -> Contracts:
    """`Contracts`, remembered for the short lists that desks price again and again."""
    try:
        return (_remembered if len(instruments) <= _FEW else Contracts)(tuple(instruments), market)
    except TypeError:  # not a list of instruments, which `Contracts` explains
        return Contracts(instruments, market)


_remembered = lru_cache(maxsize=64)(Contracts)


def _cash(schedule: Schedule, style: Style, times: Floats, market: Market) -> Floats:
    """The `Weights` of the protection leg and of the premium leg, for the periods between `times`."""
    if style == "swap":
        return schedule.swap_cash(times, market.discount)
    cash = np.zeros((2, 3, len(times) - 1))
    cash[0, 0] = times[1:] == schedule.maturity
    return cash
