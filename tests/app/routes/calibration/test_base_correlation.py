"""`/calibrate/base-correlation`: interpolation without arbitrage, matching the tranches, and missing tranches."""

from dataclasses import replace

import numpy as np
import pytest

import engine
from app.schemas.market_data import Market
from engine.calibration.registry import spec_of
from tests.support.api import INDEX, QUOTE_SETS, codes, column, contract, data, five_year, tranche
from tests.support.book import position, risk, total

PATH = "/calibrate/base-correlation"
FREE = {"interpolation": "arbitrage_free"}
POOL = {"pool": {"names": 125, "recovery": 0.4}}
TODAY = {"valuation_date": "2025-11-19", "series_start_date": "2025-09-22", "discount": {"rate": 0.034}}
QUOTES = [  # made up, near the levels of CDX IG in late 2025
    INDEX | {"spread_bp": 54.7},
    tranche(0, 0.03, upfront_pct=30.1, coupon_bp=100),
    tranche(0.03, 0.07, upfront_pct=5.95, coupon_bp=100),
    tranche(0.07, 0.1, spread_bp=122),
    tranche(0.1, 0.15, spread_bp=61.5),
    tranche(0.15, 1, spread_bp=24.1),
]
LATE_2025 = TODAY | POOL | {"quotes": QUOTES}
NAMES = [
    {"name": "safe", "count": 100, "recovery": 0.4, "hazard_rate": 0.006},
    {"name": "risky", "count": 25, "recovery": 0.4, "hazard_rate": 0.02},
]
PUBLISHED = {
    name: POOL | {"discount": each["discount"], "quotes": each["quotes"]}
    for name, each in QUOTE_SETS.items()
    if any(quote.get("kind") == "index" for quote in each["quotes"])
}
DAYS = data("desk_week")["markets"]
MARKETS = PUBLISHED | {"late 2025": LATE_2025} | {day["valuation_date"]: day for day in DAYS}
BOUNDED = (0, 2, 4, 9, 14, 22, 30, 60, 78)  # each bound is a linear programme, so a sample stands for all
THIN = [tranche(k / 100, (k + 1) / 100) for k in range(100)]


def errors(answer):
    return [abs(each["error_bp"]) for each in answer["fit"]["quotes"] if each["quote"]["kind"] != "index"]


def repriced(api, model, quotes):
    found = api.prices([contract(each) for each in quotes], model=model)
    return [
        row["par_spread_bp" if "spread_bp" in each else "upfront_pct"] for row, each in zip(found, quotes, strict=True)
    ]


def levels(quotes):
    return [each.get("spread_bp", each.get("upfront_pct")) for each in quotes]


@pytest.mark.parametrize("name", MARKETS)
def test_by_default_a_market_comes_back_and_thin_tranches_are_in_order_and_within_bounds(api, name):
    market = MARKETS[name]
    answer = api.post(PATH, **market)
    quotes = [quote for quote in market["quotes"] if "quoted_spread_bp" not in quote]
    assert answer["fit"]["status"] == "exact"
    assert max(map(abs, column(answer["fit"]["quotes"], "error_bp"))) < 1e-6
    assert repriced(api, answer["model"], quotes) == pytest.approx(levels(quotes), abs=1e-6)
    if "constituents" in market:
        assert set(column(answer["warnings"], "severity")) == {"info"}
        assert column(answer["hazard_scaling"], "maturity") == ["1Y", "3Y", "5Y", "7Y", "10Y"]
    maturities = list(dict.fromkeys(column(quotes, "maturity")))
    for maturity in maturities:
        thin = [layer | {"maturity": maturity} for layer in THIN[:79]]
        spreads = np.array(column(api.prices(thin, model_id=answer["model_id"]), "par_spread_bp"))
        assert spreads.min() > 0
        assert np.diff(spreads).max() < 0
    some = [THIN[k] for k in BOUNDED]
    alone = {field: value for field, value in market.items() if field != "constituents"}
    alone |= {"pool": POOL["pool"] | {"final_recovery": 0}, "quotes": five_year(market)}
    bounds = api.post("/tranche/bounds", **alone, instruments=some)["results"]
    for layer, price, bound in zip(some, api.prices(some, model_id=answer["model_id"]), bounds, strict=True):
        highest = bound["upper"]["par_spread_bp"] or np.inf  # the quotes may let the first 1% be lost at once
        assert bound["lower"]["par_spread_bp"] <= price["par_spread_bp"] <= highest, layer


