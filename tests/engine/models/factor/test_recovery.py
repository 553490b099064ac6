"""Krekel's stochastic recovery, against exact convolution, enumeration, simulation, finite differences and ORE."""

from dataclasses import replace
from datetime import date
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.special import ndtr, ndtri, roots_hermitenorm

import engine
from engine.calibration.copula.implied_correlation import implied_correlations
from engine.marketdata import IndexLevel
from engine.marking.live import move_quotes
from engine.products import Marginal

LAW = engine.StochasticRecovery()
MARKET = engine.Market(engine.DiscountCurve.flat(0.03))
DATED = engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=date(2025, 3, 20)))
END = "2030-06-20"
STRIKES = (0, 0.03, 0.07, 0.15, 0.35, 0.6, 1)


def copula(names, correlation=0.4, market=MARKET, law=LAW, **more):
    return engine.GaussianCopula(names=names, market=market, correlation=correlation, stochastic_recovery=law, **more)


def equal(count=125, recovery=0.4, hazard=0.01):
    return [engine.Constituent(name="A", count=count, recovery=recovery, hazard_rate=hazard)]


def mixed(count, bucketed=False):
    """Names that differ in curve, recovery and weight. One has no loss at its high recovery."""
    random = np.random.default_rng(count)
    return [
        engine.Constituent(
            name=f"N{i}",
            recovery=random.uniform(0.1, 0.55) if bucketed else (0.4, 0.25, 0.55, 0.1)[i % 4],
            weight=random.uniform(0.5, 2) if bucketed else 1 + (i % 3 == 0),
            hazard_rate=random.uniform(0.005, 0.08),
        )
        for i in range(count)
    ]


def tranches(strikes=STRIKES, maturity="5Y"):
    return [
        engine.Instrument(maturity=maturity, attachment=a, detachment=d, coupon_bp=100) for a, d in pairwise(strikes)
    ]


def terms(names):
    """Each name's share of the pool, its three recoveries, and its three thresholds at five years."""
    weights, means = np.array([name.weight for name in names]), np.array([name.recovery for name in names])
    defaults = -np.expm1(-5 * np.array([name.hazard_rate for name in names]))
    recoveries = np.array([2 * means - 0.1, means, 0.1 + 0 * means])
    return weights / weights.sum(), recoveries, ndtri(np.outer([1, 0.65, 0.35], defaults))


@pytest.mark.parametrize(
    ("names", "correlation", "expected"),
    [
        (
            equal(125, 0.4, 0.009),
            0.5,
            {
                (0, 0.03): 0.332422895,
                (0.03, 0.07): 0.148056258,
                (0.07, 0.15): 0.06915303,
                (0.15, 1): 0.005852155,
                (0.6, 1): 0.000156421,
            },
        ),
        (
            equal(100, 0.3, 0.05),
            0.4,
            {(0, 0.15): 0.616928827, (0.15, 0.25): 0.294597805, (0.25, 0.35): 0.166585693, (0.35, 1): 0.024895043},
        ),
    ],
)
def test_expected_losses_match_an_exact_convolution(names, correlation, expected):
    for ends, loss in expected.items():
        expected_losses = engine.price(copula(names, correlation), tranches(ends)).expected_loss
        assert expected_losses[0] == pytest.approx(loss, abs=2e-7)


def test_values_match_ore():
    """ORE 1.8.17's figures, from `python -m benchmarks.ore_peer`."""
    names = [
        engine.Constituent(name=str(i), recovery=0.4, hazard_rate=10e-4 * 30 ** (i / 124) / 0.6) for i in range(125)
    ]
    prices = engine.price(copula(names, 0.3, DATED), tranches((0, 0.03, 0.06, 0.09, 0.12, 0.22, 1), "2030-03-20"))
    ore = [0.564311, 0.242159, 0.108506, 0.042036, -0.014355, -0.045114]
    np.testing.assert_allclose(prices.present_value, ore, rtol=0, atol=5e-5)


