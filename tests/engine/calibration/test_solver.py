from types import SimpleNamespace

import numpy as np
import pytest

import engine
from engine.calibration.modulated import fit
from engine.calibration.solver import Objective, Penalties, minimise
from tests.support.chains import flat


@pytest.mark.parametrize(("slope", "converged", "end"), [(1.0, True, 0.5), (-1.0, False, 0.0)])
def test_a_search_whose_every_step_fails_has_not_converged(slope, converged, end):
    """The least of (x - 1)^2 + x^2 is at a half. A Jacobian of the wrong sign leads uphill."""
    jacobian = np.array([[slope]])
    objective = Objective(np.ones(1), np.full(1, 1e9), Penalties(np.eye(1), np.zeros(1), np.zeros(1, bool)))

    def trial(x):
        return SimpleNamespace(residuals=x - 1, jacobian=jacobian)

    solution = minimise(trial, objective, np.zeros(1), 1e-10, 50)
    assert (solution.converged, solution.x[0]) == (converged, pytest.approx(end, abs=1e-4))


@pytest.mark.parametrize(("evaluations", "warned"), [(2, True), (450, False)])
def test_a_modulated_fit_says_when_it_runs_out_of_evaluations(monkeypatch, evaluations, warned):
    monkeypatch.setattr(fit, "_COLD", ((1, evaluations, 0.5),))
    fitted = engine.calibrate_modulated(
        engine.Pool(10, 0.4), flat(), [engine.Quote(maturity="5Y", value=120)], regimes=1
    )
    assert ("not_converged" in [warning.code for warning in fitted.warnings]) == warned
