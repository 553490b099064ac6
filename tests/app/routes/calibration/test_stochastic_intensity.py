"""`/calibrate/stochastic-intensity` on published quotes, and on options and dealers' deltas."""

import numpy as np
import pytest

from benchmarks import random_markets
from tests.support.api import INDEX, QUOTE_SETS, codes, column, contract, data, five_year, tranche
from tests.support.markets import DAY, MARKET_2025, SERIES_8

PATH = "/calibrate/stochastic-intensity"
NOTES = {"name", "source", "index_tolerance_bp"}
SETS = {name: {k: v for k, v in each.items() if k not in NOTES} for name, each in QUOTE_SETS.items()}
SETS |= {f"dated {each['valuation_date']}": each for each in (*SERIES_8, MARKET_2025)}
ITRAXX, CDX = SETS["itraxx-s42 2025-03-28"], MARKET_2025
HARD, LEFT_OUT = data("hard_markets"), data("option_surface")["left_out"]
SURFACE = {field: value for field, value in data("option_surface").items() if field not in ("source", "left_out")}
HIGH_YIELD = SETS["cdx-hy-s7 2007-01-31"]


def unit(quote):
    return "spread_bp" if "spread_bp" in quote else "upfront_pct"


def tranches(market):
    return [contract(quote) for quote in five_year(market) if "kind" not in quote]


def fitted(api, market, **fields):
    return api.post(PATH, **market | {"volatility": 0.45} | fields)


def volatility_in(api, answer, expiry, strike_bp, right="payer"):
    option = {"underlying": INDEX, "expiry": expiry, "strike_spread_bp": strike_bp, "coupon_bp": 100, "right": right}
    return api.post("/tranche/option", model_id=answer["model_id"], options=[option])["results"][0]["market_volatility"]


@pytest.mark.parametrize("market", SETS.values(), ids=SETS)
def test_the_returned_model_reprices_every_tranche_and_the_volatility(api, market):
    answer, quotes = fitted(api, market), [each for each in market["quotes"] if "kind" not in each]
    assert answer["fit"]["status"] == "exact"
    assert set(codes(answer)) <= {"index_basis", "parameter_assumed", "final_recovery_lowered"}
    for quote, price in zip(
        quotes, api.prices([contract(each) for each in quotes], model=answer["model"]), strict=True
    ):
        field, tolerance = ("par_spread_bp", 0.1) if "spread_bp" in quote else ("upfront_pct", 0.01)
        assert price[field] == pytest.approx(quote[unit(quote)], abs=tolerance)
    assert answer["dynamics"]["volatility"] == pytest.approx(0.45, abs=0.001)
    for fit in answer["deltas"]:
        assert (fit["maturity"], fit["attachment"]) != ("5Y", 0) or abs(fit["error"]) < 0.05


@pytest.mark.parametrize("name", ["itraxx 2007-01-31", "itraxx 2009-01-30", "dated 2008-07-01", "dated 2025-11-19"])
def test_deltas_are_stable_when_all_quotes_move(api, name):
    market = SETS[name]
    moved = market | {"quotes": [each | {unit(each): 1.01 * each[unit(each)]} for each in market["quotes"]]}
    before, after = (api.deltas(tranches(market), model_id=fitted(api, each)["model_id"]) for each in (market, moved))
    assert after == pytest.approx(before, rel=0.05)


@pytest.mark.parametrize("market", [ITRAXX, CDX], ids=["iTraxx", "CDX"])
def test_in_2025_it_has_the_markets_deltas_and_little_contagion(api, market):
    answer, constant = fitted(api, market), market | {"pool": {"names": 125, "recovery": 0.4}}
    skew = api.post("/calibrate/base-correlation", **constant)
    ours, theirs = (api.deltas(tranches(market), model_id=each["model_id"]) for each in (answer, skew))
    assert ours[0] == pytest.approx(theirs[0], rel=0.05)
    assert ours == pytest.approx(theirs, rel=0.25)
    assert column(answer["deltas"], "quoted_delta") == pytest.approx(theirs, rel=0.005)
    assert column(answer["deltas"], "model_delta") == pytest.approx(ours)
    before, after = (api.prices([INDEX], model_id=answer["model_id"], state={"defaults": k})[0] for k in (0, 1))
    assert after["par_spread_bp"] < 1.3 * before["par_spread_bp"]


