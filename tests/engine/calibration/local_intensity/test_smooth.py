import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import Instrument, Pool, Quote, calibrate_to_quotes, price
from engine.calibration.local_intensity.chain_fit import Assumptions, ChainFit
from engine.calibration.local_intensity.estimator import Estimator
from tests.support.chains import flat, market_like_chain, quotes_of


@pytest.mark.parametrize(("row", "noise"), [([0.05, 0.8, -5], 1e-7), ([0.0, 0.0, 1.5], 1e-6)])
def test_the_jacobian_matches_finite_differences(row, noise):
    """In the second chain most names default within a quarter, so one step in each period would be far off."""
    fit, basis, _ = fit_of(0)
    x = np.tile(row, 2) + 0.05 * np.random.default_rng(0).normal(size=6)
    bumped = [(fit.trial(basis, x + h).residuals - fit.trial(basis, x - h).residuals) / 2e-5 for h in 1e-5 * np.eye(6)]
    assert fit.trial(basis, x).jacobian == pytest.approx(np.array(bumped).T, rel=1e-5, abs=noise)
    weights = np.arange(len(fit.quotes))
    assert fit.trial(basis, x).gradient(weights) == pytest.approx(np.array(bumped) @ weights, rel=1e-5, abs=10 * noise)


@given(st.integers(0, 10**6))
def test_quotes_made_by_a_chain_are_matched(seed):
    chain = market_like_chain(seed)
    fitted = calibrate_to_quotes(chain.pool, chain.market, quotes_of(chain, ["5Y", "7Y"]), time_homogeneous=True)
    assert fitted.fit.status == "exact"
    assert {warning.code for warning in fitted.warnings} <= {"extreme_contagion"}


@pytest.mark.parametrize("names", [1, 2, 125, 1250])
def test_an_index_alone_is_matched(names):
    quotes = [Quote(maturity="3Y", value=40), Quote(maturity="5Y", value=-2, unit="upfront_pct", coupon_bp=100)]
    model = calibrate_to_quotes(Pool(names, 0.4), flat(), quotes).model
    prices = price(model, [Instrument(maturity="3Y"), Instrument(maturity="5Y", coupon_bp=100)])
    assert (prices.par_spread_bp[0], prices.upfront_pct[1]) == pytest.approx((40, -2), abs=1e-3)


def test_a_tranche_that_losses_cannot_reach_is_named():
    quotes = [Quote(maturity="5Y", value=50), Quote(maturity="5Y", attachment=0.6, value=2)]
    fitted = calibrate_to_quotes(Pool(50, 0.4, 0.4), flat(), quotes)
    assert fitted.fit.status == "approximate"
    assert "5Y 60-100%" in fitted.warnings[0].message
    assert "final recovery" in fitted.warnings[0].message
    assert abs(fitted.fit.index_basis[0].basis_bp) < 0.1


@pytest.mark.parametrize(("maturity", "attachment"), [("3M", 0.3), ("1Y", 0.3), ("5Y", 0.6)])
def test_a_remote_senior_tranche_is_found(maturity, attachment):
    quotes = [Quote(maturity=maturity, value=10), Quote(maturity=maturity, attachment=attachment, value=1)]
    fitted = calibrate_to_quotes(Pool(125, 0.4, 0.0), flat(), quotes)
    assert fitted.fit.status == "exact"
    assert {warning.code for warning in fitted.warnings} <= {"extreme_contagion"}


def fit_of(seed):
    chain = market_like_chain(seed)
    fit = ChainFit(chain.pool, chain.market, quotes_of(chain, ["3Y", "5Y"]), Assumptions())
    return fit, np.vander(np.log1p(np.arange(chain.pool.names)), 3), np.tile([0.05, 0.8, -5.0], 2)


@pytest.mark.parametrize("seed", range(3))
def test_estimates_are_close_to_exact_prices_and_derivatives(seed):
    fit, basis, x = fit_of(seed)
    exact, estimated = fit.trial(basis, x), fit.trial(basis, x, estimated=True)
    assert estimated.values == pytest.approx(exact.values, rel=1e-5, abs=1e-10)
    assert estimated.jacobian == pytest.approx(exact.jacobian, rel=1e-4, abs=1e-5)


def test_a_fit_does_not_depend_on_the_estimates(monkeypatch):
    chain = market_like_chain(1)
    quotes = quotes_of(chain, ["3Y", "5Y"])
    quick = calibrate_to_quotes(chain.pool, chain.market, quotes)
    values = Estimator.values
    monkeypatch.setattr(Estimator, "values", lambda self, rates: values(self, 2 * rates))
    misled = calibrate_to_quotes(chain.pool, chain.market, quotes)
    assert misled.parameters == pytest.approx(quick.parameters, abs=1e-4)
