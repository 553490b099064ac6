"""The series solver and the fit's sketch of it, on pools of full size and on random chains."""

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.linalg import expm

import engine
from engine.calibration.stochastic_intensity.fit import StochasticIntensitySpec
from engine.models.stochastic_intensity.levels import NODES, TODAY, level_rates
from engine.products import Contracts
from tests.support.chains import flat, legs_by_ode

STRIKES = [(0, 1), (0, 0.03), (0.03, 0.06), (0.06, 0.12), (0.12, 1)]
QUOTES = [
    engine.Quote(maturity="5Y", attachment=a, detachment=d, value=bp)
    for (a, d), bp in zip(STRIKES[:4], (58, 780, 200, 106), strict=True)
]


def generator_of(model, row=0):
    """The whole generator, written out from the model's definition. States are numbered by count, then by level."""
    names, y = model.survivors, model.spread_levels
    counts = np.arange(names + 1)
    single = np.diag(model.intensities[row], 1)
    shocks = sum(
        rate * np.triu(stats.binom.pmf(counts - counts[:, None], names - counts[:, None], chance), 1)
        for rate, chance in zip(model.shock_rates[row], model.shock_probabilities, strict=True)
    )
    parts = [(single, y), (shocks, y**model.shock_exponent)]
    defaults = sum(sparse.kron(rates - np.diag(rates.sum(axis=1)), np.diag(scale)) for rates, scale in parts)
    return sparse.csc_array(defaults + sparse.kron(np.eye(names + 1), model.level_speeds[row] * model.generator))


def by_uniformisation(model, years):
    """The law of the count at every hundredth of a year."""
    masses = [np.eye(1, (model.survivors + 1) * len(model.spread_levels), model.initial_level)[0]]
    for row, hundredths in enumerate(np.diff([0, *(100 * model.times_years[model.times_years <= years]).round()])):
        moves = generator_of(model, row).T.tocsr()
        fastest = -moves.diagonal().min()
        weights = stats.poisson.pmf(np.arange(int(stats.poisson.isf(1e-13, fastest / 100)) + 2), fastest / 100)
        for _ in range(int(hundredths)):
            term, total = masses[-1], 0.0
            for weight in weights:
                term, total = term + moves @ term / fastest, total + weight * term
            masses.append(total)
    return np.reshape(masses, (len(masses), model.survivors + 1, -1)).sum(axis=2)


def amounts(model, attachment, detachment):
    """A tranche's loss and outstanding notional by count."""
    gone = np.arange(model.survivors + 1) / model.survivors
    low, top = (1 - model.recovery) * gone, 1 - model.recovery * gone
    lost = np.clip(low, attachment, detachment)
    return (amount / (detachment - attachment) for amount in (lost - attachment, np.clip(top, lost, detachment) - lost))


def test_a_fitted_pool_of_125_names_has_the_prices_of_an_exact_solution():
    model = engine.calibrate_stochastic_intensity(engine.Pool(125, 0.4), flat(), QUOTES, volatility=0.45).model
    laws, middles = by_uniformisation(model, 5), np.arange(0.005, 5, 0.01)
    factors = np.exp(-0.03 * middles)
    for strikes in STRIKES:
        lost, outstanding = (laws @ amount for amount in amounts(model, *strikes))
        annuity = 0.25 * np.exp(-0.03 * np.arange(1, 21) / 4) @ outstanding[25::25]
        annuity -= factors * (middles % 0.25) @ np.diff(outstanding)
        price = engine.price(model, [engine.Instrument(maturity="5Y", attachment=strikes[0], detachment=strikes[1])])
        assert price.par_spread_bp[0] == pytest.approx(1e4 * factors @ np.diff(lost) / annuity, abs=0.002)


@pytest.mark.parametrize("seed", range(6))
def test_a_random_chain_has_the_legs_of_its_forward_equation(seed):
    random = np.random.default_rng(seed)
    names, levels = int(random.integers(2, 9)), int(random.integers(2, 6))
    moves = random.exponential(1, (levels, levels)) * (1 - np.eye(levels)) * (random.random((levels, levels)) < 0.7)
    model = engine.StochasticIntensity(
        pool=engine.Pool(names, 0.4),
        market=flat(),
        levels=np.sort(random.lognormal(0, 1, levels)),
        generator=moves - np.diag(moves.sum(axis=1)),
        initial_level=0,
        times_years=[3],
        intensities=[random.lognormal(-1, 1.5, names)],
        shock_probabilities=[0.3, 1],
        shock_rates=[random.exponential(0.02, 2)],
        shock_exponent=3 * random.random(),
    )
    lost, outstanding = (np.repeat(amount, levels) for amount in amounts(model, 0.1, 0.5))
    price = engine.price(model, [engine.Instrument(maturity="3Y", attachment=0.1, detachment=0.5)])
    exact = legs_by_ode(generator_of(model).toarray(), lost, outstanding, 0.03, 3)
    assert (price.protection_leg[0], price.risky_annuity[0]) == pytest.approx(exact, abs=1e-6)


def jumping(names, speed=2.0):
    """Two rows of different speeds, on levels that step and jump."""
    return engine.StochasticIntensity(
        pool=engine.Pool(names, 0.4),
        market=flat(),
        levels=np.exp(NODES),
        generator=level_rates(NODES, np.array([0.3, 1.2, 0.1, 0.8, 0.25, 1.0])).generator(),
        initial_level=TODAY,
        times_years=[1, 3],
        intensities=np.outer([0.02, 0.05], np.arange(names, 0, -1)),
        shock_probabilities=[0.3, 1],
        shock_rates=[[0.01, 0.002], [0.02, 0.004]],
        level_speeds=[speed, 0.5],
    )


