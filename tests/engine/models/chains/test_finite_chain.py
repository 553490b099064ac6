import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from engine import Group, HomogeneousGroups, Instrument, LocalIntensity, Pool, State, loss_distributions, price
from engine.models.interfaces import MarkovModel
from engine.products.contracts import Contracts
from tests.support.chains import flat, legs_by_ode, random_chain, two_groups

seeds = st.integers(0, 10**6)


@given(seeds)
def test_probabilities_sum_to_one(seed):
    for law in loss_distributions(random_chain(seed), [0.6, 3, 30], State(time_years=0.5, defaults=1)):
        assert law.default_probabilities.min() >= 0
        assert law.default_probabilities[0] == 0
        assert law.default_probabilities.sum() == pytest.approx(1, abs=1e-12)
        assert law.loss_probabilities.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(("names", "hazard"), [(1, 0.3), (125, 0.01), (1250, 0.4)])
def test_independent_names_are_binomial(names, hazard):
    intensities = [hazard * np.arange(names, 0, -1)]
    chain = LocalIntensity(pool=Pool(names, 0.4), market=flat(), times_years=[1], intensities=intensities)
    expected = binom.pmf(np.arange(names + 1), names, -np.expm1(-5 * hazard))
    assert loss_distributions(chain, [5])[0].default_probabilities == pytest.approx(expected, abs=1e-12)
    protection = price(chain, [Instrument(maturity="5Y")]).protection_leg[0]
    assert protection == pytest.approx(0.6 * hazard / (hazard + 0.03) * -np.expm1(-5 * (hazard + 0.03)), rel=1e-11)


def test_groups_match_the_forward_equation():
    states = list(itertools.product(range(6), range(4)))
    generator = np.zeros((len(states), len(states)))
    for i, (a, b) in enumerate(states):
        if a < 5:
            generator[i, states.index((a + 1, b))] = (5 - a) * (0.02 + 0.03 * a + 0.01 * b)
        if b < 3:
            generator[i, states.index((a, b + 1))] = (3 - b) * (0.15 + 0.08 * a + 0.2 * b)
    generator -= np.diag(generator.sum(axis=1))
    loss, recovered = np.array(states) @ [0.5, 0.8] / 8, np.array(states) @ [0.5, 0.2] / 8
    lost = np.clip(loss - 0.15, 0, 0.75) / 0.75
    expected = legs_by_ode(generator, lost, 1 - lost - np.clip(recovered - 0.1, 0, 0.75) / 0.75, 0.04, 3)
    instruments = [Instrument(maturity="3Y", attachment=0.15, detachment=0.9)]
    for state in (None, State(defaults_by_group=(0, 0))):  # forwards, then backwards
        prices = price(two_groups(), instruments, state)
        assert (prices.protection_leg[0], prices.risky_annuity[0]) == pytest.approx(expected, rel=1e-9)


def test_identical_groups_are_a_local_intensity_chain():
    """BCJ remark 4.1."""
    groups = [
        Group(name=n, names=k, recovery=0.3, base_intensity=0.02, contagion=(0.05, 0.05))
        for n, k in (("a", 2), ("b", 7))
    ]
    counts = np.arange(9)
    chain = LocalIntensity(
        pool=Pool(9, 0.3), market=flat(), times_years=[5], intensities=[(9 - counts) * (0.02 + 0.05 * counts)]
    )
    instruments = [Instrument(maturity="5Y", attachment=0.1, detachment=0.4)]
    prices = price(
        HomogeneousGroups(groups=groups, market=flat()), instruments, State(time_years=1.1, defaults_by_group=(1, 1))
    )
    expected = price(chain, instruments, State(time_years=1.1, defaults=2))
    assert prices.present_value == pytest.approx(expected.present_value, rel=1e-11)


def test_simulated_paths_have_the_exact_distribution():
    chain, paths, random = random_chain(5, names=6), 40_000, np.random.default_rng(0)
    times, counts = np.zeros(paths), np.zeros(paths, np.int64)
    for _ in range(6):
        times, _ = chain.next_jumps(np.minimum(times, 7), counts, 7, random)
        counts += np.isfinite(times)
    exact = loss_distributions(chain, [7])[0].default_probabilities
    assert (np.abs(np.bincount(counts, minlength=7) / paths - exact) < 4 * np.sqrt(exact * (1 - exact) / paths)).all()


@pytest.mark.parametrize(("seed", "names"), [(0, 1), (1, 7), (2, 16), (3, 125)])
def test_a_weekly_grid_in_any_order_equals_its_nodes_one_by_one(seed, names):
    """The grid solves a week once and keeps its gains, and a single node does neither."""
    chain, random = random_chain(seed, names), np.random.default_rng(seed)
    instruments = [Instrument(maturity="4.6Y", detachment=0.2), Instrument(maturity="2Y", style="zero_coupon")]
    legs = Contracts(instruments, chain.market).legs
    times = random.permutation(np.append(np.arange(260) / 52, [4.6, 0.0, 1.0]).round(10))
    states = random.integers(0, names + 1, len(times))
    jumps = chain.jump_values(legs, times, states)
    for i in [*range(20), times.argmin(), times.argmax()]:
        alone = MarkovModel.jump_values(chain, legs, times[i : i + 1], states[i : i + 1])
        for together, expected in zip(jumps, alone, strict=True):
            assert together[:, i] == pytest.approx(expected[:, 0], rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("seed", range(24))
def test_a_fast_chain_has_the_same_legs_forwards_in_leaps_as_backwards_in_steps(seed):
    """The forward pass takes its integrals from the balance of flows, unless a state is nearly absorbing."""
    random = np.random.default_rng(seed)
    names = int(random.choice([1, 3, 7, 8, 9, 40, 125]))
    rates = np.exp(random.uniform(np.log([0.021, 0.021, 1e-7][seed % 3]), 7, (2, names)))
    rates[:, -1] = random.uniform(300, 3000, 2)
    market = flat(random.uniform(-0.03, 0.2))
    chain = LocalIntensity(pool=Pool(names, 0.4), market=market, times_years=[1.3, 4], intensities=rates)
    held = [Instrument(maturity="4Y", attachment=low, detachment=high) for low, high in ((0, 0.1), (0.5, 0.6), (0, 1))]
    legs = Contracts(held, market).legs
    backwards = chain.values(legs, np.array([0.0, 1.0]), np.zeros(2, np.int64))[:, 0]
    np.testing.assert_allclose(chain.values_today(legs), backwards, rtol=1e-10, atol=1e-18)
