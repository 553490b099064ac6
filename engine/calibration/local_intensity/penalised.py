"""Fits with many parameters, in which tranches are matched first and penalties settle the rest."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from engine.arrays import Flags, Floats
from engine.calibration.local_intensity.chain_fit import Assumptions, ChainFit, ChainTrial
from engine.calibration.local_intensity.response import PenalisedResponse
from engine.calibration.local_intensity.shapes import Shape, piecewise_linear
from engine.calibration.report import report
from engine.calibration.result import Calibration
from engine.calibration.solver import NOT_CONVERGED, Objective, Solution, minimise
from engine.market import Market, Pool
from engine.models.chains.local_intensity import LocalIntensity
from engine.products import Quote

# The quotes' weight rises in stages, against penalties of weight about 1. Each stage has a tolerance and a
# bound on its iterations. The last runs to convergence: a fit that stops once the quotes are met has
# deltas that jump when the quotes move.
_APPROACH = ((30.0, 1e-2, 15), (400.0, 1e-2, 8), (30_000.0, 1e-2, 8))
_LAST_STAGE = (30_000.0, 1e-5, 100)
# The approach runs on estimates, and again on exact prices if a residual then proves to be further off than this.
_ESTIMATE_ERROR = 1e-3
# The chosen fit is then polished. Without that, the solver's noise swamps the effect of a small move of a quote.
_POLISH = (1e-11, 60)
_HOPELESS = 0.005
_INDEX_WEIGHT = 400.0
# An index that the tranches all but fix gets little weight. With more, its pull would swing from one bound to
# the other within 0.01 bp of basis, and so would the prices of tranches that are not quoted.
_WEAK_INDEX_WEIGHT = 30.0
_CURVE_WEIGHT = 100.0
_GIVEN_UP_WEIGHT = 5.0

# The most roughness that a fit will accept to move a residual by 1.
_TRANCHE_PULL = 3e5
_INDEX_PULL = 5e3
_CURVE_PULL = 500.0
_WEAK_PULL = 50.0

_ROUNDS = 5


class PenalisedFit(ChainFit):
    """A fit in which one name's log intensity is linear in the parameters."""

    def __init__(
        self, pool: Pool, market: Market, quotes: Sequence[Quote], assumed: Assumptions, shape: Shape = piecewise_linear
    ) -> None:
        super().__init__(pool, market, quotes, assumed)
        self.foresee(iterations=12)
        places, self.basis, by_row = shape(self.strike_counts(), self.names, self.rows)
        self.penalties = replace(by_row, matrix=by_row.matrix @ self.ties(len(places)))
        self._is_near = assumed.near is not None and len(assumed.near) == self.penalties.matrix.shape[1]
        self.start = cast(Floats, assumed.near) if self._is_near else self._first_guess(places)

    def calibrate(self, advice: Callable[[], str] = lambda: "") -> Calibration[LocalIntensity]:
        """Tranches that cannot be met with the rest are given up, so that they do not distort the chain."""
        given_up = ~self.reachable
        for _ in range(_ROUNDS):
            solution = self.solve(given_up)
            strains = np.abs(solution.trial.residuals) * (self.strained(solution.trial) & ~given_up)
            if not strains.any():
                break
            given_up = given_up | (strains >= 0.3 * strains.max())
        converged = solution.converged
        solution = minimise(partial(self.trial, self.basis), solution.objective, solution, *_POLISH)
        model = self.model(solution.trial.intensities)
        fit, warnings = report(self.quoted, model, advice() if self.quotes.missed(solution.trial.legs).any() else "")
        if not (converged or solution.converged):
            warnings += (NOT_CONVERGED,)
        response = PenalisedResponse(self, self.basis, solution.objective, solution.x)
        return Calibration(model, fit, warnings, solution.x, solution.jacobian, response)

    def _first_guess(self, places: Floats) -> Floats:
        """The least contagion, of a few tried, that gives every tranche enough value to steer by."""
        level, crowding = np.log(self.typical_intensity() / 2), np.log(max(self.names / 125, 1))
        highest = np.log(max(2.0, 10 / self.quoted.maturities[0]))
        quoted = len(self.quoted.maturities)
        for slope in (0.9, 1.3, 1.8, 2.5, 4.0, 8.0):
            row = np.minimum(level + slope * np.maximum(places - crowding, 0), highest)
            x = np.append(np.tile(row, quoted), np.zeros(self.rows - quoted))
            if (self.trial(self.basis, x).residuals * self.reachable).min() > -14:
                break
        return x

    def strained(self, trial: ChainTrial) -> Flags:
        """The quotes that stay far off under their full weight, even if so small that they are within tolerance."""
        return self.quotes.binding & (np.abs(trial.residuals) > _HOPELESS)

    def solve(self, given_up: Flags) -> Solution[ChainTrial]:
        binding = self.quotes.binding
        weak = given_up | ~binding & (self.quotes.redundant_index() | given_up.any())
        pulls = np.where(weak, _WEAK_PULL, np.where(binding, _TRANCHE_PULL, _INDEX_PULL))
        limits = np.select([given_up, binding, weak], [_GIVEN_UP_WEIGHT, np.inf, _WEAK_INDEX_WEIGHT], _INDEX_WEIGHT)
        pulls[self.quotes.added], limits[self.quotes.added] = _CURVE_PULL, _CURVE_WEIGHT

        def stage(
            terms: tuple[float, float, int], start: Floats | Solution[ChainTrial], estimated: bool = False
        ) -> Solution[ChainTrial]:
            weights, evaluate = np.minimum(terms[0], limits), partial(self.trial, self.basis, estimated=estimated)
            objective = Objective(weights * self.reachable, pulls / weights**2, self.penalties)
            return minimise(evaluate, objective, start, *terms[1:])

        def approach(estimated: bool) -> Solution[ChainTrial]:
            first, *later = _APPROACH[1:] if self._is_near else _APPROACH
            solution = stage(first, self.start, estimated)
            for terms in later:
                solution = stage(terms, solution, estimated)
            return solution

        near = approach(estimated=True)
        exact = self.trial(self.basis, near.x)
        if np.abs((exact.residuals - near.trial.residuals) * self.reachable).max() <= _ESTIMATE_ERROR:
            near = replace(near, trial=exact)
        else:
            near = approach(estimated=False)
        return near if (self.strained(near.trial) & ~given_up).any() else stage(_LAST_STAGE, near)
