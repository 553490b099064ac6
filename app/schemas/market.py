"""Pools, their past defaults, discounting and dates."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated

from pydantic import Field

import engine
from app import limits
from app.schemas.base import Date, Input, Integer, Label, Maturity, Number, Output, Recovery, build_each, omitted
from engine.errors import require, within
from engine.market import Centre, Roll, tenor_years
from engine.market.overnight import DayCount


@dataclass(frozen=True)
class PoolNames:
    """A request's names: the pool's original count, who is listed as a survivor, and whether they weigh alike."""

    original: int
    listed: Collection[str]
    equal_weights: bool

    def share(self, names: int, given: float | None, field: str) -> float:
        """The part of the original pool that so many defaulted names held."""
        equal = names / self.original
        if self.equal_weights or not names:
            message = f"The names have equal weights, so this is {equal:.9g} of the pool. Leave it out."
            require(given is None or abs(given - equal) < 1e-9, message, field)
            return equal
        require(given, "The names differ in weight, so say what fraction of the original pool this was.", field)
        return given or 0.0


class CreditEvent(Input):
    """One name's default."""

    name: Label
    """Who defaulted. It must no longer be among the constituents or groups."""
    event_date: Date
    """The event determination date: the last day on which the name pays premium. No later than the valuation date."""
    recovery: Number
    """The auction's final price as a fraction, or an estimate of it until the auction."""
    settlement_date: Date
    """When protection is paid. From this day on the payment is cash, and no longer part of any value."""
    auction_date: Date | None = omitted()
    """The day of the auction, held or planned. A trade made up to and including this day covers the event. If the
    index lost the name earlier, give the last day on which the old version traded."""
    pool_share: Number | None = omitted(gt=0, lt=1)
    """The name's notional as a fraction of the original pool. Needed only if constituents differ in weight."""

    def build(self, pool: PoolNames) -> engine.CreditEvent:
        require(
            self.name not in pool.listed,
            f"{self.name!r} has defaulted, but is still listed as a survivor. Take it out of that list.",
            "name",
        )
        return engine.CreditEvent(**self.arguments("pool_share"), notional=pool.share(1, self.pool_share, "pool_share"))


class Seasoning(Input):
    """Defaults that the pool has already had. `pool.names` stays the original count, while constituents and groups
    list the survivors."""

    defaulted_names: Integer | None = omitted(ge=0, le=limits.NAMES)
    """How many names defaulted before the `credit_events`, and have been settled. If omitted, none."""
    realized_loss: Number | None = omitted()
    """What those lost, as a fraction of the original pool. The rest of their notional was recovered."""
    defaulted_notional: Number | None = omitted()
    """Their notional as a fraction of the original pool. Needed only if constituents differ in weight."""
    credit_events: list[CreditEvent] = Field(default=[], max_length=limits.NAMES, exclude_if=lambda events: not events)
    """Further defaults, in addition to those above. They need a valuation date."""

    @property
    def count(self) -> int:
        """All the defaults."""
        return (self.defaulted_names or 0) + len(self.credit_events)

    def build(self, pool: PoolNames) -> engine.Seasoning:
        require(
            not self.defaulted_names or self.realized_loss is not None,
            "Say what the defaulted names lost, as a share of the original pool.",
            "realized_loss",
        )
        older = engine.Seasoning(**self.arguments("credit_events"))
        if not self.credit_events:
            return older
        require(self.count < pool.original, f"At least one of the {pool.original} names must survive.")
        notional = pool.share(older.defaulted_names, older.defaulted_notional, "defaulted_notional")
        require(
            older.realized_loss <= notional + 1e-12,
            f"A realized loss of {older.realized_loss:.3%} exceeds the defaulted names' notional, {notional:.3%}. "
            "Leave the credit events out of both: they are added.",
            "realized_loss",
        )
        events = self.built("credit_events", pool)
        notional += sum(event.notional for event in events)
        require(notional < 1, f"The defaults add up to {notional:.0%} of the pool. Some must be left.", "credit_events")
        return engine.Seasoning(
            defaulted_names=self.count,
            realized_loss=older.realized_loss + sum(event.loss for event in events),
            defaulted_notional=notional,
            credit_events=tuple(events),
        )


class Pool(Input):
    """Names with equal notionals."""

    names: Integer = Field(ge=1, le=limits.NAMES)
    """The number of names."""
    recovery: Recovery
    final_recovery: Number | None = omitted()
    """If given, the first default recovers `recovery`, the last this, and those between a linear blend."""

    def build(self) -> engine.Pool:
        return engine.Pool(**self.arguments())


class ZeroRate(Input):
    """One pillar of a discount curve."""

    maturity: Maturity
    """A tenor such as "1W", "6M" or "5Y", or a date if there is a valuation date."""
    rate: Number
    """The continuously compounded zero rate, ACT/365F, as a fraction."""


class OisRate(Input):
    """One par overnight index swap, which starts two weekdays after the valuation date."""

    maturity: Maturity
    """A tenor such as "1M", "18M" or "5Y", counted from the swap's start, or its end date."""
    rate: Number
    """Its annual fixed rate, as a fraction."""


