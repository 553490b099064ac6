from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pytest

from engine import (
    BaseCorrelation,
    Constituent,
    Dates,
    GaussianCopula,
    InputError,
    Market,
    Pool,
    Quote,
    Seasoning,
    price,
    work,
)
from engine.calibration.copula.base_correlation import BaseCorrelationSpec
from engine.calibration.spec import CalibrationSpec
from engine.notices import Code, Notice
from engine.risk.quote_risk import quote_risk
from tests.support.chains import flat
from tests.support.quote_risk import (
    by_recalibration,
    chain_spec,
    disagreement,
    off_the_run,
    published,
    revalued,
    valuer,
)

NOVEMBER = "cdx-ig-s7 2006-11-01"
POOL, MARKET, SEVEN = published(NOVEMBER, "5Y")
BOOK = valuer(POOL, off_the_run())


def dated():
    pool, market, quotes = published("itraxx-s42 2025-03-28")
    dates = Dates(valuation_date=date(2025, 3, 28), series_start_date=date(2024, 9, 20))
    return pool, replace(market, dates=dates), (replace(quotes[0], unit="quoted_spread_bp", coupon_bp=100), *quotes[1:])


def high_yield():
    """Made-up prices after three defaults."""
    dates = Dates(valuation_date=date(2025, 3, 28), series_start_date=date(2023, 9, 27))
    market = Market(flat(0.04).discount, dates, Seasoning(defaulted_names=3, realized_loss=0.022))
    prices = [(0, 1, 105.5), (0, 0.15, 62), (0.15, 0.25, 102), (0.25, 0.35, 112.5)]
    quotes = [
        Quote(maturity="5Y", attachment=a, detachment=d, value=value, unit="price_pct", coupon_bp=500)
        for a, d, value in prices
    ]
    return Pool(100, 0.3), market, tuple(quotes)


SETS = {"21": published(NOVEMBER), "7": (POOL, MARKET, SEVEN), "dated": dated(), "high yield": high_yield()}


def codes(risk):
    return {each.code for each in risk.warnings}


def contracts(quotes):
    return [quote.instrument() for quote in quotes]


def copula_spec(quotes):
    return BaseCorrelationSpec(quotes, names=Pool(125, 0.4), market=MARKET)


def assert_flat(spec, pool, book, risk, size):
    """All quotes move at once, by seeded shares of up to `size`, and the market is calibrated again."""
    hedges = valuer(pool, contracts(spec.quotes))
    levels = np.array([quote.value if quote.is_spread else 1000 for quote in spec.quotes])
    moves = size * levels * np.random.default_rng(0).uniform(-1, 1, len(levels))

    def value(model, quotes):
        return book(model, quotes).sum() + risk.hedge_notionals @ hedges(model, quotes)

    change = (revalued(spec, value, moves) - revalued(spec, value, -moves)) / 2
    assert abs(change) < 0.002 * np.abs(risk.sensitivities.sum(axis=0) * moves).sum()


@pytest.mark.parametrize(("name", "method"), [*((name, "smooth") for name in SETS), ("7", "piecewise_constant")])
def test_the_analytic_response_is_that_of_a_recalibration(name, method):
    pool, market, quotes = SETS[name]
    spec, book = (
        chain_spec(pool, market, quotes, method=method),
        valuer(pool, off_the_run(("3Y", "4Y", "6Y", "9Y"), ((0, 0.05), (0.05, 0.09), (0.12, 0.2), (0.25, 0.6)))),
    )
    risk = quote_risk(spec, book)
    assert risk.method == "analytic"
    assert (name, method) not in {("21", "smooth"), ("7", "smooth")} or not risk.warnings
    places = [0, 2, 7, 8, 13, 14, 18] if name == "21" else slice(None)  # the flat book covers the rest
    assert disagreement(risk.sensitivities[:, places], by_recalibration(spec, book, 3e-4, places)) < 0.01
    assert_flat(spec, pool, book, risk, 0.001)


@pytest.mark.parametrize("name", SETS)
def test_a_quoted_contract_hedges_itself(name):
    pool, market, quotes = SETS[name]
    notionals = 1e6 * np.arange(1, len(quotes) + 1)
    held = [replace(each, notional=size) for each, size in zip(contracts(quotes), notionals, strict=True)]
    risk = quote_risk(chain_spec(pool, market, quotes), valuer(pool, held))
    assert risk.hedge_notionals == pytest.approx(-notionals, rel=1e-4)
    assert np.abs(risk.residuals).max() < 1e-6
    own = np.diag(risk.sensitivities)
    assert (own > 0).all()
    assert disagreement(risk.sensitivities, np.diag(own)) < 0.01


