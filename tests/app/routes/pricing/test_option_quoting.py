"""Options as they are quoted: price volatilities, months as expiries, and runs that have bad rows."""

import math
from datetime import date

import numpy as np
import pytest
from scipy.stats import norm

import engine
from tests.support.api import column

PATH, END, EXPIRY = "/index/option", "2030-12-20", "2026-02-18"
TODAY = {"valuation_date": "2025-11-19", "discount": {"rate": 0.035}}
INDEX = {"maturity": END, "price_pct": 107, "coupon_bp": 500}
HIGH_YIELD = TODAY | {"pool": {"names": 20, "recovery": 0.3}, "quotes": [INDEX | {"kind": "index"}]}
SMILE = [
    {"expiry": "2026-02", "strike_price_pct": strike, "price_volatility": volatility}
    for strike, volatility in ((100, 0.11), (104, 0.08), (107, 0.055))
]


def priced(api, options, **fields):
    return api.post(PATH, **HIGH_YIELD | fields, options=options)["results"]


def in_spread(api):
    volatilities = column(priced(api, SMILE), "volatility")
    return [q | {"price_volatility": None, "volatility": v} for q, v in zip(SMILE, volatilities, strict=True)]


def test_price_volatilities_give_markits_premiums(api):
    """CDX HY 36, from the test data of the Open Source Risk Engine (Modified BSD). The flat rate is assumed."""
    quotes = [
        (95, 0.158594, 16.57, 1331.78),
        (102.5, 0.102488, 40.08, 605.6),
        (107.5, 0.06241, 102.97, 168.68),
        (110, 0.041975, 211, 26.82),
    ]
    options = [
        {"expiry": "2021-07", "right": right, "strike_price_pct": strike, "price_volatility": volatility}
        for strike, volatility, *_ in quotes
        for right in ("payer", "receiver")
    ]
    index = {"maturity": "2026-06-20", "quoted_spread_bp": 296.4475, "coupon_bp": 500}
    rows = priced(api, options, valuation_date="2021-04-22", discount={"rate": 0.008}, index=index)
    assert column(rows, "premium_bp") == pytest.approx([bp for quote in quotes for bp in quote[2:]], abs=4)


def test_a_price_volatility_is_blacks_and_comes_back_from_the_spreads(api):
    chance = np.random.default_rng(1)
    strikes, volatilities = chance.uniform(85, 112, 50), chance.uniform(0.05, 0.15, 50)
    options = [{"expiry": EXPIRY, "strike_price_pct": strike} for strike in strikes]
    rows = priced(api, [o | {"price_volatility": v} for o, v in zip(options, volatilities, strict=True)])
    forward, deviations = 100 - rows[0]["forward_upfront_pct"], volatilities * math.sqrt(91 / 365)
    d = np.log(forward / strikes) / deviations + deviations / 2
    puts = 100 * math.exp(-0.035 * 96 / 365) * (strikes * norm.cdf(deviations - d) - forward * norm.cdf(-d))
    assert column(rows, "premium_bp") == pytest.approx(puts, rel=1e-6)
    back = priced(api, [o | {"volatility": row["volatility"]} for o, row in zip(options, rows, strict=True)])
    assert column(back, "price_volatility") == pytest.approx(volatilities, rel=1e-7)


def test_a_far_strike_on_the_eve_of_expiry_has_its_intrinsic_value(api):
    (row,) = priced(api, [{"expiry": "1D", "strike_price_pct": 85, "price_volatility": 0.05}])
    assert row["premium_bp"] == pytest.approx(0, abs=1e-12)


def test_a_markets_price_volatilities_give_the_same_premiums(api):
    bare = [quote | {"price_volatility": None} for quote in SMILE]
    unreachable = SMILE[0] | {"strike_price_pct": 140}
    marked = priced(api, bare, volatilities=[*SMILE, unreachable])
    assert column(marked, "premium_bp") == pytest.approx(column(priced(api, SMILE), "premium_bp"))
    at_the_money = {"expiry": EXPIRY, "strike_price_pct": 100 - marked[0]["forward_upfront_pct"]}
    (row,) = priced(api, [at_the_money], volatilities=[{"expiry": EXPIRY, "price_volatility": 0.06}])
    assert row["price_volatility"] == pytest.approx(0.06)