def test_unquoted_tranches_are_near_linear_and_the_super_senior_has_a_price(api):
    [joined] = api.prices([tranche(0.07, 0.15)], model=api.post(PATH, **LATE_2025)["model"])
    market = LATE_2025 | {"quotes": [*QUOTES[:3], tranche(0.07, 0.15, spread_bp=joined["par_spread_bp"]), QUOTES[5]]}
    free, linear = (api.post(PATH, **market, **rule)["model"] for rule in ({}, {"interpolation": "linear"}))
    assert repriced(api, free, QUOTES[3:5]) == pytest.approx(repriced(api, linear, QUOTES[3:5]), rel=0.1)
    assert 1 < api.prices([tranche(0.6, 1)], model=free)[0]["par_spread_bp"] < 24.1
    [warning] = api.post("/tranche/price", model=linear, instruments=[tranche(0.15, 0.16)])["warnings"]
    assert warning["fixes"][0]["value"] == "arbitrage_free"


def test_a_pools_final_recovery_sets_the_tail_and_other_rules_have_none(api):
    settings = [{}, {"pool": POOL["pool"] | {"final_recovery": 0.1}}, {"interpolation": "linear"}]
    models = [api.post(PATH, **LATE_2025 | own)["model"] for own in settings]
    assert [model.get("final_recovery") for model in models] == [0, 0.1, None]
    assert "final_recovery" in api.refused("/models", **models[2], final_recovery=0)["detail"]


def test_sensitivities_of_unquoted_tranches_do_not_jump_as_spreads_and_correlations_move():
    """Along these paths the limits of convexity bind and let go. A jump in a slope would not shrink with the step."""
    model = engine.calibrate(Market(**DAYS[-1] | {"quotes": five_year(DAYS[-1])}).completed().data()).model
    held = [engine.Instrument(**tranche(*ends, coupon_bp=100)) for ends in ((0.04, 0.05), (0.1, 0.15), (0.15, 0.3))]
    curves, (equity, mezzanine, senior) = model.names.curves, model.pillars
    paths = (
        lambda x: model.with_factor(model.factor.with_curves(replace(curves, rates=curves.rates * (1 + 4 * x)))),
        lambda x: model.with_correlation([equity, replace(mezzanine, correlation=mezzanine.correlation + x), senior]),
        lambda x: model.with_correlation([equity, mezzanine, replace(senior, correlation=senior.correlation + x)]),
    )
    for path in paths:
        values = np.array([engine.price(path(x), held).present_value for x in np.linspace(-0.04, 0.04, 41)])
        fine, coarse = (np.abs(np.diff(values[::n], 2, axis=0)).max(axis=0) / n for n in (1, 2))
        assert (fine < 0.65 * coarse).all()


@pytest.mark.parametrize("tolerance", [1e-9, 1e-4])
def test_a_fit_from_the_day_before_ends_at_the_same_model(tolerance):
    before, today = (spec_of(Market(**day).completed().data(), "base_correlation") for day in DAYS[-2:])
    solutions = today.solve(), today.solve(before.solve(), tolerance)
    cold, warm = ([pillar.correlation for pillar in solution.model.pillars] for solution in solutions)
    assert warm == pytest.approx(cold, abs=tolerance)


@pytest.mark.parametrize("names", [POOL, {"constituents": NAMES}, {"constituents": NAMES, "scale_to_index": False}])
def test_matching_the_tranches_reprices_them_all_with_or_without_the_index(api, names):
    answer, alone = (api.post(PATH, **TODAY, **names, quotes=each) for each in (QUOTES, QUOTES[1:]))
    assert (answer["fit"]["status"], alone["fit"]["status"], alone["fit"]["index_basis"]) == ("exact", "exact", [])
    for each in (answer, alone):
        whole, *tranches = repriced(api, each["model"], [tranche(0, 1, spread_bp=54.7), *QUOTES[1:]])
        assert tranches == pytest.approx(levels(QUOTES[1:]), abs=1e-6)
        assert whole - 54.7 == pytest.approx(answer["fit"]["index_basis"][0]["basis_bp"], abs=1e-6)
    assert "index_basis" in codes(answer)


def test_matching_keeps_the_shape_of_the_curve_and_serves_several_maturities(api):
    market = PUBLISHED["cdx-ig-s7 2006-11-01"]
    quotes = [*market["quotes"], INDEX | {"maturity": "3Y", "spread_bp": 21}]
    answer = api.post(PATH, **market | {"quotes": quotes}, match="tranches", stochastic_recovery={})
    spreads = {each["maturity"]: each["spread_bp"] for each in answer["model"]["index_spreads"]}
    assert spreads["3Y"] / spreads["5Y"] == pytest.approx(21 / 35, rel=1e-3)
    tranches = [each for each in quotes if "attachment" in each]
    assert repriced(api, answer["model"], tranches) == pytest.approx(levels(tranches), abs=1e-6)


def test_the_index_takes_a_basis_to_an_open_structure_only_if_the_tail_cannot_hold_the_rest(api):
    def basis(market, **settings):
        answer = api.post(PATH, **market, **settings)
        return answer["fit"]["index_basis"][0]["basis_bp"], "base_correlation_arbitrage" in codes(answer)

    assert basis(LATE_2025 | {"quotes": QUOTES[:-1]}) == (pytest.approx(0, abs=1e-8), False)
    july = PUBLISHED["itraxx-s8 2008-07-01"]
    assert basis(july, match="index") == (pytest.approx(0, abs=1e-8), True)
    assert basis(july) == (pytest.approx(-15, abs=2), False)


