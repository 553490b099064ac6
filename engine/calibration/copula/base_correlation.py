"""Base and compound correlations from tranche quotes, and how base correlations follow those quotes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from engine import work
from engine.arrays import Floats, floats
from engine.calibration.copula.ladder import Curve, Ladder, ladders
from engine.calibration.copula.roots import SCAN, all_roots
from engine.calibration.copula.tranche_basis import TOLERANCE, Basis, match_tranches, names_with
from engine.calibration.copula.tranche_gaps import scan, tranche_gaps
from engine.calibration.quote_bumps import moved, small_bump_bp
from engine.calibration.report import report
from engine.calibration.result import Calibration
from engine.calibration.spec import PoolSpec
from engine.errors import InputError, attempt, require
from engine.inputs import as_choice, as_instances
from engine.market import CdsQuote, Constituent, Market, Pool, scale_to_index
from engine.models import Names
from engine.models.factor.copula import GaussianCopula
from engine.models.factor.correlation import MAX_CORRELATION, BaseCorrelation, Interpolation
from engine.models.factor.recovery import StochasticRecovery
from engine.notices import Fix
from engine.pricing.price import value_today
from engine.pricing.quote_set import QuoteSet
from engine.products import Quote

Match = Literal["index", "tranches"]

_VALUATIONS = 20  # of the whole capital structure, at the least
_MATCH_TRANCHES = Fix("Match the tranches", "match", "tranches")
_ADVICE = (
    "A tranche that ends at 100% has no correlation of its own, so only the level of the pool's curve can match it. "
    "That needs a match to the tranches, no gap between them, and stochastic recovery for a strike that the names "
    "cannot reach at fixed recoveries."
)
SMALL_STEP = 1e-5  # of a correlation, or as a share of the hazard rates
_ROOM = 2 * SMALL_STEP  # from a correlation to the ends of its range, for the steps that are taken along the response
_BUMP = 2e-3  # the change of an index quote's parameter that stands for its small bump
_WORST_CONDITION = 1e10


@dataclass(frozen=True)
class ImpliedCorrelation:
    """What quote number `place` implies. `base` is None if no correlation fits, or if the tranche needs none."""

    place: int
    base: float | None
    compound: tuple[float, ...]


def calibrate_base_correlation(
    names: Sequence[Constituent] | Pool,
    market: Market,
    quotes: Sequence[Quote],
    *,
    scale_to_index: bool = True,
    interpolation: Interpolation = "arbitrage_free",
    stochastic_recovery: StochasticRecovery | None = None,
    match: Match = "tranches",
) -> Calibration[GaussianCopula]:
    """Bootstrap each maturity's tranches from the bottom up. A missing one is interpolated across, with a warning.

    A pool takes its curve from the index quotes, and constituents are scaled to them. Either is then scaled so that
    tranches from 0 to 100% all reprice, and the fit has the basis to the index, unless `match` is "index".
    With "arbitrage_free" and fixed recoveries the model has a tail, to the pool's `final_recovery` or else to 0.

    Each detachment gets the correlation at which its tranche, less the base tranche below, is worth 0 at its quote.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> equity = engine.Quote(maturity="5Y", detachment=0.03, unit="upfront_pct", value=24.38, coupon_bp=500)
    >>> quotes = [engine.Quote(maturity="5Y", value=35), equity]
    >>> round(engine.calibrate_base_correlation(engine.Pool(125, 0.4), market, quotes).model.pillars[0].correlation, 3)
    0.156
    """
    spec = BaseCorrelationSpec(
        (),
        names=names,
        market=market,
        scale_to_index=scale_to_index,
        interpolation=interpolation,
        stochastic_recovery=stochastic_recovery,
        match=match,
    )
    return spec.fit(quotes)


@dataclass(frozen=True, eq=False, kw_only=True)
class BaseCorrelationCalibration(Calibration[GaussianCopula]):
    """A fit, and the base and compound correlations of each tranche quote.

    `index_spreads` are the model's own if it was scaled to the tranches, and otherwise empty.
    """

    correlations: tuple[ImpliedCorrelation, ...]
    index_spreads: tuple[CdsQuote, ...] = ()


@dataclass(frozen=True, eq=False)
class Solution:
    """A model, with the `curves` of the ladders of its `basis`. `spreads` are its index's, if the basis moves them."""

    model: GaussianCopula
    quoted: Names
    basis: Basis
    curves: Sequence[Curve]
    spreads: Sequence[CdsQuote]


