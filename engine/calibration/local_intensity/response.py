"""How the parameters of a penalised fit answer a move of each quote.

The objective's gradient is zero at the fit and stays so as a quote moves, which is one linear system in
the objective's Hessian. The residuals are tiny but their weights are huge, so their own curvature counts
as much as the penalties do: the Gauss-Newton matrix alone is not enough.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from engine import work
from engine.arrays import Floats, floats
from engine.calibration.local_intensity.chain_fit import ChainFit
from engine.calibration.local_intensity.estimator import REMEDY
from engine.calibration.quote_bumps import one_moved, small_bump_bp
from engine.calibration.solver import Objective
from engine.models.chains.local_intensity import LocalIntensity

_PARAMETER_STEP = 1e-5
_QUOTE_STEP = 0.01  # of a small bump


@dataclass(frozen=True, eq=False)
class PenalisedResponse:
    """The `Response` of the fit whose parameters `x` minimise `objective`."""

    fit: ChainFit
    basis: Floats
    objective: Objective
    x: Floats

    @cached_property
    def slopes(self) -> Floats | None:
        """By quote and parameter, the final recovery last, for +1 bp. None if the fit is not at a strict minimum."""
        self.fit.foresee(iterations=3)
        x = self.x
        trial = self.fit.trial(self.basis, x)
        jacobian = trial.jacobian
        # The weights magnify what the solver left of the residuals. One more step, taken as linear, removes that.
        springs = 1e-9 + self.objective.penalties.pull(x)
        residuals = trial.residuals + jacobian @ (self.objective.step(x, trial.residuals, jacobian, springs, x) - x)
        forces, stiffness = self.objective.forces(residuals), self.objective.stiffness(residuals)
        penalties = self.objective.penalties
        rows = penalties.matrix[penalties.active(penalties.excess(x))]
        hessian = (jacobian.T * stiffness) @ jacobian + rows.T @ rows + self._curvature(forces)
        by_quote = floats([self._by_quote(i, jacobian.T * stiffness, forces) for i in range(len(self.fit.quoted))])
        pushes, recoveries = by_quote[:, :-1].T, by_quote[:, -1]
        if not (np.isfinite(hessian).all() and np.isfinite(pushes).all()):
            return None
        try:
            return np.column_stack([-cho_solve(cho_factor(hessian), pushes).T, recoveries])
        except LinAlgError:
            return None

    def model(self, change: Floats) -> LocalIntensity:
        """The chain after this change of the parameters."""
        fit, pool = self.fit, self.fit.pool
        intensities = fit.intensities(fit.log_intensities(self.basis, self.x + change[:-1]))
        if not change[-1]:
            return fit.model(intensities)
        pool = replace(pool, final_recovery=max(pool.last_recovery + float(change[-1]), 0.0))
        return LocalIntensity(pool=pool, market=fit.market, times_years=fit.quotes.maturities, intensities=intensities)

    def _curvature(self, forces: Floats) -> Floats:
        """The residuals' Hessians, weighted by `forces` and summed, from differences of gradients."""

        def column(step: Floats) -> Floats:
            up, down = (self.fit.trial(self.basis, self.x + move).gradient(forces) for move in (step, -step))
            return (up - down) / (2 * _PARAMETER_STEP)

        first, *others = _PARAMETER_STEP * np.eye(len(self.x))
        with work.repeated(len(others), REMEDY):
            columns = [column(first)]
        curvature = floats(columns + [column(step) for step in others])
        return (curvature + curvature.T) / 2

    def _by_quote(self, place: int, pulls: Floats, forces: Floats) -> Floats:
        """The derivatives in one quote of the objective's gradient, and then of the final recovery."""
        fit, quotes = self.fit, self.fit.quoted.quotes
        step, sides = _QUOTE_STEP * small_bump_bp(quotes[place]), []
        for move in (step, -step):
            moved = ChainFit(fit.stated_pool, fit.market, one_moved(quotes, place, move), fit.assumed)
            trial = moved.trial(self.basis, self.x)
            sides.append(np.append(pulls @ trial.residuals + trial.gradient(forces), moved.pool.last_recovery))
        return (sides[0] - sides[1]) / (2 * step)
