"""How base correlations follow their quotes, from the derivative of the bootstrap's own equations.

Each solved tranche is worth 0 at its quote: gap(x, quote) = 0. So the unknowns x move by -(d gap / d x)^-1 times
d gap / d quote, and no root is sought again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.arrays import Floats, floats
from engine.calibration.copula.tranche_basis import Basis, names_with
from engine.calibration.quote_bumps import moved, small_bump_bp
from engine.errors import InputError, attempt
from engine.market import Constituent, Pool, scale_to_index
from engine.models import Names
from engine.models.factor.copula import GaussianCopula
from engine.models.factor.correlation import MAX_CORRELATION
from engine.pricing.price import value_today
from engine.pricing.quote_set import QuoteSet

SMALL_STEP = 1e-5  # of a correlation, or as a share of the hazard rates
_ROOM = 2 * SMALL_STEP  # from a correlation to the ends of its range, for the steps that are taken along the response
_BUMP = 2e-3  # the change of an index quote's parameter that stands for its small bump
_WORST_CONDITION = 1e10


@dataclass(frozen=True, eq=False)
class BootstrapResponse:
    """The parameters are the pillars' correlations, the logs of the basis's factors, and the index quotes' moves.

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