def test_a_basis_point_of_upfront_is_worth_a_basis_point_of_what_is_outstanding():
    pool, market, quotes = high_yield()
    risk = quote_risk(chain_spec(pool, market, quotes), valuer(pool, contracts(quotes)))
    assert np.diag(risk.sensitivities) == pytest.approx(1e-4 * np.array([0.97, 0.128 / 0.15, 1, 1]), rel=1e-3)


def test_the_index_sensitivity_holds_for_a_whole_basis_point_where_the_basis_changes_sign():
    pool, market, quotes = published("cdx-ig-s7 2006-11-03")
    spec, move = chain_spec(pool, market, quotes), np.eye(len(quotes))[0]
    found = quote_risk(spec, BOOK).sensitivities
    expected = (revalued(spec, BOOK, move) - revalued(spec, BOOK, -move)) / 2
    assert (np.abs(found[:, 0] - expected) < 0.01 * np.abs(found).max(axis=1)).all()


def test_an_index_that_the_fit_follows_only_a_little_way_is_flagged():
    pool, market, quotes = published("itraxx 2007-01-31")
    spec, book = chain_spec(pool, market, quotes, time_homogeneous=True), valuer(pool, off_the_run())
    risk = quote_risk(spec, book)
    assert codes(risk) == {"quote_risk_unstable"}
    assert disagreement(risk.sensitivities, by_recalibration(spec, book, 1e-4)) < 0.01


@pytest.mark.parametrize(("match", "unused"), [("index", -1), ("tranches", 0)])
def test_base_correlation_is_differentiated_and_one_quote_is_left_over(match, unused):
    spec, book = replace(copula_spec(SEVEN), match=match), valuer(POOL, [*off_the_run(["4Y"]), SEVEN[2].instrument()])
    risk = quote_risk(spec, book)
    assert risk.method == "analytic"
    assert abs(risk.sensitivities[-1, unused]) < 1e-3 * np.abs(risk.sensitivities[-1]).max()
    assert match == "tranches" or risk.hedge_notionals[-1] == 0
    assert codes(risk) <= {"quote_risk_unstable"}
    assert disagreement(risk.sensitivities, by_recalibration(spec, book)) < 0.01
    assert_flat(spec, POOL, book, risk, 0.005)
    alone = quote_risk(spec, valuer(POOL, contracts(SEVEN[2:3])))
    assert alone.hedge_notionals == pytest.approx(-np.eye(7)[2], abs=1e-4)


def test_base_correlations_do_not_depend_on_the_compound_ones():
    full = copula_spec(SEVEN[:3]).calibrate()
    assert copula_spec(SEVEN).fit(SEVEN[:3]).model.pillars == full.model.pillars


@pytest.mark.parametrize("method", ["linear_contagion", "smooth"], ids=["two parameters", "given up"])
def test_an_approximate_fit_has_a_modest_hedge_and_a_warning(method):
    spec = chain_spec(Pool(125, 0.4, 0.4), MARKET, SEVEN, method=method)
    risk = quote_risk(spec, BOOK)
    assert "quote_risk_unstable" in codes(risk)
    moves = np.array([0.03, -2, 0.1, -0.02, 0.007, 0.003, -0.002])
    expected = (revalued(spec, BOOK, moves) - revalued(spec, BOOK, -moves)) / 2
    assert (np.abs(risk.sensitivities @ moves - expected) < 0.01 * np.abs(risk.sensitivities * moves).max(axis=1)).all()
    assert np.abs(risk.hedge_notionals).max() < 1e9
    left = np.abs(risk.residuals).max() / np.abs(risk.sensitivities.sum(axis=0)).max()
    assert (left > 0.01) == ("hedge_incomplete" in codes(risk))
    if risk.method == "recalibrated":
        assert_flat(spec, POOL, BOOK, risk, 0.002)


def test_a_failed_position_is_left_out_of_the_hedge():
    spec = chain_spec(POOL, MARKET, SEVEN)
    risk = quote_risk(spec, lambda model, quotes: np.append(BOOK(model, quotes), np.nan))
    assert np.isnan(risk.sensitivities[-1]).all()
    assert "hedge_incomplete" in codes(risk)
    assert risk.hedge_notionals == pytest.approx(quote_risk(spec, BOOK).hedge_notionals)