@dataclass(frozen=True, eq=False, kw_only=True)
class BaseCorrelationSpec(PoolSpec):
    """The inputs of `calibrate_base_correlation`. Only the first calibration searches for compound correlations."""

    scale_to_index: bool = True
    interpolation: Interpolation = "arbitrage_free"
    stochastic_recovery: StochasticRecovery | None = None
    match: Match = "tranches"

    def solve(self, near: Solution | None = None, tolerance: float = TOLERANCE, valuations: int = 0) -> Solution:
        """The model alone, with no report, and with the correlations of whole ladders to within `tolerance`.

        The search starts from `near`, such as a neighbouring day's solution.
        """
        model, rungs = self._independent(valuations)
        basis, curves, pillars = Basis(), [], list[BaseCorrelation]()
        for j, ladder in enumerate(rungs):
            factor, start = basis.factors[-1] if j else 1.0, Curve(pillars)
            if near and len(near.curves) == len(rungs):
                factor, start = near.basis.factors[j], near.curves[j]
            if self.match == "tranches":
                factor, curve = match_tranches(model, basis, ladder, factor, start, tolerance)
            else:
                factor, curve = 1.0, ladder.bootstrap(model, tranche_gaps(model, ladder.quotes), start)
            if not self._has_index and isinstance(self.names, Pool) and ladder.is_whole(model) and curve.warnings:
                message = f"No curve of the pool matches the {ladder.quotes.quotes[0].maturity} tranches. Check them."
                raise InputError(message, f"quotes[{ladder.places[-1]}]", "no_solution")
            basis, pillars = basis.then(ladder, factor), pillars + curve.pillars
            curves.append(curve)
        require(pillars, "Give at least one tranche that detaches below 100%.", "quotes")
        names, spreads = names_with(self._members, model.names, basis)
        return Solution(model.with_names(names).with_correlation(pillars), model.names, basis, curves, spreads)

    def fit(self, quotes: Sequence[Quote]) -> Calibration[GaussianCopula]:
        spec = replace(self, quotes=as_instances(Quote, quotes, "quotes"))
        return spec._reported(spec.solve())

    def calibrate(self) -> BaseCorrelationCalibration:
        solution = self.solve(valuations=_VALUATIONS)
        fitted = self._reported(solution)
        return BaseCorrelationCalibration(
            fitted.model,
            fitted.fit,
            fitted.warnings,
            correlations=_implied(solution),
            index_spreads=tuple(solution.spreads),
        )

    def _reported(self, solution: Solution) -> Calibration[GaussianCopula]:
        model, basis = solution.model, solution.basis
        quotes = QuoteSet(self.quotes, self.market, model.recovery)
        warnings = [notice for curve in solution.curves for notice in curve.warnings]
        solved = [j for j, pair in enumerate(pairwise([1.0, *basis.factors])) if pair[0] != pair[1]]
        matched = [j for j, ladder in enumerate(basis.ladders) if self.match == "tranches" and ladder.is_whole(model)]
        # A pillar that is interpolated or unfitted, or a factor that only the tail limits, has no quote's equation.
        response = None
        if not warnings and set(solved) <= set(matched):
            scaled = self.scale_to_index or isinstance(self.names, Pool)
            response = BootstrapResponse(model, self._members, solution.quoted, quotes, basis, matched, scaled)
        residual = sum(ladder.quotes.quotes[-1].detachment == 1 for ladder in basis.ladders) > len(matched)
        fixes = (_MATCH_TRANCHES,) if residual and self.match == "index" else ()
        fit, notices = report(quotes, model, _ADVICE if residual else "", fixes)
        return Calibration(model, fit, (*warnings, *notices), response=response)

    @property
    def _has_index(self) -> bool:
        return any(quote.is_index for quote in self.quotes)

    @property
    def _members(self) -> Sequence[Constituent] | Pool:
        """The names at constant recoveries."""
        return replace(self.names, final_recovery=None) if isinstance(self.names, Pool) else self.names

    def _independent(self, valuations: int) -> tuple[GaussianCopula, list[Ladder]]:
        """The names without correlation, and the ladders. A pool without an index quote starts from a rough level.

        Work that so many `valuations` of the quotes would take past its limit is refused at once.
        """
        quotes, pool = self.quotes, self.names if isinstance(self.names, Pool) else None
        if rough := as_choice(Match, self.match, "match") == "tranches" and pool and not self._has_index:
            level = 1e4 * QuoteSet(quotes, self.market, pool.recovery).yearly_loss()
            quotes = (Quote(maturity=quotes[0].maturity, value=level),)
        has_tail = self.interpolation == "arbitrage_free" and self.stochastic_recovery is None
        model = GaussianCopula(
            names=Names.scaled_to(self._members, self.market, quotes, self.scale_to_index and self._has_index),
            market=self.market,
            correlation=0.0,
            interpolation=self.interpolation,
            stochastic_recovery=self.stochastic_recovery,
            final_recovery=((pool and pool.final_recovery) or 0.0) if has_tail else None,
        )
        everything = QuoteSet(self.quotes, self.market, model.recovery)
        if valuations:
            with work.repeated(valuations, "fewer names or tranches, or a pool in place of constituents"):
                value_today(model.with_correlation(0.4), everything.contracts)
        rungs = ladders(everything, model.recovery)
        require(
            not rough or rungs[0].is_whole(model),
            "An index quote is needed. Only tranches from 0 to 100% without a gap can take its place, and then a "
            "strike that the names cannot reach at fixed recoveries needs stochastic recovery.",
            "quotes",
        )
        return model, rungs


