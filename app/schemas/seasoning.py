"""A pool's past defaults: the older ones in sum, and the latest one by one."""

from collections.abc import Collection
from dataclasses import dataclass

from pydantic import Field

import engine
from app import limits
from app.schemas.base import Date, Input, Integer, Label, Number, build_each, omitted
from engine.errors import require
from engine.market import seasoning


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

    def build(self, pool: PoolNames) -> seasoning.CreditEvent:
        require(
            self.name not in pool.listed,
            f"{self.name!r} has defaulted, but is still listed as a survivor. Take it out of that list.",
            "name",
        )
        return seasoning.CreditEvent(
            **self.model_dump(exclude={"pool_share"}), notional=pool.share(1, self.pool_share, "pool_share")
        )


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
        older = engine.Seasoning(**self.model_dump(exclude={"credit_events"}, exclude_none=True))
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
        events = build_each("credit_events", self.credit_events, lambda event: event.build(pool))
        notional += sum(event.notional for event in events)
        require(notional < 1, f"The defaults add up to {notional:.0%} of the pool. Some must be left.", "credit_events")
        return engine.Seasoning(
            defaulted_names=self.count,
            realized_loss=older.realized_loss + sum(event.loss for event in events),
            defaulted_notional=notional,
            credit_events=tuple(events),
        )
