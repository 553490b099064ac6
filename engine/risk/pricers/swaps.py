"""Tranches, the index and single-name CDS: their values, their claims to credit events, and the cash that they pay."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import TypeVar

import numpy as np

from engine import work
from engine.arrays import Flags, Floats, floats
from engine.errors import InputError, attempt, require
from engine.market import CreditEvent, Market, Seasoning, beyond_last_quote, dates_of
from engine.models import Names
from engine.notices import Code, Notice
from engine.pricing.price import check_can_lose
from engine.products import Owed, WriteDowns
from engine.products.position import Position
from engine.products.trades import CdsTrade, IndexTrade, TrancheTrade
from engine.risk.factors import pillars_by_name
from engine.risk.jump_to_default import cds_on_default
from engine.risk.market import PricingMarket
from engine.risk.pools.base_tranches import REMEDY, Tranches, whole_pool
from engine.risk.pricers.batch import Batch, Flagged, Terms
from engine.risk.shifted import dirty_legs
from engine.risk.shifts import INDEX, DefaultShift

_WRITE_DOWNS = work.Cost(REMEDY, each=1e3, fixed=1e6)
_VERSION_DIFFERS = Notice(
    Code.INDEX_VERSION_DIFFERS,
    "The index version leaves out a name that defaulted after the trade date, so no claim to it is counted. "
    "Give the version that was traded.",
)
OnIndex = TypeVar("OnIndex", bound=IndexTrade)

_INDEX_IN_MODEL = Notice(
    Code.INDEX_VALUED_IN_MODEL,
    "The index is valued in the model, whose spread may differ from the quote. Give the market its index quotes.",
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


def index_legs(market: PricingMarket, maturity: date) -> Floats:
    """The index's protection leg and dirty annuity (rows), per unit of its original notional."""
    index = whole_pool(maturity)
    if market.index is None:
        return market.pool().legs(index)
    return dirty_legs(market.index(), market.market.schedule(str(maturity))) * index.outstanding(market.past)


class IndexBatch(CreditBatch[OnIndex], prices=IndexTrade):
    """The index, on its quotes as a single name on the ISDA model, or without any in the market's model."""

    @classmethod
    def admit(cls, position: Position, trade: OnIndex, market: PricingMarket) -> None:
        if (trade.index_version or 1) > (latest := market.past.defaulted_names + 1):
            message = (
                f"On {market.today} the latest version is {latest}: 1, and one more for each default in the market's "
                "seasoning. Add the missing defaults, or do not count versions that had another cause."
            )
            raise InputError(message, "index_version")

    def curves(self, market: PricingMarket) -> Names | None:
        return market.index() if market.index else None

    @property
    def tranches(self) -> Tranches | None:
        return self._layers

    def legs(self, market: PricingMarket) -> Floats:
        """A default at once pays the loss, and the premium accrued on the notional that it ends."""
        legs, layers = self._running_legs(market), self._layers
        if market.defaulted is None:
            return legs
        before, after, schedule = market.market.seasoning, market.past, market.market.schedule(str(self.maturity))
        lost = (layers.share_of(after.realized_loss) - layers.share_of(before.realized_loss)) * self.pays_on_default
        accrued = schedule.accrued(np.zeros(1)) + schedule.default_bias
        return legs + np.array([lost, accrued * (layers.outstanding(before) - layers.outstanding(after))])

    def outstanding(self, past: Seasoning) -> Floats:
        return self._layers.outstanding(past)

    def warnings(self, market: PricingMarket) -> Flagged:
        yield from super().warnings(market)
        if market.index is None and "correlation" not in self.needs and self.maturity > market.today:
            yield self.everyone, _INDEX_IN_MODEL

    @cached_property
    def versions(self) -> Floats:
        return floats([trade.index_version or np.nan for trade in self.trades])

    @cached_property
    def _layers(self) -> Tranches:
        return Tranches(self.maturity, *floats([trade.strikes for trade in self.trades]).T)

    def _running_legs(self, market: PricingMarket) -> Floats:
        return index_legs(market, self.maturity)

    def _write_downs(self, past: Seasoning) -> WriteDowns:
        layers = self._layers
        return WriteDowns.of_tranches(past, layers.attachments, layers.detachments, np.ones(len(self.rows)))