@pytest.mark.parametrize("correlation", [0, 0.4, 0.9])
@pytest.mark.parametrize("marginal", [Marginal.LOSS, Marginal.RECOVERED])
def test_calls_match_every_outcome_of_five_names(marginal, correlation):
    names, strikes = mixed(5), np.array([0.01, 0.1, 0.3, 0.5])
    shares, recoveries, thresholds = terms(names)
    nodes, weights = roots_hermitenorm(300)
    below = ndtr((thresholds[..., None] - np.sqrt(correlation) * nodes) / np.sqrt(1 - correlation))
    chances = -np.diff(below, axis=0, prepend=1, append=0)
    amounts = np.vstack([0 * shares, shares * (recoveries if marginal is Marginal.RECOVERED else 1 - recoveries)])
    ways, members = np.array(list(product(range(4), repeat=5))), np.arange(5)
    odds = chances[ways, members].prod(axis=1) @ weights / weights.sum()
    expected = np.maximum(amounts[ways, members].sum(axis=1) - strikes[:, None], 0) @ odds
    calls = copula(names).factor.calls(marginal, correlation, strikes, np.array([5.0]))
    np.testing.assert_allclose(calls[:, 0], expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("bucketed", [False, True])
def test_losses_and_amortisation_match_a_simulation(bucketed):
    names, random, paths = mixed(40, bucketed), np.random.default_rng(7), 100_000
    shares, recoveries, thresholds = terms(names)
    latent = np.sqrt(0.6) * random.standard_normal((paths, 1)) + np.sqrt(0.4) * random.standard_normal((paths, 40))
    depth = sum((latent < threshold).astype(int) for threshold in thresholds)
    recovered = np.vstack([0 * shares, recoveries])[depth, np.arange(40)] @ shares
    lost = (depth > 0) @ shares - recovered
    model, strikes = copula(names, 0.6), (0, 0.03, 0.15, 0.35, 0.6, 0.85, 1)
    prices = engine.price(model, tranches(strikes))
    assert ("loss_bucketed" in [warning.code for warning in prices.warnings]) == bucketed
    for (a, d), expected_loss in zip(pairwise(strikes[:-1]), prices.expected_loss, strict=False):
        sample = (lost.clip(a, d) - a) / (d - a)
        assert abs(expected_loss - sample.mean()) < 4 * sample.std() / np.sqrt(paths)
    for strike in (0.05, 0.15):
        sample = np.maximum(recovered - strike, 0)
        expected_loss = model.factor.calls(Marginal.RECOVERED, 0.6, np.array([strike]), np.array([5.0]))[0, 0]
        assert abs(expected_loss - sample.mean()) < 4 * sample.std() / np.sqrt(paths)


@pytest.mark.parametrize(("count", "hazard", "correlation"), [(125, 0.01, 0.5), (400, 0.5, 0.95), (3, 0.1, 0.2)])
def test_the_direct_law_of_equal_names_matches_the_recursion(count, hazard, correlation):
    (name,) = equal(count, hazard=hazard)
    apart = [replace(name, count=count - 1), replace(name, name="B", count=1)]
    for marginal, strikes in ((Marginal.LOSS, [0.03, 0.29]), (Marginal.RECOVERED, [0.02, 0.09])):
        given = (marginal, correlation, np.array(strikes), np.array([0.1, 5.0, 10.0]))
        np.testing.assert_allclose(copula([name]).factor.calls(*given), copula(apart).factor.calls(*given), atol=1e-11)


@pytest.mark.parametrize("names", [equal(), mixed(20), mixed(20, bucketed=True)])
def test_the_index_keeps_its_value_and_a_capital_structure_adds_up(names):
    index, prices = engine.price(copula(names, law=None), tranches((0, 1))), engine.price(copula(names), tranches())
    assert engine.price(copula(names), tranches((0, 1))).present_value == pytest.approx(index.present_value, abs=1e-14)
    assert np.diff(STRIKES) @ prices.present_value == pytest.approx(index.present_value[0], abs=1e-12)
    assert prices.expected_loss[-1] > 1e-6


@pytest.mark.parametrize("correlation", [0, 0.5, 0.99])
def test_each_name_keeps_its_default_probability_and_expected_loss(correlation):
    for name in mixed(4):
        (law,) = engine.loss_distributions(copula([name], correlation), [5.0])
        default = -np.expm1(-5 * name.hazard_rate)
        assert law.default_probabilities[1] == pytest.approx(default, abs=1e-8)
        assert law.losses @ law.loss_probabilities == pytest.approx((1 - name.recovery) * default, abs=1e-8)


def test_the_distribution_gives_the_tranches_expected_losses():
    model = copula(mixed(20))
    (law,) = engine.loss_distributions(model, [5.0])
    expected = [(law.losses.clip(a, d) - a) @ law.loss_probabilities / (d - a) for a, d in pairwise(STRIKES)]
    np.testing.assert_allclose(engine.price(model, tranches()).expected_loss, expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("law", [replace(LAW, lowest=0.4), replace(LAW, probabilities=(0, 1, 0))])
def test_a_law_without_spread_is_a_constant_recovery(law):
    values, fixed = (engine.price(copula(equal(), law=recovery), tranches()).present_value for recovery in (law, None))
    np.testing.assert_allclose(values, fixed, rtol=0, atol=1e-9)


@pytest.mark.parametrize("ends", [(0, 0.03), (0.07, 0.15), (0.6, 1)])
@pytest.mark.parametrize("names", [mixed(12), mixed(12, bucketed=True), [*mixed(2), replace(mixed(3)[2], count=30)]])
def test_name_deltas_match_finite_differences(names, ends):
    (tranche,) = tranches(ends)
    hedges = engine.hedge_names(copula(names), tranche)
    for i in (0, len(names) - 1):
        name = names[i]
        rest = [*names[:i], *names[i + 1 :], *([replace(name, count=name.count - 1)] if name.count > 1 else [])]
        values = [
            engine.price(copula([*rest, replace(name, name="one", count=1, hazard_rate=h)]), [tranche]).present_value[0]
            for h in (name.hazard_rate, name.hazard_rate + 1e-4 / (1 - name.recovery))
        ]
        assert hedges.cs01[i] == pytest.approx(values[1] - values[0], rel=2e-3)


@pytest.mark.parametrize("law", [None, LAW])
@pytest.mark.parametrize("hazard", [0.0, 1e-6])
def test_a_name_without_risk_has_the_delta_of_its_first_basis_point(law, hazard):
    (tranche,) = tranches((0, 0.3))
    now, wider = (copula(equal(1, hazard=rate), 0.95, law=law) for rate in (hazard, hazard + 1e-4 / 0.6))
    change = engine.price(wider, [tranche]).present_value - engine.price(now, [tranche]).present_value
    assert engine.hedge_names(now, tranche).cs01 == pytest.approx(change, rel=1e-2)


@pytest.mark.parametrize("ends", [(0, 0.03), (0.07, 0.15), (0.6, 1)])
@pytest.mark.parametrize("assumed", [None, 0.05])
def test_a_default_now_recovers_the_mean_or_what_is_assumed(ends, assumed):
    names, (tranche,) = [replace(name, weight=None) for name in mixed(40)], tranches(ends)
    hedges, (a, d) = engine.hedge_names(copula(names), tranche, assumed_recovery=assumed), ends
    for i in (0, 1, 38):
        recovered = (names[i].recovery if assumed is None else assumed) / 40
        past = engine.Seasoning(defaulted_names=1, realized_loss=1 / 40 - recovered)
        after = engine.price(copula(names[:i] + names[i + 1 :], market=replace(MARKET, seasoning=past)), [tranche])
        paid = (np.clip(past.realized_loss, a, d) - a) / (d - a)
        assert hedges.jump_to_default[i] == pytest.approx(
            after.present_value[0] + paid - hedges.present_value, abs=2e-5
        )


@pytest.mark.parametrize(
    ("recovery", "words"), [(0.05, "Lower that to 5.0% or less"), (0.6, "lowest recovery to 20.0% or more")]
)
def test_a_recovery_without_three_outcomes_is_refused_by_name(recovery, words):
    names = [*equal(), engine.Constituent(name="Acme", recovery=recovery, hazard_rate=0.01)]
    with pytest.raises(engine.InputError, match=f"Acme.*{words}"):
        copula(names)
    with pytest.raises(engine.InputError, match=f"the pool.*{words}"):
        copula(engine.Pool(125, recovery), index_spreads=[engine.CdsQuote(maturity="5Y", value=60)])


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"lowest": 10}, "fraction"),
        ({"lowest": -0.1}, "fraction"),
        ({"probabilities": (0.5, 0.5)}, "three"),
        ({"probabilities": (35, 30, 35)}, "add up to 1"),
        ({"probabilities": (0.6, -0.2, 0.6)}, "negative"),
        ({"probabilities": (0.4, 0.3, 0.3)}, "mean recovery"),
    ],
)
def test_a_bad_law_is_refused(terms, words):
    with pytest.raises(engine.InputError, match=words) as refusal:
        engine.StochasticRecovery(**terms)
    assert refusal.value.field in terms


