"""How one index's risk factors moved from one past day to another."""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, lru_cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, floats
from engine.book.value_at_risk.levels import ANY_MATURITY, Levels, Smile
from engine.market import DiscountCurve, Market
from engine.models import Copula
from engine.risk.shifts import POOL, CorrelationShift, CurveLabels, NotFollowedError, Shift

SAME_TENOR = 0.5  # years, by which the life of an on-the-run contract varies
SAME_EXPIRY = 0.04  # years, or half of the month between two expiries
_USUAL_TENOR = 5.0
_SAME_RATE = 1e-5  # the same quotes give zero rates that differ by less, as the days between pillars vary

Skew = tuple[list[float], list[float]]
"""Rising strikes, and the move at each."""


class ByLife(NamedTuple):
    """The `moves` of contracts that had so many `years` left, in rising order."""

    years: tuple[float, ...]
    moves: Sequence[float]


@lru_cache(maxsize=64)
def _weights(years: tuple[float, ...], lives: tuple[float, ...], near: float) -> Floats:
    """Of each contract (columns) in the move at each life.

    That is the move of the nearest contract if it is `near`. Otherwise it is linear between two, and flat beyond all.
    """
    weights = np.zeros((len(lives), len(years)))
    for row, life in zip(weights, lives, strict=True):
        above = bisect(years, life)
        if above in (0, len(years)):
            row[max(above - 1, 0)] = 1
        else:
            past, short = life - years[above - 1], years[above] - life
            share = float(past > short) if min(past, short) <= near else past / (past + short)
            row[above - 1 : above + 1] = 1 - share, share
    return weights


@dataclass(frozen=True, eq=False)
class SpreadMoves(Shift):
    """Logs of the ratios of par spreads. A name that has none of its own takes the weighted mean of the `indices`.

    The index that values tranches also makes the weighted mean move of the `bases`.
    """

    indices: Sequence[tuple[float, ByLife]]
    bases: Sequence[tuple[float, ByLife]]
    names: Mapping[str, ByLife]

    def curves_after(self, spreads: Floats, labels: CurveLabels) -> Floats:
        lives = tuple(_USUAL_TENOR if math.isnan(life) else life for life in labels.maturities)
        logs = np.zeros(spreads.shape)
        general = [*self.indices, *(self.bases if labels.on_series and labels.names[0] == POOL else ())]
        logs += sum(weight * _weights(own.years, lives, SAME_TENOR) @ own.moves for weight, own in general)
        alike: dict[tuple[float, ...], dict[int, Sequence[float]]] = defaultdict(dict)
        for row, name in enumerate(() if labels.on_series else labels.names):
            if own := self.names.get(name):
                alike[own.years][row] = own.moves
        for years, moves in alike.items():
            logs[list(moves)] = floats(list(moves.values())) @ _weights(years, lives, SAME_TENOR).T
        return spreads * np.exp(logs)

    def without_pillars(self, index: CurveLabels | None) -> Shift:
        raise NotFollowedError("curve whose maturities move apart")


@dataclass(frozen=True, eq=False)
class CorrelationMoves(CorrelationShift):
    """`skews` has, by life, detachments and the moves of their correlations: linear between them, and flat beyond."""

    skews: Mapping[float, Skew] = field(default_factory=dict)

    __eq__, __hash__ = object.__eq__, object.__hash__

    def amounts(self, copula: Copula) -> Floats:
        lives = [copula.market.schedule(pillar.maturity).maturity for pillar in copula.pillars]
        pairs = zip(lives, copula.pillars, strict=True)
        return floats([move_at(self.skews, life, pillar.detachment) for life, pillar in pairs] or [0.0])


@dataclass(frozen=True, eq=False)
class RateMoves(Shift):
    """Each zero rate gains what the one of the same tenor gained from `before` to `after`."""

    before: DiscountCurve
    after: DiscountCurve

    def market_after(self, market: Market) -> Market:
        own = market.discount
        ends = np.unique(np.concatenate([own.ends, self.before.ends, self.after.ends]))
        forwards = own.forwards_before(ends) + self.after.forwards_before(ends) - self.before.forwards_before(ends)
        return replace(market, discount=DiscountCurve(ends, forwards, own.pillars))


