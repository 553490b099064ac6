"""How a market's spreads moved: all names together, each name apart from that, and the index against its names."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache, cached_property
from typing import Any

import numpy as np

from engine.arrays import Floats, floats
from engine.book.pnl.move import MarketMove
from engine.market import Constituents
from engine.models import Names
from engine.risk.market import PricingMarket
from engine.risk.par_curves import ParCurves
from engine.risk.pools.curves import CurvePool
from engine.risk.pools.pool import PoolModel
from engine.risk.pricers import Batch
from engine.risk.shifted import shifted_names
from engine.risk.shifts import INDEX, CurveMoves

_USUAL_LIFE = timedelta(1826)
"""Of the contract whose move a name takes that is given by a hazard rate."""


class SpreadMove:
    """From the market after today's defaults to today's spreads. Moves are fractions a year.

    The general move is the mean of the constituents' moves. Whatever has no constituents makes its own move.
    """

    def __init__(self, day: MarketMove) -> None:
        self._day, self._start, self._end = day, day.defaulted, day.alone["index"]
        self.generally_moved, self._moves = cache(self._generally_moved), cache(_moves)
        self._pool_move = cache(self._move_of_pool)

    @cached_property
    def constituents(self) -> frozenset[str]:
        """The pool's names, if its model has their curves on both days."""
        pools = (self._day.start.pool(), self._day.end.pool())
        listed = all(pool.curves and pool.listed_names for pool in pools)
        return frozenset(self._start.pool().listed_names if listed else ())

    def of_positions(self, batch: Batch[Any]) -> Floats:
        """How far the spread that values each position has moved at its maturity."""
        start, end = batch.curves(self._start), batch.curves(self._end)
        if not (start and end):
            return batch.zeros + self._pool_move(batch.maturity, scaled=True)
        moves = self._moves(start, end, batch.maturity)
        return floats([moves.get(name, 0.0) for name in batch.names or [INDEX] * len(batch.rows)])

    @cached_property
    def at_previous_basis(self) -> PricingMarket:
        """With every name at today's spreads, and an index that has made only their mean move."""
        general = self.generally_moved(1.0)

        def rescaled(pool: PoolModel) -> PoolModel:
            scaled = general.pool().curves
            if not (isinstance(pool, CurvePool) and scaled and (scaled.scaling or pool.names.scaling)):
                return pool
            curves = replace(ParCurves.of(pool.names), index=ParCurves.of(scaled).index)
            return replace(pool, names=curves.on(pool.names.constituents.market))

        return replace(self._end.with_pool(rescaled), index=general.index)

    def _generally_moved(self, share: float) -> PricingMarket:
        """After this share of the general move."""
        start, end, usual = self._start, self._end, self._start.today + _USUAL_LIFE

        def of_pool(_: str, maturity: date | None) -> float:
            return share * self._pool_move(maturity or usual, scaled=not self.constituents)

        def moved(own: Names, today: Names) -> Names:
            def move(name: str, maturity: date | None) -> float:
                if name in self.constituents or (own.constituents.on_series and self.constituents):
                    return of_pool(name, maturity)
                return share * self._moves(own, today, maturity or usual)[name]

            return shifted_names(own, CurveMoves(move))

        pool, quoted = start.with_pool(lambda pool: pool.shifted(CurveMoves(of_pool))), end.index
        both = pool.with_index(lambda own: moved(own, quoted())) if quoted else pool
        return replace(both, cds=start.cds.combined(moved, end.cds))

    def _move_of_pool(self, maturity: date, scaled: bool) -> float:
        """The move of the model's index, or unless it is `scaled` to the index the mean move of its names."""
        before, after = self._start.pool(), self._end.pool()
        if not (before.curves and after.curves):
            return after.spread(maturity) - before.spread(maturity)
        if scaled and (before.curves.scaling or after.curves.scaling):
            return after.curves.index_spread(maturity) - before.curves.index_spread(maturity)
        names = before.curves.constituents  # each counts with its notional times its annuity, as in the index's spread
        weights = names.weights * _spreads(names, maturity)[1]
        return float(np.average(list(self._moves(before.curves, after.curves, maturity).values()), weights=weights))


def _moves(start: Names, end: Names, maturity: date) -> dict[str, float]:
    """Of each name's own spread to a maturity."""
    moves = _spreads(end.constituents, maturity)[0] - _spreads(start.constituents, maturity)[0]
    return dict(zip((member.name for member in start.constituents.members), moves.tolist(), strict=True))


def _spreads(names: Constituents, maturity: date) -> tuple[Floats, Floats]:
    """Each name's own spread and risky annuity. A hazard rate has the spread of that rate times its loss."""
    schedule = names.market.schedule(str(maturity))
    protection, annuity = names.curves.legs(schedule, names.market, names.recoveries)
    spreads = protection / annuity
    for i, member in enumerate(names.members):
        if member.hazard_rate is not None:
            spreads[i] = (1 - member.recovery) * (member.hazard_rate + member.hazard_slope * schedule.maturity / 2)
    return spreads, annuity