def test_baskets_are_refused():
    with pytest.raises(engine.InputError, match="without stochastic_recovery"):
        engine.price_baskets(copula(equal(5)), [engine.Basket(maturity="5Y", rank=1)])


def test_implied_correlations_say_that_they_are_for_a_constant_recovery():
    _, implied, warnings = implied_correlations(copula(equal()), "5Y", [0.03], engine.State(), 0.4)
    assert "constant_recovery" in [warning.code for warning in warnings]
    assert implied[0].base > 0.42


def test_a_run_is_marked_with_the_deltas_of_the_same_law():
    pool, index = engine.Pool(125, 0.4), engine.Quote(maturity="5Y", value=60)
    model = copula(pool, index_spreads=[engine.CdsQuote(maturity="5Y", value=60)])
    equity = engine.Quote(maturity="5Y", detachment=0.03, value=engine.price(model, tranches()).par_spread_bp[0])
    levels = [IndexLevel(index, replace(index, value=61))]
    marked = move_quotes(pool, MARKET, [index, equity], levels, stochastic_recovery=LAW)
    wider = copula(pool, index_spreads=[engine.CdsQuote(maturity="5Y", value=61)])
    move = engine.price(wider, tranches()).par_spread_bp[0] - equity.value
    assert marked.adjustments[1].change == pytest.approx(move, rel=0.01)