def _implied(solution: Solution) -> tuple[ImpliedCorrelation, ...]:
    """What each tranche implies, in the order of the quotes."""
    rungs = solution.basis.ladders
    gaps = [gap for ladder in rungs for gap in tranche_gaps(solution.model, ladder.quotes)]
    scanned, implied = scan(gaps, SCAN), list[ImpliedCorrelation]()
    for ladder, curve in zip(rungs, solution.curves, strict=True):
        for j, place in enumerate(ladder.places):
            roots = () if ladder.is_worthless(j) else all_roots(gaps[len(implied)].flat, scanned[len(implied)])
            implied.append(ImpliedCorrelation(place, curve.bases[j], roots))
    return tuple(sorted(implied, key=lambda tranche: tranche.place))


@dataclass(frozen=True, eq=False)
class BootstrapResponse:
    """How the fit follows its quotes, from the derivative of the bootstrap's own equations.

    Each solved tranche is worth 0 at its quote: gap(x, quote) = 0. So x moves by -(d gap / d x)^-1 d gap / d quote.
    The parameters are the pillars' correlations, the logs of the basis's factors, and the index quotes' moves.

    `quoted` are the names before the `basis`, whose factors were solved at the places `matched` and carried on
    elsewhere. `scaled` says whether the index quotes give those names their level.
    """

    fitted: GaussianCopula
    members: Sequence[Constituent] | Pool
    quoted: Names
    quotes: QuoteSet
    basis: Basis
    matched: Sequence[int]
    scaled: bool

    @cached_property
    def slopes(self) -> Floats | None:
        """None next to the ends of a correlation's range, or where the quotes do not fix the parameters."""
        if not _ROOM < self._levels.min() <= self._levels.max() < MAX_CORRELATION - _ROOM:
            return None
        if isinstance(jacobian := attempt(self._jacobian), InputError):
            return None
        unknowns = len(jacobian)
        sizes = np.abs(jacobian[:, :unknowns]).max(axis=1, keepdims=True)
        if not sizes.all() or not np.linalg.cond(jacobian[:, :unknowns] / sizes) < _WORST_CONDITION:
            return None
        given = np.eye(len(self.quotes))[self._index] * _BUMP / self._bumps
        pushes = np.diag(self._own_slopes())[self._solved] + jacobian[:, unknowns:] @ given
        return floats(np.vstack([-np.linalg.solve(jacobian[:, :unknowns], pushes), given]).T)

    def model(self, change: Floats) -> GaussianCopula:
        """To first order, for changes of up to `SMALL_STEP`."""
        levels, curve = self._levels + change[: len(self._levels)], change[len(self._levels) :]
        pairs = zip(self.fitted.pillars, levels.tolist(), strict=True)
        model = self._with_curve(curve) if curve.any() else self.fitted
        return model.with_correlation([replace(pillar, correlation=level) for pillar, level in pairs])

    @cached_property
    def _levels(self) -> Floats:
        return floats([pillar.correlation for pillar in self.fitted.pillars])

    @cached_property
    def _bumps(self) -> Floats:
        return floats([small_bump_bp(quote) for quote in self.quotes.quotes])

    @cached_property
    def _index(self) -> list[int]:
        """The places of the index quotes that the names follow."""
        return [i for i, quote in enumerate(self.quotes.quotes) if self.scaled and quote.is_index]

    @cached_property
    def _solved(self) -> list[int]:
        """The places of the quotes that the bootstrap meets. One that ends at 100% needs the curve scaled to it."""
        ladders, quotes = enumerate(self.basis.ladders), self.quotes.quotes
        return [i for j, ladder in ladders for i in ladder.places if quotes[i].detachment < 1 or j in self.matched]

    def _with_curve(self, change: Floats) -> GaussianCopula:
        logs, moves, names = np.append(0.0, change[: len(self.matched)]), change[len(self.matched) :], self.quoted
        if moves.any():
            pairs = zip(self._index, (moves / _BUMP * self._bumps[self._index]).tolist(), strict=True)
            spreads, pool = [moved(self.quotes.quotes[i], shift_bp) for i, shift_bp in pairs], names.constituents
            if isinstance(self.members, Pool):
                names = Names.of(self.members, pool.market, spreads)
            else:
                names = Names(pool, scale_to_index(pool, spreads))
        carried = np.searchsorted(self.matched, range(len(self.basis.factors)), side="right")
        factors = self.basis.factors * np.exp(logs[carried])
        basis = replace(self.basis, factors=factors.tolist())
        return self.fitted.with_names(names_with(self.members, names, basis)[0])

    def _jacobian(self) -> Floats:
        """What the buyer of each solved tranche (rows) gains for a unit of each parameter, from small steps."""
        steps = SMALL_STEP * np.eye(len(self._levels) + len(self.matched) + len(self._index))
        today, *after = (
            np.subtract(*self.quotes.exchanged(value_today(model, self.quotes.contracts)))
            for model in (self.fitted, *map(self.model, steps))
        )
        return (floats(after) - today).T[self._solved] / SMALL_STEP

    def _own_slopes(self) -> Floats:
        """What each contract's buyer gains for each basis point of its own quote, with the model held."""
        legs, model = value_today(self.fitted, self.quotes.contracts), self.fitted

        def values(shifts_bp: Floats) -> Floats:
            quotes = list(map(moved, self.quotes.quotes, shifts_bp.tolist()))
            return floats(np.subtract(*QuoteSet(quotes, model.market, model.recovery).exchanged(legs)))

        return (values(self._bumps) - values(-self._bumps)) / (2 * self._bumps)
