"""One market on two days: the steps and the credit events that lead from the first to the second, and the cash."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, cached_property
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.book.scenarios import some_of
from engine.errors import InputError, require
from engine.market import CreditEvent, Market, dates_of
from engine.models import Names
from engine.notices import Code, Notice
from engine.risk.book_market import BookMarket
from engine.risk.factors import pillars_by_name
from engine.risk.market import PricingMarket
from engine.risk.pricers import Batch, Flagged
from engine.risk.shifted import at_forwards, with_spreads_of
from engine.risk.shifts import INDEX, MarketShift

_Contract = tuple[date, float, float]

_NO_MOVE = "So part of the P&L is no market move. Quote the same contracts on both days."
_CURVE_DIFFERS = Notice(Code.QUOTES_DIFFER, f"The two days quote the curve at different maturities. {_NO_MOVE}")
Events = tuple[CreditEvent, ...]

_ROUNDING = 1e-9
_SAME_SIZE = 0.85  # the standard indices have 125, 100 and 75 names

_RESTATED = Notice(
    Code.CREDIT_EVENT_RESTATED,
    "A credit event that had settled, or is now said to have, is new or has changed. The difference is today's cash.",
)
_NOT_LISTED = Notice(
    Code.DEFAULTS_NOT_LISTED,
    "Some new defaults are not among the credit events. They are taken as made and settled today.",
)


class MarketMove:
    """From `start` to `end`, which lists an event for every new default.

    Time passes first, which gives `rolled`, and then names default, which gives `defaulted`. From there each of the
    markets `alone` has one kind of factor at today's level.
    """

    def __init__(self, before: BookMarket, after: BookMarket) -> None:
        require(before.dates.valuation_date <= after.dates.valuation_date, "The previous day is the later.", "market")
        _require_one_index(before, after)
        self.before, self.after, self.start, today = before, after, before.pricing, after.pricing.market
        events, self.warnings = _every_event(self.start.market, today)
        self.end = replace(
            after.pricing, market=replace(today, seasoning=replace(today.seasoning, credit_events=events))
        )
        self.rolled = self.start.after(MarketShift(replace(self.start.market, dates=after.dates)))
        self._restated = _as_now_known(self.start.market, events)
        self.warnings += (_RESTATED,) if self._restated else ()
        self._names_changed = _names_changed(before, after, events)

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
        start, end = self.defaulted, self.end
        spreads = start.with_pool(lambda pool: pool.with_spreads_of(pool.alike(end.pool())))
        return {
            "rates": start.after(MarketShift(end.market)),
            "index": spreads.with_quoted_curves(with_spreads_of, end),
            "correlation": start.with_pool(lambda pool: pool.with_dependence_of(pool.alike(end.pool()))),
            "volatility": replace(start, volatilities=end.volatilities),
        }

    @cached_property
    def at_forwards(self) -> PricingMarket:
        """`rolled`, with the spreads that the previous day's curves foretold for today."""
        moved = self.rolled.with_pool(lambda pool: pool.at_forwards_of(pool.alike(self.start.pool())))
        return moved.with_quoted_curves(at_forwards, self.start)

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


def _every_event(before: Market, after: Market) -> tuple[Events, tuple[Notice, ...]]:
    """Today's account of the events of either day. One that today's seasoning only sums up has settled by today."""
    then, now = before.seasoning, after.seasoning
    since, today = dates_of(before).valuation_date, dates_of(after).valuation_date
    events = {event.name: _settled_by(event, today) for event in then.credit_events}
    old = [event for event in now.credit_events if event.name not in events and event.settlement_date <= since]
    events |= {
        event.name: event for event in now.credit_events if event.name in events or event.settlement_date > since
    }
    notional = (now.defaulted_notional or 0.0) - (then.defaulted_notional or 0.0)
    notional += _notional(then.credit_events) - _notional(events.values())
    loss = now.realized_loss - then.realized_loss + _loss(then.credit_events) - _loss(events.values())
    require(notional > -_ROUNDING, "Its market has fewer past defaults than on the previous day.", "market")
    known_events = tuple(events.values())
    if notional <= _ROUNDING:  # so the previous day had summed up the old events
        listed = {event.name for event in now.credit_events}
        folded = [
            event.name for event in then.credit_events if event.settlement_date > since and event.name not in listed
        ]
        return _with_further_loss((*known_events, *old), loss, folded)
    if abs(notional - _notional(old)) < _ROUNDING and abs(loss - _loss(old)) < _ROUNDING:  # they are booked late
        return (*known_events, *(replace(event, settlement_date=today) for event in old)), (_RESTATED,)
    require(0 < loss <= notional + 1e-12, "Its market's new defaults do not match its new loss.", "market")
    recovery = max(1 - loss / notional, 0.0)
    unnamed = CreditEvent(name="", event_date=today, recovery=recovery, settlement_date=today, notional=notional)
    return (*known_events, unnamed), (_NOT_LISTED,)