def book(strikes=STRIKES):
    common = {"market": "IG", "maturity": END, "coupon_bp": 100, "side": "buy_protection"}
    layers = [
        engine.Position(kind="tranche", attachment=a, detachment=d, notional=1e7 * (d - a), **common)
        for a, d in pairwise(strikes)
    ]
    return [*layers, engine.Position(kind="index", notional=1e7, **common)]


def markets(recovery=0.4, spread=60, correlation=0.5, law=LAW, market=DATED):
    curve = [engine.CdsQuote(maturity=END, value=spread)]
    model = copula(engine.Pool(50, recovery), correlation, market, law, index_spreads=curve)
    return {"IG": engine.BookMarket(name="IG", currency="USD", model=model)}


def values(**terms):
    return engine.book_risk(markets(**terms), book(), measures=[]).sheet.figures["present_value"]


def test_a_books_measures_match_revaluation_and_add_up():
    risk = engine.book_risk(markets(), book()).sheet.figures
    for measure, figures in risk.items():
        np.testing.assert_allclose(figures[:-1].sum(axis=0), figures[-1], rtol=1e-6, atol=1e-3, err_msg=measure)
        assert np.isfinite(figures).all()
    moves = {"recovery01": {"recovery": 0.41}, "cs01": {"spread": 61}, "correlation01": {"correlation": 0.51}}
    for measure, terms in moves.items():
        np.testing.assert_allclose(risk[measure], values(**terms) - values(), rtol=1e-4, atol=1e-3)


def test_a_recovery_that_cannot_rise_blames_the_measure():
    sheet = engine.book_risk(markets(recovery=0.55), book(), measures=["recovery01", "cs01"]).sheet
    assert np.isnan(sheet.figures["recovery01"][0])
    assert np.isfinite(sheet.figures["cs01"]).all()
    assert "adds a point to each recovery" in sheet.faults[0][0].error.message


def test_profit_and_loss_is_explained():
    figures = engine.book_pnl(markets(), markets(spread=63, correlation=0.52), book()).sheet.figures
    np.testing.assert_allclose(figures["index"], values(spread=63) - values(), rtol=1e-6, atol=1e-3)
    np.testing.assert_allclose(figures["correlation"], values(correlation=0.52) - values(), rtol=1e-6, atol=1e-3)
