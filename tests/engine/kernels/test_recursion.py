import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import binom

from engine.kernels.factor.calls import factor_calls
from engine.kernels.factor.laws import mixed_laws
from engine.kernels.factor.nodes import normal_chances
from engine.kernels.factor.recursion import add_default_effects
from engine.models.lattice import Lattice, Scenarios

LANES = 70  # more than one block, and not a whole number of them


def pool(seed):
    random = np.random.default_rng(seed)
    sizes = random.choice([0, 0.4, 1, 2, 2.7, 30], 7)
    return random.random((7, LANES)) ** 3, random.integers(1, 4, 7), sizes, random.normal(size=random.integers(1, 20))


def moved(size):
    """The law of what one default adds."""
    return np.append(np.zeros(int(size)), [1 - size % 1, size % 1])


def law(chances, counts, sizes, cells):
    found = np.eye(1, cells)[0]
    for chance, size in zip(np.repeat(chances, counts), np.repeat(sizes, counts), strict=True):
        found = (1 - chance) * found + chance * np.convolve(found, moved(size))[:cells]
    return found


@pytest.mark.parametrize("seed", range(6))
def test_laws_match_plain_convolution(seed):
    chances, counts, sizes, payoff = pool(seed)
    found = mixed_laws(chances, counts, sizes, len(payoff), np.arange(LANES), np.ones(LANES), 0.0)
    assert found == pytest.approx(np.array([law(lane, counts, sizes, len(payoff)) for lane in chances.T]), abs=1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_effects_match_taking_each_name_out_however_the_work_is_split(seed):
    chances, counts, sizes, payoff = pool(seed)
    expected = np.empty(chances.shape)
    for c, lane in np.ndindex(chances.shape):
        rest = law(chances[:, lane], counts - (np.arange(7) == c), sizes, len(payoff))
        expected[c, lane] = payoff @ (np.convolve(rest, moved(sizes[c]))[: len(payoff)] - rest)
    for width, span in [(64, 7), (64, 3), (8, 2), (16, 1), (32, 6)]:
        effects, lanes = np.ones(chances.shape), np.arange(1, LANES)
        add_default_effects(chances, lanes, counts, sizes, payoff, width, span, effects)
        assert effects - 1 == pytest.approx(expected * (np.arange(LANES) > 0), abs=1e-13)


@pytest.mark.parametrize("strike", [0.3, 6.25, 31.0, 118.0, 200.0])
def test_effects_on_a_call_need_no_recursion_far_from_its_strike(strike):
    random = np.random.default_rng(2)
    chances = ndtr(random.normal(-2, 0.4, (101, 1)) + np.linspace(-6, 7, LANES))
    lattice = Lattice(random.choice([1, 1, 1, 3], 101), random.choice([1.0] * 15 + [0, 1.25], 101), 1.0)
    scenarios = Scenarios(chances, np.arange(LANES), np.ones(LANES))
    everywhere = lattice.effects(scenarios, strike - np.arange(np.ceil(strike))) + lattice.sizes[:, None]
    assert lattice.call_effects(scenarios, strike) == pytest.approx(everywhere, rel=0, abs=1e-12)


def test_gains_are_means_of_the_change_in_chance():
    random = np.random.default_rng(0)
    chances, others, effects = random.random((3, 4, 9))
    scenarios = Scenarios(chances, np.repeat(np.arange(3), [1, 5, 3]), random.random(9))
    expected = [scenarios.mean(effects, others - chances), scenarios.mean(effects, 1 - chances)]
    assert scenarios.gains(effects, others) == pytest.approx(np.array(expected), abs=1e-14)


@pytest.mark.parametrize("cells", [1, 7, 40, 140])
def test_dropping_negligible_cells_of_a_large_pool_changes_no_probability(cells):
    random = np.random.default_rng(cells)
    chances = ndtr(random.normal(-2, 0.4, (101, 1)) + np.linspace(-6, 7, LANES))
    counts, sizes = random.choice([1, 1, 1, 3], 101), random.choice([1.0] * 15 + [0, 1.25], 101)
    found = mixed_laws(chances, counts, sizes, cells, np.arange(LANES), np.ones(LANES), 1e-20)
    assert found == pytest.approx(np.array([law(lane, counts, sizes, cells) for lane in chances.T]), abs=1e-14)


@pytest.mark.parametrize("spacing", [0.0, 1e-6, 0.003, 0.0625, 0.11, 1.7])
def test_chances_match_the_normal_distribution_function(spacing):
    random = np.random.default_rng(1)
    thresholds, lengths = random.normal(-1, 5, (200, 4)), [1, 8, 61, 3]
    thresholds[:2] = [[-np.inf], [np.inf]]
    columns = np.repeat(np.arange(4), lengths)
    shifts = np.concatenate([spacing * (np.arange(each) - random.integers(each)) for each in lengths])
    expected = ndtr(thresholds[:, columns] - shifts)
    assert normal_chances(thresholds, columns, shifts, spacing) == pytest.approx(expected, rel=0, abs=1e-11)


@pytest.mark.parametrize(("names", "cells"), [(1, 2), (125, 1), (125, 7), (125, 126), (2000, 900)])
def test_equal_names_follow_the_binomial_law_far_into_its_tails(names, cells):
    chances = np.append([0.0, 1.0], ndtr(np.linspace(-8, 7, LANES)))
    found = mixed_laws(
        chances[None], np.array([names]), np.ones(1), cells, np.arange(len(chances)), np.ones(len(chances)), 0.0
    )
    assert found[2:] == pytest.approx(binom.pmf(np.arange(cells), names, chances[2:, None]), rel=1e-9, abs=1e-280)
    assert found[:2] == pytest.approx(binom.pmf(np.arange(cells), names, chances[:2, None]), abs=1e-12)


@pytest.mark.parametrize("seed", range(24))
def test_skipping_nodes_far_from_the_strikes_changes_no_call(seed):
    """Against the full law at every node, from SciPy's normal distribution function and plain convolution."""
    random = np.random.default_rng(seed)
    classes = random.choice([1, 3, 40])
    counts = random.choice([1, 1, 2, 60 // classes + 1], classes)
    sizes = random.choice([[1.0], [0, 1, 1.25, 3]][seed % 2], classes) + (classes == 1) * (seed % 2)
    sizes[0] = max(sizes[0], 1)
    quantiles = random.normal([[-4], [-2], [0.5]], 0.5, (3, classes))
    quantiles[0, -1] = -np.inf
    correlation, step = [0.0, 1e-5, 0.2, 0.6, 0.99, 0.45][seed // 4], 0.25
    places = (counts @ sizes) * random.uniform(0, 1, 1 + seed % 3) ** 2
    nodes = step * np.arange(-28, 27)
    weights, cells = np.exp(-(nodes**2) / 2), int(counts @ np.ceil(sizes)) + 1
    chances = ndtr((quantiles[:, None] - np.sqrt(correlation) * nodes[:, None]) / np.sqrt(1 - correlation))
    laws = np.array([weights @ [law(lane, counts, sizes, cells) for lane in time] for time in chances]) / weights.sum()
    expected = (np.arange(cells) - places[:, None]).clip(0) @ laws.T
    assert factor_calls(quantiles, correlation, step, counts, sizes, places) == pytest.approx(expected, rel=0, abs=1e-9)