def test_the_skew_is_that_of_the_models_own_options(api):
    answer = fitted(api, CDX)
    for point in answer["skew"][2:]:
        assert volatility_in(api, answer, "3M", point["strike_spread_bp"]) == pytest.approx(point["volatility"])
    assert np.diff(column(answer["skew"], "volatility")).min() > 0


def surface_error(api, answer, market, quotes):
    """The root mean square by vega of `/tranche/option`'s premiums, as `/index/option` turns them into volatilities."""
    [level] = (quote["spread_bp"] for quote in five_year(market) if "kind" in quote)
    body = {field: market[field] for field in ("valuation_date", "series_start_date", "discount")}
    body |= {"recovery": 0.4, "index": {"maturity": "5Y", "quoted_spread_bp": level, "coupon_bp": 100}}
    vegas = np.array(column(api.post("/index/option", **body, options=quotes)["results"], "vega"))
    terms = [{"expiry": quote["expiry"], "strike_spread_bp": quote["strike_spread_bp"]} for quote in quotes]
    options = [option | {"underlying": INDEX, "coupon_bp": 100} for option in terms]
    premiums = column(api.post("/tranche/option", model=answer["model"], options=options)["results"], "premium_bp")
    priced = [option | {"premium_bp": premium} for option, premium in zip(terms, premiums, strict=True)]
    implied = column(api.post("/index/option", **body, options=priced)["results"], "volatility")
    return np.sqrt(vegas @ np.subtract(implied, column(quotes, "volatility")) ** 2 / vegas.sum())


@pytest.mark.parametrize(("quotes", "tolerance"), [(SURFACE["quotes"], 0.015), (five_year(SURFACE), 0.025)])
def test_a_real_surface_is_met_with_the_tranches_and_so_are_the_options_left_out(api, quotes, tolerance):
    answer = api.post(PATH, **SURFACE | {"quotes": quotes})
    error = surface_error(api, answer, SURFACE, SURFACE["volatilities"])
    assert answer["fit"]["status"] == "exact"
    assert answer["dynamics"]["volatility_error"] == pytest.approx(error, abs=2e-4)
    assert max(error, surface_error(api, answer, SURFACE, LEFT_OUT)) < tolerance


@pytest.mark.parametrize(("level", "skew"), [(0.5, 1.0), (0.36, 0.7), (0.65, 0.6)])
def test_surfaces_at_other_levels_and_skews_are_met(api, level, skew):
    quotes = [quote | {"volatility": level + skew * (quote["volatility"] - 0.37)} for quote in SURFACE["volatilities"]]
    answer = api.post(PATH, **SURFACE | {"volatilities": quotes})
    assert answer["fit"]["status"] == "exact"
    assert surface_error(api, answer, SURFACE, quotes) < 0.015


def test_an_option_that_is_missed_is_named_and_the_tranches_are_still_met(api):
    quotes = [quote | {"volatility": 0.7} if i == 16 else quote for i, quote in enumerate(SURFACE["volatilities"])]
    answer = api.post(PATH, **SURFACE | {"volatilities": quotes})
    [missed] = (warning for warning in answer["warnings"] if warning["code"] == "quotes_not_matched")
    assert (answer["fit"]["status"], missed["field"]) == ("approximate", "volatilities")
    assert "options: 2025-08-20 at 52.5 bp" in missed["message"]


def test_options_stand_on_the_markets_forward_and_have_its_delta(api):
    """The tranches put this model's own index 4 bp above the market's."""
    model, index = fitted(api, CDX)["model"], {"maturity": "5Y", "quoted_spread_bp": 54.7, "coupon_bp": 100}
    terms = [
        {"expiry": "3M", "strike_spread_bp": k, "right": right} for k in (57, 150) for right in ("payer", "receiver")
    ]
    ours = api.post(
        "/tranche/option", model=model, options=[option | {"underlying": INDEX, "coupon_bp": 100} for option in terms]
    )["results"]
    quoted = [option | {"volatility": 0.45} for option in terms]
    theirs = api.post("/index/option", **DAY, recovery=0.4, index=index, options=quoted)["results"]
    parities = [-np.diff(column(rows, "premium_bp"))[::2] for rows in (ours, theirs)]
    assert parities[0] == pytest.approx(parities[1], abs=1e-6)
    assert column(ours, "delta") == pytest.approx(column(theirs, "delta"), abs=0.2)
    assert ours[2]["min_variance_delta"] > 0.8


