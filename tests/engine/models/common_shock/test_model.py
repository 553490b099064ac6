"""The recursion against a chain on all 1,024 sets of defaulted names."""

import itertools

import numpy as np
import pytest
from scipy.linalg import expm

from engine import (
    CdsQuote,
    CommonShock,
    Constituent,
    Instrument,
    MonteCarlo,
    Shock,
    State,
    deltas,
    hedge_names,
    loss_distributions,
    price,
    semi_static,
)
from engine.pricing.basket import price_baskets
from engine.pricing.distribution import intensities
from engine.pricing.methods import simulate_prices
from engine.products.instrument import Basket
from tests.support.chains import flat

HAZARDS = np.array([0.2, 0.15, 0.12, 0.08, 0.06, 0.04, 0.03, 0.02, 0.012, 0.008])
RECOVERIES, WEIGHTS = (
    np.array([0.2, 0.4, 0.4, 0.2, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4]),
    np.array([1, 2, 1, 1, 1, 2, 1, 1, 1, 1]) / 12,
)
NAMES = [
    Constituent(name=f"N{i}", recovery=RECOVERIES[i], weight=WEIGHTS[i], hazard_rate=HAZARDS[i]) for i in range(10)
]
MODEL = CommonShock(
    names=NAMES[::-1], market=flat(), shocks=[Shock(names=n, shares=(s,)) for n, s in ((3, 0.3), (6, 0.5), (10, 0.25))]
)
SHOCKS = {10: 0.25 * 0.008, 6: 0.5 * (0.04 - 0.002), 3: 0.3 * (0.12 - 0.021)}
SETS = np.array(list(itertools.product((0, 1), repeat=10)))[:, ::-1]
LOSS, RECOVERED = SETS @ (WEIGHTS * (1 - RECOVERIES)), SETS @ (WEIGHTS * RECOVERIES)
MEZZANINE = Instrument(maturity="5Y", attachment=0.1, detachment=0.3, coupon_bp=300)
LATER = State(time_years=1.1, defaulted=("N1", "N7"))


def events():
    """Each kind of jump as its rate and the bits that it sets."""
    alone = [(HAZARDS[i] - sum(rate for size, rate in SHOCKS.items() if i < size), 1 << i) for i in range(10)]
    return alone + [(rate, 2**size - 1) for size, rate in SHOCKS.items()]


@pytest.fixture(scope="module")
def generator():
    out, states = np.zeros((1024, 1024)), np.arange(1024)
    for rate, bits in events():
        out[states, states | bits] += rate
    return out - np.diag(out.sum(axis=1))


@pytest.mark.parametrize(("state", "row"), [(State(), 0), (LATER, 2 + 128)])
def test_distributions_and_expected_losses_match_brute_force(generator, state, row):
    law, computed = expm((5 - state.time_years) * generator)[row], loss_distributions(MODEL, [5], state)[0]
    assert computed.default_probabilities == pytest.approx(np.bincount(SETS.sum(axis=1), law), abs=1e-10)
    assert computed.loss_probabilities == pytest.approx(
        [law[np.isclose(LOSS, loss)].sum() for loss in computed.losses], abs=1e-10
    )
    part = SETS[:, :4] @ (WEIGHTS * (1 - RECOVERIES))[:4] / WEIGHTS[:4].sum()
    on_four = Instrument(maturity="5Y", attachment=0.1, detachment=0.3, sub_pool=("N0", "N1", "N2", "N3"))
    expected = [law @ np.interp(loss, [0.1, 0.3], [0, 1]) for loss in (LOSS, part)]
    assert price(MODEL, [MEZZANINE, on_four], state).expected_loss == pytest.approx(expected, abs=1e-10)


def test_the_minimum_variance_delta_matches_brute_force(generator):
    ahead = expm(3.9 * generator) * np.exp(-0.03 * 3.9)
    tranche, index, row = ahead @ np.interp(LOSS, [0.1, 0.3], [0, 1]), ahead @ LOSS, 2 + 128
    rates, gains = (
        np.array([rate for rate, _ in events()]),
        [[v[row | bits] - v[row] for _, bits in events()] for v in (tranche, index)],
    )
    result = deltas(MODEL, [Instrument(maturity="5Y", attachment=0.1, detachment=0.3, style="zero_coupon")], [LATER])
    assert (result.kind, result.delta[0, 0]) == (
        "min_variance",
        pytest.approx(rates * gains[0] @ gains[1] / (rates * gains[1] @ gains[1]), rel=1e-9),
    )


def test_each_names_value_on_default_is_its_price_in_that_state():
    hedges, today = hedge_names(MODEL, MEZZANINE), price(MODEL, [MEZZANINE]).present_value[0]
    for name, jump, constituent in zip(hedges.names, hedges.jump_to_default, NAMES[::-1], strict=True):
        paid = np.interp(constituent.weight * (1 - constituent.recovery), [0.1, 0.3], [0, 1])
        assert jump == pytest.approx(
            price(MODEL, [MEZZANINE], State(defaulted=(name,))).present_value[0] + paid - today, abs=2e-6
        )


