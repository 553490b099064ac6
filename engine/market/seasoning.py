"""Defaults that a pool has already had."""

from dataclasses import dataclass
from datetime import date, timedelta

from engine.errors import require
from engine.inputs import check_fields

_LONGEST_WAIT_DAYS = 1827


@dataclass(frozen=True, kw_only=True)
class CreditEvent:
    """One name's default, which contracts pay for on `settlement_date`.

    `notional` is the name's share of the original pool and `recovery` is a fraction, so the pool loses
    notional (1 - recovery). Until the settlement, prices show what is owed as `pending_protection`. A trade made up to
    and including `auction_date` still covers the name, and the index trades without it from the next day.

    >>> event = engine.CreditEvent(
    ...     name="ACME", event_date=date(2025, 3, 3), settlement_date=date(2025, 4, 7), recovery=0.25, notional=1 / 125
    ... )
    >>> round(event.loss, 6)
    0.006
    """

    name: str
    event_date: date
    recovery: float
    settlement_date: date
    notional: float
    auction_date: date | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        require(
            0 <= self.recovery < 1,
            f"A recovery of {self.recovery:g} is not in [0, 1). Recoveries are fractions: write 40% as 0.4.",
            "recovery",
        )
        require(self.event_date.year >= 1990, "The year must be 1990 or later.", "event_date")
        require(
            0 <= (self.settlement_date - self.event_date).days <= _LONGEST_WAIT_DAYS,
            f"The settlement must be on the event date, {self.event_date}, or in the five years after it.",
            "settlement_date",
        )
        require(
            self.auction_date is None or self.event_date <= self.auction_date <= self.settlement_date,
            f"The auction must lie between the event, {self.event_date}, and its settlement, {self.settlement_date}.",
            "auction_date",
        )
        require(self.notional > 0, "A name's share of the pool must be positive.", "notional")

    def last_trade_date(self, single_name: bool = False) -> date:
        """The last day on which a new trade covers the event, which is the auction's if that is known.

        If not, the index is taken to lose the name at the event. A CDS has no version without the name.
        """
        eve = self.settlement_date - timedelta(1)
        return min(self.auction_date or (eve if single_name else self.event_date - timedelta(1)), eve)

    @property
    def loss(self) -> float:
        """What it lost, as a fraction of the original pool."""
        return self.notional * (1 - self.recovery)


@dataclass(frozen=True, kw_only=True)
class Seasoning:
    """Past defaults. Amounts are fractions of the original pool.

    Strikes stay those of the contract. `realized_loss` has eaten the capital structure from below, and the rest of
    the defaulted notional, which was recovered, has amortised it from above.

    The totals count the `credit_events` too, which are the latest of the defaults. `defaulted_notional` is only
    needed with those, and where names differ in weight.

    >>> round(engine.Seasoning(defaulted_names=2, realized_loss=0.012).recovered(survivors=123), 6)
    0.004
    """

    defaulted_names: int = 0
    realized_loss: float = 0.0
    defaulted_notional: float | None = None
    credit_events: tuple[CreditEvent, ...] = ()

    def __post_init__(self) -> None:
        check_fields(self)
        require(self.defaulted_names >= 0, "The number of defaulted names cannot be negative.", "defaulted_names")
        require(
            0 <= self.realized_loss < 1,
            f"A loss of {self.realized_loss:g} is not in [0, 1). It is a fraction of the pool: write 1.31% as 0.0131.",
            "realized_loss",
        )
        require(
            self.defaulted_notional is None
            or (0 <= self.defaulted_notional < 1 and (self.defaulted_notional > 0) == (self.defaulted_names > 0)),
            "The defaulted notional is a fraction of the pool below 1, and is 0 only if no name has defaulted.",
            "defaulted_notional",
        )
        seen: set[str] = set()
        for i, event in enumerate(self.credit_events):
            message = f"{event.name!r} appears twice, and a name defaults once. Leave one out."
            require(event.name not in seen, message, f"credit_events[{i}].name")
            seen.add(event.name)
        require(
            len(self.credit_events) <= self.defaulted_names
            and sum(event.loss for event in self.credit_events) <= self.realized_loss + 1e-9
            and sum(event.notional for event in self.credit_events) <= (self.defaulted_notional or 0.0) + 1e-9,
            "defaulted_names, realized_loss and defaulted_notional must each count the credit events too.",
            "credit_events",
        )

    def recovered(self, survivors: int, equal_weights: bool = True) -> float:
        """What the past defaults have recovered: their notional less the realized loss."""
        equal_share = self.defaulted_names / (self.defaulted_names + survivors)
        notional = equal_share if self.defaulted_notional is None else self.defaulted_notional
        require(
            equal_weights or self.defaulted_names == 0 or self.defaulted_notional is not None,
            "The names differ in weight, so say what fraction of the pool has defaulted.",
            "seasoning.defaulted_notional",
        )
        require(
            not equal_weights or abs(notional - equal_share) < 1e-9,
            f"The names have equal weights, so the defaulted notional is {equal_share:.9g}. Leave it out.",
            "seasoning.defaulted_notional",
        )
        require(
            self.realized_loss <= notional + 1e-12,
            f"A realized loss of {self.realized_loss:.3%} exceeds the defaulted names' notional, {notional:.3%}.",
            "seasoning.realized_loss",
        )
        return max(notional - self.realized_loss, 0.0)
