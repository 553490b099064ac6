"""One market on two days: the steps that lead from the first to the second, and the cash in between."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache, cached_property
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.book.pnl.events import RESTATED, as_now_known, every_event, names_changed, require_one_index
from engine.book.scenarios import some_of
from engine.errors import require
from engine.models import Names
from engine.notices import Code, Notice
from engine.risk.book_market import BookMarket
from engine.risk.factors import pillars_by_name
from engine.risk.market import PricingMarket
from engine.risk.par_curves import with_spreads_of
from engine.risk.pricers import Batch, Flagged
from engine.risk.shifted import at_forwards
from engine.risk.shifts import INDEX, MarketShift

_Contract = tuple[date, float, float]

_NO_MOVE = "So part of the P&L is no market move. Quote the same contracts on both days."
_CURVE_DIFFERS = Notice(Code.QUOTES_DIFFER, f"The two days quote the curve at different maturities. {_NO_MOVE}")


class MarketMove:
    """From `start` to `end`, which lists an event for every new default.

    Time passes first, which gives `rolled`, and then names default, which gives `defaulted`. From there each of the
    markets `alone` has one kind of factor at today's level.
    """

    def __init__(self, before: BookMarket, after: BookMarket) -> None:
        require(before.dates.valuation_date <= after.dates.valuation_date, "The previous day is the later.", "market")
        require_one_index(before, after)
        self.before, self.after, self.start, today = before, after, before.pricing, after.pricing.market
        events, self.warnings = every_event(self.start.market, today)
        self.end = replace(
            after.pricing, market=replace(today, seasoning=replace(today.seasoning, credit_events=events))
        )
        self.rolled = self.start.after(MarketShift(replace(self.start.market, dates=after.dates)))
        self._restated = as_now_known(self.start.market, events)
        self.warnings += (RESTATED,) if self._restated else ()
        self._names_changed = names_changed(before, after, events)

    @cached_property
    def defaulted(self) -> PricingMarket:
        """The survivors keep their spreads, so the index's quote moves only by the defaulters' leaving."""
        rolled, end = self.rolled, self.end
        moved = replace(rolled, market=replace(rolled.market, seasoning=end.market.seasoning))
        if self.start.market.seasoning == self.after.pricing.market.seasoning:
            return moved
        return moved.with_pool(lambda pool: pool.with_defaults_of(pool.alike(end.pool()))).following_pool_from(rolled)

    @cached_property
    def alone(self) -> dict[str, PricingMarket]:
        """By the part of P&L."""
        start, end, quoted = self.defaulted, self.end, self.end.index
        spreads = start.with_pool(lambda pool: pool.with_spreads_of(pool.alike(end.pool())))
        spreads = spreads.with_index(lambda own: with_spreads_of(own, quoted())) if quoted else spreads
        return {
            "rates": start.after(MarketShift(end.market)),
            "index": replace(spreads, cds=start.cds.combined(with_spreads_of, end.cds)),
            "correlation": start.with_pool(lambda pool: pool.with_dependence_of(pool.alike(end.pool()))),
            "volatility": replace(start, volatilities=end.volatilities),
        }

    @cached_property
    def at_forwards(self) -> PricingMarket:
        """`rolled`, with the spreads that the previous day's curves foretold for today."""
        start, rolled, quoted = self.start, self.rolled, self.start.index
        moved = rolled.with_pool(lambda pool: pool.at_forwards_of(pool.alike(start.pool())))
        moved = moved.with_index(lambda own: at_forwards(own, quoted())) if quoted else moved
        return replace(moved, cds=rolled.cds.combined(at_forwards, start.cds))

    def cash(self, batch: Batch[Any]) -> Floats:
        """What was received between the days, and what today's facts add to what had been received before."""
        paid = batch.paid(self.end.market, self.start.today)
        if self._restated is None:
            return paid
        versions = (self._restated, self.start.market)
        first = min(event.event_date for market in versions for event in market.seasoning.credit_events) - timedelta(1)
        return paid + batch.paid(self._restated, first) - batch.paid(self.start.market, first)

    def unlike_quotes(self, batch: Batch[Any]) -> Flagged:
        """Which positions gain or lose merely because the two days quote different contracts or names."""
        today = self.end.today
        if batch.maturity <= today:
            return
        then, now = batch.curves(self.start), batch.curves(self.end)
        if then and now:
            pillars = cache(lambda name: _differs(name, batch.maturity, then, now, today))
            yield np.array([pillars(name) for name in batch.names or [INDEX] * len(batch.rows)]), _CURVE_DIFFERS
        elif not (then or now) and (held := batch.tranches):
            strikes = zip(held.attachments.round(9).tolist(), held.detachments.round(9).tolist(), strict=True)
            first, second = _quoted(self.before, today), _quoted(self.after, today)
            unpinned = np.array([(held.maturity, *own) not in first & second for own in strikes])
            if self._names_changed:
                yield batch.everyone, self._names_changed
            if requoted := self._requoted_names:
                message = f"The two days quote {some_of(requoted)} at different maturities. {_NO_MOVE}"
                yield unpinned, Notice(Code.QUOTES_DIFFER, message)
            if first and second and (odd := _around(held.maturity, first, second)):
                listed = ", ".join(
                    f"the {100 * low:g}-{100 * high:g}% of {end} only "
                    f"{'on the previous day' if (end, low, high) in first else 'today'}"
                    for end, low, high in odd
                )
                yield unpinned, Notice(Code.QUOTES_DIFFER, f"The market quotes {listed}. {_NO_MOVE}")

    @cached_property
    def _requoted_names(self) -> list[str]:
        """The pool's names whose quotes are written for other maturities than on the previous day."""
        then, now = (
            {own.name: {quote.maturity.upper() for quote in own.spreads} for own in names.constituents.members}
            if (names := market.pool().curves) and market.pool().listed_names
            else {}
            for market in (self.start, self.end)
        )
        return [name for name, maturities in then.items() if now.get(name, maturities) != maturities]