@dataclass(frozen=True, eq=False)
class Moves:
    """Of the contracts that both days quote.

    `skews` has, by life, the detachments and their correlations' moves. `smiles` has the same of volatilities, with
    each strike given by its place in the quoted range, from 0 to 1.
    """

    index: ByLife
    basis: ByLife
    skews: dict[float, Skew]
    smiles: dict[float, Skew]
    names: dict[str, ByLife]
    rates: RateMoves | None

    @classmethod
    def of(cls, before: Levels, after: Levels) -> "Moves":
        day = before.day

        def life(end: date) -> float:
            return _USUAL_TENOR if end == ANY_MATURITY else (end - day.valuation_date).days / 365

        @cache
        def shared(old: tuple[date, ...], new: tuple[date, ...]) -> tuple[tuple[float, ...], list[date]]:
            ends = sorted({*old} & {*new}, key=life)
            return tuple(map(life, ends)), ends

        def logs(old: Mapping[date, float], new: Mapping[date, float]) -> ByLife:
            years, ends = shared(tuple(old), tuple(new))
            return ByLife(years, [math.log(new[end] / old[end]) for end in ends])

        skews = {}
        for end, old in before.correlations.items():
            new = after.correlations.get(end, {})
            if strikes := sorted(old.keys() & new.keys()):
                skews[life(end)] = strikes, [new[strike] - old[strike] for strike in strikes]
        smiles = {
            day.market.years(expiry, "volatilities"): _smile_move(old, after.volatilities[expiry])
            for expiry, old in before.volatilities.items()
            if expiry in after.volatilities
        }
        names = {name: logs(old, after.names.get(name, {})) for name, old in before.names.items()}
        curves = day.market.discount, after.day.market.discount
        return cls(
            logs(before.index, after.index),
            logs(before.basis, after.basis),
            skews,
            smiles,
            {name: own for name, own in names.items() if own.years},
            None if _same_rates(*curves) else RateMoves(*curves),
        )


def move_at(skews: Mapping[float, Skew], life: float, strike: float, near: float = SAME_TENOR) -> float:
    """Linear between the strikes and flat beyond them, and then by the `_weights` of the lives."""
    years = tuple(sorted(skews))
    weights = zip(_weights(years, (life,), near)[0].tolist(), years, strict=True)
    return sum(weight * float(np.interp(strike, *skews[own])) for weight, own in weights if weight)


def places_in_range(strikes: Floats) -> Floats:
    """Where each strike lies from the lowest, 0, to the highest, 1. One alone is in the middle."""
    return (strikes - strikes.min()) / np.ptp(strikes) if len(strikes) > 1 else floats([0.5])


def _smile_move(old: Smile, new: Smile) -> Skew:
    """The moves at the strikes that both days quote. If they share none, the move of the mean."""
    strikes = sorted(strike for strike in old if strike is not None)
    places = dict(zip(strikes, places_in_range(floats(strikes)).tolist(), strict=False))
    if shared := [strike for strike in strikes if strike in new]:
        return [places[strike] for strike in shared], [new[strike] - old[strike] for strike in shared]
    return [0.5], [fmean(new.values()) - fmean(old.values())]


def _same_rates(before: DiscountCurve, after: DiscountCurve) -> bool:
    """Whether two curves come from the same quotes, whose pillars lie a day or two apart."""
    if np.array_equal(before.ends, after.ends):
        return np.array_equal(before.forwards, after.forwards)
    if not 0 < len(before.pillars) == len(after.pillars):
        return False
    old, new = (-np.log(curve.factors(curve.pillars)) / floats(curve.pillars) for curve in (before, after))
    return bool(np.abs(new - old).max() < _SAME_RATE)