def test_a_book_marks_and_shifts_them_as_spread_volatilities(api):
    terms = {"expiry": "2026-02", "right": "payer", "strike_price_pct": 104, "notional": 1e7, "direction": "long"}
    position = terms | {"kind": "index_option", "market": "HY", "maturity": END, "coupon_bp": 500, "id": "put"}
    market = HIGH_YIELD | {"name": "HY", "currency": "USD", "calibration": {"kind": "local_intensity"}}
    rows = [
        api.post("/book/risk", markets=[market | {"volatilities": quotes}], positions=[position])["positions"][0]
        for quotes in (SMILE, in_spread(api))
    ]
    (alone,) = priced(api, [terms | {"price_volatility": 0.08}])
    for field in ("present_value", "vega"):
        assert rows[0][field] == pytest.approx(alone[field], rel=1e-6)
    assert rows[0]["cs01"] == pytest.approx(rows[1]["cs01"])


@pytest.mark.parametrize(
    ("option", "volatilities", "field"),
    [
        ({"volatility": 0.08}, None, "options[0].volatility"),
        ({}, [{"expiry": EXPIRY, "volatility": 0.08}], "volatilities[0].volatility"),
    ],
)
def test_a_price_volatility_is_not_taken_for_the_spreads(api, option, volatilities, field):
    options = [{"expiry": EXPIRY, "strike_price_pct": 104} | option]
    problem = api.refused(PATH, **HIGH_YIELD, options=options, volatilities=volatilities)
    assert field in str(problem)
    assert "price volatility" in problem["detail"]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"price_volatility": None, "strike_price_pct": 115, "premium_bp": 100}, ".premium_bp"),
        ({"price_volatility": 45}, ".price_volatility"),
        ({"strike_price_pct": 140}, ".price_volatility"),
        ({"strike_price_pct": None, "strike_spread_bp": 0}, ".strike_spread_bp"),
        ({"price_volatility": None}, ""),
        ({"premium_bp": 50}, ""),
        ({"expiry": "2025-10"}, ".expiry"),
        ({"expiry": "2026-13"}, ".expiry"),
        ({"trade_date": "2026-01-01"}, ".trade_date"),
    ],
)
def test_a_bad_option_fails_alone(api, change, field):
    first, bad, last = priced(api, [SMILE[0], SMILE[1] | change, SMILE[2]])
    assert [first, last] == priced(api, SMILE[::2])
    assert bad.pop("error")["field"] == f"options[1]{field}"
    assert set(bad.values()) == {None}
    assert f"options[0]{field}" in str(api.refused(PATH, **HIGH_YIELD, options=[SMILE[1] | change]))


def test_a_wing_above_500_percent_is_priced_and_implied(api):
    wing = {"expiry": "2025-12", "strike_spread_bp": 2000}
    (row,) = priced(api, [wing | {"volatility": 5.2}])
    assert priced(api, [wing | {"premium_bp": row["premium_bp"]}])[0]["volatility"] == pytest.approx(5.2)


def test_every_month_expires_on_its_third_wednesday():
    for year, month in np.ndindex(12, 12):
        day = date.fromisoformat(engine.IndexOption(expiry=f"{2020 + year}-{month + 1:02}", strike_spread_bp=60).expiry)
        assert (day.month, day.isoweekday(), (day.day - 1) // 7) == (month + 1, 3, 2)


def test_the_two_thetas_differ_by_a_days_expected_loss(api):
    option = {"expiry": EXPIRY, "strike_price_pct": 106, "volatility": 0.4}
    index = {"maturity": END, "quoted_spread_bp": 330, "coupon_bp": 500}
    payer, receiver = priced(api, [option, option | {"right": "receiver"}], index=index)
    gaps = [row["theta_without_front_end_protection"] - row["theta"] for row in (payer, receiver)]
    lost = (
        0.033 / 0.7 / 360 * (0.7 - payer["forward_upfront_pct"] / 100)
    )  # a name's loss, less its share of the forward
    assert gaps[0] > 0 > gaps[1]
    assert gaps[0] - gaps[1] == pytest.approx(lost, rel=0.02)


def test_a_calibration_takes_a_price_volatility_as_the_spreads_at_the_money(api):
    quoted = [{"expiry": "2026-02", "price_volatility": 0.1}]
    (row,) = priced(api, [{"expiry": EXPIRY, "strike_price_pct": 105}], volatilities=quoted)
    fits = [
        api.post(
            "/calibrate/stochastic-intensity",
            **HIGH_YIELD | {"pool": {"names": 60, "recovery": 0.3}},
            volatilities=quotes,
        )
        for quotes in (quoted, [{"expiry": EXPIRY, "volatility": row["volatility"]}])
    ]
    assert fits[0]["model_id"] == fits[1]["model_id"]
