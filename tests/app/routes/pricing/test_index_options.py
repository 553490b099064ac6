"""`/index/option`, and the market's strikes in `/tranche/option`."""

import math
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.stats import norm

import engine
from app.examples import TWO_REGIMES
from engine.market import CdsLegs, HazardCurves
from engine.pricing.index_option import IndexOptions
from engine.pricing.option import IndexAtExpiry
from tests.support.api import codes, column, data, tranche

PATH, END, EXPIRY = "/index/option", "2030-12-20", "2026-02-18"
TODAY = {"valuation_date": "2025-11-19", "discount": {"rate": 0.035}}
MARKET = engine.Market(engine.DiscountCurve.flat(0.035), engine.Dates(valuation_date=date(2025, 11, 19)))
DISCOUNT = math.exp(-0.035 * 96 / 365)  # to three weekdays after the expiry
PAYER = {"expiry": EXPIRY, "strike_spread_bp": 57.5, "volatility": 0.45}
RIGHTS = ("payer", "receiver")
EVENT = {"name": "A", "event_date": "2025-10-06", "recovery": 0.2, "settlement_date": "2025-11-05"}
SEASONED = {"names": 100, "seasoning": {"defaulted_names": 2, "realized_loss": 0.015, "credit_events": [EVENT]}}


def request(options, spread=54, **fields):
    index = {"maturity": END, "quoted_spread_bp": spread, "coupon_bp": 100}
    return TODAY | {"recovery": 0.4, "index": index, "options": options} | fields


def priced(api, *arguments, **fields):
    return api.post(PATH, **request(*arguments, **fields))["results"]


def both(option):
    return [option | {"right": right} for right in RIGHTS]


def converted(api, spread, **fields):
    quote = {"maturity": END, "quoted_spread_bp": spread, "coupon_bp": 100}
    return api.post("/cds/convert", **TODAY | fields, recovery=0.4, quotes=[quote])["results"][0]


@pytest.mark.parametrize("case", data("index_option")["cases"])
def test_premiums_are_those_of_quantlibs_upfronts_on_a_fine_grid(api, case):
    index = {field: case[field] for field in ("maturity", "quoted_spread_bp", "coupon_bp")}
    for row in case["expected"]:
        strike = {field: row[field] for field in ("strike_spread_bp", "strike_price_pct") if field in row}
        options = both({"expiry": case["expiry"], "volatility": case["volatility"]} | strike)
        for right, found in zip(RIGHTS, priced(api, options, index=index, recovery=case["recovery"]), strict=True):
            assert found["premium_bp"] == pytest.approx(row[f"{right}_bp"], abs=1e-3)
            assert found["strike_upfront_pct"] == pytest.approx(row["strike_upfront_pct"], abs=1e-6)
            assert found["forward_upfront_pct"] == pytest.approx(case["forward_upfront_pct"], abs=1e-6)
            assert found["mean_spread_bp"] == pytest.approx(case["mean_spread_bp"], abs=1e-3)


@pytest.mark.parametrize(("spread", "volatility"), [(5, 0.02), (54, 0.45), (400, 2), (3000, 5)])
def test_the_quadrature_agrees_with_a_fine_grid_of_exact_conversions(api, spread, volatility):
    later, left = MARKET.later(91 / 365, END, engine.Seasoning())
    legs, z = CdsLegs(later.schedule(left), later, np.array([np.inf])), np.linspace(-8, 8, 8001)
    weights, deviation = norm.pdf(z) / norm.pdf(z).sum(), volatility * math.sqrt(91 / 365)
    options = both(PAYER | {"strike_spread_bp": 1.06 * spread, "volatility": volatility})
    payer, receiver = priced(api, options, spread)
    spreads = np.minimum(payer["mean_spread_bp"] / 1e4 * np.exp(deviation * z - deviation**2 / 2), 250)
    recoveries = np.full(len(z), 0.4)
    hazards = legs.solve(np.empty((len(z), 0)), recoveries, spreads, 0 * z)
    upfronts = 1e4 * legs.upfronts(hazards[:, None], recoveries, np.array([0.01]))
    assert upfronts @ weights == pytest.approx(100 * payer["forward_upfront_pct"], abs=1e-3)
    for sign, found in ((1, payer), (-1, receiver)):
        payoffs = np.maximum(sign * (upfronts - 100 * found["strike_upfront_pct"]), 0)
        assert found["premium_bp"] == pytest.approx(DISCOUNT * payoffs @ weights, rel=1e-5)


