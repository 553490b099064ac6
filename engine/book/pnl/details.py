"""The finer parts of P&L, and what the previous day's sensitivities predicted.

They have a table of their own, so that one which cannot be found leaves the main parts whole.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np

from engine import work
from engine.arrays import Floats, floats
from engine.book.figure_table import FigureTable, Total
from engine.book.pnl.move import MarketMove
from engine.errors import InputError
from engine.market import Constituents
from engine.models import Names
from engine.notices import Code, Notice
from engine.risk import measures
from engine.risk.factors import RiskFactor, correlation_factors
from engine.risk.market import PricingMarket
from engine.risk.pools.base_tranches import REMEDY
from engine.risk.pools.curves import CurvePool
from engine.risk.pools.pool import PoolModel
from engine.risk.pricers import Batch
from engine.risk.revalue import isolated
from engine.risk.shifted import scaled_as, shifted_names
from engine.risk.shifts import CORRELATION01, CS01, INDEX, IR01, VOLATILITY_POINT, CorrelationShift, CurveMoves

FINER_PARTS = {
    "time_decay": ("roll_down", "pull_to_par"),
    "index": ("spread_delta", "spread_gamma", "dispersion", "index_basis"),
}
PREDICTED = ("carry", "time_decay", "index", "correlation", "rates", "volatility")
DETAILS = (
    *(name for parts in FINER_PARTS.values() for name in parts),
    "other_correlation",
    *(f"predicted_{part}" for part in (*PREDICTED, "total")),
    "unpredicted",
)
_SMALL_SHARE = 0.01
_NEGLIGIBLE = 1e-10  # of the notional
_ROUNDING = 1e-13
_BUCKETS = work.Cost(REMEDY, each=5e4)
_NO_PILLARS = Notice(
    Code.NO_BASE_CORRELATIONS,
    "Only a market that is a copula on both days, with base correlations on the first, has its correlation P&L "
    "by strike and maturity. Here it stands whole, as other correlation.",
)
_USUAL_LIFE = timedelta(1826)
"""Of the contract whose move a name takes that is given by a hazard rate."""


class PillarMove(NamedTuple):
    """The `change` in one of the previous day's base correlations."""

    market: str
    maturity: date | None
    detachment: float | None
    change: float


Buckets = dict[PillarMove, Floats]
"""For each base correlation, the P&L of its move and what was predicted of it."""


@dataclass(frozen=True, eq=False)
class PnlDetails:
    """The `DETAILS` of each position in `sheet`, in currency, and the `buckets` of those rows that have any."""

    sheet: FigureTable
    buckets: dict[int, Buckets] = field(default_factory=lambda: defaultdict(dict))

    def totals(self, currencies: Mapping[str, str]) -> list[tuple[Total, Buckets]]:
        """The totals of the figures, each with its buckets."""
        sums: dict[object, Buckets] = defaultdict(lambda: defaultdict(lambda: np.zeros(2)))
        for row, buckets in self.buckets.items():
            position = self.sheet.book[row]
            currency = currencies[position.market]
            for key in ((position.market, None), (None, None), *((None, tag) for tag in set(position.tags))):
                work.checkpoint()
                for pillar, figures in buckets.items():
                    sums[currency, *key][pillar] += figures
        return [(own, dict(sums[own.currency, own.market, own.tag])) for own in self.sheet.totals(currencies)]

    def add_new_trades(self, main: FigureTable, batch: Batch[Any]) -> None:
        """All their P&L is in `new_trades`."""
        for column in self.sheet.figures.values():
            column[batch.rows] = 0 * np.abs(main.figures["total"][batch.rows])