def _as_now_known(before: Market, events: Events) -> Market | None:
    """The previous market with today's account of its events, or None if those agree up to that day."""
    then, since = before.seasoning, dates_of(before).valuation_date
    known = {event.name: event for event in events}
    now = tuple(known[event.name] for event in then.credit_events)
    pairs = zip(then.credit_events, now, strict=True)
    if not any(old != new and min(old.settlement_date, new.settlement_date) <= since for old, new in pairs):
        return None
    loss = then.realized_loss + _loss(now) - _loss(then.credit_events)
    return replace(before, seasoning=replace(then, realized_loss=loss, credit_events=now))


def _require_one_index(before: BookMarket, after: BookMarket) -> None:
    """Refuse two days that are not of one index, as far as their series, names and coupons tell."""
    series = {market.dates.series_start_date for market in (before, after)} - {None}
    coupons = {market.model.index_coupon_bp for market in (before, after)} - {None}
    fewer, more = sorted(own.model.survivors + own.model.market.seasoning.defaulted_names for own in (before, after))
    then, now = _names(before), _names(after)
    is_named = min(len(then), len(now)) > 1
    differences = {
        "currency": before.currency != after.currency,
        "series_start_date": len(series) > 1,
        "coupon": len(coupons) > 1,
        "number of names": not (is_named or before.mapping or after.mapping) and fewer < _SAME_SIZE * more,
        "set of names": is_named and len(then & now) < min(len(then), len(now)) / 2,
    }
    if differing := [what for what, differs in differences.items() if differs]:
        message = f"Its market has another {differing[0]} on the previous day. Give each index a market of its own."
        raise InputError(message, "market")


def _names_changed(before: BookMarket, after: BookMarket, events: Events) -> Notice | None:
    """A warning if the pool has gained names, or lost some for which no credit event accounts."""
    then, now, listed = _names(before), _names(after), {event.name for event in events}
    gone, new = (sorted(then - now - listed), sorted(now - then)) if then and now else ([], [])
    defaults = after.model.market.seasoning.defaulted_names - before.model.market.seasoning.defaulted_names
    lost = before.model.survivors - after.model.survivors - max(defaults, 0)
    changes = [
        f"{count:,} {what}{f' ({some_of(names)})' if names else ''}"
        for what, names, count in (
            ("left the pool without a credit event", gone, max(len(gone), lost)),
            ("joined it", new, max(len(new), after.model.survivors - before.model.survivors)),
        )
        if count > 0
    ]
    message = (
        f"Of the names, {' and '.join(changes)}. Part of the P&L is then no market move. List each default in "
        "the credit events under its constituent's name, and otherwise give both days the same names."
    )
    return Notice(Code.NAMES_LEFT_WITHOUT_EVENT, message) if changes else None


def _names(market: BookMarket) -> set[str]:
    return set(market.pricing.pool().listed_names or (name.name for name in market.constituents))


def _with_further_loss(events: Events, loss: float, folded: list[str]) -> tuple[Events, tuple[Notice, ...]]:
    """A loss without a new default is the final recovery of a pending event that is now `folded` into the totals."""
    if abs(loss) <= _ROUNDING:
        return events, ()
    message = "The loss of earlier defaults has changed. Positions are revalued, but no cash is counted for it."
    for i, event in enumerate(events):
        if [event.name] == folded and 0 <= (recovery := round(event.recovery - loss / event.notional, 12)) < 1:
            events = (*events[:i], replace(event, recovery=recovery), *events[i + 1 :])
            message = f"{event.name!r} has left the credit events. By the realized loss it settled at {recovery:.3%}."
    return events, (Notice(Code.DEFAULTS_NOT_LISTED, message),)


def _settled_by(event: CreditEvent, day: date) -> CreditEvent:
    auction = event.auction_date and min(event.auction_date, day)
    return replace(event, auction_date=auction, settlement_date=min(event.settlement_date, day))


def _notional(events: Iterable[CreditEvent]) -> float:
    return sum(event.notional for event in events)


def _loss(events: Iterable[CreditEvent]) -> float:
    return sum(event.loss for event in events)
