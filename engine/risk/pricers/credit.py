"""What every trade on credit shares: its claims to credit events, and the cash that it pays."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np

from engine import work
from engine.arrays import Flags, Floats, floats
from engine.market import CreditEvent, Market, Seasoning, beyond_last_quote
from engine.notices import Code, Notice
from engine.products import Owed, WriteDowns
from engine.risk.factors import pillars_by_name
from engine.risk.market import PricingMarket
from engine.risk.par_curves import dates_of
from engine.risk.pools.base_tranches import REMEDY
from engine.risk.pricers.batch import Batch, Flagged, Terms
from engine.risk.shifts import INDEX

_WRITE_DOWNS = work.Cost(REMEDY, each=1e3, fixed=1e6)
_VERSION_DIFFERS = Notice(
    Code.INDEX_VERSION_DIFFERS,
    "The index version leaves out a name that defaulted after the trade date, so no claim to it is counted. "
    "Give the version that was traded.",
)


class CreditBatch(Batch[Terms]):
    """Protection against a running premium, or a right to it."""

    needs = frozenset[str]()
    pays_on_default = True
    """Whether a loss is paid when it settles. If not, the value holds it."""

    @abstractmethod
    def legs(self, market: PricingMarket) -> Floats:
        """The protection leg and the dirty annuity (rows), per unit, with what a scenario's defaults pay at once."""

    @abstractmethod
    def outstanding(self, past: Seasoning) -> Floats:
        """The share of each notional that still pays premium."""

    @abstractmethod
    def _write_downs(self, past: Seasoning) -> WriteDowns: ...

    @classmethod
    def owes(cls, trade: Terms, market: PricingMarket) -> bool:
        """It has not matured, or a credit event in its life has not settled."""
        today, end, events = market.today, trade.maturity_date, market.market.seasoning.credit_events
        return today < end or any(event.event_date <= end and today < event.settlement_date for event in events)

    def values(self, market: PricingMarket) -> Floats:
        protection, annuity = self.legs(market) if self.maturity > market.today else (0.0, 0.0)
        values, past = self.notionals * (protection - self.premiums * annuity), market.market.seasoning
        if not past.credit_events:
            return values
        return values + sum(
            self._cash(self.write_downs(past).pending(market.dates, self.maturity, market.market.discount))
        )

    def pending(self, market: Market) -> Owed:
        return self._cash(self.write_downs(market.seasoning).pending(dates_of(market), self.maturity))

    def paid(self, market: Market, since: date) -> Floats:
        past = market.seasoning
        cash = self._cash(self.write_downs(past).paid(dates_of(market), self.maturity, since, self.outstanding(past)))
        return cash.protection + cash.rebate

    def carry(self, before: Market, after: Market) -> Floats:
        first, last = (min(dates_of(market).valuation_date, self.maturity) for market in (before, after))
        return -self.notionals * self.premiums * self.outstanding(before.seasoning) * (last - first).days / 360

    def upfronts(self, market: Market, traded: date) -> Floats:
        """On the notional that was outstanding then, and less the accrued premium that the seller hands back."""
        accrued = ((traded - dates_of(market).paid_to(self.maturity, traded)).days + 1) / 360
        outstanding = self.outstanding(market.seasoning) + self.write_downs(market.seasoning).ended.sum(axis=0)
        return outstanding * (super().upfronts(market, traded) - self.notionals * self.premiums * accrued)

    def warnings(self, market: PricingMarket) -> Flagged:
        yield from self._doubtful_claims(market.market.seasoning)
        if self.maturity <= market.today:
            return
        years, curves = float(market.dates.times(self.maturity)), self.curves(market)
        if curves is None:
            late = self.everyone & bool(beyond_last_quote(market.pool().model.last_quote_years, years))
        else:
            last = {name: market.dates.times(max(ends)) for name, ends in pillars_by_name(curves).items() if ends}
            names = self.names or [INDEX] * len(self.rows)
            beyond = {name: bool(beyond_last_quote(float(last[name]), years)) for name in last.keys() & names}
            late = np.array([beyond.get(name, False) for name in names]) & (self.outstanding(market.past) > 0)
        source = "the model" if curves is None else "the name's curve" if self.names else "the index"
        message = f"The maturity lies beyond the last quote of {source}, so the figures are extrapolated."
        yield late, Notice(Code.BEYOND_LAST_QUOTE, message)

    @property
    def premiums(self) -> Floats:
        """The coupon that each position pays, as a fraction a year."""
        return self.coupons

    @cached_property
    def versions(self) -> Floats:
        """The index versions that were traded, or NaN."""
        return np.full(len(self.rows), np.nan)

    def write_downs(self, past: Seasoning) -> WriteDowns:
        """What the events take from the positions that cover them."""
        downs = self.full_write_downs(past)
        held = self.claims(past, downs.events)
        return replace(downs, lost=downs.lost * held * self.pays_on_default, ended=downs.ended * held)

    def full_write_downs(self, past: Seasoning) -> WriteDowns:
        """What the events would take if every position covered them."""
        events, count = len(past.credit_events), len(self.rows)
        work.hold(4 * events * count, "The credit events and the positions of one maturity")
        _WRITE_DOWNS.charge(events * (50 + count))
        return self._write_downs(past)

    def claims(self, past: Seasoning, events: Sequence[CreditEvent]) -> Flags:
        """Whether each position covers each event (rows). Versions lose the names in the order of the `events`."""
        by_date = self._trade_days <= _days([event.last_trade_date(bool(self.names)) for event in events])
        if not events or np.isnan(self.versions).all():
            return by_date
        names = np.cumsum(names_in(past, events))
        last_version = (past.defaulted_names - names[-1] + names)[:, None]
        unsettled = self._trade_days < _days([event.settlement_date for event in events])
        return np.where(np.isnan(self.versions), by_date, (self.versions <= last_version) & unsettled)

    @cached_property
    def _trade_days(self) -> Floats:
        return _days([position.trade_date or date.min for position in self.positions])[:, 0]

    def _cash(self, owed: Owed) -> Owed:
        return Owed(self.notionals * owed.protection, self.notionals * self.premiums * owed.rebate)

    def _doubtful_claims(self, past: Seasoning) -> Flagged:
        if not past.credit_events:
            return
        downs, traded = self.full_write_downs(past), self._trade_days
        touched, starts = downs.ended > 0, _days([event.event_date for event in downs.events])
        ends = _days([event.event_date if event.auction_date else event.settlement_date for event in downs.events])
        in_doubt = touched & np.isnan(self.versions) & (starts <= traded) & (traded < ends)
        taken = (
            "is taken to cover it. Give the event's auction date."
            if self.names
            else "is taken to have no claim to it. Give the event's auction date or the position's index version."
        )
        message = f"A trade made between a credit event and its settlement {taken}"
        yield in_doubt.sum(axis=0) > 0, Notice(Code.CREDIT_EVENT_CLAIM_UNKNOWN, message)
        earlier = (date.min.toordinal() < traded) & (traded < starts)
        yield (touched & earlier & ~self.claims(past, downs.events)).sum(axis=0) > 0, _VERSION_DIFFERS


def names_in(past: Seasoning, events: Sequence[CreditEvent]) -> list[int]:
    """How many defaults each event is. One without a name stands for all the new ones that a seasoning only sums up."""
    per_notional = past.defaulted_names / (past.defaulted_notional or 1.0)
    return [1 if event.name else max(round(event.notional * per_notional), 1) for event in events]


def _days(dates: Sequence[date]) -> Floats:
    return floats([day.toordinal() for day in dates])[:, None]