class Discount(Input):
    """Exactly one of a flat rate, zero rates and overnight index swaps."""

    rate: Number | None = omitted()
    """A flat, continuously compounded rate, as a fraction: 0.05 is 5%."""
    zero_rates: list[ZeroRate] | None = omitted(min_length=1, max_length=limits.ROWS)
    """Pillars in any order. Forward rates are flat between them, and the last one continues."""
    ois_rates: list[OisRate] | None = omitted(min_length=1, max_length=limits.PILLARS)
    """Par swaps on SOFR, €STR, SONIA or TONA, in any order, bootstrapped as in the ISDA model. They need a date."""
    day_count: DayCount | None = omitted()
    """How `ois_rates` accrue: `act_360` for SOFR and €STR, which is the default, or `act_365f` for SONIA and TONA."""

    def build(self, dates: engine.Dates | None) -> engine.DiscountCurve:
        self.one_of("rate", "zero_rates", "ois_rates")
        require(self.ois_rates or not self.day_count, "Only ois_rates have a day count. Leave it out.", "day_count")
        if self.ois_rates:
            if dates is None:
                raise engine.InputError("Swaps have dates, so they need a valuation date.", "ois_rates")
            maturities, rates = zip(*((swap.maturity, swap.rate) for swap in self.ois_rates), strict=True)
            return engine.overnight_curve(dates, maturities, rates, self.day_count or "act_360")
        if self.zero_rates is None:
            return engine.DiscountCurve.flat(self.rate or 0.0)
        years = dates.pillar_years if dates else tenor_years
        times = build_each("zero_rates", [pillar.maturity for pillar in self.zero_rates], years)
        return engine.DiscountCurve.from_zero_rates(times, [pillar.rate for pillar in self.zero_rates])


class Conventions(Input):
    """Discounting and dates."""

    discount: Discount
    """How cash is discounted."""
    valuation_date: Date | None = omitted()
    """Today. With it, schedules follow the standard CDS contract. Without it, time is in plain years."""
    roll: Roll | None = omitted()
    """When tenors roll. If omitted, `semiannual`: on 20 March and 20 September."""
    calendars: list[Centre] | None = omitted(max_length=4)
    """Centres whose holidays move payment and settlement dates. If omitted, only weekends do."""
    holidays: list[Date] | None = omitted(max_length=limits.HOLIDAYS)
    """Further days that are not business days."""

    def market(self, series_start_date: date | None = None) -> engine.Market:
        dates = None
        if self.valuation_date:
            dates = engine.Dates(
                valuation_date=self.valuation_date,
                series_start_date=series_start_date,
                roll=self.roll or "semiannual",
                calendars=tuple(sorted(set(self.calendars or ()))),
                holidays=tuple(sorted(set(self.holidays or ()))),
            )
        else:
            needless = self.given("roll", "calendars", "holidays") + ["series_start_date"] * bool(series_start_date)
            require(not needless, f"{' and '.join(needless)} can only be used with a valuation date.", "valuation_date")
        return engine.Market(self.built("discount", dates), dates)


class InMarket(Conventions):
    """The fields that every model and every calibration of a pool has."""

    series_start_date: Date | None = omitted()
    """When the index series began. Its tenors count from here. If omitted, they are on the run, with a warning."""
    seasoning: Seasoning | None = omitted()
    """The pool's past defaults."""

    def pool_market(self) -> engine.Market:
        with within("seasoning"):
            seasoning = self.seasoning.build(self._pool_names(self.seasoning)) if self.seasoning else engine.Seasoning()
        return replace(self.market(self.series_start_date), seasoning=seasoning)

    def _pool_names(self, seasoning: Seasoning) -> PoolNames:
        """Every subclass gives its names as a `pool`, as `constituents` or as `groups`."""
        pool, constituents, groups = (getattr(self, field, None) for field in ("pool", "constituents", "groups"))
        counts = [(member.name, member.count) for member in constituents or ()]
        counts += [(group.name, group.names) for group in groups or ()]
        require(pool or counts, "Past defaults need the names that they belong to. Give a pool or constituents.")
        return PoolNames(
            original=pool.names if pool else sum(count for _, count in counts) + seasoning.count,
            listed={name for name, _ in counts},
            equal_weights=len({member.weight for member in constituents or ()}) <= 1,
        )


class ContractDates(Output):
    """The resolved dates of a trade made on the valuation date."""

    valuation_date: date
    """The trade date."""
    step_in_date: date
    """The next calendar day, from which protection runs."""
    cash_settlement_date: date
    """Three business days after the trade, when the upfront and the accrued premium are exchanged."""
    accrual_start_date: date
    """The last coupon date on or before the step-in date."""
    accrued_days: int
    """The days from then to the step-in date."""
    first_payment_date: date
    """When the next coupon is paid."""
    last_payment_date: date
    """When the last coupon is paid."""
    maturity_date: date
    """The last day of protection, which is not adjusted."""
    coupons_remaining: int
    """The number of coupons still to be paid."""


ResolvedDates = Annotated[
    ContractDates | None, Field(description="The contract's dates, or null without a valuation date.")
]
