"""Requests for hedges and backtests, their answers, and what they share."""

from collections.abc import Iterator
from typing import Self

from app.schemas.base import Figure, Input, Output
from app.schemas.products import Instrument, Sized
from engine.hedging.position import hedge_side
from engine.notices import Notice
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


def ignored_in_hedging(request: Input, upfront_counts: bool = False) -> list[Notice]:
    """Warnings of what hedges ignore, and of the first hedged instrument's upfront, unless the answer counts that."""
    notices, reason = list[Notice](), "a hedge is traded at the model's price, and the answer gives its size and side"
    for place, hedge in _instruments(request, "hedge", "second_hedge", "hedges"):
        notices += hedge.ignored(place, ("notional", "side", "upfront_pct"), reason)
    reason = "gains count from today's value in the model, whatever upfront was paid"
    for place, hedged in () if upfront_counts else _instruments(request, "instrument", "instruments"):
        if hedged.upfront_pct is not None:
            return [*notices, *hedged.ignored(place, ["upfront_pct"], reason)]
    return notices


def _instruments(request: Input, *fields: str) -> Iterator[tuple[str, Instrument]]:
    """Those in any of these fields, each with its place."""
    for field in fields:
        if isinstance(held := getattr(request, field, None), list):
            yield from ((f"{field}[{i}]", instrument) for i, instrument in enumerate(held))
        elif held:
            yield field, held
