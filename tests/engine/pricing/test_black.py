import numpy as np
import pytest
from scipy.stats import lognorm

from engine.pricing import black


@pytest.mark.parametrize(("strike", "deviation"), [(1.0, 0.04), (1.1, 0.3), (0.7, 0.2), (3.0, 2.0)])
def test_the_value_is_the_mean_payoff_of_the_option_out_of_the_money(strike, deviation):
    law = lognorm(deviation, scale=np.exp(-(deviation**2) / 2))
    side = {"lb": strike} if strike >= 1 else {"ub": strike}
    mean = law.expect(lambda price: abs(price - strike), **side)
    assert black.time_values(np.ones(1), np.array([strike]), np.array([deviation])) == pytest.approx(mean, rel=1e-7)


def test_a_value_gives_its_deviation_back_however_far_the_strike():
    random = np.random.default_rng(0)
    deviations, forwards = np.exp(random.uniform(-9, 2, 2000)), random.uniform(0.5, 1.2, 2000)
    strikes = forwards * np.exp(deviations * random.uniform(-30, 30, 2000) ** 3 / 900)
    values = black.time_values(forwards, strikes, deviations)
    assert black.implied_deviations(forwards, strikes, values, 10.0) == pytest.approx(deviations, rel=1e-8)


def test_a_value_out_of_reach_has_no_deviation():
    values, ones = np.array([0.0, -0.1, 0.5, 1.5, np.nan]), np.ones(5)
    assert np.isnan(black.implied_deviations(ones, ones, values, 1.0)).all()
