"""The level of the pool's curve at which a maturity's tranches reprice, solved together with their correlations.

A tranche that ends at 100% is the index less the others, so no correlation fits it: only the pool's curve does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from engine.arrays import Floats, floats
from engine.calibration.copula.ladder import Curve, Ladder
from engine.calibration.copula.tranche_gaps import TrancheGap, tranche_gaps
from engine.market import CdsQuote, Constituent, IndexScaling, Pool
from engine.models import Names
from engine.models.factor.copula import GaussianCopula
from engine.models.factor.correlation import MAX_CORRELATION
from engine.products import Marginal

_FULLEST_TAIL = 0.9
"""The most that the pool above an open ladder loses, per unit of notional, as a share of what its top tranche does."""
_MOST_STEPS = 40
TOLERANCE = 1e-10  # of a correlation, or of the log of a factor
_NOISE = 1e-8  # a step this short on fresh slopes is the last that rounding allows
_STEP, _LONGEST_STEP = 1e-5, 0.25

_Gaps = Callable[[float], list[TrancheGap]]
"""From the log of a factor on the hazard rates to each tranche's gap, and last to the one that sets that factor."""


@dataclass(frozen=True, eq=False)
class Basis:
    """Hazard rates are multiplied by `factors[j]` up to the maturity of `ladders[j]`. The last factor continues."""

    ladders: Sequence[Ladder] = ()
    factors: Sequence[float] = ()

    def then(self, ladder: Ladder, factor: float) -> "Basis":
        """With one more maturity."""
        return Basis([*self.ladders, ladder], [*self.factors, factor])

    def on(self, names: Names) -> Names:
        """The names, scaled by these factors on top of their own."""
        if all(factor == 1 for factor in self.factors):
            return names
        market, own = names.constituents.market, names.scaling
        texts = [*(ladder.quotes.quotes[0].maturity for ladder in self.ladders), *(own.maturities if own else ())]
        ends = floats([market.schedule(text).times[-1] for text in texts])
        both, places = np.unique(ends, return_index=True)
        factors = floats(self.factors)[np.searchsorted(ends[: len(self.factors) - 1], both)]
        if own:
            factors *= own.factors[np.searchsorted(own.ends[:-1], both)]
        return Names(names.constituents, IndexScaling(tuple(texts[i] for i in places), both, factors))


def match_tranches(
    model: GaussianCopula, basis: Basis, ladder: Ladder, factor: float, near: Curve, tolerance: float
) -> tuple[float, Curve]:
    """A ladder's factor after those of `basis`, and its curve. The search starts at `factor` and the curve `near`.

    A whole ladder takes the factor at which its top tranche reprices. Any other keeps the last factor, unless the
    loss that this leaves above the ladder does not fit into the model's tail.
    """

    @cache
    def trial(log: float) -> tuple[GaussianCopula, list[TrancheGap]]:
        scaled = model.with_factor(replace(model.factor, names=basis.then(ladder, float(np.exp(log))).on(model.names)))
        return scaled, tranche_gaps(scaled, ladder.quotes)

    def with_tail(log: float) -> list[TrancheGap]:
        scaled, gaps = trial(log)
        return [*gaps, _overflow(scaled, ladder, gaps[-1])]

    if ladder.is_whole(model):
        start = np.append(ladder.guesses(near.pillars), np.log(factor))
        slopes = near.slopes if near.slopes is not None and len(near.slopes) == len(start) else None
        if solved := _solve(lambda log: trial(log)[1], start, slopes, tolerance):
            return float(np.exp(solved[0][-1])), ladder.curve_of(solved[0][:-1], solved[1])
    kept = basis.factors[-1] if basis.factors else 1.0
    curve = ladder.bootstrap(*trial(float(np.log(kept))), near, tolerance * (tolerance > TOLERANCE))
    if model.final_recovery is not None and len(curve.bases) > 1 and None not in curve.bases and not curve.warnings:
        start = np.append([pillar.correlation for pillar in curve.pillars], np.log(kept))
        if _misses(with_tail, start)[-1] > 0 and (solved := _solve(with_tail, start, None, tolerance)):
            return float(np.exp(solved[0][-1])), ladder.curve_of(solved[0][:-1], solved[1])
    return kept, curve