@pytest.mark.parametrize("market", HARD.values(), ids=HARD)
def test_the_tranches_of_hard_markets_are_met(api, market):
    answer = api.post(PATH, **market)
    assert {w["field"] for w in answer["warnings"] if w["severity"] == "caution"} <= {"volatility"}
    assert np.abs(column(answer["fit"]["quotes"], "error_bp")).max() < 1
    assert "nan" not in str(answer["warnings"])


@pytest.mark.parametrize("seed", range(3))
def test_a_random_market_is_met_and_its_deltas_follow_its_quotes(seed):
    matched, move, _ = random_markets.check(seed)
    assert matched
    assert move < 0.02


def test_a_premium_is_read_as_the_options_market_reads_it(api):
    option, index = {"expiry": "3M", "strike_spread_bp": 62}, {"quoted_spread_bp": 54.7, "coupon_bp": 100}
    body = DAY | {"recovery": 0.4, "index": {"maturity": "5Y"} | index, "options": [option | {"volatility": 0.5}]}
    premium = api.post("/index/option", **body)["results"][0]["premium_bp"]
    [fit] = api.post(PATH, **CDX, option_quotes=[option | {"premium_bp": premium}])["options"]
    assert fit["market_volatility"] == pytest.approx(0.5)
    assert fit["error"] == pytest.approx(0, abs=0.001)
    assert (fit["market_premium_bp"], fit["model_premium_bp"]) == pytest.approx((premium, premium), abs=0.05)


def test_without_a_volatility_the_stated_one_is_taken_with_a_warning(api):
    answer = api.post(PATH, **ITRAXX)
    assert answer["model"] | {"origin": 0} == fitted(api, ITRAXX)["model"] | {"origin": 0}
    assert "parameter_assumed" in codes(answer)


@pytest.mark.parametrize(("market", "volatility"), [(ITRAXX, 0.1), (HIGH_YIELD, 2.5)])
def test_a_volatility_that_the_tranches_leave_no_room_for_is_missed_and_they_are_not(api, market, volatility):
    answer = fitted(api, market, volatility=volatility)
    assert answer["fit"]["status"] == "approximate"
    assert [w["field"] for w in answer["warnings"] if w["code"] == "quotes_not_matched"] == ["volatility"]


def test_a_volatility_too_high_to_be_valued_is_named(api):
    [error] = api.refused(PATH, **ITRAXX | {"volatility": 9})["errors"]
    assert error["field"] == "volatility"
    assert error["message"].startswith("A volatility of 900% is more than")


def with_deltas(deltas):
    given = iter(deltas)
    return ITRAXX | {"quotes": [x if "kind" in x else x | {"quoted_delta": next(given)} for x in ITRAXX["quotes"]]}


def test_the_exponent_is_recovered_from_the_deltas_that_it_gives(api):
    known = fitted(api, ITRAXX, shock_exponent=1.2)
    assert "parameter_assumed" in codes(known)
    deltas = api.deltas(tranches(ITRAXX), model_id=known["model_id"])
    answer = fitted(api, with_deltas(deltas))
    assert answer["dynamics"]["shock_exponent"] == pytest.approx(1.2, abs=0.03)
    assert column(answer["deltas"], "model_delta") == pytest.approx(deltas, rel=0.01)
    assert not {"parameter_assumed", "quotes_not_matched", "quoted_delta_unused"} & set(codes(answer))
    assert "quotes_not_matched" in codes(fitted(api, with_deltas([deltas[0], 2 * deltas[1], *deltas[2:]])))


def test_quotes_that_no_model_meets_give_an_approximate_fit(api):
    at_odds = [INDEX | {"spread_bp": 150}, tranche(0, 0.1, spread_bp=900), tranche(0, 0.2, spread_bp=200)]
    body = {"pool": {"names": 20, "recovery": 0.4}, "discount": {"rate": 0.03}, "quotes": at_odds}
    assert api.post(PATH, **body)["fit"]["status"] == "approximate"
    assert api.refused(PATH, **body, strict=True)["code"] == "quotes_not_matched"


def test_a_model_that_is_too_large_is_refused(api):
    quotes = [INDEX | {"maturity": f"{years}Y", "spread_bp": 60} for years in range(1, 11)]
    problem = api.refused(PATH, pool={"names": 2000, "recovery": 0.4}, discount={"rate": 0.03}, quotes=quotes)
    assert problem["code"] == "limit_exceeded"