@pytest.mark.parametrize("speed", [2, 100])
def test_levels_that_jump_at_two_speeds_agree_with_a_dense_exponential_forwards_and_backwards(speed):
    model = jumping(6, speed)
    assert model.chain.steps  # the jumps were recognised, so the quick solve is the one under test
    first, second = (expm(years * generator_of(model, row).toarray()) for row, years in enumerate((1, 2)))
    lost = np.repeat(next(amounts(model, 0.1, 0.5)), len(NODES))
    exact = np.exp(-0.09) * first @ second @ lost
    held = [engine.Instrument(maturity="3Y", attachment=0.1, detachment=0.5, style="zero_coupon")]
    legs, places = Contracts(held, model.market).legs, np.arange(len(exact))
    assert model.values_today(legs)[0] == pytest.approx(exact[TODAY], abs=1e-8)
    states = np.column_stack(np.divmod(places, len(NODES))).astype(float)
    assert model.values(legs, np.zeros(len(places)), states)[0] == pytest.approx(exact, abs=1e-6)
    listed, prices = model.state_prices(3.0)
    assert prices == pytest.approx(np.exp(-0.09) * (first @ second)[TODAY, (listed @ [len(NODES), 1]).astype(int)])


@pytest.mark.parametrize("seed", range(8))
def test_the_level_is_carried_through_a_period_whose_defaults_do_not_show_it(seed):
    """The count's terms are small from the first, though the level's are not."""
    random, base = np.random.default_rng(seed), jumping(4)
    model = engine.StochasticIntensity(
        pool=base.pool,
        market=base.market,
        levels=base.spread_levels,
        generator=base.generator,
        initial_level=TODAY,
        times_years=[1, 3],
        intensities=np.outer([1e-12, random.lognormal(-2)], [4, 3, 2, 1]),
        shock_probabilities=[0.5],
        shock_rates=[[0], [0.01]],
        level_speeds=random.lognormal(0, 1, 2),
    )
    first, second = (expm(years * generator_of(model, row).toarray()) for row, years in enumerate((1, 2)))
    exact = np.exp(-0.09) * first @ second @ np.repeat(next(amounts(model, 0.1, 0.5)), len(NODES))
    held = [engine.Instrument(maturity="3Y", attachment=0.1, detachment=0.5, style="zero_coupon")]
    assert engine.price(model, held).protection_leg[0] == pytest.approx(exact[TODAY], abs=1e-8)


@pytest.mark.parametrize("kind", ["spread", "default", "min_variance"])
def test_todays_deltas_found_forwards_are_those_of_a_grid_found_backwards(kind):
    """The two maturities have a hedge each."""
    held = [
        engine.Instrument(maturity=maturity, attachment=a, detachment=d, coupon_bp=100)
        for maturity in ("2Y", "3Y")
        for a, d in ((0, 0.1), (0.1, 0.3), (0.3, 1))
    ]
    today, grid = (engine.deltas(jumping(12), held, at, delta_kind=kind) for at in (None, engine.Grid([0, 1], [0])))
    for field in ("protection_delta", "premium_delta", "jump_to_default"):
        assert getattr(today, field)[:, 0] == pytest.approx(getattr(grid, field)[:, 0], rel=1e-5, abs=1e-7)


def test_levels_that_jump_at_two_speeds_are_simulated_with_their_exact_law():
    model, paths = jumping(6), 40_000
    start = np.tile([0.0, TODAY], (paths, 1))
    events, levels = model.simulate(0.0, start, np.array([3.0]), np.random.default_rng(0))
    counts = np.zeros(paths)
    counts[events[:, 0].astype(int)] = events[:, 2]
    listed, prices = model.state_prices(3.0)
    for drawn, exact in zip((counts, levels[:, 0]), prices @ listed / prices.sum(), strict=True):
        assert drawn.mean() == pytest.approx(exact, abs=4 * drawn.std() / paths**0.5)


def test_a_fits_sketch_is_close_to_its_model_before_any_correction():
    spec = StochasticIntensitySpec(tuple(QUOTES), names=engine.Pool(125, 0.4), market=flat())
    search = spec._first
    prices, exact = (
        search.sketch.prices(search.x[None], False, True),
        engine.price(search.model, search.quotes.instruments),
    )
    assert prices.legs[: len(search.quotes), 0] == pytest.approx(exact.protection_leg, rel=0.005)
    assert 1e4 * prices.premiums[0, 0] == pytest.approx(search.options.fits(search.model)[0].model_premium_bp, rel=0.02)


@pytest.mark.parametrize("reversion", [0.05, 0.3])
def test_the_levels_have_the_moments_of_their_process(reversion):
    generator = level_rates(NODES, np.array([0.3, 0.0, reversion, 0.5, 0.15, 0.0])).generator()
    for years in (0.25, 2.0):
        law, variance = expm(years * generator)[TODAY], 0.3**2 + 2 * 0.5 * 0.15**2
        assert law @ NODES == pytest.approx(0, abs=1e-4)
        assert law @ NODES**2 == pytest.approx(variance * -np.expm1(-2 * reversion * years) / (2 * reversion), rel=0.02)