def test_an_empty_book_needs_no_hedge():
    risk = quote_risk(chain_spec(POOL, MARKET, SEVEN), lambda model, quotes: np.empty(0))
    assert (risk.sensitivities.shape, risk.hedge_notionals.any(), risk.warnings) == ((0, 7), False, ())


@dataclass(frozen=True, eq=False)
class AlteredSpec(CalibrationSpec):
    altered_fit: object

    def fit(self, quotes):
        return self.altered_fit(quotes)


def altered(change):
    """A recalibrated spec of three quotes whose fit first passes them through `change`."""
    fit = chain_spec(POOL, MARKET, SEVEN).fit
    return AlteredSpec(SEVEN[:3], lambda quotes: replace(fit(change(quotes)), response=None))


def test_up_and_down_bumps_that_disagree_are_flagged():
    assert codes(quote_risk(altered(list), BOOK)) == set()
    risk = quote_risk(altered(lambda quotes: [*quotes[:2], replace(quotes[2], value=max(quotes[2].value, 90))]), BOOK)
    assert codes(risk) == {"quote_risk_unstable"}
    assert "of 5Y 3-7% differently" in risk.warnings[0].message


@pytest.mark.parametrize("both", [False, True])
def test_a_refused_bump_is_one_sided_or_missing(both):
    def refuse(quotes):
        if quotes[2].value > 90 or (both and quotes[2].value < 90):
            raise InputError("Not matched.")
        return quotes

    risk = quote_risk(altered(refuse), BOOK)
    assert codes(risk) == ({"part_unavailable", "hedge_incomplete"} if both else {"part_unavailable"})
    if both:
        assert np.isnan([*risk.sensitivities[:, 2], *risk.hedge_notionals]).all()
    else:
        assert disagreement(risk.sensitivities, quote_risk(altered(list), BOOK).sensitivities) < 0.01


def test_a_fit_that_has_not_converged_makes_its_sensitivities_unstable():
    fit = chain_spec(POOL, MARKET, SEVEN).fit
    spec = AlteredSpec(SEVEN[:3], lambda quotes: replace(fit(quotes), warnings=(Notice(Code.NOT_CONVERGED, ""),)))
    assert "quote_risk_unstable" in codes(quote_risk(spec, BOOK))


def test_hopeless_recalibration_is_refused_after_one_bump():
    """With a tranche missing the bootstrap has no derivative, so each quote takes two more fits."""
    spec, one = copula_spec((*SEVEN[:2], *SEVEN[3:])), work.Budget(np.inf)
    with work.drawing_on(one):
        spec.fit(spec.quotes)
    budget = work.Budget(10 * one.spent)
    with work.drawing_on(budget), pytest.raises(InputError) as refusal:
        quote_risk(spec, valuer(POOL, contracts(SEVEN[1:2])))
    assert refusal.value.code == "limit_exceeded"
    assert budget.spent < 3 * one.spent


@pytest.mark.parametrize("match", ["index", "tranches"])
@pytest.mark.parametrize("scaled", [False, True])
def test_the_differentiated_bootstrap_on_different_names_is_a_recalibration(match, scaled):
    names = [Constituent(name=str(i), count=2, recovery=0.4, hazard_rate=0.004 * (i + 1)) for i in range(8)]
    skew = [BaseCorrelation(maturity="5Y", detachment=d, correlation=c) for d, c in ((0.05, 0.25), (0.15, 0.4))]
    blanks = [
        Quote(maturity=end, attachment=a, detachment=d, value=1)
        for end in ("3Y", "5Y")
        for a, d in ((0, 1), (0, 0.05), (0.05, 0.15), (0.15, 1))
    ]
    prices = price(GaussianCopula(names=names, market=MARKET, correlation=skew), contracts(blanks))
    quotes = tuple(replace(each, value=x) for each, x in zip(blanks, prices.par_spread_bp.tolist(), strict=True))
    spec = BaseCorrelationSpec(quotes, names=names, market=MARKET, scale_to_index=scaled, match=match)
    book = valuer(POOL, off_the_run(["4Y"]))
    risk = quote_risk(spec, book)
    assert risk.method == "analytic"
    assert disagreement(risk.sensitivities, by_recalibration(spec, book)) < 0.001


def test_a_bootstrap_across_a_missing_tranche_is_recalibrated():
    assert quote_risk(copula_spec((*SEVEN[:2], SEVEN[3])), BOOK).method == "recalibrated"
