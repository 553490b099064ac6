"""The interface on which risk, buckets, scenarios, P&L and value at risk are written."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np

from engine.arrays import Flags, Floats, Ints, floats
from engine.market import Market
from engine.models import Names
from engine.notices import Notice
from engine.products import Owed
from engine.products.position import Position
from engine.products.trades import Trade
from engine.risk.market import PricingMarket
from engine.risk.pools.base_tranches import Tranches
from engine.risk.shifts import DefaultShift

Terms = TypeVar("Terms", bound=Trade)

Flagged = Iterator[tuple[Flags, Notice]]
"""Warnings, each with the positions of a batch that it concerns."""

PRICERS: dict[type, type["Batch[Any]"]] = {}
"""By the type of trade. A subclass of `Batch` enters itself with `class Pricer(Batch[T], prices=T)`."""


@dataclass(frozen=True, eq=False)
class Batch(ABC, Generic[Terms]):
    """The `positions` at `rows` of a book, which share a market, a kind and a maturity.

    Amounts are in currency and signed for the side. A pricer needs only `values`. The rest describes a trade that
    rests on the model and pays nothing before it ends.
    """

    rows: Ints
    positions: Sequence[Position]
    needs: ClassVar = frozenset({"correlation", "volatility"})
    """Which of those two move the positions."""

    def __init_subclass__(cls, prices: type[Trade] | None = None) -> None:
        super().__init_subclass__()
        if prices:
            PRICERS[prices] = cls

    @abstractmethod
    def values(self, market: PricingMarket) -> Floats:
        """Dirty present values."""

    @classmethod
    def admit(cls, position: Position, trade: Terms, market: PricingMarket) -> None:
        """Refuse a position that this market cannot value."""

    @classmethod
    def owes(cls, trade: Terms, market: PricingMarket) -> bool:
        """Whether the trade can still pay."""
        return market.today < trade.maturity_date

    def curves(self, market: PricingMarket) -> Names | None:
        """The quoted curves on which the positions rest, or None if they rest on the model."""
        return None

    @property
    def names(self) -> Sequence[str] | None:
        """Each position's reference name, if they are on single names."""
        return None

    @property
    def tranches(self) -> Tranches | None:
        """Their strikes, if each is worth just the model's protection leg less its coupon times the annuity."""
        return None

    def volatilities(self, market: PricingMarket) -> Floats:
        """The volatility at which each position is marked."""
        return self.zeros

    def pending(self, market: Market) -> Owed:
        """What credit events still owe."""
        return Owed(self.zeros, self.zeros)

    def paid(self, market: Market, since: date) -> Floats:
        """The coupons and settlements received since an earlier day."""
        return self.zeros

    def carry(self, before: Market, after: Market) -> Floats:
        """The premium that accrues from one valuation date to the other."""
        return self.zeros

    def upfronts(self, market: Market, traded: date) -> Floats:
        """What was paid for the positions on the day of their trade."""
        return self.notionals * floats([position.upfront_pct or 0.0 for position in self.positions]) / 100

    def on_own_default(self, market: PricingMarket, default: DefaultShift) -> Floats | None:
        """The values if each position's own name defaults now, where it has one."""
        return None

    def warnings(self, market: PricingMarket) -> Flagged:
        """What to know about these positions' values."""
        yield from ()

    @cached_property
    def parts(self) -> list[Self]:
        """The batch of each name, if there are several, to be valued apart where one name's curve fails."""
        names, own = np.unique(self.names or [""], return_inverse=True)
        places = [np.flatnonzero(own == i) for i in range(len(names))] if len(names) > 1 else []
        return [type(self)(self.rows[some], [self.positions[i] for i in some.tolist()]) for some in places]

    @property
    def market(self) -> str:
        return self.positions[0].market

    @cached_property
    def trades(self) -> list[Terms]:
        return [cast(Terms, position.trade) for position in self.positions]

    @cached_property
    def maturity(self) -> date:
        return self.trades[0].maturity_date

    @cached_property
    def notionals(self) -> Floats:
        """Negative for a seller of protection or the writer of an option."""
        return floats([position.signed_notional for position in self.positions])

    @cached_property
    def coupons(self) -> Floats:
        """As fractions a year."""
        return floats([trade.coupon_bp for trade in self.trades]) / 1e4

    @property
    def zeros(self) -> Floats:
        return np.zeros(len(self.rows))

    @property
    def everyone(self) -> Flags:
        return np.ones(len(self.rows), np.bool_)


def gather(book: Sequence[Position], rows: Iterable[int]) -> list[Batch[Any]]:
    """These rows of a book, which have been checked, in batches."""
    alike: dict[tuple[str, type, tuple[object, ...]], list[int]] = defaultdict(list)
    for row in rows:
        trade = cast(Trade, book[row].trade)
        alike[book[row].market, type(trade), trade.shared_terms].append(row)
    return [PRICERS[kind](np.array(own), [book[row] for row in own]) for (_, kind, _), own in alike.items()]