def test_a_basis_is_a_caution_only_when_a_quote_is_probably_wrong(api):
    usual, slip = (api.post(PATH, **LATE_2025 | {"quotes": [INDEX | {"spread_bp": s}, *QUOTES[1:]]}) for s in (50, 547))
    assert (column(usual["warnings"], "severity"), codes(slip)) == (["info"], ["index_basis", "suspect_quote"])


def test_constituents_come_before_a_pool(api):
    both, alone = (api.post(PATH, **TODAY, **pool, constituents=NAMES, quotes=QUOTES) for pool in (POOL, {}))
    assert both["model"] == alone["model"]


def test_only_a_full_structure_stands_in_for_the_index(api):
    gapped = LATE_2025 | {"quotes": [QUOTES[1], *QUOTES[3:]]}
    assert "index quote is needed" in api.refused(PATH, **gapped, match="tranches")["detail"]


@pytest.mark.parametrize("rule", ["linear", "monotone_cubic", "arbitrage_free"])
@pytest.mark.parametrize("missing", [2, 3, 4])
def test_a_missing_tranche_is_interpolated_across(api, rule, missing):
    quotes = QUOTES[:missing] + QUOTES[missing + 1 :]
    answer = api.post(PATH, **LATE_2025 | {"quotes": quotes}, interpolation=rule, match="index")
    assert codes(answer)[0] == "tranche_missing"
    fitted = quotes if missing == 4 else quotes[:-1]
    assert repriced(api, answer["model"], fitted) == pytest.approx(levels(fitted), abs=1e-6)
    strikes, found = (column(answer["model"]["base_correlations"], each) for each in ("detachment", "correlation"))
    assert strikes == [0.03, 0.07, 0.1, 0.15]
    if rule == "linear" and missing < 4:
        around = slice(missing - 2, missing + 1, 2)
        assert found[missing - 1] == pytest.approx(np.interp(strikes[missing - 1], strikes[around], found[around]))


@pytest.mark.parametrize(
    ("quotes", "cause"),
    [([QUOTES[0], *QUOTES[2:]], "equity"), ([*QUOTES[:3], tranche(0.05, 0.1, spread_bp=150)], "overlap")],
)
def test_a_missing_equity_and_an_overlap_are_refused(api, quotes, cause):
    assert cause in api.refused(PATH, **LATE_2025 | {"quotes": quotes})["detail"]


def test_a_bespoke_of_two_indices_has_their_average_losses(api):
    other = [QUOTES[0], QUOTES[1] | {"upfront_pct": 33}, tranche(0.03, 0.12, spread_bp=190)]
    indices = [api.post(PATH, **LATE_2025 | {"quotes": each}, **FREE)["model"] for each in (QUOTES, other)]

    def mapped(*models):
        weighted = [{"model": each, "weight": 1 / len(models)} for each in models]
        body = TODAY | {"constituents": NAMES, "mapping": "tranche_loss_proportion", "indices": weighted}
        return api.post("/calibrate/bespoke", **body, index_spreads=[{"maturity": "5Y", "spread_bp": 55}])["model"]

    both = mapped(*indices)
    bases = [tranche(0, each["detachment"]) for each in both["base_correlations"]]
    found, *each = (column(api.prices(bases, model=m), "expected_loss") for m in (both, *map(mapped, indices)))
    assert found == pytest.approx(np.mean(each, axis=0), abs=1e-9)
    assert np.diff(column(api.prices(THIN[:79], model=both), "par_spread_bp")).max() < 1e-9


def test_a_book_of_many_strikes_has_the_risk_of_each_alone_and_of_the_index(api):
    model = api.post(PATH, **LATE_2025, **FREE, match="tranches")["model"] | {"origin": None}
    slices = [position(k / 400, (k + 1) / 400, notional=1e6) for k in range(319)] + [
        position(319 / 400, 1, notional=81e6)
    ]
    book, alone, index = (risk(api, model, each) for each in (slices, [slices[57]], [position(notional=4e8)]))
    for measure in ("present_value", "cs01", "correlation01"):
        assert total(book)[measure] == pytest.approx(total(index)[measure], rel=1e-6, abs=1e-2)
        assert book["positions"][57][measure] == pytest.approx(alone["positions"][0][measure], rel=1e-2)


def test_only_stochastic_recovery_matches_a_tranche_above_the_largest_fixed_loss(api):
    market = LATE_2025 | {"quotes": [*QUOTES[:-1], tranche(0.15, 0.6, spread_bp=43), tranche(0.6, 1, spread_bp=8)]}
    assert any("stochastic recovery" in warning["message"] for warning in api.post(PATH, **market)["warnings"])
    assert max(errors(api.post(PATH, **market, match="tranches", stochastic_recovery={}))) < 1e-6