class TrancheBatch(IndexBatch[TrancheTrade], prices=TrancheTrade):
    """Tranches in the market's model. A zero-coupon one pays nothing when a credit event settles."""

    needs = frozenset({"correlation"})

    @classmethod
    def admit(cls, position: Position, trade: TrancheTrade, market: PricingMarket) -> None:
        super().admit(position, trade, market)
        past, attachment = market.past, trade.strikes[0]
        amortised = attachment >= 1 - (past.defaulted_notional or 0.0) + past.realized_loss
        if attachment > past.realized_loss and not amortised and market.today < trade.maturity_date:
            check_can_lose(attachment, market.pool().largest_loss)

    @classmethod
    def owes(cls, trade: TrancheTrade, market: PricingMarket) -> bool:
        return super().owes(trade, market) if trade.style == "swap" else market.today < trade.maturity_date

    @property
    def pays_on_default(self) -> bool:  # type: ignore[override]
        return self._layers.style == "swap"

    def curves(self, market: PricingMarket) -> None:
        return None

    def paid(self, market: Market, since: date) -> Floats:
        if self.pays_on_default or not since < self.maturity <= dates_of(market).valuation_date:
            return super().paid(market, since)
        too_late = sum(event.loss for event in market.seasoning.credit_events if event.event_date > self.maturity)
        return self.notionals * self._layers.share_of(market.seasoning.realized_loss - too_late)

    @cached_property
    def _layers(self) -> Tranches:
        return replace(super()._layers, style=self.trades[0].style)

    def _running_legs(self, market: PricingMarket) -> Floats:
        return market.pool().legs(self._layers)

    def _doubtful_claims(self, past: Seasoning) -> Flagged:
        yield from super()._doubtful_claims(past) if self.pays_on_default else ()


class CdsBatch(CreditBatch[CdsTrade], prices=CdsTrade):
    """CDS on the ISDA standard model. One whose name has a credit event is worth what is still to be settled."""

    @classmethod
    def admit(cls, position: Position, trade: CdsTrade, market: PricingMarket) -> None:
        if event := next((own for own in market.market.seasoning.credit_events if own.name == trade.name), None):
            last = event.last_trade_date(single_name=True)
            message = f"It was traded after {last}, the last day to cover its name's credit event. Check both dates."
            require((position.trade_date or date.min) <= last, message, "trade_date")
        elif market.today < trade.maturity_date:
            message = f"On {market.today} the market has no curve and no credit event for this name. Add its CDS curve."
            require(trade.name in market.cds.members, message, "name")
            if isinstance(fault := attempt(lambda: market.cds.curves([trade.name])), InputError):
                raise InputError(f"On {market.today} its name has no curve. {fault.message}", fault.field, fault.code)

    @cached_property
    def names(self) -> Sequence[str]:
        return [trade.name for trade in self.trades]

    def curves(self, market: PricingMarket) -> Names:
        return market.cds.curves(self.names)

    def legs(self, market: PricingMarket) -> Floats:
        curves, schedule, gone = self.curves(market), market.market.schedule(str(self.maturity)), market.gone()
        places = {member.name: i for i, member in enumerate(curves.constituents.members)}
        rows = [places.get(name, 0) for name in self.names]  # a name that has defaulted needs no curve
        if market.contagion:
            wider = replace(curves.curves, rates=curves.curves.rates * market.contagion(self.maturity))
            curves = replace(curves, shifted_curves=wider)
        legs = dirty_legs(curves, schedule)[:, rows]
        for name in gone.keys() & self.names:
            recovery = curves.constituents.recoveries[[places.get(name, 0)]]
            paid = cds_on_default(DefaultShift(recovery=gone[name]), recovery, schedule.accrued(np.zeros(1)))
            legs[:, np.equal(self.names, name)] = paid
        return legs * self.outstanding(market.market.seasoning)

    def outstanding(self, past: Seasoning) -> Floats:
        return 1 - self.full_write_downs(past).ended.sum(axis=0) if past.credit_events else np.ones(len(self.rows))

    def on_own_default(self, market: PricingMarket, default: DefaultShift) -> Floats:
        return self.values(replace(market, gone=lambda: dict.fromkeys(self.names, default.recovery)))

    def _write_downs(self, past: Seasoning) -> WriteDowns:
        return WriteDowns.of_names(past.credit_events, self.names)