def test_payer_less_receiver_is_the_forward_built_from_cds_prices(api):
    hazard = converted(api, 54)["implied_flat_hazard"]
    later = TODAY | {"valuation_date": EXPIRY}
    name, swap = {"name": "A", "recovery": 0.4, "hazard_rate": hazard}, {"maturity": END, "coupon_bp": 100}
    upfront = api.post("/cds/price", **later, constituent=name, instruments=[swap])["results"][0]["upfront_pct"]
    survival = math.exp(-hazard * 91 / 365)
    forward = survival * upfront + 60 * (1 - survival) - converted(api, 57.5, valuation_date=EXPIRY)["upfront_pct"]
    payer, receiver = priced(api, both(PAYER))
    assert payer["premium_bp"] - receiver["premium_bp"] == pytest.approx(100 * DISCOUNT * forward, abs=1e-5)
    payer, receiver = priced(api, both(PAYER | {"strike_spread_bp": payer["forward_spread_bp"]}))
    assert payer["premium_bp"] == pytest.approx(receiver["premium_bp"], abs=1e-4)


@pytest.mark.parametrize("right", RIGHTS)
@pytest.mark.parametrize(
    ("terms", "fields"), [({}, {}), ({"trade_date": "2025-10-01", "strike_spread_bp": 80}, SEASONED)]
)
def test_greeks_agree_with_finite_differences_of_whole_requests(api, right, terms, fields):
    option = PAYER | {"right": right, "notional": 1e8, "direction": "short"} | terms
    base, wider, tighter = (priced(api, [option], spread, **fields)[0] for spread in (54, 54.02, 53.98))
    index = converted(api, 54.02)["present_value"] - converted(api, 53.98)["present_value"]
    hedge = -1e8 * (0.97 if fields else 1) * index
    assert base["delta"] == pytest.approx((wider["present_value"] - tighter["present_value"]) / hedge, rel=1e-5)
    assert base["gamma"] == pytest.approx((wider["delta"] - tighter["delta"]) / 0.04, rel=1e-3)
    (higher,) = priced(api, [option | {"volatility": 0.46}], **fields)
    assert base["vega"] == pytest.approx(higher["present_value"] - base["present_value"], rel=1e-9)
    tomorrow = priced(api, [option], valuation_date="2025-11-20", **fields)[0]
    assert base["theta"] == pytest.approx(tomorrow["present_value"] - base["present_value"], rel=1e-6)


def test_on_its_last_day_an_option_decays_to_its_intrinsic_value(api):
    option = PAYER | {"expiry": "2025-11-20"}
    payer, receiver = priced(api, both(option | {"strike_spread_bp": 54.5}))
    upfronts = [converted(api, each, valuation_date="2025-11-20")["upfront_pct"] / 100 for each in (54.5, 54)]
    assert payer["theta"] == -payer["present_value"] < 0
    intrinsic = math.exp(-0.035 * 5 / 365) * (upfronts[0] - upfronts[1])
    assert receiver["present_value"] + receiver["theta"] == pytest.approx(intrinsic, rel=1e-5)
    for days in range(1, 9):  # and the index may mature on the day after
        expiry = date(2025, 11, 19) + timedelta(days)
        index = {"maturity": str(expiry + timedelta(1)), "quoted_spread_bp": 54, "coupon_bp": 100}
        assert priced(api, [option | {"expiry": str(expiry)}], index=index)[0]["premium_bp"] > 0


@pytest.mark.parametrize("fields", [{}, SEASONED, {"valuation_date": None}])
def test_a_premium_gives_back_its_volatility(api, fields):
    terms = {"trade_date": "2025-10-01"} if fields is SEASONED else {}
    fields = fields | {"index": {"maturity": "5Y", "price_pct": 101.5, "coupon_bp": 100}}
    options = [
        {"expiry": expiry, "right": right, "strike_spread_bp": strike} | terms
        for expiry in ("3M", "2Y") for right in RIGHTS for strike in (60, 85, 130)
    ]  # fmt: skip
    for volatility in (0.3, 1, 4.9):
        premiums = column(priced(api, [each | {"volatility": volatility} for each in options], **fields), "premium_bp")
        quoted = [each | {"premium_bp": premium} for each, premium in zip(options, premiums, strict=True)]
        assert column(priced(api, quoted, **fields), "volatility") == pytest.approx([volatility] * 12, rel=1e-6)


