"""Tranches, the index and single-name CDS."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import TypeVar

import numpy as np

from engine.arrays import Floats, floats
from engine.errors import InputError, attempt, require
from engine.market import Market, Seasoning
from engine.models import Names
from engine.notices import Code, Notice
from engine.pricing.price import check_can_lose
from engine.products import WriteDowns
from engine.products.position import Position
from engine.products.trades import CdsTrade, IndexTrade, TrancheTrade
from engine.risk.jump_to_default import cds_on_default
from engine.risk.market import PricingMarket
from engine.risk.par_curves import dates_of, dirty_legs
from engine.risk.pools.base_tranches import Tranches, whole_pool
from engine.risk.pricers.batch import Flagged
from engine.risk.pricers.credit import CreditBatch
from engine.risk.shifts import DefaultShift

OnIndex = TypeVar("OnIndex", bound=IndexTrade)

_INDEX_IN_MODEL = Notice(
    Code.INDEX_VALUED_IN_MODEL,
    "The index is valued in the model, whose spread may differ from the quote. Give the market its index quotes.",
)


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
