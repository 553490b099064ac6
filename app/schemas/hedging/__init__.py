"""Requests for hedges and backtests, their answers, and what they share: a hedge as a trade."""

from typing import Self

from app.schemas.base import Figure, Output
from app.schemas.products import Sized
from engine.hedging.position import hedge_side
from engine.products import Side


class HedgeRatio(Output):
    """How much of one hedge to trade. Null where nothing varies."""

    id: str | None
    """The hedge's id."""
    ratio: Figure
    """The hedge's notional for each unit of the instrument's. Positive means the opposite side."""
    notional: Figure
    """The hedge's notional in currency, never negative."""
    side: Side | None
    """The side to take in the hedge."""

    @classmethod
    def of(cls, hedge_id: str | None, ratio: float, hedged: Sized) -> Self:
        return cls(id=hedge_id, ratio=ratio, notional=abs(ratio) * hedged.notional, side=hedge_side(hedged.side, ratio))