class DetailedMove:
    """Enters the details of one market's positions."""

    def __init__(self, day: MarketMove, main: FigureTable, details: PnlDetails) -> None:
        self._day, self._main, self._details, self._spreads = day, main, details, SpreadMove(day)
        self._before, self._after = day.start.pool().copula, day.end.pool().copula
        # whether the previous day's sensitivities have a move to multiply
        self._predicts_correlation = self._before and self._after and (self._before.pillars or not self._after.pillars)

    def add(self, batch: Batch[Any]) -> None:
        """Enter the details of positions that were held on both days."""
        self._enter(batch, "time_decay", FINER_PARTS["time_decay"], self._time_parts)
        self._enter(batch, "index", FINER_PARTS["index"], self._spread_parts)
        self._enter(batch, "correlation", ("other_correlation", "predicted_correlation"), self._correlation_parts)
        self._enter(batch, "index", ("predicted_index",), self._predicted_index)
        self._enter(batch, "rates", ("predicted_rates",), self._predicted_rates)
        self._enter(batch, "volatility", ("predicted_volatility",), self._predicted_volatility)
        figures, rows = self._details.sheet.figures, batch.rows
        for part in ("carry", "time_decay"):  # they are the measures of that name, over the same days
            figures[f"predicted_{part}"][rows] = self._part(batch, part)
        predicted = [part for part in PREDICTED if part != "correlation" or self._predicts_correlation]
        figures["predicted_total"][rows] = total = np.sum([figures[f"predicted_{p}"][rows] for p in predicted], axis=0)
        figures["unpredicted"][rows] = self._part(batch, "total") - self._part(batch, "defaults") - total

    def _part(self, batch: Batch[Any], part: str) -> Floats:
        return self._main.figures[part][batch.rows]

    def _enter(self, batch: Batch[Any], part: str, names: tuple[str, ...], find: Callable[[Any], list[Floats]]) -> None:
        """The details of a part. If that is missing, its own error says why these are."""
        if batch.maturity <= self._day.end.today and part != "time_decay":
            find = lambda own: [own.zeros] * len(names)  # noqa: E731
        for own, columns in isolated(batch, find):
            known = ~np.isnan(self._part(own, part))
            if not isinstance(columns, InputError):
                for name, column in zip(names, columns, strict=True):
                    self._details.sheet.figures[name][own.rows[known]] = column[known] + 0.0  # no negative zeros
            elif known.any():
                message = f"There is no figure for {', '.join(names)}. {columns.message}"
                self._main.warnings[Notice(Code.PART_UNAVAILABLE, message)].update(own.rows[known].tolist())

    def _time_parts(self, batch: Batch[Any]) -> list[Floats]:
        day, roll_down = self._day, batch.zeros
        if day.start.today < day.end.today < batch.maturity:
            roll_down = day.rolled.values(batch) - day.at_forwards.values(batch)
        return [roll_down, self._part(batch, "time_decay") - roll_down]

    def _spread_parts(self, batch: Batch[Any]) -> list[Floats]:
        spreads, whole, before = self._spreads, self._part(batch, "index"), self._day.defaulted.values(batch)
        up, down = (spreads.generally_moved(share).values(batch) for share in (_SMALL_SHARE, -_SMALL_SHARE))
        delta = (up - down) / (2 * _SMALL_SHARE)
        following = np.array([name in spreads.constituents for name in batch.names or ()] or bool(spreads.constituents))
        if not following.any():
            return [delta, whole - delta, batch.zeros, batch.zeros]
        general = np.where(following, spreads.generally_moved(1.0).values(batch) - before, whole)
        by_name = spreads.at_previous_basis.values(batch) - before
        return [delta, general - delta, by_name - general, whole - by_name]

    def _correlation_parts(self, batch: Batch[Any]) -> list[Floats]:
        """Today's correlations are read at the previous day's pillars, so the two days need not have the same ones."""
        day, whole, smallest = self._day, self._part(batch, "correlation"), _NEGLIGIBLE * np.abs(batch.notionals)
        if "correlation" not in batch.needs and ((self._before and self._after) or batch.curves(day.start)):
            return [whole, batch.zeros]
        has_pillars = bool(self._before and self._after and self._before.pillars)
        if not has_pillars:
            self._main.flag(batch, lambda _: iter([(np.abs(whole) > 10 * smallest, _NO_PILLARS)]))
        if not self._predicts_correlation:
            return [whole, batch.zeros * np.nan]
        rest, predicted, entries = whole, batch.zeros, list[tuple[int, PillarMove, Floats]]()
        for factor in correlation_factors(day.start, batch.maturity):
            if abs(change := self._correlation_change(factor)) <= _ROUNDING:
                continue
            bump = cast(CorrelationShift, factor.bump())
            expected = measures.correlation01(partial(day.start.gain, batch), bump) * change / CORRELATION01.amount
            predicted = predicted + expected
            if has_pillars:
                figures = np.column_stack([day.defaulted.gain(batch, replace(bump, amount=change)), expected])
                places = np.flatnonzero(np.abs(figures).max(axis=1) > smallest).tolist()
                _BUCKETS.charge(sum(1 + len(batch.positions[i].tags) / 4 for i in places))
                pillar = PillarMove(batch.market, factor.maturity, factor.strike, change)
                entries += [(int(batch.rows[i]), pillar, figures[i]) for i in places]
                rest = rest - np.bincount(np.array(places, int), figures[places, 0], len(rest))
        for row, pillar, figures in entries:
            self._details.buckets[row][pillar] = figures
        return [rest, predicted]

    def _correlation_change(self, factor: RiskFactor) -> float:
        markets, strike = (self._day.start, self._day.end), floats([factor.strike or 1.0])
        before, after = (
            copula.base_correlations(float(market.dates.times(factor.maturity or market.today)), strike)[0]
            for market in markets
            if (copula := market.pool().copula)
        )
        return float(after - before)

    def _predicted_index(self, batch: Batch[Any]) -> list[Floats]:
        """The parabola through the values at 0, 1 and 2 bp, which is what CS01 and its gamma describe."""
        moves, gain = 1e4 * self._spreads.of_positions(batch) / CS01.bp, partial(self._day.start.gain, batch)
        return [measures.cs01(gain) * moves + measures.spread_gamma(gain) * moves * (moves - 1) / 2]

    def _predicted_rates(self, batch: Batch[Any]) -> list[Floats]:
        day = self._day
        years = floats([day.end.dates.times(batch.maturity)])
        before, after = (market.market.discount.factors(years) for market in (day.start, day.end))
        move = 1e4 * float((np.log(before / after) / years)[0]) / IR01.bp
        return [move * measures.ir01(partial(day.start.gain, batch)) if move else batch.zeros]

    def _predicted_volatility(self, batch: Batch[Any]) -> list[Floats]:
        day = self._day
        move = batch.volatilities(day.alone["volatility"]) - batch.volatilities(day.defaulted)
        return [measures.vega(partial(day.start.gain, batch)) * move / VOLATILITY_POINT if move.any() else move]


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
            return replace(pool, names=scaled_as(pool.names.constituents, scaled))

        return replace(self._end.with_pool(rescaled), index=general.index)

    def _generally_moved(self, share: float) -> PricingMarket:
        """After this share of the general move."""
        usual = self._start.today + _USUAL_LIFE

        def of_pool(_: str, maturity: date | None) -> float:
            return share * self._pool_move(maturity or usual, scaled=not self.constituents)

        def moved(own: Names, today: Names) -> Names:
            def move(name: str, maturity: date | None) -> float:
                if name in self.constituents or (own.constituents.on_series and self.constituents):
                    return of_pool(name, maturity)
                return share * self._moves(own, today, maturity or usual)[name]

            return shifted_names(own, CurveMoves(move))

        market = self._start.with_pool(lambda pool: pool.shifted(CurveMoves(of_pool)))
        return market.with_quoted_curves(moved, self._end)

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
