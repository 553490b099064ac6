"""The credit events that lead from one day's seasoning to another's."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from engine.book.scenarios import some_of
from engine.errors import InputError, require
from engine.market import CreditEvent, Market
from engine.notices import Code, Notice
from engine.risk.book_market import BookMarket
from engine.risk.par_curves import dates_of

Events = tuple[CreditEvent, ...]

_ROUNDING = 1e-9
_SAME_SIZE = 0.85  # the standard indices have 125, 100 and 75 names

RESTATED = Notice(
    Code.CREDIT_EVENT_RESTATED,
    "A credit event that had settled, or is now said to have, is new or has changed. The difference is today's cash.",
)
_NOT_LISTED = Notice(
    Code.DEFAULTS_NOT_LISTED,
    "Some new defaults are not among the credit events. They are taken as made and settled today.",
)


def every_event(before: Market, after: Market) -> tuple[Events, tuple[Notice, ...]]:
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
        return (*known_events, *(replace(event, settlement_date=today) for event in old)), (RESTATED,)
    require(0 < loss <= notional + 1e-12, "Its market's new defaults do not match its new loss.", "market")
    recovery = max(1 - loss / notional, 0.0)
    unnamed = CreditEvent(name="", event_date=today, recovery=recovery, settlement_date=today, notional=notional)
    return (*known_events, unnamed), (_NOT_LISTED,)


def as_now_known(before: Market, events: Events) -> Market | None:
    """The previous market with today's account of its events, or None if those agree up to that day."""
    then, since = before.seasoning, dates_of(before).valuation_date
    known = {event.name: event for event in events}
    now = tuple(known[event.name] for event in then.credit_events)
    pairs = zip(then.credit_events, now, strict=True)
    if not any(old != new and min(old.settlement_date, new.settlement_date) <= since for old, new in pairs):
        return None
    loss = then.realized_loss + _loss(now) - _loss(then.credit_events)
    return replace(before, seasoning=replace(then, realized_loss=loss, credit_events=now))


def require_one_index(before: BookMarket, after: BookMarket) -> None:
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


def names_changed(before: BookMarket, after: BookMarket, events: Events) -> Notice | None:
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
