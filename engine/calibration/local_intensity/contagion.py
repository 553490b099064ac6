"""Two-parameter chains: one name's intensity is a + b k, or a b^k, after k defaults (CJL 2.2.1)."""

import math
from dataclasses import replace

import numpy as np

from engine.arrays import Floats, floats
from engine.calibration.local_intensity.chain_fit import ChainFit, ChainTrial
from engine.calibration.report import report
from engine.calibration.result import Calibration, Contagion
from engine.calibration.solver import NOT_CONVERGED, Objective, Penalties, minimise
from engine.models.chains.local_intensity import LocalIntensity
from engine.notices import Code, Notice

_WEIGHT = 1e4
_LARGE_ERROR = 0.5  # beyond this, a log error counts linearly


def calibrate_contagion(fit: ChainFit, *, multiplicative: bool) -> Calibration[LocalIntensity]:
    """The constant parameters with the least squared relative errors over all quotes. Contagion is never negative."""
    fit.foresee(iterations=12)
    counts = np.arange(fit.names)

    def trial(x: Floats) -> ChainTrial:
        """x holds the log of a, and the log of b or of its logarithm."""
        rise = math.exp(x[1]) * counts
        if multiplicative:
            return fit.priced((x[0] + rise)[None], np.column_stack([np.ones(fit.names), rise]))
        intensities = math.exp(x[0]) + rise
        return fit.priced(np.log(intensities)[None], np.column_stack([1 - rise / intensities, rise / intensities]))

    level, strengths = math.log(fit.typical_intensity() / 2), np.geomspace(0.1, 100, 10) / fit.names
    starts = [
        floats([level, math.log(strength if multiplicative else strength / fit.quotes.maturities[0])])
        for strength in strengths
    ]
    # The light pull towards the middle start only decides what the quotes do not.
    anchor = Penalties(0.1 * np.eye(2), 0.1 * starts[3], np.zeros(2, np.bool_))
    objective = Objective(_WEIGHT * fit.reachable, np.full(len(fit.quotes), _LARGE_ERROR), anchor)
    start = min(starts, key=lambda x: objective.cost(x, trial(x).residuals))
    solution = minimise(trial, objective, start, tolerance=1e-8, iterations=60)
    model, (base, strength) = fit.model(solution.trial.intensities), np.exp(solution.x).tolist()
    summary, warnings = report(fit.quotes, model, "Two parameters seldom match a whole capital structure.")
    if model.intensities.max() > 0.9 * fit.ceiling:
        warnings += (Notice(Code.VALUE_CAPPED, f"The pool's intensity is capped at {fit.ceiling:g} a year."),)
    if not solution.converged:
        warnings += (NOT_CONVERGED,)
    contagion = Contagion(base, math.exp(min(strength, 700)) if multiplicative else strength)
    return Calibration(model, replace(summary, contagion=contagion), warnings, solution.x, solution.jacobian)