def _around(maturity: date, first: set[_Contract], second: set[_Contract]) -> list[_Contract]:
    """The contracts that only one day quotes, between the nearest maturities that both days quote in full."""
    odd = first ^ second
    firm = {end for end, *_ in first & second} - {end for end, *_ in odd}
    low = max((end for end in firm if end <= maturity), default=date.min)
    high = min((end for end in firm if end >= maturity), default=date.max)
    return sorted(contract for contract in odd if low <= contract[0] <= high)


def _differs(name: str, maturity: date, then: Names, now: Names, today: date) -> bool:
    """A tenor that has rolled is the same pillar, and a position on a pillar is at its quote on both days."""
    old, new = ({end for end in pillars_by_name(curves).get(name, ()) if end > today} for curves in (then, now))
    written = [
        {quote.maturity.upper() for own in curves.constituents.members if own.name == name for quote in own.spreads}
        for curves in (then, now)
    ]
    return bool(old and new) and old != new and written[0] != written[1] and maturity not in old & new


def _quoted(market: BookMarket, today: date) -> set[_Contract]:
    """The running contracts on which the model rests, as far as they are known. A bespoke's strikes are not quoted."""
    terms = [(quote.maturity, quote.attachment, quote.detachment) for quote in market.live_quotes]
    if not (terms or market.mapping) and (copula := market.pricing.pool().copula):
        below: dict[str, float] = {}
        for pillar in sorted(copula.pillars, key=lambda pillar: pillar.detachment):
            terms.append((pillar.maturity, below.get(pillar.maturity, 0.0), pillar.detachment))
            below[pillar.maturity] = pillar.detachment
    dated = {(market.dates.maturity_date(end, True), round(low, 9), round(high, 9)) for end, low, high in terms}
    return {contract for contract in dated if contract[0] > today}