def test_a_default_since_the_trade_is_settled_and_the_strike_stays_on_the_whole_notional(api):
    option = {"expiry": EXPIRY, "volatility": 0.45, "strike_price_pct": 101}
    found = priced(api, both(option | {"trade_date": "2025-10-01"}), **SEASONED)
    # 97 names' upfront, plus the loss of 0.8, less the strike of -1% on 98 names
    fresh = priced(api, both(option | {"strike_price_pct": 100 + 100 * (0.8 + 0.98) / 97, "notional": 0.97}))
    assert column(found, "present_value") == pytest.approx(column(fresh, "present_value"))
    assert (found[0]["trade_date_factor"], found[0]["realized_loss_pct"]) == pytest.approx((0.98, 80 / 98))
    assert found[0]["premium_bp"] == pytest.approx(1e4 * found[0]["present_value"] / 0.98)
    today, undated = priced(api, [option | {"trade_date": "2025-11-19"}, option], **SEASONED)
    assert today["present_value"] == pytest.approx(0.97 * priced(api, [option])[0]["present_value"])
    assert (undated["present_value"], undated["error"]["field"]) == (None, "options[1].trade_date")


def test_a_trade_covers_a_default_up_to_its_auction(api):
    seasoning = {"credit_events": [EVENT | {"auction_date": "2025-10-29"}]}
    options = [PAYER | {"trade_date": day} for day in ("2025-10-29", "2025-10-30")]
    assert column(priced(api, options, names=100, seasoning=seasoning), "realized_loss_pct") == pytest.approx([0.8, 0])


def test_what_has_no_effect_is_named(api):
    index = {"maturity": END, "quoted_spread_bp": 54, "coupon_bp": 100, "bid": 53, "ask": 55}
    answer = api.post(PATH, **request([{"expiry": EXPIRY, "strike_price_pct": 1.05, "volatility": 0.4}], index=index))
    assert codes(answer) == ["field_ignored", "unreachable_strike"]
    assert answer["results"][0]["premium_bp"] == 0


def test_a_strike_far_from_a_nearly_certain_spread_has_its_intrinsic_value(api):
    payer, receiver = priced(api, both(PAYER | {"volatility": 1e-6}))
    assert payer["premium_bp"] == payer["delta"] == 0
    intrinsic = 100 * DISCOUNT * (payer["strike_upfront_pct"] - payer["forward_upfront_pct"])
    assert receiver["premium_bp"] == pytest.approx(intrinsic)


def test_too_many_expiries_are_refused(api, monkeypatch):
    monkeypatch.setattr("engine.pricing.index_option.MAX_EXPIRIES", 2)
    options = [PAYER | {"expiry": expiry} for expiry in ("1M", "2M", "3M")]
    assert api.refused(PATH, **request(options))["code"] == "limit_exceeded"


FROM_PREMIUM = {"volatility": None, "strike_spread_bp": 47.5}


@pytest.mark.parametrize(
    ("change", "fields", "field", "words"),
    [
        ({"volatility": 45}, {}, "options[0].volatility", "write 45% as 0.45"),
        ({"volatility": 1e-300}, {}, "options[0].volatility", "not between"),
        ({"expiry": "2031-01-15"}, {}, "options[0].expiry", "before the index's maturity"),
        ({"expiry": "2025-11-19"}, {}, "options[0].expiry", ""),
        (FROM_PREMIUM | {"premium_bp": 40}, {}, "options[0].premium_bp", "intrinsic value of 42.826"),
        (FROM_PREMIUM | {"premium_bp": 500}, {}, "options[0].premium_bp", "no-arbitrage range"),
        (FROM_PREMIUM | {"premium_bp": 240}, {}, "options[0].premium_bp", "volatility outside"),
        ({"premium_bp": 20}, {}, "options[0]", "exactly one of volatility"),
        ({"strike_price_pct": 101}, {}, "options[0]", "exactly one of strike"),
        ({"trade_date": "2025-11-20"}, {}, "options[0].trade_date", "after the valuation date"),
        ({}, {"index": {"maturity": END, "spread_bp": 54}}, "index.spread_bp", "with the coupon"),
        ({}, {"index": {"maturity": END, "price_pct": 120, "coupon_bp": 100}}, "index.price_pct", "No hazard rate"),
        ({}, {"seasoning": SEASONED["seasoning"]}, "seasoning", "Give names"),
        ({}, {"recovery": 40}, "recovery", "0.4"),
    ],
)
def test_bad_input_is_refused_by_name(api, change, fields, field, words):
    problem = api.refused(PATH, **request([PAYER | change], **fields))
    assert field in str(problem)
    assert words in problem["detail"]


