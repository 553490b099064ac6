"""The columns of a book's risk. Each is in currency and signed for the side."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import cache, partial
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.products.position import Position
from engine.products.trades import IndexTrade
from engine.risk import measures
from engine.risk.pricers import Batch, gather
from engine.risk.revalue import Revaluation
from engine.risk.shifts import AnyShift, DefaultShift, RecoveryShift, TimeShift


class BookMeasures:
    """Each column of a batch by its name: one of `engine.risk.measures`, or a method here."""

    def __init__(self, revaluation: Revaluation, horizon: TimeShift, default: DefaultShift) -> None:
        self._revaluation, self._horizon, self._default = revaluation, horizon, default
        self._market, self.unit_index = revaluation.pricing, cache(self._unit_index)

    def column(self, name: str) -> Callable[[Batch[Any]], Floats]:
        """What gives this column."""
        return getattr(self, name, None) or (lambda batch: getattr(measures, name)(partial(self._gain, batch)))

    def present_value(self, batch: Batch[Any]) -> Floats:
        return self._market(batch).values(batch)

    def pending_protection(self, batch: Batch[Any]) -> Floats:
        return batch.pending(self._market(batch).market).protection

    def accrual_rebate(self, batch: Batch[Any]) -> Floats:
        return batch.pending(self._market(batch).market).rebate

    def index_notional(self, batch: Batch[Any], maturity: date | None = None) -> Floats:
        """The protection bought on the quoted index that has the same CS01. The index has the batch's `maturity`."""
        if batch.maturity <= self._market(batch).today:
            return batch.zeros
        index = self.unit_index(batch.market, maturity or batch.maturity)
        return measures.delta(partial(self._gain, batch), partial(self._gain, index))

    def five_year_notional(self, batch: Batch[Any]) -> Floats:
        """`index_notional` in the market's five-year index, in which positions of any maturity add up."""
        return self.index_notional(batch, self._revaluation.markets[batch.market].five_years)

    def carry(self, batch: Batch[Any]) -> Floats:
        market = self._market(batch).market
        return batch.carry(market, self._horizon.market_after(market))

    def time_decay(self, batch: Batch[Any]) -> Floats:
        market = self._market(batch)
        paid = batch.paid(self._horizon.market_after(market.market), market.today)
        return self._gain(batch, self._horizon) + paid - self.carry(batch)

    def default_without_contagion(self, batch: Batch[Any], contagion: bool = False) -> Floats:
        counts = range(1, self._default.count + 1)
        return np.column_stack(
            [self._gain(batch, replace(self._default, count=k, contagion=contagion)) for k in counts]
        )

    def default_with_contagion(self, batch: Batch[Any]) -> Floats:
        return self.default_without_contagion(batch, contagion=True)

    def _unit_index(self, name: str, maturity: date) -> Batch[Any]:
        """One unit of bought protection on the index as it trades."""
        market = self._revaluation.markets[name]
        trade = IndexTrade(maturity=str(maturity), coupon_bp=market.index_coupon_bp(maturity))
        unit = Position(market=name, trade=trade, notional=1.0, side="buy_protection", trade_date=market.pricing.today)
        return gather([unit], [0])[0]

    def _gain(self, batch: Batch[Any], shift: AnyShift) -> Floats:
        """The quotes were fitted before the shift, so they are not at fault if it fails."""
        try:
            return self._revaluation.gain(batch, shift)
        except InputError as error:
            if error.code == "no_solution":
                message = "The quotes are valid, but no hazard rates give them once they are moved for this measure."
                raise InputError(message, "name" if batch.names else error.field, error.code) from None
            if isinstance(shift, RecoveryShift):
                message = f"This measure adds a point to each recovery. {error.message}"
                raise InputError(message, error.field, error.code) from None
            raise