def test_more_hedges_leave_less_variance_and_the_index_adds_nothing_to_all_names():
    left = [hedge_names(MODEL, MEZZANINE, best=m).min_variance.variance_left for m in (1, 2, 5, 10)]
    everything = hedge_names(MODEL, MEZZANINE).min_variance
    assert left == sorted(left, reverse=True)
    assert left[-1] == pytest.approx(everything.variance_left)
    assert everything.variance_left < everything.index_variance_left
    pairs = [
        hedge_names(MODEL, MEZZANINE, names=pair).min_variance.variance_left
        for pair in itertools.combinations([n.name for n in NAMES], 2)
    ]
    assert left[1] == pytest.approx(min(pairs))
    twice = hedge_names(MODEL, MEZZANINE, hedges=[Instrument(maturity="5Y", sub_pool=("N3",))], names=["N3", "N4"])
    assert ([warning.code for warning in twice.warnings], twice.delta[6]) == (["redundant_hedge"], 0)


def test_every_name_keeps_its_intensity_and_its_curve():
    assert intensities(MODEL, LATER).intensities[::-1] == pytest.approx(
        np.where(np.isin(range(10), (1, 7)), np.nan, HAZARDS), nan_ok=True
    )
    names = [
        Constituent(
            name=str(i),
            recovery=0.4,
            spreads=(CdsQuote(maturity="3Y", value=10 + i), CdsQuote(maturity="5Y", value=250 - i)),
        )
        for i in range(125)
    ]
    model = CommonShock(
        names=names,
        market=flat(),
        shocks=[Shock(names=n, shares=(0.9, 0.2)) for n in (10, 40, 125)],
        times_years=[2, 5],
    )
    swaps = [Instrument(maturity=quote.maturity, sub_pool=(name.name,)) for name in names for quote in name.spreads]
    assert price(model, swaps).par_spread_bp == pytest.approx(
        [quote.value for name in names for quote in name.spreads], abs=1e-7
    )


@pytest.mark.parametrize("state", [State(), State(time_years=0.6, defaulted=("3", "100"))])
def test_125_names_with_linear_hazards_match_simulation(state):
    names = [
        Constituent(name=str(i), recovery=0.4 - 0.15 * (i % 2), hazard_rate=0.002 * 1.02**i, hazard_slope=1e-3)
        for i in range(125)
    ]
    model = CommonShock(names=names, market=flat(), shocks=[Shock(names=n, shares=(0.15,)) for n in (10, 20, 40, 125)])
    instruments = [
        Instrument(maturity="3Y", attachment=a, detachment=d, coupon_bp=100)
        for a, d in [(0, 0.03), (0.03, 0.1), (0.1, 1)]
    ]
    exact, (sample, errors) = (
        price(model, instruments, state),
        simulate_prices(model, instruments, MonteCarlo(paths=12_000, seed=2), state),
    )
    for field, error in vars(errors).items():
        assert (np.abs(getattr(sample, field) - getattr(exact, field)) < 4 * error).all(), field
    alone = price(model, [Instrument(maturity="3Y", sub_pool=("0",))]).expected_loss[0]
    assert alone == pytest.approx(0.6 * -np.expm1(-0.002 * 3 - 1e-3 * 4.5), rel=1e-9)


def test_semi_static_hedging_agrees_with_its_simulation():
    exact, sample = (
        semi_static(MODEL, MEZZANINE, monte_carlo=method).overall for method in (None, MonteCarlo(paths=50_000))
    )
    assert exact.probability == pytest.approx(-np.expm1(-sum(rate for rate, _ in events())))
    assert abs(sample.ratios[0] - exact.ratios[0]) < 4 * sample.standard_errors.ratios[0]


def test_baskets_match_brute_force(generator):
    prices = price_baskets(MODEL, [Basket(maturity="5Y", rank=n) for n in (1, 3)])
    counts, times = SETS.sum(axis=1), (np.arange(200) + 0.5) / 40
    with np.errstate(invalid="ignore", divide="ignore"):
        severity = np.nan_to_num(
            (LOSS - LOSS[:, None]) / (LOSS + RECOVERED - (LOSS + RECOVERED)[:, None]), posinf=0, neginf=0
        )
    half, masses = expm(generator / 80), [np.eye(1024)[0]]
    for _ in range(400):
        masses.append(masses[-1] @ half)
    for leg, rank in zip(prices.protection_leg, (1, 3), strict=True):
        flows = (generator * severity * (counts[:, None] < rank) * (rank <= counts)).sum(axis=1)
        assert leg == pytest.approx(np.exp(-0.03 * times) @ np.array(masses[1::2]) @ flows / 40, rel=1e-3)