def chain(hazards):
    """Independent names, whose hazard rate changes after a year."""
    rows = [hazard * np.arange(50, 0, -1) for hazard in hazards]
    return engine.LocalIntensity(pool=engine.Pool(50, 0.4), market=MARKET, times_years=[1, 6], intensities=rows)


@pytest.mark.parametrize("hazards", [(0.02, 0.02), (0.005, 0.03)])
def test_a_model_of_independent_names_has_the_binomial_payoff_and_its_curves_forward(api, hazards):
    model, index = chain(hazards), engine.Instrument(maturity=END)
    option = engine.Option(underlying=index, expiry=EXPIRY, strike_price_pct=97, coupon_bp=100)
    later = engine.State(time_years=91 / 365)
    upfront = engine.price(model, [engine.Instrument(maturity=END, coupon_bp=100)], later).upfront_pct[0] / 100
    gone, p = np.arange(51), -math.expm1(-hazards[0] * 91 / 365)
    chances = np.array([math.comb(50, k) for k in gone]) * p**gone * (1 - p) ** (50 - gone)
    delivered = (1 - gone / 50) * upfront + 0.6 * gone / 50
    expected = 1e4 * DISCOUNT * np.maximum(delivered - 0.03, 0) @ chances
    premium = IndexAtExpiry(model, END, 91 / 365, 100).premiums(np.array([0.03]), np.ones(1))[0]
    assert 1e4 * premium == pytest.approx(expected, rel=1e-7)
    with pytest.raises(engine.InputError, match="spreads move only at defaults"):
        engine.price_options(model, [option])
    held = IndexOptions([engine.IndexOption(expiry=EXPIRY, strike_price_pct=97)], MARKET, END, 100, 0.4)
    curve = HazardCurves(np.array([1.0, 6.0]), np.array([hazards]))
    assert held.forwards(curve)[0, 0] == pytest.approx(delivered @ chances, abs=1e-8)


def test_a_models_delta_is_what_the_option_gains_beside_the_forward_when_spreads_widen():
    model = chain((0.02, 0.02))
    option = engine.Option(underlying=engine.Instrument(maturity=END), expiry=EXPIRY, strike_bp=130)
    chains = (chain((0.0199, 0.0199)), model, chain((0.0201, 0.0201)))
    tighter, today, wider = (engine.price_options(moved, [option])[0][0] for moved in chains)
    gains = wider.value - tighter.value, wider.forward_value - tighter.forward_value
    assert today.delta == pytest.approx(gains[0] / gains[1], rel=1e-3)


@pytest.mark.parametrize("seasoning", [None, {"defaulted_names": 1, "realized_loss": 0.004}])
def test_a_models_market_volatility_gives_its_premium_back(api, seasoning):
    model, index = TWO_REGIMES | TODAY | {"seasoning": seasoning}, tranche(0, 1, END)
    today = api.prices([index | {"coupon_bp": 100}], model=model)[0]
    options = both({"expiry": EXPIRY, "strike_spread_bp": today["par_spread_bp"] + 5})
    in_model = [each | {"underlying": index, "coupon_bp": 100} for each in options]
    found = api.post("/tranche/option", model=model, options=in_model)["results"]
    quoted = [each | {"volatility": row["market_volatility"]} for each, row in zip(options, found, strict=True)]
    level = {"maturity": END, "upfront_pct": today["upfront_pct"], "coupon_bp": 100}
    market = priced(api, quoted, index=level, seasoning=seasoning, **model["pool"])
    for field in ("premium_bp", "present_value"):
        assert column(market, field) == pytest.approx(column(found, field), rel=1e-8)
    simulated = api.post("/tranche/option", model=model, options=in_model, method="monte_carlo", seed=1)["results"]
    for row, exact in zip(simulated, found, strict=True):
        assert row["value"] == pytest.approx(exact["value"], abs=4 * row["standard_errors"]["value"])


def test_a_model_refuses_a_muddled_strike_and_warns_of_a_missing_volatility(api):
    option = {"underlying": tranche(0, 1), "expiry": "3M", "strike_price_pct": 150, "coupon_bp": 100}
    answer = api.post("/tranche/option", model=TWO_REGIMES, options=[option])
    assert "part_unavailable" in codes(answer)
    assert answer["results"][0]["market_volatility"] is None
    for change, words in [
        ({"coupon_bp": None}, "running coupon"),
        ({"strike_bp": 100}, "takes the place"),
        ({"strike_price_pct": None}, "coupon_bp goes with"),
        ({"underlying": tranche(0, 0.1)}, "whole, standard index"),
    ]:
        assert words in api.refused("/tranche/option", model=TWO_REGIMES, options=[option | change])["detail"]