def index_spreads(names: Names, maturities: Sequence[str]) -> list[CdsQuote]:
    """The names' par spreads as an index, which give a saved model the same curves."""
    return [CdsQuote(maturity=maturity, value=1e4 * names.index_spread(maturity)) for maturity in maturities]


def names_with(members: Sequence[Constituent] | Pool, names: Names, basis: Basis) -> tuple[Names, list[CdsQuote]]:
    """The names at a basis, and their index spreads if it moves them. A pool has those spreads as its own curve."""
    scaled, market = basis.on(names), names.constituents.market
    if scaled is names or scaled.scaling is None:
        return names, []
    if not isinstance(members, Pool):
        return scaled, index_spreads(scaled, scaled.scaling.maturities)
    texts = [*scaled.scaling.maturities, *(quote.maturity for quote in names.constituents.members[0].spreads)]
    by_time = {market.schedule(text).maturity: text for text in texts}
    spreads = index_spreads(scaled, [by_time[time] for time in sorted(by_time)])
    return Names.of(members, market, spreads), spreads


def _overflow(model: GaussianCopula, ladder: Ladder, top: TrancheGap) -> TrancheGap:
    """By how much the expected loss above an open ladder exceeds `_FULLEST_TAIL`, over the life of the `top` one."""
    quote, start = ladder.quotes.quotes[-1], model.factor.starts[Marginal.LOSS]
    low, high = max(quote.attachment - start, 0.0), quote.detachment - start
    room = model.factor.largest_growth(Marginal.LOSS, model.final_recovery) - high
    factors = model.market.discount.factors(top.calls.times)
    leg, share = -np.diff(factors, append=0.0), _FULLEST_TAIL / (high - low)
    lower, upper = {(Marginal.LOSS, low): -share * leg}, {(Marginal.LOSS, high): (share + 1 / room) * leg}
    return TrancheGap(0.0, lower, upper, top.calls)


def _misses(gaps: _Gaps, unknowns: Floats) -> Floats:
    """Each gap at these correlations and, last, this log of the factor."""
    *levels, log = unknowns.tolist()
    *tranches, last = gaps(log)
    below = [0.0, *levels]
    misses = [gap.at(low, high) for gap, low, high in zip(tranches, below, levels, strict=False)]
    return floats([*misses, last.at(below[-2] if last.upper else below[-1], below[-1])])


def _solve(gaps: _Gaps, unknowns: Floats, slopes: Floats | None, tolerance: float) -> tuple[Floats, Floats] | None:
    """The correlations and the log of the factor that close all gaps, and the last slopes, or None if there are none.

    This is Broyden's method, with the slopes taken afresh after a poor step. A base tranche depends on no other's
    correlation and its calls are remembered, so all the slopes cost two valuations.
    """
    misses = _misses(gaps, unknowns)
    for _ in range(_MOST_STEPS):
        if fresh := slopes is None:
            moved = [_misses(gaps, unknowns + step) for step in _STEP * np.eye(len(unknowns))]
            slopes = (floats(moved) - misses).T / _STEP
        assert slopes is not None
        step, _, rank, _ = np.linalg.lstsq(slopes, -misses, rcond=1e-13)
        length = np.abs(step).max()
        if rank < len(step) or length < max(tolerance, _NOISE * fresh):
            return (unknowns + step, slopes) if rank == len(step) else None
        after = unknowns + step * min(1.0, _LONGEST_STEP / length)
        after[:-1] = after[:-1].clip(unknowns[:-1] / 4, (unknowns[:-1] + 3 * (MAX_CORRELATION - _STEP)) / 4)
        step, before = after - unknowns, misses
        unknowns, misses = after, _misses(gaps, after)
        if np.abs(np.linalg.solve(slopes, misses)).max() > length / 4 or not step.any():
            slopes = None
        else:
            slopes = slopes + np.outer(misses - before - slopes @ step, step) / (step @ step)
    return None
